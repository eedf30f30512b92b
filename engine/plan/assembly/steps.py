"""The steps for the ops of one section."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from plectra.compiler.cache import library
from plectra.compiler.cache.library import Kernels, address
from plectra.compiler.fusion import fusing as fusion
from plectra.graph.definition import Definition
from plectra.graph.nodes import Region
from plectra.native import bundles
from plectra.native import oversampling as regions
from plectra.native import tape as native
from plectra.native.engine import Program
from plectra.native.events import Timeline
from plectra.native.fir import run_fir
from plectra.native.params import run_input, run_param, run_probe
from plectra.native.records import WORD
from plectra.native.target import QUANTUM, VECTOR, WIDTH
from plectra.plan import spectral
from plectra.plan.assembly.tracing import Tracing
from plectra.plan.memory.arena import Arena
from plectra.plan.memory.buffers import Output
from plectra.plan.memory.params import add_knob
from plectra.plan.memory.pools import PoolPlan
from plectra.plan.memory.probes import Rings
from plectra.plan.memory.state import Home, States, padded
from plectra.plan.memory.tape import Address, Place, Spaced, Tape, in_group
from plectra.plan.memory.wiring import Wiring
from plectra.plan.ops import Kind, Op
from plectra.plan.passes.schedule import Bundle, Item, Section, Way, ops_in


@dataclass
class Workshop:
    """What all the sections of a patch share."""

    arena: Arena
    program: Program
    timeline: Timeline
    states: States
    kernels: Mapping[Definition, Kernels]
    readers: Counter[Op]
    wiring: Wiring
    tracing: Tracing
    rings: Rings
    tapes: list[Tape] = field(default_factory=list)
    shapes: list[fusion.Shape] = field(default_factory=list)
    places: dict[Op, Output] = field(default_factory=dict)
    """The buffer of each recall."""

    def tape(self, groups: int, lanes: tuple[int, int], rate: int, is_whole: bool = False) -> Tape:
        self.tapes.append(Tape(groups, lanes, rate, is_whole))
        return self.tapes[-1]


class Steps:
    def __init__(self, shop: Workshop, section: Section, pool: PoolPlan | None = None) -> None:
        self.shop, self.section, self.pool = shop, section, pool
        self.arena, self.wiring, self.tracing = shop.arena, shop.wiring, shop.tracing
        self.wires, self.buffers = shop.wiring.wires, shop.wiring.buffers
        self.width = WIDTH if section.is_wide else 1
        self.resets = pool.resets if pool else None
        self.lasting: set[Op] = set()
        """Ops whose steady results must outlast the quantum."""
        self.sums: dict[Op, int] = {}
        self.inside: dict[Region | None, tuple[regions.Pace, list[Address]]] = {}
        """For each region, its record and the wires of its inputs."""

    def add_all(self, items: list[Item], tape: Tape) -> None:
        for item in items:
            if isinstance(item, Bundle):
                self.add_bundle(item, tape)
            elif item.kind is Kind.UNIT:  # a unit may write over what it reads
                self.wiring.release(item.inputs, self.section)
                self.add(item, tape)
            else:
                self.add(item, tape)
                self.wiring.release(item.inputs, self.section)

    def inputs(self, ops: list[Op], width: int = 0) -> list[Address]:
        return [self.wiring.wire(each, width or self.width) for each in ops]

    def output(self, op: Op, tape: Tape) -> Output:
        if op.is_kept:
            return self.shop.places[op.inputs[-1]]
        buffer, spare = self.wiring.output(op, self.width, tape.groups)
        return buffer, self.buffers.rows(self.width, tape.groups) if op in self.lasting else spare

    def add_bundle(self, bundle: Bundle, outer: Tape) -> None:
        is_whole = outer.is_whole and bundle.way is not Way.LOOP
        tape = self.shop.tape(outer.groups, outer.lanes, outer.rate, is_whole)
        ops, inputs = list(ops_in(bundle.items)), self.inputs(bundle.inputs)
        output: Output = (0, 0)
        if bundle.way is Way.LOOP:
            self.add_loop(ops, tape)
            kernel = bundles.loop
        elif bundle.way is Way.SETTLED:
            inside = Counter(each for op in ops for each in op.inputs)
            self.lasting |= {op for op in ops if self.shop.readers[op] > inside[op]}
            self.add_all(bundle.items, tape)
            seen = self.buffers.rows(WIDTH, tape.groups, len(inputs))
            kernel, output, inputs = (
                bundles.settled,
                (seen, self.buffers.rows(1, tape.groups)),
                [*inputs, 0],
            )
        else:
            assert bundle.recipe
            # A fused kernel has an order of its own, so no output may take an input's buffer.
            self.wiring.pin(bundle.inputs, self.section)
            self.add_all(bundle.items, tape)
            self.wiring.release(bundle.inputs, self.section)
            self.shop.shapes.append(shape := fusion.shape_of(bundle.recipe))
            kernel, output = bundles.chain, (int(shape.first), 0)
            inputs += [self.wires[op] for op in ops]
        outer.add(
            address(kernel), output=output, state=Place(tape), inputs=inputs, count=tape.count
        )

    def add_loop(self, ops: list[Op], tape: Tape) -> None:
        width, kept = self.width, {}
        for op in ops:
            if op.kind is Kind.PREVIOUS:
                kept[op] = row = self.buffers.rows(width, tape.groups)
                self.settle_in(op, row, 1)
                output, recall = self.output(op, tape), address(native.recall)
                self.wires[op] = tape.add(recall, output=output, state=row, count=width)
                self.tracing.watch(op, self.wires[op], tape)
            else:
                self.add(op, tape)
        for op, row in kept.items():
            tape.add(address(native.remember), state=row, inputs=self.inputs(op.inputs))
        for op in ops:
            self.wiring.release(op.inputs, self.section)

    def settle_in(self, op: Op, rows: Spaced, count: int) -> None:
        """Note the samples that an op remembers, which each note clears."""
        self.shop.states.homes[op] = Home(rows, self.width, count)
        if self.resets:
            self.resets.rows.append((rows.first, rows.spacing // WORD, count, 0.0, 0))

    def add_region(self, op: Op, outer: Tape) -> None:
        pace, factor = self.arena.record(regions.Pace), op.node.factor
        pace.factor, pace.width = factor, self.width
        self.inside[op.node] = pace, self.inputs(op.inputs)
        tape = self.shop.tape(outer.groups, outer.lanes, outer.rate * factor, outer.is_whole)
        self.add_all(op.items, tape)
        self.tracing.mark(op, tape)
        self.wiring.outlets[op] = [
            tape.add(
                address(regions.deinterleave),
                output=self.buffers.new(self.width),
                state=int(pace),
                inputs=self.inputs([output]),
                count=phase,
            )
            for phase in range(factor)
            for output in op.body
        ]
        run = address(regions.run_region)
        outer.add(run, output=(int(pace), 0), state=Place(tape), count=tape.count)

    def add_block(self, op: Op, tape: Tape) -> None:
        function, record = spectral.prepare(op.node, self.arena, tape.rate)
        channels, self.shop.states.blocks[op.node] = op.node.channels, record
        wires = self.buffers.wires(Spaced(int(record.out), WORD * QUANTUM), 1, channels)
        self.wiring.outlets[op] = [in_group(wires, c) for c in range(channels)]
        tape.add(library.address(function), state=int(record), inputs=self.inputs(op.inputs))

    def add_sum(self, op: Op, tape: Tape) -> None:
        self.sums[op] = self.arena.floats(QUANTUM * VECTOR)
        lanes = op.inputs[0].lanes
        in_use = self.arena.packed("d", [lane < lanes for lane in range(tape.groups * WIDTH)])
        self.wires[op] = tape.add(  # until the sum is finished
            address(native.accumulate),
            output=(self.sums[op], 0),
            state=Spaced(in_use, WORD * WIDTH),
            inputs=self.inputs(op.inputs),
        )

    def add(self, op: Op, tape: Tape) -> None:
        self.tracing.mark(op, tape)
        if op.kind is Kind.BLOCK:
            self.add_block(op, tape)
        elif op.kind is Kind.REGION:
            self.add_region(op, tape)
        elif op.kind is Kind.PROBE:
            ring = self.shop.rings.of(op.node, tape.rate)[op.index]
            tape.add(
                address(run_probe),
                output=(ring.ctypes.data, 0),
                state=int(self.shop.timeline),
                inputs=self.inputs(op.inputs),
                count=len(ring),
            )
        elif op.kind is Kind.SUM:
            self.add_sum(op, tape)
        else:
            self.wires[op] = self.wire_for(op, tape)
            self.tracing.watch(op, self.wires[op], tape)

    def wire_for(self, op: Op, tape: Tape) -> Address:
        shop, width = self.shop, self.width
        match op.kind:
            case Kind.UNIT:
                kernels = shop.kernels[op.definition]
                narrow = kernels.along if tape.is_whole else kernels.narrow
                state = shop.states.make(op, tape.rate, tape.groups, width, self.resets)
                inputs, output = self.inputs(op.inputs), self.output(op, tape)
                kernel = kernels.wide if width > 1 else narrow
                return tape.add(kernel, output=output, state=state, inputs=inputs)
            case Kind.PARAM:
                knob = int(add_knob(shop.program, op.node, shop.timeline, tape.rate))
                return tape.add(address(run_param), output=self.output(op, tape), state=knob)
            case Kind.INPUT:
                return tape.add(address(run_input), state=int(shop.timeline), count=op.index)
            case Kind.NOTE:
                assert self.pool
                return self.pool.note_wires(op.node)
            case Kind.OUTLET:
                return self.wiring.outlets[op.inputs[0]][op.index]
            case Kind.RECALL:
                shop.places[op] = rows, _ = self.buffers.new(width, tape.groups)
                self.settle_in(op, rows, QUANTUM)
                return self.buffers.wires(rows, width, tape.groups)
            case Kind.FIR:
                count, weights = len(op.values), self.arena.copy(op.values.tobytes())
                rows = self.buffers.rows(width, tape.groups, count + QUANTUM)
                self.settle_in(op, rows, count + QUANTUM)
                inputs, output = self.inputs(op.inputs), (self.output(op, tape)[0], weights)
                return tape.add(
                    address(run_fir), output=output, state=rows, inputs=inputs, count=count
                )
            case Kind.INLET:
                pace, wires = self.inside[op.region]
                inputs, output = wires[op.index : op.index + pace.factor], self.output(op, tape)
                kernel, distinct = address(regions.interleave), len(set(map(id, inputs)))
                return tape.add(
                    kernel, output=output, state=int(pace), inputs=inputs, count=distinct
                )
            case Kind.PICK:
                source, lane = self.lane_of(op.inputs[0], op.index)
                output = self.output(op, tape)
                return tape.add(address(native.pick), output=output, inputs=[source], count=lane)
            case Kind.GATHER:
                wires = self.inputs(op.inputs, 1)
                wires += wires[-1:] * (-len(wires) % WIDTH)
                inputs = [wires[lane::WIDTH] for lane in range(WIDTH)]
                return tape.add(address(native.gather), output=self.output(op, tape), inputs=inputs)
        return self.add_matrix(op, tape)

    def lane_of(self, op: Op, lane: int) -> tuple[Address, int]:
        """The wire of the group that has a lane, and its place there."""
        return in_group(self.wiring.wire(op, 1), lane // WIDTH), lane % WIDTH

    def add_matrix(self, op: Op, tape: Tape) -> Address:
        weights, lanes = op.values
        wires, places = zip(*map(self.lane_of, op.inputs, lanes), strict=True)
        rows = np.stack([padded(each, tape.groups, WIDTH) for each in weights], axis=1)
        return tape.add(
            address(native.combine),
            output=(self.output(op, tape)[0], self.arena.packed("q", places)),
            state=Spaced(self.arena.copy(rows.tobytes()), rows[0].nbytes),
            inputs=list(wires),
            count=len(wires),
        )
