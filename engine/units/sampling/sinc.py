"""Windowed sincs that read between a recording's frames, with no images and no aliases.

There is a set for each speed, 6% apart. Each is tabulated for several fractions of a frame, and a
straight line leads from one fraction to the next.
"""

import math
from functools import cache

import numpy as np

from plectra.graph.memory import Table
from plectra.graph.nodes import Floats
from plectra.units.sinc import windowed_sinc

SETS_TO_AN_OCTAVE = 12
TAPS, FRACTIONS, AT_A_TIME = 48, 128, 8
"""TAPS and FRACTIONS hold up to a speed of 1. Faster sets have more taps and fewer fractions."""
SHARPNESS = 8.2
"""This window leaves -80 dB beyond 1.11 times the cutoff, and is flat below 0.89 times it."""
MARGIN = 1.11
FASTEST = 64
FEW_TAPS, OVERSAMPLING = 16, 1.5
"""FEW_TAPS are enough for frames oversampled by OVERSAMPLING, at a step of up to that many."""
SHORT_SET = 1 + SETS_TO_AN_OCTAVE * round(math.log2(FASTEST))
"""The index of the set with FEW_TAPS, which comes after the sets for the speeds."""
REACH = math.ceil(TAPS * MARGIN * FASTEST / 2) + AT_A_TIME
"""How many frames the widest sinc may read to each side of a position."""


def sincs(away: Floats, width: float) -> Floats:
    """Each row of distances in frames gives a row of weights that add up to 1."""
    rows = windowed_sinc(away, width, away.shape[1] / 2, lambda x: np.exp(SHARPNESS * (x - 1)))
    return rows / rows.sum(axis=1, keepdims=True)


def set_for(step: float) -> float:
    """The index of the set that keeps aliases out when reading `step` frames at a time."""
    octaves = math.log(max(step, 1.0)) * (1 / math.log(2.0))
    return min(math.ceil(SETS_TO_AN_OCTAVE * octaves - 1e-9), SHORT_SET - 1)


@cache
def sinc_tables() -> dict[str, Table]:
    """The sincs' `weights`, and `choices`, which has each set's start, taps and fractions."""
    widths = [1.0, *(MARGIN * 2 ** (i / SETS_TO_AN_OCTAVE) for i in range(1, SHORT_SET))]
    shapes = [(x, AT_A_TIME * math.ceil(TAPS * x / AT_A_TIME)) for x in widths]
    sets, choices, start = [], list[int](), 0
    for width, taps in *shapes, (1.0, FEW_TAPS):
        fractions = math.ceil(FRACTIONS / width)
        away = np.arange(taps) - (taps // 2 - 1) - np.arange(fractions + 1)[:, None] / fractions
        rows = sincs(away, width)
        if width == 1:  # so that a whole position gives its frame exactly
            rows[[0, -1]] = away[[0, -1]] == 0
        sets.append(rows.ravel())
        choices += start, taps, fractions
        start += rows.size
    return {"weights": Table(np.concatenate(sets)), "choices": Table(choices)}
