"""The steps for the ops of one section."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from plectra.compiler.cache.library import Kernels, address
from plectra.compiler.fusion import policy
from plectra.graph.definition import Definition
from plectra.graph.nodes import Region
from plectra.native import bundles, oversampling
from plectra.native import tape as native
from plectra.native.clock import ClockState, run_clock
from plectra.native.engine import Program
from plectra.native.events import Tempo, Timeline
from plectra.native.examples import Destination, store_examples
from plectra.native.fir import run_fir
from plectra.native.params import run_input, run_param, run_probe
from plectra.native.records import WORD, Floats, size_of
from plectra.native.tape import Step
from plectra.native.target import QUANTUM, VECTOR, WIDTH
from plectra.plan.assembly.tracing import Tracing
from plectra.plan.memory.arena import LINE, Arena
from plectra.plan.memory.buffers import Storage
from plectra.plan.memory.params import add_param
from plectra.plan.memory.pools import PoolPlan
from plectra.plan.memory.probes import ProbeRings
from plectra.plan.memory.state import Home, States, padded
from plectra.plan.memory.tape import Address, Place, Spaced, Tape, in_group
from plectra.plan.memory.wiring import Wiring
from plectra.plan.ops import Kind, Op
from plectra.plan.sections import Bundle, Item, Section, Way, ops_in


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
    rings: ProbeRings
    tapes: list[Tape] = field(default_factory=list)
    shapes: list[policy.Shape] = field(default_factory=list)
    places: dict[Op, Storage] = field(default_factory=dict)
    """The buffer of each `RECALL` op, into which its `carry` writes."""
    varying: dict[str, Any] = field(default_factory=dict)
    """For each param that differs between the examples of a batch, its value in each lane."""

    @cached_property
    def destination(self) -> Destination:
        return self.arena.record(Destination)

    def tape(self, groups: int, lanes: tuple[int, int], rate: int, is_whole: bool = False) -> Tape:
        self.tapes.append(Tape(groups, lanes, rate, is_whole))
        return self.tapes[-1]


class StepWriter:
    def __init__(self, shop: Workshop, section: Section, pool: PoolPlan | None = None) -> None:
        self.shop, self.section, self.pool = shop, section, pool
        self.arena, self.wiring, self.tracing = shop.arena, shop.wiring, shop.tracing
        self.wires, self.buffers = shop.wiring.wires, shop.wiring.buffers
        self.width = WIDTH if section.is_wide else 1
        self.resets = pool.resets if pool else None
        self.lasting: set[Op] = set()
        """Ops whose steady results must outlast the quantum."""
        self.sums: dict[Op, int] = {}
        self.inside: dict[Region | None, tuple[Spaced, list[Address]]] = {}
        """The records of each oversampled region, and the wires of its inputs."""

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

    def output(self, op: Op, tape: Tape) -> Storage:
        if op.is_carried:
            return self.shop.places[op.inputs[-1]]
        buffer, spare = self.wiring.output(op, self.width, tape.groups)
        return buffer, self.buffers.rows(self.width, tape.groups) if op in self.lasting else spare

    def add_bundle(self, bundle: Bundle, outer: Tape) -> None:
        is_whole = outer.is_whole and bundle.way is not Way.LOOP
        tape = self.shop.tape(outer.groups, outer.lanes, outer.rate, is_whole)
        ops, inputs = list(ops_in(bundle.items)), self.inputs(bundle.inputs)
        seen: Address = 0
        settings: Address = 0
        if bundle.way is Way.LOOP:
            self.add_loop(ops, tape)
            kernel = bundles.loop
        elif bundle.way is Way.SETTLED:
            inside = Counter(each for op in ops for each in op.inputs)
            self.lasting |= {op for op in ops if self.shop.readers[op] > inside[op]}
            self.add_all(bundle.items, tape)
            glides = [self.wires[op] for op in ops if op.unit and not op.definition.is_stateless]
            if self.pool:  # one row stands for all the values that come with a note
                pairs = zip(bundle.inputs, inputs, strict=True)
                inputs = [wire for op, wire in pairs if not _is_own_value(op)]
                inputs.append(self.pool.wires_of("revision"))
            seen = self.buffers.rows(WIDTH, tape.groups, len(inputs))
            kernel, settings = bundles.settled, self.buffers.rows(1, tape.groups)
            inputs += [0, *glides, 0]
        else:
            assert bundle.recipe
            # A fused kernel reorders the work, so no output may reuse an input's buffer.
            self.wiring.pin(bundle.inputs, self.section)
            self.add_all(bundle.items, tape)
            self.wiring.release(bundle.inputs, self.section)
            self.shop.shapes.append(shape := policy.shape_of(bundle.recipe))
            kernel, settings = bundles.chain, int(shape.first)
            inputs += [self.wires[op] for op in ops]
        outer.add(
            address(kernel),
            output=(seen, 0),
            state=Place(tape),
            inputs=inputs,
            settings=settings,
            count=tape.count,
        )

    def add_loop(self, ops: list[Op], tape: Tape) -> None:
        width, kept = self.width, {}
        for op in ops:
            if op.kind is Kind.PREVIOUS:
                kept[op] = row = self.buffers.rows(width, tape.groups)
                self.remember_in(op, row, 1)
                output, recall = self.output(op, tape), address(native.recall)
                self.wires[op] = tape.add(recall, output=output, state=row, count=width)
                self.tracing.watch(op, self.wires[op], tape)
            elif op.kind is not Kind.OUTPUT:
                self.add(op, tape)
        for op, row in kept.items():
            tape.add(address(native.remember), state=row, inputs=self.inputs(op.inputs))
        for op in ops:
            self.wiring.release(op.inputs, self.section)

    def remember_in(self, op: Op, rows: Spaced, count: int) -> None:
        """Record the rows in which an op keeps past samples, and have each new note clear them."""
        self.shop.states.homes[op] = Home(rows, self.width, count)
        if self.resets:
            self.resets.rows.append((rows.first, rows.spacing // WORD, count, 0.0, 0))

    def add_region(self, op: Op, outer: Tape) -> None:
        factor, region = op.node.factor, self.buffers.rows(LINE // WORD, outer.groups)
        for g in range(outer.groups):
            record = oversampling.Oversampling(in_group(region, g))
            record.factor, record.width = factor, self.width
        self.inside[op.node] = region, self.inputs(op.inputs)
        tape = self.shop.tape(outer.groups, outer.lanes, outer.rate * factor, outer.is_whole)
        self.add_all(op.items, tape)
        self.tracing.mark(op, tape)
        self.wiring.outlets[op] = [
            tape.add(
                address(oversampling.deinterleave),
                output=self.buffers.new(self.width),
                state=region,
                inputs=self.inputs([output]),
                count=phase,
            )
            for phase in range(factor)
            for output in op.body
        ]
        run = address(oversampling.run_region)
        outer.add(run, state=Place(tape), settings=region, count=tape.count)

    def add_sum(self, op: Op, tape: Tape) -> None:
        self.sums[op] = self.arena.floats(QUANTUM * VECTOR)
        lanes = op.inputs[0].lanes
        in_use = self.arena.packed("d", [lane < lanes for lane in range(tape.groups * WIDTH)])
        self.wires[op] = tape.add(  # `finish_sum` later replaces this wire
            address(native.accumulate),
            output=(self.sums[op], 0),
            state=Spaced(in_use, WORD * WIDTH),
            inputs=self.inputs(op.inputs),
        )

    def add(self, op: Op, tape: Tape) -> None:
        self.tracing.mark(op, tape)
        if op.kind is Kind.REGION:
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
        elif op.kind is Kind.STORE:
            state, inputs = int(self.shop.destination), self.inputs(op.inputs)
            tape.add(address(store_examples), state=state, inputs=inputs, count=op.index)
        elif op.kind is Kind.SUM:
            self.add_sum(op, tape)
        else:
            self.wires[op] = self.wire_for(op, tape)
            for each in op, *op.outputs:
                self.tracing.watch(each, self.wires[each], tape)

    def further_output(self, op: Op, tape: Tape) -> Address:
        """Make the step-like record through which a unit gives an output after its first."""
        is_exported = self.width > 1 and op in self.wiring.exported
        buffers = self.buffers.new(self.width, tape.groups if is_exported else 0)[0]
        spares = self.buffers.rows(self.width, tape.groups)
        records = self.arena.record(Step, tape.groups)
        for g in range(tape.groups):
            records[g].buffer, records[g].spare = (
                Floats(in_group(x, g)) for x in (buffers, spares)
            )
        self.wires[op] = Spaced(int(records), size_of(Step))
        return self.wires[op]

    def wire_for(self, op: Op, tape: Tape) -> Address:
        shop, width = self.shop, self.width
        match op.kind:
            case Kind.UNIT:
                kernels = shop.kernels[op.definition]
                state = shop.states.make(op, tape.rate, tape.groups, width, self.resets)
                inputs, output = self.inputs(op.inputs), self.output(op, tape)
                inputs += [self.further_output(each, tape) for each in op.outputs]
                if width > 1:
                    kernel = kernels.wide
                else:
                    kernel = kernels.vectorised if tape.is_whole else kernels.narrow
                return tape.add(kernel, output=output, state=state, inputs=inputs)
            case Kind.PARAM if op.lanes > 1:
                shop.varying[op.node.name], row = self.arena.array((op.lanes,))
                return self.arena.packed("q", (row, 0))
            case Kind.PARAM:
                param = int(add_param(shop.program, op.node, shop.timeline, tape.rate))
                return tape.add(address(run_param), output=self.output(op, tape), state=param)
            case Kind.CLOCK:
                clock = self.arena.record(ClockState)
                clock.timeline, clock.tempo = shop.timeline, self.arena.record(Tempo)
                clock.rate, clock.gives_beats = tape.rate, op.node.gives_beats
                return tape.add(address(run_clock), output=self.output(op, tape), state=int(clock))
            case Kind.INPUT:
                output, timeline = self.output(op, tape), int(shop.timeline)
                return tape.add(address(run_input), output=output, state=timeline, count=op.index)
            case Kind.NOTE:
                assert self.pool
                return self.pool.note_wires(op.node)
            case Kind.OUTLET:
                return self.wiring.outlets[op.inputs[0]][op.index]
            case Kind.RECALL:
                shop.places[op] = rows, _ = self.buffers.new(width, tape.groups)
                self.remember_in(op, rows, QUANTUM)
                return self.buffers.wires(rows, width, tape.groups)
            case Kind.FIR:
                count, weights = len(op.values), self.arena.copy(op.values.tobytes())
                rows = self.buffers.rows(width, tape.groups, count + QUANTUM)
                self.remember_in(op, rows, count + QUANTUM)
                inputs, output = self.inputs(op.inputs), self.output(op, tape)
                return tape.add(
                    address(run_fir),
                    output=output,
                    state=rows,
                    inputs=inputs,
                    settings=weights,
                    count=count,
                )
            case Kind.INLET:
                region, wires = self.inside[op.region]
                assert op.region
                inputs, output = (
                    wires[op.index : op.index + op.region.factor],
                    self.output(op, tape),
                )
                kernel, distinct = address(oversampling.interleave), len(set(map(id, inputs)))
                return tape.add(kernel, output=output, state=region, inputs=inputs, count=distinct)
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
        """The wire of the group that holds one lane of an op, and that lane's index in it."""
        return in_group(self.wiring.wire(op, 1), lane // WIDTH), lane % WIDTH

    def add_matrix(self, op: Op, tape: Tape) -> Address:
        weights, lanes = op.values
        wires, places = zip(*map(self.lane_of, op.inputs, lanes), strict=True)
        rows = np.stack([padded(each, tape.groups, WIDTH) for each in weights], axis=1)
        return tape.add(
            address(native.combine),
            output=self.output(op, tape),
            settings=self.arena.packed("q", places),
            state=Spaced(self.arena.copy(rows.tobytes()), rows[0].nbytes),
            inputs=list(wires),
            count=len(wires),
        )


def _is_own_value(op: Op) -> bool:
    return op.kind is Kind.NOTE and op.node.own is not None
