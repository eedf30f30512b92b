"""The loop around a unit's `tune` and `tick`: `kernel(step, start, end)`."""

import math
import operator
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce

from llvmlite import ir
from numba.core import cgutils

from plectra.compiler.frontend import Function
from plectra.compiler.layout import layout_of
from plectra.compiler.rings import Line
from plectra.compiler.state import Slots
from plectra.compiler.vector import BIT, BYTES, DOUBLE, FLOATS, INDEX, WORD, Vec, declare
from plectra.graph.definition import Definition
from plectra.native.records import slots
from plectra.native.tape import Step
from plectra.native.target import QUANTUM


@dataclass
class Methods:
    definition: Definition
    tick: Function
    tune: Function | None
    in_lanes: bool
    """False if the unit had to be compiled for plain floats."""


@dataclass
class Input:
    data: ir.Value
    stride: ir.Value


class Kernel:
    """Emits a kernel for rows of `width` lanes, of which it computes `lanes` at a time."""

    def __init__(self, module: ir.Module, name: str, methods: Methods, width: int, lanes: int):
        self.methods, self.width, self.lanes = methods, width, lanes
        self.is_one_pass = methods.in_lanes or width == 1
        self.definition = methods.definition
        self.layout = layout_of(methods.definition)
        function = declare(module, name, ir.VoidType(), BYTES, WORD, WORD)
        self.step, self.start, self.end = function.args
        self.builder = b = ir.IRBuilder(function.append_basic_block())
        vector = ir.VectorType(DOUBLE, lanes)
        self.local = Slots(b, b.alloca(vector, WORD(len(self.layout.slots))), self.layout, lanes)
        self.local["rate"] = Vec.splat(b, b.load(self.field(self.step, "rate", DOUBLE)), lanes)
        self.buffer = b.load(self.field(self.step, "buffer", FLOATS))
        self.spare = b.gep(self.buffer, [WORD(QUANTUM * width)])
        self.state = b.load(self.field(self.step, "state", FLOATS))
        ports = b.load(self.field(self.step, "inputs", BYTES.as_pointer()))
        self.inputs = {}
        for i, argument in enumerate(self.definition.arguments):
            wire = b.load(b.gep(ports, [WORD(i)]))
            data, stride = self.field(wire, "data", FLOATS), self.field(wire, "stride", WORD)
            self.inputs[argument] = Input(b.load(data), b.load(stride))
        self.lane = WORD(0)
        # Inside a feedback loop, a frame at a time, every frame must be written.
        whole = b.icmp_signed(">", b.sub(self.end, self.start), WORD(1))
        self.steady = b.and_(whole, b.not_(self.moves(list(self.inputs))))

    def field(self, record: ir.Value, name: str, kind: ir.Type) -> ir.Value:
        place = self.builder.gep(record, [WORD(slots(Step)[name].offset)])
        return self.builder.bitcast(place, kind.as_pointer())

    def moves(self, arguments: list[str]) -> ir.Value:
        strides = reduce(self.builder.or_, (self.inputs[a].stride for a in arguments), WORD(0))
        return self.builder.icmp_signed("!=", strides, WORD(0))

    def announce(self, steady: ir.Value) -> None:
        b = self.builder
        b.store(b.select(steady, self.spare, self.buffer), self.field(self.step, "data", FLOATS))
        b.store(b.select(steady, WORD(0), WORD(self.width)), self.field(self.step, "stride", WORD))

    def at(self, data: ir.Value, index: ir.Value, stride: ir.Value) -> ir.Value:
        b = self.builder
        return b.gep(data, [b.add(b.mul(index, stride), self.lane)])

    def arguments(self, t: ir.Value) -> dict[str, Vec]:
        return {
            name: Vec.load(self.builder, self.at(each.data, t, each.stride), self.lanes)
            for name, each in self.inputs.items()
        }

    def row(self, name: str) -> ir.Value:
        return self.at(self.state, WORD(self.layout.rows[name]), WORD(self.width))

    def load_state(self) -> None:
        for name in self.layout.rows:
            if name.endswith((".position", ".size", ".spacing")):  # the same in all lanes
                self.local[name] = Vec.splat(
                    self.builder, self.builder.load(self.row(name)), self.lanes
                )
            else:
                self.local[name] = Vec.load(self.builder, self.row(name), self.lanes)

    def written(self, function: Function) -> list[str]:
        return [name for name in self.layout.rows if name in function.library.writes]

    def call(self, method: str, values: dict[str, Vec]) -> Vec:
        """A method that raises gives NaN."""
        b, in_lanes = self.builder, self.methods.in_lanes
        function: Function = getattr(self.methods, method)
        vectors = [values[each.name] for each in self.definition.parameters(method)]
        given = [each.value if in_lanes else each.lane() for each in vectors]
        if method not in self.definition.static:
            given.insert(0, b.bitcast(self.local.pointer, BYTES))
        result = cgutils.alloca_once(b, ir.VectorType(DOUBLE, self.lanes))
        given = [result, cgutils.alloca_once(b, BYTES), *given]
        name = function.descriptor.mangled_name
        status = b.call(declare(b.module, name, INDEX, *(each.type for each in given)), given)
        value = Vec(b, b.load(result))
        failed = Vec.splat(b, b.icmp_signed("!=", status, INDEX(0)), self.lanes)
        return failed.choose(math.nan, value)

    @contextmanager
    def each_lane(self) -> Iterator[None]:
        if self.is_one_pass:
            yield
        else:
            count = self.builder.load(self.field(self.step, "count", WORD))
            with cgutils.for_range_slice(self.builder, WORD(0), count, WORD(self.lanes)) as (i, _):
                self.lane = i
                yield

    @contextmanager
    def frames(self, start: ir.Value, end: ir.Value) -> Iterator[ir.Value]:
        """A loop that runs at least once."""
        b = self.builder
        before, body = b.block, b.append_basic_block("frames")
        b.branch(body)
        b.position_at_end(body)
        t = b.phi(WORD)
        t.add_incoming(start, before)
        yield t
        following = b.add(t, WORD(1), flags=["nsw"])
        t.add_incoming(following, b.block)
        after = b.append_basic_block("done")
        b.cbranch(b.icmp_signed("<", following, end), body, after)
        b.position_at_end(after)

    def emit(self) -> None:
        if self.definition.is_stateless:
            self.emit_stateless()
        else:
            self.announce(BIT(0))
            with self.each_lane():
                self.emit_stateful()
        self.builder.ret_void()

    def emit_stateless(self) -> None:
        """Steady arguments give a steady result: the one frame in the spare row."""
        b = self.builder
        self.announce(self.steady)
        start = b.select(self.steady, WORD(QUANTUM), self.start)
        end = b.select(self.steady, WORD(QUANTUM + 1), self.end)
        with self.each_lane(), self.frames(start, end) as t:
            self.call("tick", self.arguments(t)).store(self.at(self.buffer, t, WORD(self.width)))

    def emit_stateful(self) -> None:
        """Runs of frames, each as long as the coefficients and the delay lines allow."""
        b, layout = self.builder, self.layout
        may_rest = self.definition.rests and self.is_one_pass and not layout.lines
        before, run, after = b.block, b.append_basic_block("run"), b.append_basic_block("after")
        b.branch(run)
        b.position_at_end(run)
        t = b.phi(WORD)
        t.add_incoming(self.start, before)
        single = BIT(0)
        if self.methods.tune:
            self.retune(t, self.methods.tune)
            single = self.moves([each.name for each in self.definition.parameters("tune")])
        trial = b.and_(self.steady, b.icmp_signed("==", t, self.start)) if may_rest else BIT(0)
        stop = b.select(b.or_(single, trial), b.add(t, WORD(1)), self.end)
        self.load_state()
        changing = self.written(self.methods.tick)
        former = {name: self.local[name] for name in changing if name != "random state"}
        stop = self.tick_frames(t, stop)
        for name in changing:
            self.local[name].store(self.row(name))
        if may_rest:
            changes = (self.local[name].differs(old).reduce("or") for name, old in former.items())
            with b.if_then(b.and_(trial, b.not_(reduce(b.or_, changes, BIT(0))))):
                first = self.at(self.buffer, t, WORD(self.width))
                Vec.load(b, first, self.lanes).store(self.spare)
                self.announce(BIT(1))
                b.branch(after)
        t.add_incoming(stop, b.block)
        b.cbranch(b.icmp_signed("<", stop, self.end), run, after)
        b.position_at_end(after)

    def retune(self, t: ir.Value, tune: Function) -> None:
        b, values = self.builder, self.arguments(t)
        now = [values[each.name] for each in self.definition.parameters("tune")]
        pairs = list(zip(self.layout.tuned, now or [self.local["rate"]], strict=True))
        changes = (Vec.load(b, self.row(name), self.lanes).differs(value) for name, value in pairs)
        with b.if_then(reduce(operator.or_, changes).reduce("or")):
            for name, value in pairs:
                value.store(self.row(name))
            self.load_state()
            self.call("tune", values)
            for name in self.written(tune):
                self.local[name].store(self.row(name))

    def tick_frames(self, start: ir.Value, stop: ir.Value) -> ir.Value:
        """Tick from `start` to `stop` at most, and return where it stopped."""
        b, reads = self.builder, self.methods.tick.library.reads
        lines = [Line(self.local, name, reads, self.width > 1) for name in self.layout.lines]
        count = b.sub(stop, start)
        for line in lines:
            count = line.limit(count)
        for line in lines:
            line.begin_run(count)
        stop = b.add(start, count)
        with self.frames(start, stop) as t:
            for line in lines:
                line.begin_frame(b.sub(t, start))
            self.call("tick", self.arguments(t)).store(self.at(self.buffer, t, WORD(self.width)))
            for line in lines:
                line.end_frame(b.sub(t, start))
        for line in lines:
            position, age = line.end_run(count)
            b.store(b.bitcast(position, DOUBLE), self.row(f"{line.name}.position"))
            age.store(self.row(f"{line.name}.age"))
        return stop
