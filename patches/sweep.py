"""A reson sweeps over a buzz, and picks out its harmonics one by one (Primer, ch. 5 and 7)."""

from plectra import buzz, line, param, reson, sine

freq = param("freq", 100, 50, 400, scale="log")
peak = freq * (7 - 5 * sine(param("speed", 0.125, 0.01, 5), phase=1.57))
width = param("bandwidth", 30, 5, 500, scale="log")

seconds = 8
patch = 3000 / freq * reson(buzz(freq), peak, width) * line([(0, 0), (0.1, 1), (7.8, 1), (8, 0)])
