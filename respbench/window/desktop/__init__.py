"""The front door: one window from which all the rest is reached."""
