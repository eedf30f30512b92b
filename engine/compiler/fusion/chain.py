"""What the phases of a fused kernel share: its step, and the memory between them."""

from llvmlite import ir

from plectra.compiler.codegen.flow import variable
from plectra.compiler.codegen.instance import Instance, Module, StepRecord
from plectra.compiler.codegen.kernel import Buffer
from plectra.compiler.codegen.vector import DOUBLE, WORD, Vec
from plectra.compiler.codegen.vectorised import widened
from plectra.compiler.fusion.phases import Phasing
from plectra.compiler.fusion.tasks import Value
from plectra.native.target import QUANTUM, WIDTH


class Chain:
    def __init__(self, module: Module, name: str, phasing: Phasing) -> None:
        self.module, self.recipe, self.lanes = module, phasing.recipe, phasing.lanes
        self.phasing = phasing
        function = module.kernel(name)
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.step = StepRecord(self.builder, function.args[0])
        self.rate = self.step["rate"]
        self.last_use = {
            value: i
            for i, phase in enumerate(self.phasing.phases)
            for task in phase.tasks
            for value in task.uses
        }
        self.streams: dict[Value, Buffer] = {}
        self.held: dict[Value, ir.Value] = {}
        self.vacant: list[ir.Value] = []
        """Memory on the stack, whose values no later phase reads."""
        self.rooms = 0
        for signal in range(self.recipe.inputs):
            if not self.recipe.is_steady(signal):
                self.streams[signal, ""] = self.input(signal)

    def end_phase(self, index: int) -> None:
        for value in [each for each in self.held if self.last_use[each] == index]:
            self.vacant.append(self.held.pop(value))

    def room(self) -> ir.Value:
        """Reserve memory for a quantum's rows, reusing any that is vacant."""
        if self.vacant:
            return self.vacant.pop()
        self.rooms += 1
        return variable(self.builder, DOUBLE, QUANTUM * self.lanes)

    def instance(self, signal: int, lanes: int, frames: int = 1) -> Instance:
        template, step = self.phasing.templates[signal], self.step.input(signal)
        unit = Instance(self.module, template, step, self.recipe.width, lanes, frames)
        unit.local["rate"] = Vec.splat(self.builder, self.rate, unit.local.width)
        unit.known = dict(self.phasing.members[signal].sizes)
        unit.rows = self.phasing.hosts.get(signal, template).layout.rows
        return unit

    def input(self, signal: int) -> Buffer:
        wire = self.step.input(signal)
        given = Buffer(wire["data"], wire["stride"])
        is_read_in_lanes = any(
            (signal, "") in task.uses
            for phase in self.phasing.phases
            for task in phase.tasks
            if phase.is_parallel and self.lanes == 1
        )
        return widened(self.builder, given, WIDTH) if is_read_in_lanes else given

    def output(self, value: Value, index: int, moves: ir.Value | None) -> Buffer | None:
        """Where a phase must leave a value, if anywhere."""
        signal, name = value
        if not name and self.phasing.members[signal].is_read:
            step, width = self.step.input(signal), self.recipe.width
            self.streams[value] = Buffer(step["buffer"], WORD(width))
            step.announce(*self.streams[value])
        elif self.last_use.get(value, index) > index:
            b, stride = self.builder, WORD(self.lanes)
            self.held[value] = room = self.room()
            stride = stride if moves is None else b.select(moves, stride, WORD(0))
            self.streams[value] = Buffer(room, stride)
        return self.streams.get(value)
