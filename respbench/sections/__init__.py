"""What a protocol's `report` can name. Those that repeat one paper are in `studies`."""
