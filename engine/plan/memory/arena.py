"""The memory of a running patch, which is all allocated before the first sample."""

import mmap
import struct
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from plectra.errors import PatchError
from plectra.native.records import WORD, Record, dtype_of, size_of

LINE = 64
"""Bytes in a cache line, to which everything is aligned."""
FIRST_CHUNK, CHUNK = 1 << 15, 1 << 18
MOST_BYTES = 8 << 30

R = TypeVar("R", bound=Record)


def check_memory(size: float) -> None:
    if size > MOST_BYTES:
        raise PatchError(
            f"the patch needs more than {MOST_BYTES >> 30} GiB of memory: "
            "use shorter delays and arrays, or fewer channels or voices"
        )


class Arena:
    """Zeroed memory that lives as long as this object does."""

    def __init__(self, is_lazy: bool = False) -> None:
        """With `is_lazy`, the system supplies each page only when it is first used."""
        self.is_lazy = is_lazy
        self.chunks: list[NDArray[np.uint8]] = []
        self.kept: list[NDArray[Any]] = []
        self.size = 0
        self._memory = memoryview(b"")
        self._start = self._next = self._end = 0

    def array(self, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> tuple[Any, int]:
        """An array, and its address."""
        size = np.dtype(dtype).itemsize
        for each in shape:
            size *= int(each)
        address = self._take(size)
        return np.ndarray(shape, dtype, self._memory, address - self._start), address

    def floats(self, count: int) -> int:
        return self._take(WORD * int(count))

    def copy(self, data: bytes) -> int:
        address = self._take(len(data))
        self._memory[address - self._start : address - self._start + len(data)] = data
        return address

    def packed(self, kind: str, values: Sequence[float]) -> int:
        """Store some values, and give their address. `kind` is "d" for floats and "q" for words."""
        return self.copy(struct.pack(f"{len(values)}{kind}", *values))

    def record(self, kind: type[R], count: int = 1) -> R:
        return kind(self._take(count * size_of(kind)))

    def records(self, kind: type[R], rows: list[tuple[Any, ...]]) -> R:
        table, address = self.array((len(rows),), dtype_of(kind))
        table[:] = rows
        return kind(address)

    def touch(self) -> None:
        """Have the system supply every page of a lazy arena, which must still be all zeros."""
        for chunk in self.chunks:
            chunk[:: mmap.PAGESIZE] = 0

    def _take(self, size: int) -> int:
        padded = -(-size // LINE) * LINE
        if self._next + padded >= self._end:
            self._grow(max(padded, min(CHUNK, self.size + FIRST_CHUNK)))
        self._next += padded
        return self._next - padded

    def _grow(self, size: int) -> None:
        self.size += size
        check_memory(self.size)
        if self.is_lazy:
            chunk = np.frombuffer(mmap.mmap(-1, size + LINE, access=mmap.ACCESS_COPY), np.uint8)
        else:
            chunk = np.empty(size + LINE, np.uint8)
            chunk.fill(0)  # so that the audio thread is not the first to touch a page
        self.chunks.append(chunk)
        self._memory, self._start = chunk.data, chunk.ctypes.data
        self._next = self._start + -self._start % LINE
        self._end = self._next + size


class Snapshot:
    """What an arena holds at one moment. It is put back in place, so no address changes."""

    def __init__(self, arena: Arena) -> None:
        self.copies = [(chunk, chunk.copy() if chunk.any() else 0) for chunk in arena.chunks]

    def restore(self) -> None:
        for chunk, copy in self.copies:
            chunk[:] = copy
