"""Numbers that change smoothly along an instrument's compass."""

import math
from collections.abc import Mapping

from plectra import Note, Signal, clip, db_to_gain, gain_to_db

Laws = Mapping[str, tuple[float, ...]]
"""By name: one value for all keys, or those at the two ends, or at the ends and the middle."""


def along(note: Note, lowest: float, highest: float, laws: Laws) -> dict[str, Signal | float]:
    """Each law's value for a note, on a compass from `lowest` to `highest` Hz.

    On logarithmic scales a law is a line or a parabola, and it is level beyond the ends.
    """
    half = 10 * math.log10(highest / lowest)
    place = clip((gain_to_db(note.freq) - (20 * math.log10(lowest) + half)) * (1 / half))

    def through(values: tuple[float, ...]) -> Signal | float:
        if len(values) == 1:
            return values[0]
        low, *middle, high = (20 * math.log10(each) for each in values)
        mean, slope = (high + low) / 2, (high - low) / 2
        if not middle:
            return db_to_gain(mean + slope * place)
        return db_to_gain(middle[0] + (slope + (mean - middle[0]) * place) * place)

    return {name: through(values) for name, values in laws.items()}
