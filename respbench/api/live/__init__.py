"""A running protocol as the live window sees it, and the link between their processes."""
