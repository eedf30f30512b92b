"""A table of numbers smaller than float64, and the one way to read it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plectra.graph.memory import Array, Table, only_in_a_kernel

RUN = 32
"""How many samples one `read_packed` gives."""
STRIDE = 16
"""How many taps are computed at a time."""
LEAST_TAPS, MOST_TAPS = 3 * STRIDE, 96 * STRIDE
FEW_TAPS = STRIDE
DEGREES = {FEW_TAPS: 4, LEAST_TAPS: 6}
"""The taps that a sinc in Farrow's form may have, each with the degree of its polynomials."""
COPIES = 8
"""Each coefficient is stored so many times, as most processors cannot spread one for free."""
GREATEST_STEP = 128
PADDING = 8 * MOST_TAPS
"""The bytes after a table's contents, which are as many as are read from one guarded index."""
CACHE_LINE = 64


class PackedTable(Table):
    """Bytes that hold samples of 16 or 24 bits, or weights in float32. They start as zeros."""

    def __init__(self, size: int) -> None:
        size = -(-(size + PADDING) // CACHE_LINE) * CACHE_LINE
        room = np.zeros(size + CACHE_LINE, np.uint8)
        start = -room.ctypes.data % CACHE_LINE
        self._columns = room[start : start + size].view(np.float64)[None]

    @property
    def contents(self) -> NDArray[np.uint8]:
        return self._columns[0].view(np.uint8)[:-PADDING]

    @classmethod
    def of(cls, arrays: Iterable[NDArray[Any]]) -> "PackedTable":
        """A table of these arrays' bytes, end to end."""
        joined = np.concatenate([each.ravel().view(np.uint8) for each in arrays])
        table = cls(len(joined))
        table.contents[: len(joined)] = joined
        return table


def read_packed(
    is_wanted: bool,
    into: Array,
    frames: Table,
    clip: tuple[float, float, float],
    loop: tuple[float, float, float],
    path: tuple[float, float, float, float],
    weights: Table,
    sinc: tuple[float, float, float],
) -> None:
    """Fill the first RUN values of an array from a clip, read between its frames. Full scale is 1.

    A lane that is not wanted takes no time, and its array stays as it is. The lanes of the array
    lie side by side, so it is quickest to read at an index from `first_lane`.

    `clip` is its first byte in `frames`, the bytes of a frame (2 or 3), and the number of frames.
    It is silent before and after those. `loop` is `(end, lap, laps)`: on reaching the frame `end`,
    the reading goes `lap` frames back, for `laps` times. It must not begin beyond a loop.

    `path` is `(first, fraction, step, bend)`. The taps of sample i begin at the frame `first`, plus
    the whole part of `fraction + i * (step + i * bend)`, and the rest of that chooses the weights.

    `sinc` is `(index, taps, fractions)`. From `index` on, `weights` has `fractions + 1` rows of
    `taps` values, with a straight line from each row to the next. `taps` is a multiple of STRIDE
    from LEAST_TAPS to MOST_TAPS.

    With no fractions the sinc is in Farrow's form, which is quicker, but needs a step of at most 1.
    Each weight is a polynomial in the fraction less a half, whose degree DEGREES gives. `weights`
    has COPIES of each coefficient for the first half of the taps, and the second half mirrors them.
    With no taps either, the frames from `first` on are copied as they are.
    """
    raise only_in_a_kernel("read_packed")


def first_lane(x: float) -> int:
    """A whole number from 0 up, as it is in the first of the lanes that are computed together."""
    raise only_in_a_kernel("first_lane")
