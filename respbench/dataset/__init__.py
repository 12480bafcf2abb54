"""Finding runs, and the corrected view of each."""
