"""All that the viewer does besides drawing."""
