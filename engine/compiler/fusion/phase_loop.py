"""The loop of one phase of a fused kernel."""

import operator
from functools import reduce

from llvmlite import ir

from plectra.compiler.codegen.delay_lines import DelayRun
from plectra.compiler.codegen.flow import loop, runs, variable
from plectra.compiler.codegen.instance import Instance
from plectra.compiler.codegen.kernel import Buffer
from plectra.compiler.codegen.vector import DOUBLE, WORD, Vec
from plectra.compiler.fusion.chain import Chain
from plectra.compiler.fusion.phases import Phase, Retuning
from plectra.compiler.fusion.recipe import PARTIAL_SUM
from plectra.compiler.fusion.tasks import Task, TaskKind, Value
from plectra.compiler.layout import AIM, IS_AIMED
from plectra.compiler.template import Template
from plectra.native.target import QUANTUM, TARGET, VECTOR, WIDTH


class PhaseLoop:
    def __init__(self, chain: Chain, phase: Phase, index: int) -> None:
        self.chain, self.phase, self.phasing = chain, phase, chain.phasing
        self.builder, self.tasks = (b := chain.builder), phase.tasks
        self.lanes, self.first_lane = self.phasing.lanes_at_once(phase), WORD(0)
        self.frames = self.phasing.frames_at_once(phase)
        self.used = used = dict.fromkeys(value for task in phase.tasks for value in task.uses)
        self.values: dict[Value, Vec] = {}
        self.inputs = {value: chain.streams[value] for value in used if value in chain.streams}
        self.moves = None
        if phase.may_rest:
            strides = reduce(b.or_, (each.stride for each in self.inputs.values()), WORD(0))
            self.moves = b.icmp_signed("!=", strides, WORD(0))
        made = (value for task in phase.tasks for value in task.gives)
        self.outputs = {value: chain.output(value, index, self.moves) for value in made}
        self.units: dict[tuple[int, TaskKind], Instance] = {}
        self.earlier: dict[int, ir.Value] = {}
        """For each feedback loop, the variable that holds its value from the last frame."""
        self.sums: dict[int, tuple[ir.Value, Vec | None]] = {}
        """For each sum, its buffer, and a mask of the lanes that count unless all do."""
        self.matrices: dict[int, ir.Value] = {}
        self.lines: dict[int, list[DelayRun]] = {}

    def emit(self) -> None:
        if self.lanes == self.chain.lanes:
            self.emit_lanes()
            return
        with loop(self.builder, WORD(0), WORD(self.chain.lanes), self.lanes) as self.first_lane:
            self.emit_lanes()

    def row(self, signal: int, field: str) -> ir.Value:
        return self.builder.gep(self.chain.step.input(signal)[field], [self.first_lane])

    def emit_lanes(self) -> None:
        b = self.builder
        for signal, name in self.used:
            if self.chain.recipe.is_steady(signal):
                row = Vec.load(b, self.row(signal, "data"), self.lanes)
                self.values[signal, name] = row.tiled(self.frames)
        for task in self.tasks:
            self.begin(task)
        units = self.units.items()
        flags = [(unit, name) for (signal, _), unit in units for name in self.fixed_flags(signal)]
        if flags:  # emit a second loop for when no flag is set, without the code they guard
            any_set = reduce(operator.or_, (unit.local.words(name) for unit, name in flags)).any()
            with b.if_else(any_set) as (general, plain):
                with general:
                    self.emit_frames()
                with plain:
                    for unit, name in flags:
                        unit.local[name] = unit.local["rate"].like(0.0)
                    self.emit_frames()
        else:
            self.emit_frames()

    def fixed_flags(self, signal: int) -> list[str]:
        """The `bool` fields that a unit may branch on, and that cannot change in the quantum."""
        template = self.phasing.templates[signal]
        if (
            not template.is_coupled
            or self.phasing.tunings.get(signal, Retuning.ONCE) != Retuning.ONCE
        ):
            return []
        return [name for name in template.layout.flags if name not in template.tick.writes]

    def emit_frames(self) -> None:
        steady = dict(self.values)
        self.emit_turns()
        for task in self.tasks:
            self.finish(task)
        self.values = steady

    def emit_turns(self) -> None:
        b = self.builder
        if any(unit.layout.lines for unit in self.units.values()) and not self.phase.is_parallel:
            with runs(b, WORD(0), WORD(QUANTUM)) as (start, stops):
                stops.append(self.run(start))
        else:
            end = WORD(QUANTUM)
            end = end if self.moves is None else b.select(self.moves, end, WORD(1))
            with loop(b, WORD(0), end, self.frames) as t:
                self.turn(t, t)

    def instance(self, task: Task) -> Instance:
        return self.chain.instance(task.signal, self.lanes, self.frames)

    def begin(self, task: Task) -> None:
        b, chain = self.builder, self.chain
        if task.signal in self.phasing.templates:
            unit = self.instance(task)
            self.units[task.signal, task.kind], unit.first_lane = unit, self.first_lane
            unit.load(self.rows_for(task, unit.template))
        elif task.kind is TaskKind.SUM:
            is_partial = self.phasing.members[task.signal].key == PARTIAL_SUM
            in_use = Vec.load(b, self.row(task.signal, "state"), self.lanes).tiled(self.frames)
            counts = in_use > 0.0 if is_partial else None
            self.sums[task.signal] = chain.step.input(task.signal)["buffer"], counts
        elif task.kind is TaskKind.MATRIX:
            self.matrices[task.signal] = self.row(task.signal, "state")
        else:
            self.earlier[task.signal] = kept = variable(b, DOUBLE, self.lanes)
            Vec.load(b, self.row(task.signal, "state"), self.lanes).store(kept)

    def rows_for(self, task: Task, template: Template) -> frozenset[str] | None:
        if task.kind is TaskKind.TUNE:
            return template.tune.whole.slots if template.tune else None
        has_memory = template.layout.lines or template.layout.arrays
        return None if self.is_tuned_here(task) or has_memory else template.tick.whole.slots

    def is_tuned_here(self, task: Task) -> bool:
        return self.phasing.tunings.get(task.signal) is Retuning.EACH_FRAME

    def finish(self, task: Task) -> None:
        b = self.builder
        if task.signal in self.earlier:
            kept = Vec.load(b, self.earlier[task.signal], self.lanes)
            kept.store(self.row(task.signal, "state"))
        elif not self.phase.is_parallel and task.kind is not TaskKind.SUM:
            unit = self.units[task.signal, task.kind]
            template = unit.template
            unit.save(template.tick.writes)
            unit.save(f"{line}.age" for line in unit.layout.lines)
            if unit.layout.lines:  # all lanes share a position
                is_last = b.icmp_signed("==", self.first_lane, WORD(self.chain.lanes - self.lanes))
                with b.if_then(is_last):
                    unit.save(f"{line}.position" for line in unit.layout.lines)
            if template.tune and self.is_tuned_here(task) and not template.has_pure_tune:
                unit.save([*template.tune.writes, *unit.layout.tuned])

    def run(self, start: ir.Value) -> ir.Value:
        """Emit a run of as many frames as the delay lines allow, and give the frame at its end."""
        b = self.builder
        for task in self.tasks:
            if unit := self.units.get((task.signal, task.kind)):
                varies = self.is_tuned_here(task)
                self.lines[task.signal] = [
                    DelayRun(unit, name, self.chain.room, varies) for name in unit.layout.lines
                ]
        lines = [line for each in self.lines.values() for line in each]
        count = b.sub(WORD(QUANTUM), start)
        for line in lines:
            count = line.limit(count)
        for line in lines:
            line.begin_run(count)
        with loop(b, WORD(0), count) as i:
            self.turn(b.add(start, i), i)
        for line in lines:
            line.end_run(count)
        self.chain.vacant += (line.rows for line in lines if line.is_staged)
        return b.add(start, count)

    def turn(self, t: ir.Value, index_in_run: ir.Value) -> None:
        for task in self.tasks:
            for value in task.uses:
                if value not in self.values:
                    self.values[value] = self.load(self.inputs[value], t)
            if task.kind is TaskKind.SUM:
                self.accumulate(task, t)
                continue
            if task.kind is TaskKind.MATRIX:
                results = [self.product(task, t)]
            else:
                results = self.perform(task, [self.values[x] for x in task.uses], index_in_run)
            for value, result in zip(task.gives, results, strict=True):
                self.values[value] = result
                if stream := self.outputs[value]:
                    self.store(result, stream, t)
        for signal, kept in self.earlier.items():
            self.values[self.phasing.members[signal].inputs[0], ""].store(kept)

    def accumulate(self, task: Task, t: ir.Value) -> None:
        """Add a value's lanes to a sum, a register at a time and in the same order as the tape."""
        b, value, (sums, counts) = self.builder, self.values[task.uses[0]], self.sums[task.signal]
        value = counts.choose(value, 0.0) if counts else value
        for frame in range(self.frames):
            place = b.gep(sums, [b.mul(b.add(t, WORD(frame)), WORD(VECTOR))])
            total = Vec.load(b, place, VECTOR)
            for first in range(frame * self.lanes, (frame + 1) * self.lanes, VECTOR):
                register = value.shuffle(range(first, first + VECTOR))
                total = total.wrap(b.fadd(total.value, register.value))  # never made an FMA
            total.store(place)

    def product(self, task: Task, t: ir.Value) -> Vec:
        """A matrix product, with its terms in the same order as on the tape."""
        b, (data, stride) = self.builder, self.inputs[task.uses[0]]
        frames = [b.gep(data, [b.mul(b.add(t, WORD(i)), stride)]) for i in range(self.frames)]
        weights = self.matrices[task.signal]
        total = Vec.splat(b, DOUBLE(0), self.lanes * self.frames)
        for row, lane in enumerate(self.phasing.members[task.signal].columns):
            weight = Vec.load(b, b.gep(weights, [WORD(row * WIDTH)]), self.lanes).tiled(self.frames)
            samples = (b.load(b.gep(each, [WORD(lane)])) for each in frames)
            x = Vec.joined([Vec.splat(b, each, self.lanes) for each in samples])
            total = weight.intrinsic("fma", x, total) if TARGET.has_fma else weight * x + total
        return total

    def perform(self, task: Task, given: list[Vec], index_in_run: ir.Value) -> list[Vec]:
        """Do a task for one turn, given the values that it uses."""
        if task.signal in self.earlier:
            return [Vec.load(self.builder, self.earlier[task.signal], self.lanes)]
        unit, lines = self.units[task.signal, task.kind], self.lines.get(task.signal, [])
        arguments = dict(zip(task.arguments, given, strict=False))
        for name, value in zip(task.slots, given[len(arguments) :], strict=True):
            unit.local[name] = value
        if AIM in task.slots:
            unit.local[IS_AIMED] = unit.local["rate"].like(1.0)
        if task.kind in (TaskKind.TUNE, TaskKind.AIM):
            unit.call("tune" if task.kind is TaskKind.TUNE else "tick", arguments)
            return [unit.local[name] for _, name in task.gives]
        for line in lines:
            line.begin_frame(index_in_run)
        before = [unit.local[name] for _, name in task.gives if name]
        if self.is_tuned_here(task):
            self.retune(unit, arguments)
        for line in lines:
            line.read(index_in_run)
        outputs = unit.call("tick", arguments)
        for line in lines:
            line.end_frame(index_in_run)
        return before if task.kind is TaskKind.TRACE else outputs

    def retune(self, unit: Instance, arguments: dict[str, Vec]) -> None:
        if unit.template.has_pure_tune:
            unit.call("tune", arguments)
            return
        tuning = unit.tuning(arguments)
        with self.builder.if_then(unit.differs(tuning)):
            for name, value in tuning.items():
                unit.local[name] = value
            unit.call("tune", arguments)

    def rows(self, stream: Buffer, t: ir.Value) -> list[ir.Value]:
        """The address of each frame's row. One channel's frames are adjacent, so one will do."""
        b, count = self.builder, self.frames if self.lanes > 1 else 1
        first = b.gep(stream.data, [self.first_lane])
        return [b.gep(first, [b.mul(b.add(t, WORD(i)), stream.stride)]) for i in range(count)]

    def load(self, stream: Buffer, t: ir.Value) -> Vec:
        rows = self.rows(stream, t)
        width = self.lanes * self.frames // len(rows)
        return Vec.joined([Vec.load(self.builder, row, width) for row in rows])

    def store(self, value: Vec, stream: Buffer, t: ir.Value) -> None:
        rows = self.rows(stream, t)
        width = value.width // len(rows)
        for i, row in enumerate(rows):
            value.shuffle(range(i * width, (i + 1) * width)).store(row)
