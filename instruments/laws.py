"""Numbers that change smoothly along an instrument's compass."""

import math
from collections.abc import Mapping

from plectra import Note, Signal
from plectra.graph.unit import shaper
from plectra.instruments.players import register

Laws = Mapping[str, tuple[float, ...]]
"""By name: one value for all keys, or those at the two ends, or at the ends and the middle."""


@shaper()
def parabola(freq: float, centre: float, scale: float, a: float, b: float, c: float) -> float:
    place = min(max((math.log(freq) - centre) * scale, -1.0), 1.0)
    return math.exp(a + (b + c * place) * place)


def along(note: Note, lowest: float, highest: float, laws: Laws) -> dict[str, Signal | float]:
    """Each law's value for a note, on a compass from `lowest` to `highest` Hz.

    On logarithmic scales a law is a line or a parabola, and it is level beyond the ends.
    """
    centre, scale = math.log(lowest * highest) / 2, 2 / math.log(highest / lowest)

    def through(values: tuple[float, ...]) -> Signal | float:
        if len(values) == 1:
            return values[0]
        low, *between, high = map(math.log, values)
        mean = (low + high) / 2
        middle = between[0] if between else mean
        return parabola(register(note), centre, scale, middle, high - mean, mean - middle)

    return {name: through(values) for name, values in laws.items()}
