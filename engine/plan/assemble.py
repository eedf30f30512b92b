"""Sections become tapes of kernel calls, with a buffer for each signal while it is needed."""

from collections import Counter
from typing import Any

import numpy as np

from plectra.compiler import library
from plectra.graph.nodes import Region
from plectra.native import regions
from plectra.native import tape as steps
from plectra.native.engine import Program
from plectra.native.events import Timeline
from plectra.native.params import Knob, run_input, run_param
from plectra.native.pool import Pool
from plectra.native.records import WORD, Floats
from plectra.native.tape import Port, Step, Wire
from plectra.native.target import QUANTUM, VECTOR, WIDTH
from plectra.native.voices import run_pool
from plectra.plan import spectral
from plectra.plan.buffers import Buffers
from plectra.plan.knobs import add_knob
from plectra.plan.ops import Kind, Op, Probe, in_order, is_loop, with_bodies
from plectra.plan.pools import PoolPlan, groups_for
from plectra.plan.probes import Probes
from plectra.plan.schedule import Section
from plectra.plan.state import Resets, States
from plectra.plan.tape import Address, Place, Tape, resolve


class Assembly:
    def __init__(
        self,
        sections: list[Section],
        outputs: list[Op],
        states: States,
        rate: int,
        timeline: Timeline,
        probe: Probe,
    ) -> None:
        self.states, self.timeline = states, timeline
        self.probes = Probes(probe, states.arena, timeline)
        self.arena, self.rate = states.arena, rate
        self.home = {
            op: s for s in sections for members in s.members for op in with_bodies(members)
        }
        readers = Counter(
            [*outputs, *(each for op in self.home for each in (*op.inputs, *op.body))]
        )
        self.exported = {
            i for op, s in self.home.items() for i in op.inputs if self.home.get(i) != s
        }
        units = dict.fromkeys(op.definition for op in self.home if op.kind is Kind.UNIT)
        self.kernels = library.load(units)
        self.buffers = Buffers(self.arena, readers)
        self.wires: dict[Op, Address] = {}
        self.spreads: dict[Op, Address] = {}
        self.pools: dict[Op, PoolPlan] = {}
        self.outlets: dict[Op, list[Address]] = {}
        self.inside: dict[Region | None, tuple[regions.Pace, list[Address]]] = {}
        """For each region, its record and the wires of its inputs."""
        self.tapes: list[Tape] = []
        self.main = self.new_tape(1, is_whole=True)

        self.program = program = self.arena.record(Program)
        kinds = Counter(op.kind for op in self.home)
        program.knobs = self.arena.record(Knob, kinds[Kind.PARAM])
        program.pools = self.arena.record(Pool, kinds[Kind.POLY])
        for section in sections:
            self.section = section
            if section.voice:
                self.add_poly()
            elif section.lanes > 1:
                self.add_wide()
            else:
                self.width, self.counts, self.resets = 1, 1, None
                self.add_all(section.members, self.main)
        self.probes.mark(None, self.main)
        wires = [self.wire(op, 1) for op in outputs]
        for each in self.tapes:
            each.allocate(self.arena)
        for each in self.tapes:
            each.write(self.arena)
        for plan in self.pools.values():
            plan.complete()
        program.steps, program.step_count = Step(self.main.address), len(self.main.entries)
        program.outputs = self.arena.records(Port, [(resolve(wire),) for wire in wires])
        program.channels = len(outputs)

    section: Section
    width: int
    counts: Any
    """The lanes in use in each group of the current section."""
    resets: Resets | None

    def new_tape(self, groups: int, rate: int = 0, is_whole: bool = False) -> Tape:
        self.tapes.append(Tape(groups, rate or self.rate, is_whole))
        return self.tapes[-1]

    def add_wide(self) -> None:
        lanes, members = self.section.lanes, self.section.members
        tape = self.new_tape(-(-lanes // WIDTH))
        self.width, self.resets = WIDTH, None
        self.counts = np.minimum(lanes - WIDTH * np.arange(tape.groups), WIDTH)
        borrowed = self.add_spreads(self.main)
        self.sums: dict[Op, int] = {}
        self.add_all(members, tape)
        total = tape.groups * len(tape.entries)
        self.main.add(library.address(steps.section), state=Place(tape, group=0), count=total)
        self.end_section(borrowed)
        for op, sums in self.sums.items():
            self.probes.mark(op, self.main)
            finish = library.address(steps.finish_sum)
            self.wires[op] = self.main.add(finish, self.buffer_for(op, 1), sums)
            self.probes.watch(op, self.wires[op], self.main, 1)

    def add_poly(self) -> None:
        *members, (op,) = self.section.members
        assert op.voice
        pool = self.program.pools[self.program.pool_count]
        self.program.pool_count += 1
        pool.timeline = self.timeline
        tape, prelude = self.new_tape(groups_for(op.voice)), self.new_tape(1)
        self.width, self.counts, self.resets = WIDTH, WIDTH, Resets()
        self.pool = PoolPlan(self.arena, pool, op.voice, tape, prelude, self.resets, [])
        self.pools[op] = self.pool
        borrowed = self.add_spreads(prelude)
        self.add_all(members, tape)
        self.probes.mark(op, tape)
        self.probes.mark(op, self.main)
        self.pool.outputs = [self.wire(each, WIDTH) for each in op.inputs]
        self.release(op, inside=True)
        pool.outlets = self.arena.record(Step, len(op.inputs))
        for c in range(len(op.inputs)):
            pool.outlets[c].buffer = Floats(self.arena.floats(Buffers.size(1)))
        self.outlets[op] = [int(pool.outlets[c]) for c in range(len(op.inputs))]
        self.main.add(library.address(run_pool), state=int(pool))
        self.end_section(borrowed)

    def add_spreads(self, tape: Tape) -> list[int]:
        """Copy the narrow signals that a section reads to all lanes, once for all its groups."""
        self.spreads, borrowed = {}, []
        for op in (op for members in self.section.members for op in members):
            for source in op.inputs if op.kind is not Kind.GATHER else ():
                is_narrow = source.lanes == 1 and not source.voice
                if is_narrow and source.kind is not Kind.CONSTANT and source not in self.spreads:
                    self.probes.mark(source, tape)
                    borrowed.append(self.buffers.take(WIDTH))
                    kernel, wires = library.address(steps.spread), [self.wires[source]]
                    self.spreads[source] = tape.add(kernel, borrowed[-1], inputs=wires)
        return borrowed

    def end_section(self, borrowed: list[int]) -> None:
        self.buffers.free[WIDTH] += borrowed
        for members in self.section.members:
            for op in members:
                self.release(op, inside=False)

    def release(self, op: Op, inside: bool) -> None:
        """Free the buffers that `op` was the last to read, of its own section or of others."""
        for source in op.inputs:
            if self.width == 1 or (self.home.get(source) is self.section) == inside:
                self.buffers.has_been_read(source)

    def buffer_for(self, op: Op, width: int) -> Address:
        if width > 1 and op in self.exported:
            return self.buffers.for_each_group(len(self.counts))
        return self.buffers.hold(op, width)

    def wire(self, op: Op, width: int) -> Address:
        if op.kind is Kind.CONSTANT:
            return self.buffers.constant(op, width)
        return self.spreads.get(op, self.wires[op]) if width > 1 else self.wires[op]

    def add_all(self, components: list[list[Op]], tape: Tape) -> None:
        for members in components:
            if is_loop(members):
                self.add_loop(members, tape)
            elif members[0].kind is Kind.UNIT:  # a unit may write over what it reads
                self.release(members[0], inside=True)
                self.add(members[0], tape)
            else:
                self.add(members[0], tape)
                self.release(members[0], inside=True)

    def add_loop(self, members: list[Op], outer: Tape) -> None:
        tape, width, kept = self.new_tape(outer.groups, outer.rate), self.width, {}
        for op in members:
            if op.kind is Kind.PREVIOUS:
                address = self.arena.floats(tape.groups * width)
                kept[op] = address + WORD * width * np.arange(tape.groups)
                if self.resets:
                    self.resets.rows.append((address, width, 0.0, 0))
                recall, buffer = library.address(steps.recall), self.buffer_for(op, width)
                self.wires[op] = tape.add(recall, buffer, kept[op], count=width)
                self.probes.watch(op, self.wires[op], tape, self.counts)
            else:
                self.add(op, tape)
        for op, state in kept.items():
            source = [self.wire(op.inputs[0], width)]
            tape.add(library.address(steps.remember), 0, state, source, width)
        outer.add(library.address(steps.loop), state=Place(tape), count=len(tape.entries))
        for op in members:
            self.release(op, inside=True)

    def add_region(self, op: Op, outer: Tape) -> None:
        pace, width, factor = self.arena.record(regions.Pace), self.width, op.node.factor
        pace.factor, pace.width = factor, width
        self.inside[op.node] = pace, [self.wire(each, width) for each in op.inputs]
        tape = self.new_tape(outer.groups, outer.rate * factor, outer.is_whole)
        inner = in_order(list(op.body))
        self.add_all([members for members in inner if members[0].kind is not Kind.CONSTANT], tape)
        self.probes.mark(op, tape)
        self.outlets[op] = [
            tape.add(
                library.address(regions.deinterleave),
                self.arena.floats(Buffers.size(width)),
                int(pace),
                [self.wire(output, width)],
                phase,
            )
            for phase in range(factor)
            for output in op.body
        ]
        outer.add(
            library.address(regions.run_region), int(pace), Place(tape), count=len(tape.entries)
        )

    def add(self, op: Op, tape: Tape) -> None:
        width = self.width
        self.probes.mark(op, tape)
        match op.kind:
            case Kind.UNIT:
                kernels = self.kernels[op.definition]
                narrow = kernels.along if tape.is_whole else kernels.narrow
                state = self.states.make(op, tape.rate, tape.groups, width, self.resets)
                inputs = [self.wire(each, width) for each in op.inputs]
                kernel, buffer = kernels.wide if width > 1 else narrow, self.buffer_for(op, width)
                self.wires[op] = tape.add(kernel, buffer, state, inputs, self.counts)
                if op.voice:
                    self.pool.choices.append((self.wires[op], kernels.wide, kernels.half))
            case Kind.PARAM:
                knob = int(add_knob(self.program, op.node, self.timeline, self.rate))
                self.wires[op] = tape.add(library.address(run_param), self.buffer_for(op, 1), knob)
            case Kind.INPUT:
                kernel = library.address(run_input)
                self.wires[op] = tape.add(kernel, 0, int(self.timeline), count=op.index)
            case Kind.NOTE:
                self.wires[op] = self.pool.note_wires(op.node.name)
            case Kind.OUTLET:
                self.wires[op] = self.outlets[op.inputs[0]][op.index]
            case Kind.BLOCK:
                function, record = spectral.prepare(op.node, self.arena, tape.rate)
                channels = range(op.node.channels)
                first = self.arena.records(
                    Wire, [(int(record.out + c * QUANTUM), 1) for c in channels]
                )
                self.outlets[op] = [int(first[c]) for c in channels]
                tape.add(
                    library.address(function), 0, int(record), [self.wire(x, 1) for x in op.inputs]
                )
                return
            case Kind.REGION:
                self.add_region(op, tape)
                return
            case Kind.INLET:
                pace, wires = self.inside[op.region]
                inputs = wires[op.index : op.index + pace.factor]
                distinct, buffer = len(set(map(id, inputs))), self.buffer_for(op, width)
                kernel = library.address(regions.interleave)
                self.wires[op] = tape.add(kernel, buffer, int(pace), inputs, distinct)
            case Kind.PICK:
                group, lane = divmod(op.index, WIDTH)
                whole = self.wires[op.inputs[0]]
                source, buffer = Place(whole.tape, whole.index, group), self.buffer_for(op, 1)
                self.wires[op] = tape.add(library.address(steps.pick), buffer, 0, [source], lane)
            case Kind.GATHER:
                wires = [self.wire(each, 1) for each in op.inputs]
                wires += wires[-1:] * (-len(wires) % WIDTH)
                inputs = [wires[lane::WIDTH] for lane in range(WIDTH)]
                gather, buffer = library.address(steps.gather), self.buffer_for(op, width)
                self.wires[op] = tape.add(gather, buffer, 0, inputs, self.counts)
            case Kind.SUM:
                self.sums[op] = self.arena.floats(QUANTUM * VECTOR)
                in_use, address = self.arena.array((WIDTH,))
                in_use[: self.counts[-1]] = 1.0
                accumulate = library.address(steps.accumulate)
                inputs = [self.wire(op.inputs[0], width)]
                tape.add(accumulate, self.sums[op], address, inputs, self.counts)
                return
        self.probes.watch(op, self.wires[op], tape, self.counts)
