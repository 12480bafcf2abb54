"""Archives, written out for other programs."""
