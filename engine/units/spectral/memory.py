"""The tables and arrays that units hand to the routines of the FFT."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from plectra.graph.memory import Array, Table
from plectra.graph.nodes import Floats
from plectra.native.spectral.fft import ROWS

LINE = 8
"""A cache line holds so many floats."""


def aligned(size: int) -> Floats:
    """These zeros begin on a cache line, so that no register has to be loaded from two."""
    memory = np.zeros(size + LINE)
    return memory[-memory.ctypes.data // memory.itemsize % LINE :][:size]


@lru_cache(8)
def twiddles(size: int) -> Floats:
    """These serve the FFT of this size and of all smaller ones."""
    table, runs = aligned(2 * ROWS * size), np.arange(ROWS)[:, None]
    for n in (1 << i for i in range(1, size.bit_length())):
        angles = 2 * np.pi / n * (np.arange(n // 2) >> runs << runs)
        table[ROWS * n : 2 * ROWS * n] = np.hstack([np.cos(angles), np.sin(angles)]).ravel()
    return table


def windows(window: Floats, hop: int, gain: float = 1.0) -> Floats:
    """A window for analysis is followed by the one for synthesis that undoes it, times `gain`.

    That is the same window, over the sum of its squares in all the frames that overlap there.
    """
    place = np.arange(len(window)) % hop
    return np.append(window, gain * window / np.bincount(place, window**2)[place])


def hann(size: int) -> Floats:
    return np.hanning(size + 1)[:-1]


class RateTable(Table):
    """This table of one column is computed for each plan, when the rate is known."""

    def __init__(self, compute: Callable[[int], Floats | int], is_written: bool = False) -> None:
        self.compute, self._columns, self._is_written = compute, np.zeros((1, 1)), is_written

    def _at_rate(self, rate: int) -> Floats:
        return np.asarray(self.compute(rate), float).reshape(1, -1)


class RateArray(Array):
    """The size of this array is so many `times` a function of the rate, and so many `more`."""

    def __init__(self, size: Callable[[int], int], times: float = 1, more: int = 0) -> None:
        super().__init__(1)
        self.size, self.times, self.more = size, times, more

    def _shape(self, rate: int) -> tuple[int, ...]:
        return (int(self.times * self.size(rate)) + self.more,)
