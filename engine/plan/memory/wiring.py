"""Where each signal is, and for how long its buffer is needed."""

from collections import Counter
from collections.abc import Iterable

from plectra.plan.memory.arena import Arena
from plectra.plan.memory.buffers import Buffers, Storage
from plectra.plan.memory.tape import Address
from plectra.plan.ops import Kind, Op
from plectra.plan.sections import Section


class Wiring:
    def __init__(self, arena: Arena, home: dict[Op, Section], readers: Counter[Op]) -> None:
        self.home, self.buffers = home, Buffers(arena, readers.copy())
        self.exported = {
            each for op, own in home.items() for each in op.inputs if home.get(each) is not own
        }
        self.wires: dict[Op, Address] = {}
        self.spreads: dict[Op, Address] = {}
        """The wires of the narrow signals that the current section reads, copied to all lanes."""
        self.outlets: dict[Op, list[Address]] = {}

    def wire(self, op: Op, width: int) -> Address:
        if op.kind is Kind.CONSTANT:
            return self.buffers.constant(op, width)
        return self.spreads.get(op, self.wires[op]) if width > 1 else self.wires[op]

    def output(self, op: Op, width: int, groups: int) -> Storage:
        if width > 1 and op in self.exported:
            return self.buffers.new(width, groups)
        return self.buffers.hold(op, width)

    def pin(self, sources: Iterable[Op], section: Section) -> None:
        """Count one more reader of each source, so that its buffer is held until `release`."""
        for source in sources:
            if self._ends_inside(source, section):
                self.buffers.readers[source] += 1

    def release(self, sources: Iterable[Op], section: Section) -> None:
        """Free the buffers whose last reader has just been added to a section."""
        for source in sources:
            if self._ends_inside(source, section):
                self.buffers.has_been_read(source)

    def release_borrowed(self, sources: Iterable[Op], section: Section) -> None:
        """Release what a wide section reads from outside, which every group needs until it ends."""
        for source in sources:
            if not self._ends_inside(source, section):
                self.buffers.has_been_read(source)

    def _ends_inside(self, source: Op, section: Section) -> bool:
        return not section.is_wide or self.home.get(source) is section
