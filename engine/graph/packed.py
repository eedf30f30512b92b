"""A table of numbers smaller than float64, and the one way to read it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plectra.graph.memory import Table, only_in_a_kernel

RUN = 16
"""How many taps are computed at a time."""
LEAST_TAPS, MOST_TAPS = 3 * RUN, 96 * RUN
PADDING = 4 * (2 * MOST_TAPS + RUN)
"""The bytes after a table's contents, which are as many as one `packed_dot` can read."""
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


def packed_dot(
    frames: Table,
    clip: tuple[float, float, float],
    loop: tuple[float, float, float],
    first: float,
    weights: Table,
    kernel: tuple[float, float, float],
) -> float:
    """The sum of a clip's frames from `first` on, each times its weight. Full scale is 1.

    `clip` is its first byte in `frames`, the bytes of a frame (2 or 3), and the number of frames.
    It is silent before and after those. `loop` is `(end, lap, laps)`: on reaching the frame `end`,
    the reading goes `lap` frames back, for `laps` times. It must not begin beyond a loop.

    `kernel` is `(row, taps, share)`. From the index `row` on, `weights` has two rows of `taps`
    values, and the weights lie `share` of the way from the one to the other. `taps` is a multiple
    of RUN from LEAST_TAPS to MOST_TAPS. A lane with fewer gives 0, and takes no time.
    """
    raise only_in_a_kernel("packed_dot")
