"""Rendering on several threads. None of this runs on the audio thread of a sound card."""
