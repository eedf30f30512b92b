"""Sound cards, MIDI ports and OSC."""
