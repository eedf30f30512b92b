"""Joins the sections into a program, whose main tape runs those of wide sections and voices."""

from plectra.compiler.cache.library import address
from plectra.native import bundles
from plectra.native import tape as native
from plectra.native.engine import Program
from plectra.native.events import Timeline
from plectra.native.params import ParamState
from plectra.native.poly.notes import run_pool
from plectra.native.poly.pool import Pool
from plectra.native.records import Floats
from plectra.native.tape import Port, Step
from plectra.native.target import SIZES, WIDTH
from plectra.native.zones.step import run_zones
from plectra.plan.assembly.staging import Staging
from plectra.plan.assembly.steps import StepWriter, Workshop
from plectra.plan.assembly.tracing import Tracing
from plectra.plan.memory.buffers import Storage
from plectra.plan.memory.pools import PoolPlan, groups_for
from plectra.plan.memory.probes import ProbeRings
from plectra.plan.memory.state import States
from plectra.plan.memory.tape import Place, Tape, resolve
from plectra.plan.memory.wiring import Wiring
from plectra.plan.ops import Kind, Op, Trace
from plectra.plan.plan import Plan
from plectra.plan.sections import Section, all_ops


class Assembly:
    def __init__(
        self,
        plan: Plan,
        outputs: list[Op],
        states: States,
        timeline: Timeline,
        trace: Trace,
        rings: ProbeRings,
    ) -> None:
        sections, readers, kernels, rate = plan.sections, plan.readers, plan.kernels, plan.rate
        self.arena = arena = states.arena
        self.program = program = arena.record(Program)
        home = {op: section for section in sections for op in all_ops(section)}
        self.wiring, self.tracing = Wiring(arena, home, readers), Tracing(trace, arena, timeline)
        self.shop = shop = Workshop(
            arena, program, timeline, states, kernels, readers, self.wiring, self.tracing, rings
        )
        self.pools: dict[Op, PoolPlan] = {}
        self.main = shop.tape(1, (1, 1), rate, is_whole=True)
        self.staging = staging = Staging(plan, shop) if plan.stages else None

        program.params = arena.record(ParamState, sum(op.kind is Kind.PARAM for op in home))
        program.pools = arena.record(Pool, sum(bool(each.poly) for each in sections))
        if staging:
            for own in staging.sections:
                with staging.stage(own, self.main):
                    self.add_sections(own)
                self.main = shop.tape(1, (1, 1), rate, is_whole=True)
            staging.end(outputs, self.main)
        else:
            self.add_sections(sections)
        self.tracing.mark(None, self.main)
        wires = [self.wiring.wire(op, 1) for op in outputs]
        for each in shop.tapes:
            each.allocate(arena)
        for each in shop.tapes:
            each.write(arena)
        for pool in self.pools.values():
            pool.complete()
        if staging:
            staging.complete(timeline)
        program.steps, program.step_count = Step(self.main.address), self.main.count
        program.outputs = Port(arena.packed("q", [resolve(wire)[0] for wire in wires]))
        program.channels = len(outputs)

    def add_sections(self, sections: list[Section]) -> None:
        for section in sections:
            if section.poly:
                self.add_poly(section, section.poly)
            elif section.is_wide:
                self.add_wide(section)
            else:
                StepWriter(self.shop, section).add_all(section.items, self.main)

    def add_wide(self, section: Section) -> None:
        full, rest = divmod(section.lanes, WIDTH)
        tape = self.shop.tape(full + bool(rest), (WIDTH, rest or WIDTH), self.main.rate)
        size = next(each for each in SIZES if each >= rest)
        borrowed = self.add_spreads(section, self.main, WIDTH if full else size)
        steps, run = StepWriter(self.shop, section), address(bundles.section)
        steps.add_all(section.items, tape)
        if self.staging:
            self.staging.resume(steps.sums, self.main)
        if full:
            self.main.add(run, state=Place(tape, 0, 0), count=full * tape.count, lanes=WIDTH)
        if rest:
            self.main.add(run, state=Place(tape, 0, full), count=tape.count, lanes=size)
        self.end_section(section, borrowed)
        for op, sums in steps.sums.items():
            if op.index:  # a later stage finishes it
                continue
            self.tracing.mark(op, self.main)
            output = self.wiring.output(op, 1, 1)
            wire = self.main.add(address(native.finish_sum), output=output, state=sums)
            self.wiring.wires[op] = wire
            self.tracing.watch(op, wire, self.main)

    def add_poly(self, section: Section, op: Op) -> None:
        assert op.voice
        pool, rate, channels = self.program.pools[len(self.pools)], self.main.rate, op.index
        self.program.pool_count += 1
        pool.timeline = self.shop.timeline
        tape = self.shop.tape(groups_for(op.voice), (WIDTH, WIDTH), rate)
        prelude = self.shop.tape(1, (1, 1), rate)
        self.pools[op] = plan = PoolPlan(self.arena, pool, op.voice, tape, prelude)
        borrowed = self.add_spreads(section, prelude, WIDTH)
        if self.staging:
            self.staging.share(op, pool, tape.groups)
        steps = StepWriter(self.shop, section, plan)
        steps.add_all(section.items, tape)
        self.tracing.mark(op, tape)
        self.tracing.mark(op, self.main)
        plan.outputs = steps.inputs(op.inputs[: 2 * channels])
        self.wiring.release(op.inputs, section)
        if pool.team:
            self.wiring.buffers.start_afresh()
        pool.outlets = outlets = self.arena.record(Step, channels)
        for c in range(channels):
            outlets[c].buffer, outlets[c].spare = map(Floats, self.wiring.buffers.new(1))
        self.wiring.outlets[op] = [int(outlets[c]) for c in range(channels)]
        self.main.add(address(run_zones if op.voice.zones else run_pool), state=int(pool))
        self.end_section(section, borrowed)

    def add_spreads(self, section: Section, tape: Tape, lanes: int) -> list[Storage]:
        """Copy the narrow signals that a section reads to its lanes, once for all its groups."""
        wiring, borrowed = self.wiring, []
        wiring.spreads = {}
        for op in all_ops(section):
            for source in op.inputs if op.kind not in (Kind.GATHER, Kind.MATRIX) else ():
                is_narrow = source.lanes == 1 and not source.voice
                if is_narrow and source.kind is not Kind.CONSTANT and source not in wiring.spreads:
                    self.tracing.mark(source, tape)
                    borrowed.append(wiring.buffers.take(WIDTH))
                    wiring.spreads[source] = tape.add(
                        address(native.spread),
                        output=borrowed[-1],
                        inputs=[wiring.wires[source]],
                        count=lanes,
                    )
        return borrowed

    def end_section(self, section: Section, borrowed: list[Storage]) -> None:
        self.wiring.buffers.free[WIDTH] += borrowed
        for op in all_ops(section):
            self.wiring.release_borrowed(op.inputs, section)
