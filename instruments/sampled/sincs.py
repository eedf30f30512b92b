"""The windowed sincs through which clips are read."""

import math
from functools import cache

import numpy as np

from plectra.graph.memory import Table
from plectra.graph.nodes import Floats
from plectra.graph.packed import (
    COPIES,
    DEGREES,
    FEW_TAPS,
    LEAST_TAPS,
    MOST_TAPS,
    STRIDE,
    PackedTable,
)
from plectra.units.sinc import Window, kaiser, windowed_sinc

SHARPNESS, TRANSITION = 9.7, 6.2
"""Kaiser's window for 96 dB, and the width of its transition band, in rates times taps."""
SHORT_SHARPNESS = 5.9
"""The window of the short sinc, which is for 62 dB."""
FRACTIONS = 128
"""The rows of weights to a frame at a step of 1. Their own images are under -96 dB."""
SETS_TO_AN_OCTAVE = 12
LAST_SET = round(SETS_TO_AN_OCTAVE * math.log2(MOST_TAPS / LEAST_TAPS))
"""Set k serves steps up to 2 ** (k / SETS_TO_AN_OCTAVE). The last serves all greater ones too."""
SHORT_SET = LAST_SET + 1
"""The short sinc has the cutoff of set 0, and a third of its taps."""


@cache
def sincs() -> dict[str, Table]:
    """The sets' `weights`, and `sets`, which has the first index, taps and fractions of each."""
    heights = np.linspace(0, 1, 1 << 12)
    values = kaiser(SHARPNESS)(heights)

    def window(x: Floats) -> Floats:  # tabulated, as Bessel's function is slow
        return np.interp(x, heights, values)

    width = _width(1, LEAST_TAPS)
    found = [(_polynomials(LEAST_TAPS, width, window), LEAST_TAPS, 0)]
    for step in 2 ** (np.arange(1, LAST_SET + 1) / SETS_TO_AN_OCTAVE):
        taps, fractions = (
            STRIDE * math.ceil(LEAST_TAPS * step / STRIDE),
            math.ceil(FRACTIONS / step),
        )
        found.append((_rows(taps, fractions, _width(step, taps), window), taps, fractions))
    found.append((_polynomials(FEW_TAPS, width, kaiser(SHORT_SHARPNESS)), FEW_TAPS, 0))
    weights, taps_of, fractions_of = zip(*found, strict=True)
    starts = np.cumsum([0, *(each.size for each in weights[:-1])])
    sets = np.column_stack([starts, taps_of, fractions_of])
    return {
        "weights": PackedTable.of(x.astype("<f4") for x in weights),
        "sets": Table(sets.ravel()),
    }


def _width(step: float, taps: int) -> float:
    """The distance between the zeros, for a stopband that begins at the output's Nyquist."""
    return 1 / (1 / step - TRANSITION / taps)


def _rows(taps: int, fractions: int, width: float, window: Window) -> Floats:
    side = windowed_sinc(np.arange(taps // 2 * fractions + 1) / fractions, width, taps / 2, window)
    places = fractions * (np.arange(taps) - (taps // 2 - 1)) - np.arange(fractions + 1)[:, None]
    rows: Floats = side[abs(places)]
    return rows / rows.sum(axis=1, keepdims=True)


def _polynomials(taps: int, width: float, window: Window) -> Floats:
    """Farrow's form, fitted to the rows."""
    rows = _rows(taps, FRACTIONS, width, window)[:, : taps // 2]
    powers = np.vander(np.linspace(-0.5, 0.5, len(rows)), DEGREES[taps] + 1, increasing=True)
    found = np.linalg.solve(powers.T @ powers, powers.T @ rows)
    return np.repeat(found.T, COPIES).astype(np.float64)
