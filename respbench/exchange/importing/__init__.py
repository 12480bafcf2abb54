"""Other programs' recordings, read into archives."""
