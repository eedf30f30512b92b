"""FM with a rising index: the sidebands open, and each has its dead spots (Primer, ch. 14)."""

from plectra import line, param, sine

freq = param("freq", 220, 50, 880, scale="log")
index = param("index", 10, 0, 20) * line([(0, 0), (7, 1)])
modulator = sine(freq * param("ratio", 1, 0.25, 4))

seconds = 8
patch = 0.25 * sine(freq, index * modulator) * line([(0, 0), (0.05, 1), (7.7, 1), (8, 0)])
