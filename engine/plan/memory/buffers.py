"""The memory that signals pass through."""

from collections import Counter

from plectra.native.records import WORD, size_of
from plectra.native.tape import Wire
from plectra.native.target import QUANTUM, VECTOR, WIDTH
from plectra.plan.memory.arena import Arena
from plectra.plan.memory.state import padded
from plectra.plan.memory.tape import Address, Spaced
from plectra.plan.ops import Op

Storage = tuple[Address, Address]
"""A buffer, and the spare row that follows it."""


class Buffers:
    """Lends buffers to ops. An op holds its buffer until its last reader has run.

    The buffer that was freed last is reused first, as it is still in the cache.
    """

    def __init__(self, arena: Arena, readers: Counter[Op]) -> None:
        self.arena, self.readers = arena, readers
        self.free: dict[int, list[Storage]] = {1: [], WIDTH: []}
        self.held: dict[Op, tuple[int, Storage]] = {}
        self.constants: dict[tuple[int, bytes], Address] = {}
        self.groups = 0
        """If the groups of the current section may run at once, how many there are."""
        self.spread = Arena(is_lazy=True)
        """For the buffers that each of those has of its own. Most groups may never sound, and such
        a plan is rendered only offline and only once, so its pages can wait."""

    def start_afresh(self, groups: int = 0) -> None:
        """Lend none of the earlier buffers again, as another thread may be using them."""
        self.free, self.held, self.groups = {1: [], WIDTH: []}, {}, groups

    def new(self, width: int, groups: int = 0) -> Storage:
        """Allocate a buffer, or with `groups` one per group, if the result outlives its section."""
        size, groups = QUANTUM * width + max(width, VECTOR), groups or self.groups
        first = (self.spread if self.groups else self.arena).floats(max(groups, 1) * size)
        spare = first + WORD * QUANTUM * width
        return (
            (Spaced(first, WORD * size), Spaced(spare, WORD * size)) if groups else (first, spare)
        )

    def rows(self, width: int, groups: int, count: int = 1) -> Spaced:
        """Allocate `count` rows for each group."""
        size = count * max(width, VECTOR)
        return Spaced(self.arena.floats(groups * size), WORD * size)

    def take(self, width: int) -> Storage:
        return self.free[width].pop() if self.free[width] else self.new(width)

    def hold(self, op: Op, width: int) -> Storage:
        self.held[op] = width, self.take(width)
        return self.held[op][1]

    def has_been_read(self, op: Op) -> None:
        self.readers[op] -= 1
        if not self.readers[op] and op in self.held:
            width, output = self.held.pop(op)
            self.free[width].append(output)

    def wires(self, data: Spaced, stride: int, groups: int) -> Spaced:
        """Make a fixed wire for each group, for a signal whose samples are always in one place."""
        words = [each for g in range(groups) for each in (data.first + g * data.spacing, stride)]
        return Spaced(self.arena.packed("q", words), size_of(Wire))

    def constant(self, op: Op, width: int) -> Address:
        """The wire of a constant in each group. Equal constants share their wires."""
        key = (width, op.values.tobytes())
        if key in self.constants:
            return self.constants[key]
        if op.lanes == 1:
            row = self.arena.copy(key[1] * width)
            self.constants[key] = self.arena.packed("q", (row, 0))
        else:
            groups = -(-op.lanes // width)
            row = self.arena.copy(padded(op.values, groups, width).tobytes())
            self.constants[key] = self.wires(Spaced(row, WORD * width), 0, groups)
        return self.constants[key]
