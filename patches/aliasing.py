"""A rising sawtooth, first naive with its aliases, then band-limited (Primer, ch. 3 and 7)."""

from plectra import line, param, ramp, saw, sine, where

sweep = ramp(1 / 4)
freq = param("start", 400, 50, 1000, scale="log") * 2 ** (param("octaves", 4, 0, 5) * sweep)
naive = 2 * ramp(freq) - 1  # its harmonics past Nyquist fold back, and fall as the note rises
is_first = line([(4, 1), (4, 0)])

seconds = 8
patch = 0.2 * where(is_first, naive, saw(freq)) * abs(sine(1 / 8)) ** 0.5
