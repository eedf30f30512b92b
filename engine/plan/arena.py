"""The memory of a running patch, which is all handed over before the first sample."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from plectra.errors import PatchError
from plectra.native.records import Record, dtype_of, size_of

LINE = 64
"""Bytes in a cache line, to which everything is aligned."""
CHUNK = 1 << 18
MOST_BYTES = 8 << 30

R = TypeVar("R", bound=Record)


def check_memory(size: float) -> None:
    if size > MOST_BYTES:
        raise PatchError(
            f"the patch needs more than {MOST_BYTES >> 30} GiB of memory: "
            "use shorter delays, or fewer channels or voices"
        )


class Arena:
    """Zeroed memory that lives as long as this object does."""

    def __init__(self) -> None:
        self.chunks: list[NDArray[np.uint8]] = []
        self.kept: list[object] = []
        self.size = 0
        self._free = np.empty(0, np.uint8)
        self._address = 0

    def array(self, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> tuple[Any, int]:
        """An array, and its address."""
        size = np.dtype(dtype).itemsize
        for each in shape:
            size *= int(each)
        padded = -(-size // LINE) * LINE
        if padded > len(self._free):
            self._grow(max(padded, min(CHUNK, self.size + 4096)))
        found = self._free[:size].view(dtype).reshape(shape), self._address
        self._free, self._address = self._free[padded:], self._address + padded
        return found

    def floats(self, count: int) -> int:
        return self.array((count,))[1]

    def record(self, kind: type[R], count: int = 1) -> R:
        return kind(self.array((count * size_of(kind),), np.uint8)[1])

    def records(self, kind: type[R], rows: list[tuple[Any, ...]]) -> R:
        table, address = self.array((len(rows),), dtype_of(kind))
        table[:] = rows
        return kind(address)

    def _grow(self, size: int) -> None:
        self.size += size
        check_memory(self.size)
        chunk = np.empty(size + LINE, np.uint8)
        chunk.fill(0)  # so that the audio thread is not the first to touch a page
        self.chunks.append(chunk)
        skip = -chunk.ctypes.data % LINE
        self._free, self._address = chunk[skip : skip + size], chunk.ctypes.data + skip
