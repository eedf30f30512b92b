"""Breath in a comb, then in one with its sign turned: a closed pipe (Primer, ch. 2 and 6)."""

from plectra import comb, dc_block, line, noise, param

length = 1 / param("freq", 440, 100, 2000, scale="log")
gain, damping = param("gain", 0.99, 0, 0.999), param("damping", 0.4, 0, 0.9)
first = noise() * line([(0, 0), (0.2, 1), (2, 1), (2.1, 0)])
second = noise() * line([(3, 0), (3.2, 1), (5, 1), (5.1, 0)])

every_harmonic = comb(first, length, gain, damping)
odd_and_an_octave_lower = comb(second, length, -gain, damping)

seconds = 7
patch = 0.07 * dc_block(every_harmonic + odd_and_an_octave_lower)
