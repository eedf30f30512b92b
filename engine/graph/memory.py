"""The fields of a unit that hold more than one number."""

import math
import zlib
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plectra.errors import PatchError
from plectra.graph.limits import TIME, Floats, Limit, numbers_of, whole
from plectra.graph.mistakes import shown


class DelayLine:
    """A unit's memory of what it wrote, for at least `seconds` plus `samples`.

    Declare it as a field: `past: DelayLine = DelayLine(0.5)`. Passing another by keyword when the
    unit is called sizes it for that call, with an array for a size per channel. Every read sees
    earlier ticks only, and is held between one sample and `.longest`. `past[n]` is what was written
    a whole number of ticks ago. `.length`, which `tune` sets, is the whole delay of `read()`.
    """

    length: float
    longest: float

    def __init__(self, seconds: ArrayLike = 1.0, samples: int = 0) -> None:
        self.seconds = numbers_of(seconds, "DelayLine", "seconds", "a number or a 1-D array")
        TIME.check(self.seconds, "DelayLine", "seconds")
        self.samples = whole(samples, "DelayLine", "samples", Limit(least=0))

    @property
    def _channels(self) -> int:
        return len(self.seconds)

    def _longest(self, rate: float) -> Floats:
        """Each channel's length in samples."""
        return np.maximum(np.ceil(self.seconds * rate) + self.samples, 1)

    def write(self, x: float) -> None:
        """Store this tick's sample."""
        raise only_in_a_kernel("write")

    def read(self, samples: float | None = None) -> float:
        """What was written `length` ticks ago, which is the fast way to read.

        With `samples`, what was written that long ago, interpolated on a straight line.
        """
        raise only_in_a_kernel("read")

    def window(self, samples: float, count: int) -> tuple[float, ...]:
        """What was written a whole number of ticks ago, and before that: `count` values in all.

        `count` is a literal from 2 to 16.
        """
        raise only_in_a_kernel("window")

    def dot(self, weights: "Table") -> float:
        """The sum of the last `len(weights)` samples, oldest first, each times its weight."""
        raise only_in_a_kernel("dot")

    def __getitem__(self, samples: float) -> float:
        """What was written a whole number of ticks ago."""
        raise only_in_a_kernel("indexing")


class Table:
    """Numbers that a unit looks up: shape (size,), or (size, channels) for a column per channel.

    Declare it as a field, `shape: Table`, and pass one by keyword when the unit is called.
    `shape[i]` rounds `i` down and holds it within the table, and `len(shape)` is the size.
    """

    _is_written = False
    """Whether a routine of the runtime writes to it, so that each build needs a copy."""

    def __init__(self, values: ArrayLike) -> None:
        try:
            array = np.asarray(values, dtype=np.float64)
        except ValueError:
            raise PatchError(
                f"Table: values must be numbers in rows of one length, got {shown(values)}"
            ) from None
        if array.ndim not in (1, 2) or not array.size:
            raise PatchError(
                f"Table: values must have shape (size,) or (size, channels), got {array.shape}"
            )
        if not np.isfinite(array).all():
            raise PatchError("Table: values must be finite")
        self._columns = np.array(array.reshape(len(array), -1).T, order="C")

    @property
    def _channels(self) -> int:
        return len(self._columns)

    def __len__(self) -> int:
        return int(self._columns.shape[1])

    def __getitem__(self, index: float) -> float:
        """The value at `index`, which is rounded down and held within the table."""
        raise only_in_a_kernel("indexing")

    def window(self, index: float, count: int) -> tuple[float, ...]:
        """`count` values in a row, from `index` on, at far less cost than one by one.

        `count` is a literal from 2 to 16. `index` is held so that all are within the table.
        """
        raise only_in_a_kernel("window")

    @cached_property
    def _checksum(self) -> int:
        return zlib.crc32(np.ascontiguousarray(self._columns).data)

    def _at_rate(self, rate: int) -> Floats:
        return self._columns


class Array:
    """State that a unit reads and writes anywhere: `a[i]`, or `a[i, j]` if `size` is a pair.

    Declare it as a field: `points: Array = Array(100)`. Passing another by keyword when the unit is
    called sizes it for that call. Each channel and each note has its own, which starts as `values`.
    That is a number, or an array of this size, with one more axis if the channels differ. An index
    is rounded down and held inside, so `a[-1]` is `a[0]`. `len(a)` and `a.shape` are as in NumPy.

    >>> grid = Array((16, 16))
    >>> ramp_of_four = Array(4, [0, 0.25, 0.5, 0.75])
    """

    shape: tuple[int, ...]
    """The size, as a tuple."""

    def __init__(self, size: int | tuple[int, int], values: ArrayLike = 0) -> None:
        sizes: Any = size if np.iterable(size) else (size,)
        if len(sizes) not in (1, 2):
            advice = "; to start from values, write Array(len(values), values)"
            raise PatchError(f"Array: size must be a number or a pair, got {shown(size)}{advice}")
        self.shape = tuple(whole(each, "Array", "size", Limit(least=1)) for each in sizes)
        try:
            given = np.asarray(values)
        except ValueError:
            given = np.asarray(None)
        if given.dtype.kind not in "biuf":
            raise TypeError(f"Array: values must be real numbers, got {shown(values)}")
        if given.ndim and not (given.size and self.shape in (given.shape, given.shape[:-1])):
            raise PatchError(
                f"Array: values must be one number, or have the shape {self.shape}, perhaps with "
                f"one more axis for channels, got {given.shape}"
            )
        if not np.isfinite(given).all():
            raise PatchError("Array: values must be finite")
        count = math.prod(self.shape) if given.ndim else 1
        self._columns = np.array(given.reshape(count, -1).T, np.float64, order="C")

    @property
    def _channels(self) -> int:
        return len(self._columns)

    def _shape(self, rate: int) -> tuple[int, ...]:
        """A subclass may have a size that depends on the sample rate."""
        return self.shape

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: float | tuple[float, float]) -> float:
        """The value at `index`, which is rounded down and held inside."""
        raise only_in_a_kernel("indexing")

    def __setitem__(self, index: float | tuple[float, float], value: float) -> None:
        """Store a value at `index`, which is rounded down and held inside."""
        raise only_in_a_kernel("indexing")


MEMORIES = DelayLine, Table, Array


def only_in_a_kernel(what: str) -> Any:
    return TypeError(f"{what} works only inside a unit's tick or tune, when the patch runs")
