"""From time stamps, however uneven, to even signals. Every format uses this."""
