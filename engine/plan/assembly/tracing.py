"""Extra steps that show which op is running, or where values first failed to be finite."""

from plectra.compiler.cache import library
from plectra.native import tape as steps
from plectra.native.events import NEVER, Timeline
from plectra.native.records import Words, slots
from plectra.native.tape import Watch
from plectra.plan.memory.arena import Arena
from plectra.plan.memory.tape import Address, Tape
from plectra.plan.ops import Op, Trace


class Tracing:
    def __init__(self, kind: Trace, arena: Arena, timeline: Timeline) -> None:
        self.kind, self.arena, self.timeline = kind, arena, timeline
        self.watches: dict[Op, Watch] = {}
        self.marks: list[Op | None] = [None]
        self.marker = Words(arena.floats(1))

    @property
    def running(self) -> Op | None:
        return self.marks[self.marker[0]]

    def mark(self, op: Op | None, tape: Tape) -> None:
        if self.kind is Trace.TIME:
            tape.add(library.address(steps.mark), state=int(self.marker), count=len(self.marks))
            self.marks.append(op)

    def watch(self, op: Op, wire: Address, tape: Tape) -> None:
        if self.kind is Trace.FAULTS and not op.region:
            record = self.watches[op] = self.arena.record(Watch)
            record.clock = Words(int(self.timeline) + slots(Timeline)["clock"].offset)
            record.frame = NEVER
            tape.add(library.address(steps.watch), state=int(record), inputs=[wire])
