"""Writing a finished track: its mix at a chosen loudness, and its stems."""
