"""The loop around one unit's `tune` and `tick`, which is a step of the tape."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial, reduce
from typing import NamedTuple

from llvmlite import ir

from plectra.compiler.codegen.delay_lines import Line
from plectra.compiler.codegen.flow import least, loop, runs, variable
from plectra.compiler.codegen.instance import Instance, Module, StepRecord
from plectra.compiler.codegen.vector import BIT, DOUBLE, WORD, Vec
from plectra.compiler.template import Template
from plectra.native.target import QUANTUM, SIZES


class Input(NamedTuple):
    data: ir.Value
    stride: ir.Value


def choose_by_lanes(module: Module, name: str) -> None:
    """A kernel that calls the one which has the number of lanes after its name."""
    function = module.kernel(name)
    b = ir.IRBuilder(function.append_basic_block())
    for lanes in SIZES:
        sized = module.kernel(f"{name}{lanes}")
        sized.attributes.add("noinline")
        with b.if_then(b.icmp_signed("==", function.args[-1], WORD(lanes))):
            b.call(sized, function.args, tail=True)
            b.ret_void()
    b.unreachable()


class Kernel:
    """Emits a kernel for rows of `width` lanes, of which it computes `lanes` at a time.

    Called for no frames, it only brings the unit into tune.
    """

    def __init__(
        self, module: Module, name: str, template: Template, width: int, lanes: int, frames: int = 1
    ) -> None:
        self.template, self.width, self.lanes = template, width, lanes
        self.is_one_pass = template.in_lanes or width == 1
        self.function = module.kernel(name)
        address, self.start, self.end, self.wanted = self.function.args
        self.builder = b = ir.IRBuilder(self.function.append_basic_block())
        self.step = step = StepRecord(b, address)
        self.unit = Instance(module, template, step, width, lanes, frames)
        self.buffer, self.spare = step["buffer"], step["spare"]
        wires = {argument: step.input(i) for i, argument in enumerate(template.arguments)}
        self.inputs = {name: Input(wire["data"], wire["stride"]) for name, wire in wires.items()}
        # Inside a feedback loop, a frame at a time, every frame must be written.
        self.is_long = b.icmp_signed(">", b.sub(self.end, self.start), WORD(1))
        self.steady = b.and_(self.is_long, b.not_(self.moves(self.inputs)))

    def moves(self, arguments: Iterable[str]) -> ir.Value:
        strides = reduce(self.builder.or_, (self.inputs[a].stride for a in arguments), WORD(0))
        return self.builder.icmp_signed("!=", strides, WORD(0))

    def announce(self, steady: ir.Value) -> None:
        b = self.builder
        data = b.select(steady, self.spare, self.buffer)
        self.step.announce(data, b.select(steady, WORD(0), WORD(self.width)))

    def at(self, data: ir.Value, index: ir.Value, stride: ir.Value) -> ir.Value:
        b = self.builder
        return b.gep(data, [b.add(b.mul(index, stride), self.unit.first_lane)])

    def output(self, t: ir.Value) -> ir.Value:
        return self.at(self.buffer, t, WORD(self.width))

    def arguments(self, method: str, t: ir.Value) -> dict[str, Vec]:
        inputs = {name: self.inputs[name] for name in getattr(self.template, method).arguments}
        return {
            name: Vec.load(self.builder, self.at(each.data, t, each.stride), self.unit.local.width)
            for name, each in inputs.items()
        }

    def tick(self, t: ir.Value) -> Vec:
        return self.unit.call("tick", self.arguments("tick", t))

    @contextmanager
    def each_lane(self) -> Iterator[None]:
        if self.is_one_pass:
            yield
        else:
            count = least(self.builder, self.step["lanes"], self.wanted)
            with loop(self.builder, WORD(0), count) as self.unit.first_lane:
                yield

    def emit(self) -> None:
        if self.template.is_stateless:
            self.emit_stateless()
        else:
            self.announce(BIT(0))
            with self.each_lane():
                self.emit_stateful()
            if self.template.rests and self.is_one_pass:
                self.notice_rest()
        self.builder.ret_void()

    def emit_stateless(self) -> None:
        """Steady arguments give a steady result: the one frame in the spare row."""
        b = self.builder
        self.announce(self.steady)
        out = b.select(self.steady, self.spare, self.buffer)
        start = b.select(self.steady, WORD(0), self.start)
        with self.each_lane(), loop(b, start, b.select(self.steady, WORD(1), self.end)) as t:
            self.tick(t).store(self.at(out, t, WORD(self.width)))

    def emit_stateful(self) -> None:
        """Runs of frames, each as long as the coefficients and the delay lines allow."""
        b, template, unit = self.builder, self.template, self.unit
        may_rest = template.rests and self.is_one_pass and not template.layout.lines
        with runs(b, self.start, self.end) as (t, stops):
            single = BIT(0)
            if template.tune:
                self.retune(t)
                single = self.moves(template.tune.arguments)
            trial = b.and_(self.steady, b.icmp_signed("==", t, self.start)) if may_rest else BIT(0)
            unit.load()
            former = {name: unit.local[name] for name in template.tick.writes}
            stops.append(self.run(t, b.select(b.or_(single, trial), b.add(t, WORD(1)), self.end)))
            unit.save(template.tick.writes)
            if may_rest:
                with b.if_then(b.and_(trial, b.not_(unit.differs(former)))):
                    self.rest()

    def rest(self) -> None:
        Vec.load(self.builder, self.output(self.start), self.lanes).store(self.spare)
        self.announce(BIT(1))
        self.builder.ret_void()

    def notice_rest(self) -> None:
        """A clock's state moves while its output does not. What follows it can then rest too."""
        b = self.builder
        with b.if_then(self.is_long):
            first = Vec.load(b, self.output(self.start), self.lanes, WORD)
            with loop(b, b.add(self.start, WORD(1)), self.end) as t:
                row = Vec.load(b, self.output(t), self.lanes, WORD)
                with b.if_then((row ^ first).any()):
                    b.ret_void()
            self.rest()

    def retune(self, t: ir.Value) -> None:
        b, unit, values = self.builder, self.unit, self.arguments("tune", t)
        assert self.template.tune
        with b.if_then(unit.is_out_of_tune(values)):
            for name, value in unit.tuning(values).items():
                value.store(unit.row(name))
            unit.load()
            unit.call("tune", values)
            unit.save(self.template.tune.writes)
        with b.if_then(b.icmp_signed("==", self.start, self.end), likely=False):
            b.ret_void()

    def run(self, start: ir.Value, stop: ir.Value) -> ir.Value:
        """Tick from `start` to `stop` at most, and return where it stopped."""
        b = self.builder
        room = partial(variable, b, DOUBLE, QUANTUM * self.lanes)
        lines = [Line(self.unit, name, room) for name in self.template.layout.lines]
        count = b.sub(stop, start)
        for line in lines:
            count = line.limit(count)
        for line in lines:
            line.begin_run(count)
        with loop(b, WORD(0), count) as i:
            for line in lines:
                line.begin_frame(i)
                line.read(i)
            t = b.add(start, i)
            self.tick(t).store(self.output(t))
            for line in lines:
                line.end_frame(i)
        for line in lines:
            self.unit.save(line.end_run(count))
        return b.add(start, count)
