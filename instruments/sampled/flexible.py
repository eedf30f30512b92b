"""An envelope through any number of points, as a chain of units with one for each point."""

import math

from plectra.graph.arithmetic import anywhere, where
from plectra.instruments.sampled.modulation import LONGEST, SHORTEST, Ageing
from plectra.units.sampling.bank import held

STEEPEST, STRAIGHT = 100.0, 1e-3
"""A shape is held within the first, and below the second it counts as 0."""
TINY = 1e-30


def eased(x: float, shape: float, is_exponential: float) -> float:
    """A curve from 0 to 1. It starts slowly if `shape` is above 0, and quickly if it is below.

    For a shape k above 0, it is x ** (1 + k), or else (e ** (k x) - 1) / (e ** k - 1). Below 0 it
    is that of -k, turned round.
    """
    k, part = held(abs(shape), STRAIGHT, STEEPEST), where(shape < 0, 1 - x, x)
    y = where(
        is_exponential,
        (math.exp(k * part) - 1) / (math.exp(k) - 1),
        math.exp((1 + k) * math.log(max(part, TINY))),
    )
    return where(abs(shape) < STRAIGHT, x, where(shape < 0, 1 - y, y))


class FlexSegment(Ageing, rests=True, role="envelope", trigger="gate"):
    """Goes from `start` to `level` in `seconds`, which may change on the way.

    It gives its value and its spare time, which are the next segment's `start` and `spare`. That
    time is what is left of this period once the segment is over, and is below 0 until then.

    `place` counts from the sustain point, where the envelope waits. A release stops the segments up
    to there, wherever they are. With `ends_at_zero`, it does not wait at a level of 0.
    """

    progress: float = 0.0
    y: float = 0.0
    spare: float = -1.0

    def tune(
        self,
        period: float,
        gate: float,
        start: float,
        spare: float,
        place: float,
        seconds: float,
        level: float,
        shape: float,
        is_exponential: float,
        ends_at_zero: float,
    ) -> None:
        is_due, passed = self.grow(period)
        is_stopped = (gate <= 0) & (place <= 0)
        seconds, level = held(seconds, 0.0, LONGEST), held(level, -1.0, 1.0)
        spare = min(spare, passed)
        left = spare - (1 - self.progress) * seconds
        progress = where(left >= 0, 1.0, self.progress + max(spare, 0.0) / max(seconds, SHORTEST))
        self.progress = where(is_due, where(is_stopped, self.progress, progress), self.progress)
        share = self.progress
        if anywhere((share > 0) & (share < 1) & (shape != 0)):
            share = where((share > 0) & (share < 1), eased(share, shape, is_exponential), share)
        waits = (place == 0) & ((level != 0) | (ends_at_zero == 0))
        self.y = where(is_due, start + share * (level - start), self.y)
        self.spare = where(is_due, where(is_stopped, passed, where(waits, -1.0, left)), self.spare)

    def tick(self) -> tuple[float, float]:
        return self.y, self.spare
