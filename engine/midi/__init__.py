"""MIDI files and keyboards. `channels` gives both the same meaning."""
