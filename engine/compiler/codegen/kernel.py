"""The loop around one unit's `tune` and `tick`, which is a step of the tape."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial, reduce
from typing import NamedTuple

from llvmlite import ir

from plectra.compiler.codegen.delay_lines import DelayRun
from plectra.compiler.codegen.flow import least, loop, runs, variable
from plectra.compiler.codegen.instance import Instance, Module, StepRecord
from plectra.compiler.codegen.vector import BIT, DOUBLE, WORD, Vec
from plectra.compiler.template import Template
from plectra.native.target import QUANTUM


class Buffer(NamedTuple):
    data: ir.Value
    stride: ir.Value


class Outlet(NamedTuple):
    record: StepRecord
    buffer: ir.Value
    spare: ir.Value


def choose_by_lanes(module: Module, name: str, sizes: Iterable[int]) -> None:
    """Emit a kernel that calls the version for the lanes in use: `name` plus that number.

    The last size is for any greater number too.
    """
    function = module.kernel(name)
    b, (*smaller, last) = ir.IRBuilder(function.append_basic_block()), sizes

    def call(lanes: int) -> None:
        sized = module.kernel(f"{name}{lanes}")
        sized.attributes.add("noinline")
        b.call(sized, function.args, tail=True)
        b.ret_void()

    for lanes in smaller:
        with b.if_then(b.icmp_signed("==", function.args[-1], WORD(lanes))):
            call(lanes)
    call(last)


class Kernel:
    """Emits a kernel for rows of `width` lanes, of which it computes `lanes` at a time.

    If the kernel is called for no frames, it only runs `tune`, where that is due. The step's ports
    are the unit's arguments, and then a step-like record for each output after the first.
    """

    def __init__(
        self, module: Module, name: str, template: Template, width: int, lanes: int, frames: int = 1
    ) -> None:
        self.template, self.width, self.lanes = template, width, lanes
        self.is_one_pass = width == 1 or lanes < template.most_lanes or template.most_lanes == width
        self.function = module.kernel(name)
        self.next_pass: ir.Block | None = None
        address, self.start, self.end, self.wanted = self.function.args
        self.builder = b = ir.IRBuilder(self.function.append_basic_block())
        self.step = step = StepRecord(b, address)
        self.unit = Instance(module, template, step, width, lanes, frames)
        ports = (len(template.arguments) + i for i in range(len(template.layout.outputs)))
        self.outputs = [Outlet(x, x["buffer"], x["spare"]) for x in (step, *map(step.input, ports))]
        wires = {argument: step.input(i) for i, argument in enumerate(template.arguments)}
        self.inputs = {name: Buffer(wire["data"], wire["stride"]) for name, wire in wires.items()}
        # Inside a feedback loop, a frame at a time, every frame must be written.
        self.is_long = b.icmp_signed(">", b.sub(self.end, self.start), WORD(1))
        self.steady = b.and_(self.is_long, b.not_(self.moves(self.inputs)))

    def moves(self, arguments: Iterable[str]) -> ir.Value:
        strides = reduce(self.builder.or_, (self.inputs[a].stride for a in arguments), WORD(0))
        return self.builder.icmp_signed("!=", strides, WORD(0))

    def announce(self, steady: ir.Value) -> None:
        b = self.builder
        for record, buffer, spare in self.outputs:
            stride = b.select(steady, WORD(0), WORD(self.width))
            record.announce(b.select(steady, spare, buffer), stride)

    def at(self, data: ir.Value, index: ir.Value, stride: ir.Value) -> ir.Value:
        b = self.builder
        return b.gep(data, [b.add(b.mul(index, stride), self.unit.first_lane)])

    def rows(self, t: ir.Value, steady: ir.Value | None = None) -> list[ir.Value]:
        """Where each output's frame goes, which is the spare row if it is steady."""
        select = self.builder.select
        places = (select(steady, x.spare, x.buffer) if steady else x.buffer for x in self.outputs)
        return [self.at(each, t, WORD(self.width)) for each in places]

    def arguments(self, method: str, t: ir.Value) -> dict[str, Vec]:
        inputs = {name: self.inputs[name] for name in getattr(self.template, method).arguments}
        return {
            name: Vec.load(self.builder, self.at(each.data, t, each.stride), self.unit.local.width)
            for name, each in inputs.items()
        }

    def tick(self, t: ir.Value, steady: ir.Value | None = None) -> None:
        """Compute a frame, and store its outputs."""
        outputs = self.unit.call("tick", self.arguments("tick", t))
        for y, row in zip(outputs, self.rows(t, steady), strict=True):
            y.store(row)

    @contextmanager
    def each_lane(self) -> Iterator[None]:
        if self.is_one_pass:
            yield
            return
        b, unit = self.builder, self.unit
        # Lanes share the position of a delay line, so each pass starts from the same one.
        shared = unit.layout.lines if self.template.in_lanes else []
        positions = {row: b.load(row) for row in (unit.row(f"{x}.position") for x in shared)}
        count = least(b, self.step["lanes"], self.wanted)
        with loop(b, WORD(0), count, self.lanes) as unit.first_lane:
            for row, position in positions.items():
                b.store(position, row)
            self.next_pass = b.append_basic_block("next")
            yield
            b.branch(self.next_pass)
            b.position_at_end(self.next_pass)

    def emit(self) -> None:
        if self.template.is_stateless:
            self.emit_stateless()
        else:
            self.announce(BIT(0))
            if self.template.rests:
                self.step["count"] = WORD(0)
            with self.each_lane():
                self.emit_stateful()
            if self.template.rests and self.is_one_pass:
                self.notice_rest()
        self.builder.ret_void()

    def emit_stateless(self) -> None:
        """Emit a stateless unit. If its arguments are steady, one frame goes to the spare row."""
        b = self.builder
        self.announce(self.steady)
        start = b.select(self.steady, WORD(0), self.start)
        with self.each_lane(), loop(b, start, b.select(self.steady, WORD(1), self.end)) as t:
            self.tick(t, self.steady)

    def emit_stateful(self) -> None:
        """Emit a unit with state, in runs as long as its coefficients and delay lines allow."""
        b, template, unit = self.builder, self.template, self.unit
        has_memory = template.layout.lines or template.layout.arrays
        may_rest = template.rests and self.is_one_pass and not has_memory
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
                    self.step["count"] = WORD(1)
                    self.rest()

    def rest(self) -> None:
        for row, output in zip(self.rows(self.start), self.outputs, strict=True):
            Vec.load(self.builder, row, self.lanes).store(output.spare)
        self.announce(BIT(1))
        self.builder.ret_void()

    def notice_rest(self) -> None:
        """Mark the output as steady if all its frames are equal, so that its readers can rest.

        That happens in a clock, whose state moves while its output does not.
        """
        b = self.builder
        with b.if_then(self.is_long):
            firsts = [Vec.load(b, row, self.lanes, WORD) for row in self.rows(self.start)]
            with loop(b, b.add(self.start, WORD(1)), self.end) as t:
                for first, row in zip(firsts, self.rows(t), strict=True):
                    with b.if_then((Vec.load(b, row, self.lanes, WORD) ^ first).any()):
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
            b.branch(self.next_pass) if self.next_pass else b.ret_void()

    def run(self, start: ir.Value, stop: ir.Value) -> ir.Value:
        """Tick from `start` to `stop` at most, and return where it stopped."""
        b = self.builder
        room = partial(variable, b, DOUBLE, QUANTUM * self.lanes)
        lines = [DelayRun(self.unit, name, room) for name in self.template.layout.lines]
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
            self.tick(t)
            for line in lines:
                line.end_frame(i)
        for line in lines:
            self.unit.save(line.end_run(count))
        return b.add(start, count)
