"""A round drumhead: the wave equation on a grid, struck at the middle and then nearer the rim."""

import math

import numpy as np

from plectra import Array, Unit, dc_block, decay, impulse, line, param, stack, steps

SIDE, MIDDLE = 21, 10
ROUND = np.hypot(*np.indices((SIDE, SIDE)) - MIDDLE) < MIDDLE
FIRST_ZERO = 2.405
"""Of the Bessel function J0, which gives a round membrane its lowest frequency."""


class Drumhead(Unit, role="filter"):
    height: Array = Array((SIDE, SIDE))
    speed: Array = Array((SIDE, SIDE))
    is_free: Array = Array((SIDE, SIDE), ROUND)
    tension: float = 0.0
    keep: float = 0.0

    def tune(self, freq: float, ring: float) -> None:
        self.tension = min((math.tau * freq / self.rate * MIDDLE / FIRST_ZERO) ** 2, 0.45)
        self.keep = 1e-6 ** (1 / (ring * self.rate))

    def tick(self, force: float, place: float) -> tuple[float, float]:
        y, v = self.height, self.speed
        v[MIDDLE, MIDDLE + place] += self.tension * force
        for i in range(1, SIDE - 1):
            for j in range(1, SIDE - 1):
                bend = y[i - 1, j] + y[i + 1, j] + y[i, j - 1] + y[i, j + 1] - 4 * y[i, j]
                v[i, j] = self.keep * v[i, j] + self.tension * bend
        for i in range(1, SIDE - 1):
            for j in range(1, SIDE - 1):
                y[i, j] += self.is_free[i, j] * v[i, j]
        return y[6, 7], y[13, 14]  # two microphones


beat = impulse(2.5) * line([(3, 1), (3, 0)])
mallet = decay(0.01, trigger=beat, attack=0.001)
freq, ring = param("freq", 110, 50, 400, scale="log"), param("ring", 0.8, 0.1, 4, scale="log")
left, right = Drumhead(mallet, steps([0, 0, 3, 3, 6, 6, 8, 8], beat), freq, ring)
patch = 4 * dc_block(stack(left, right))
