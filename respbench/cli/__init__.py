"""The terminal: it parses a command, calls the API and shows the result."""
