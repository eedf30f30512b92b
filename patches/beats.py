"""Two sines close in frequency beat, ever faster as they part (Primer, ch. 1)."""

from plectra import line, param, sine

freq = param("freq", 440, 50, 2000, scale="log")
apart = param("apart", 8, 0, 40) * line([(0, 0), (7, 1)])

seconds = 8
patch = 0.2 * (sine(freq) + sine(freq + apart)) * line([(0, 0), (0.05, 1), (7.8, 1), (8, 0)])
