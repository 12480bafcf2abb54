"""Tables, figures and verdicts, and their rendering. It knows no particular section."""
