"""An effect: strings that ring in sympathy with the input, as a sitar's do (Primer, ch. 6)."""

import numpy as np

from plectra import audio_in, limiter, midi_to_hz, pan, param, string

PITCHES = np.array([45, 50, 52, 54, 57, 59, 61, 62, 64, 66, 69, 71])  # D major

heard = audio_in()
tuning = midi_to_hz(PITCHES + param("transpose", 0, -12, 12))
strings = string(heard, tuning, param("ring", 5, 0.2, 20, scale="log")) - heard

wet = param("wet", 0.5, 0, 1)
patch = limiter((1 - wet) * heard + 0.08 * wet * pan(strings, np.tile([-0.7, 0.7], 6)), 0.95)
