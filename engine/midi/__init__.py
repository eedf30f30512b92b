"""MIDI files and keyboards. `system` gives both the same meaning."""
