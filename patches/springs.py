"""A plucked string as a row of masses joined by springs (Primer, ch. 2)."""

import math

import numpy as np

from plectra import Array, Unit, line, param, phrase, poly

MASSES = 50
PLUCKED = np.interp(range(MASSES), [0, 9, MASSES - 1], [0, 1, 0])


class Springs(Unit, role="one-shot"):
    """The wave equation: each mass is pulled by how far the string bends there."""

    height: Array = Array(MASSES, PLUCKED)  # each note starts from this triangle
    speed: Array = Array(MASSES)
    tension: float = 0.0

    def tune(self, freq: float) -> None:
        # This puts the lowest mode on `freq`. Above 1, the masses would fly apart.
        lowest = math.sin(0.5 * math.pi / (MASSES - 1))
        self.tension = min((math.sin(math.pi * freq / self.rate) / lowest) ** 2, 0.9)

    def tick(self, friction: float) -> float:
        y, v, drag = self.height, self.speed, 5 / self.rate
        before = 0.0
        for i in range(1, MASSES - 1):  # the two ends stay at zero
            bend = y[i - 1] - 2 * y[i] + y[i + 1]
            rubbing = before - 2 * v[i] + v[i + 1]  # which takes most from the high modes
            before = v[i]
            v[i] += self.tension * bend + friction * rubbing - drag * v[i]
        for i in range(1, MASSES - 1):
            y[i] += v[i]
        return y[4]


friction = param("friction", 0.002, 0.0001, 0.04, scale="log")
score = phrase("E2 B2 E3 G3 B3 E4 G4 E4:4", bpm=200)
fade_in = [(0, 0), (0.003, 0.8)]  # as the string is far from zero when it is let go
patch = poly(lambda note: line(fade_in) * Springs(friction, note.freq), release=None)
