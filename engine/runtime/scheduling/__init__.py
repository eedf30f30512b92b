"""Putting scores on the engine's clock, and handing their events to the audio thread."""
