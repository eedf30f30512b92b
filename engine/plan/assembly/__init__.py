"""Writing a scheduled plan as tapes of steps, which the audio thread runs."""
