"""The memory that signals pass through."""

from collections import Counter

import numpy as np

from plectra.native.records import WORD, size_of
from plectra.native.tape import Wire
from plectra.native.target import QUANTUM, VECTOR, WIDTH
from plectra.plan.arena import Arena
from plectra.plan.ops import Op
from plectra.plan.state import padded
from plectra.plan.tape import Address


class Buffers:
    """An op holds one until its last reader has run. The last freed is the next used, as it is
    still in the cache."""

    def __init__(self, arena: Arena, readers: Counter[Op]) -> None:
        self.arena, self.readers = arena, readers
        self.free: dict[int, list[int]] = {1: [], WIDTH: []}
        self.held: dict[Op, tuple[int, int]] = {}
        self.constants: dict[tuple[int, bytes], Address] = {}

    @staticmethod
    def size(width: int) -> int:
        return QUANTUM * width + max(width, VECTOR)

    def take(self, width: int) -> int:
        return self.free[width].pop() if self.free[width] else self.arena.floats(self.size(width))

    def hold(self, op: Op, width: int) -> int:
        self.held[op] = width, self.take(width)
        return self.held[op][1]

    def for_each_group(self, groups: int) -> Address:
        """For a wide result that outlives its section."""
        size = self.size(WIDTH)
        return self.arena.floats(groups * size) + WORD * size * np.arange(groups)

    def has_been_read(self, op: Op) -> None:
        self.readers[op] -= 1
        if not self.readers[op] and op in self.held:
            width, address = self.held.pop(op)
            self.free[width].append(address)

    def constant(self, op: Op, width: int) -> Address:
        """Its wire in each group. Equal constants share one."""
        key = (width, op.values.tobytes())
        if key not in self.constants:
            groups = -(-op.lanes // width)
            rows, address = self.arena.array((groups, width))
            rows[:] = padded(op.values, groups, width) if op.lanes > 1 else op.values
            first = self.arena.records(
                Wire, [(address + WORD * width * g, 0) for g in range(groups)]
            )
            self.constants[key] = int(first) + size_of(Wire) * np.arange(groups).squeeze()
        return self.constants[key]
