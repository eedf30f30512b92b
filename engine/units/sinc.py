"""Windowed sincs that read between a recording's frames, with no images and no aliases.

There is a set for each speed, 6% apart. Each is tabulated for several fractions of a frame, and a
straight line leads from one fraction to the next.
"""

import math
from functools import cache

import numpy as np

from plectra.graph.memory import Table
from plectra.graph.nodes import Floats
from plectra.native.spectral.vocoder import SETS_TO_AN_OCTAVE

TAPS, FRACTIONS, AT_A_TIME = 48, 128, 8
"""Up to a speed of 1. The first two then scale with the speed, and against it."""
SHARPNESS = 8.2
"""Of the window, which leaves -80 dB beyond 1.11 times the cutoff, and is flat below 0.89."""
MARGIN = 1.11
FASTEST = 64
FEW_TAPS, OVERSAMPLING = 16, 1.5
"""So few are enough for frames that are oversampled so many times, up to a step of as much."""
SHORT_SET = 1 + SETS_TO_AN_OCTAVE * round(math.log2(FASTEST))
"""The set that has them, which comes after those of the speeds."""
REACH = math.ceil(TAPS * MARGIN * FASTEST / 2) + AT_A_TIME
"""Frames to each side of a position that the widest may read."""


def sincs(away: Floats, width: float) -> Floats:
    """A row of weights that add up to 1, for each row of distances in frames."""
    edge = np.sqrt(np.maximum(1 - (2 * away / away.shape[1]) ** 2, 0))
    rows = np.sinc(away / width) * np.exp(SHARPNESS * (edge - 1))
    return rows / rows.sum(axis=1, keepdims=True)


@cache
def kernels() -> dict[str, Table]:
    """`choices` has the start, the taps and the fractions of each set."""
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
