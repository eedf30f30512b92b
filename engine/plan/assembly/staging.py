"""The records of a patch's stages, and the steps that carry signals between them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby

import numpy as np

from plectra.compiler.cache.library import address
from plectra.native.cores import rings, teams
from plectra.native.cores.rings import SLOTS, Inlet, SignalRing
from plectra.native.cores.stages import Crew, Stage
from plectra.native.cores.teams import Seat, Team
from plectra.native.events import NEVER, Timeline, Track
from plectra.native.poly.pool import Pool
from plectra.native.records import WORD, Floats, Words, size_of
from plectra.native.tape import Step, Wire
from plectra.native.target import QUANTUM, VECTOR, WIDTH
from plectra.plan.assembly.steps import Workshop
from plectra.plan.memory.arena import LINE
from plectra.plan.memory.params import usual_tempo
from plectra.plan.memory.tape import Spaced, Tape, in_group
from plectra.plan.ops import Kind, Op
from plectra.plan.plan import Plan
from plectra.plan.sections import Section, all_ops


class Staging:
    """Each stage gets a tape, a timeline and buffers of its own.

    The program's own tape comes after them all, and only fetches the channels of the output.
    """

    def __init__(self, plan: Plan, shop: Workshop) -> None:
        assert plan.workload
        self.plan, self.shop, self.arena = plan, shop, shop.arena
        self.workers = plan.workload.workers
        self.sections = [list(each) for _, each in groupby(plan.sections, lambda x: x.stage)]
        self.crew = crew = self.arena.record(Crew)
        crew.stages = self.arena.record(Stage, len(self.sections))
        self.tapes: list[Tape] = []
        self.timelines: list[Timeline] = []
        self.teams: list[Team] = []
        self.rings: dict[Op, list[SignalRing]] = {}
        """The rings of each signal that leaves its stage, one for each group."""
        self.homes: dict[Op, int] = {}
        """The address of the stage that fills them."""
        self.leaving = {x for own in self.sections for x in _read_by(own)} | {
            op for op in plan.roots[: plan.patch[-1].channels] if op.kind is not Kind.CONSTANT
        }

    @contextmanager
    def stage(self, sections: list[Section], tape: Tape) -> Iterator[None]:
        """Put the steps that are added to a tape between those that fetch and those that send."""
        program, stage = self.shop.program, self.crew.stages[len(self.tapes)]
        self.tapes.append(tape)
        stage.timeline = self._begin(wanted := _read_by(sections), tape)
        sources = list({self.homes[op] for op in wanted})
        stage.sources, stage.source_count = Words(self.arena.packed("q", sources)), len(sources)
        stage.pools = program.pools[program.pool_count]
        stage.pool_count = sum(bool(each.poly) for each in sections)
        yield
        sent = [op for each in sections for op in all_ops(each) if op in self.leaving]
        self.homes |= dict.fromkeys(sent, int(stage))
        self._send(sent, tape)

    def end(self, outputs: list[Op], tape: Tape) -> None:
        self.crew.output = self._begin({op: None for op in outputs if op in self.rings}, tape)
        self.crew.output.newest = self.arena.record(Track)  # and no other ever follows it

    def complete(self, cues: Timeline) -> None:
        """Finish the records, once the tapes have their addresses."""
        crew = self.crew
        crew.cues, crew.stage_count = cues, len(self.tapes)
        crew.due, crew.playing = (Words(self.arena.floats(SLOTS)) for _ in range(2))
        for i, tape in enumerate(self.tapes):
            crew.stages[i].steps, crew.stages[i].step_count = Step(tape.address), tape.count

    def resume(self, sums: dict[Op, int], tape: Tape) -> None:
        """Have the running sums of a bank's slice start from those of the slice before."""
        wires = self.shop.wiring.wires
        for op, running in sums.items():
            if op.node or op.index:
                zeros = self.arena.packed("q", (self.arena.floats(QUANTUM * VECTOR), VECTOR))
                before = wires[op.node] if op.node else zeros
                tape.add(address(rings.resume_sum), output=(running, 0), inputs=[before])
                wires[op] = self.arena.packed("q", (running, VECTOR))

    def share(self, poly: Op, pool: Pool, groups: int) -> None:
        """Give a poly a team, if it may be crowded, and each of its groups its own buffers."""
        if poly not in self.plan.crowds:
            return
        self.teams.append(team := self.arena.record(Team))
        seats = [int(self.arena.record(Seat)) for _ in range(self.workers)]
        team.seats, team.seat_count = Words(self.arena.packed("q", seats)), len(seats)
        team.pool, team.least_lanes = pool, self.plan.crowds[poly]
        pool.share_groups, pool.delegate = address(teams.share_groups), address(teams.delegate)
        team.stage = stage = self.crew.stages[len(self.tapes) - 1]
        stage.team, pool.team = team, int(team)
        self.shop.wiring.buffers.start_afresh(groups)

    def _begin(self, wanted: Iterable[Op], tape: Tape) -> Timeline:
        self.shop.timeline = timeline = self.arena.record(Timeline)
        timeline.first_fault, timeline.last_fault = NEVER, -1
        timeline.tempo = usual_tempo(self.arena)
        self.timelines.append(timeline)
        self.shop.wiring.buffers.start_afresh()
        rows = [(0, 0, int(ring.wires)) for op in wanted for ring in self.rings[op]]
        inlets, count = self.arena.records(Inlet, rows), 0
        for op in wanted:
            self.shop.wiring.wires[op] = Spaced(int(inlets[count]), size_of(Inlet) * (op.lanes > 1))
            count += len(self.rings[op])
        if count:
            tape.add(address(rings.fetch), state=int(inlets), settings=int(timeline), count=count)
        return timeline

    def _send(self, ops: list[Op], tape: Tape) -> None:
        groups = [(op, g) for op in ops for g in range(-(-op.lanes // WIDTH))]
        records = self.arena.record(SignalRing, len(groups))
        for i, (op, _) in enumerate(groups):
            ring, is_running_sum = records[i], op.kind is Kind.SUM and op.index
            ring.width = width = VECTOR if is_running_sum else WIDTH if op.lanes > 1 else 1
            ring.wires = self.arena.record(Wire, SLOTS)
            ring.buffers = self._untouched(SLOTS * QUANTUM * width)
            ring.rows = self._untouched(SLOTS * width)
            self.rings.setdefault(op, []).append(ring)
        tape.add(
            address(rings.send),
            state=int(records),
            inputs=[in_group(self.shop.wiring.wires[op], g) for op, g in groups],
            settings=int(self.shop.timeline),
            count=len(groups),
        )

    def _untouched(self, count: int) -> Floats:
        """Memory that costs nothing until it is written, and then on the thread that writes it."""
        self.arena.kept.append(memory := np.empty(count + LINE // WORD))
        return Floats(memory.ctypes.data + -memory.ctypes.data % LINE)


def _read_by(sections: list[Section]) -> dict[Op, None]:
    """The signals that a stage reads from earlier ones."""
    ops = dict.fromkeys(op for section in sections for op in all_ops(section))
    continued = (op.node for op in ops if op.kind is Kind.SUM and op.node)
    read = [*(each for op in ops for each in op.inputs), *continued]
    return {op: None for op in read if op not in ops and op.kind is not Kind.CONSTANT}
