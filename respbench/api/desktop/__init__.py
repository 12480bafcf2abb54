"""All that the front door does besides drawing."""
