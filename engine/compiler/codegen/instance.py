"""The parts that kernels are made of: a module, the records of steps, and instances of units."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from functools import reduce

from llvmlite import binding as llvm
from llvmlite import ir

from plectra.compiler import backend
from plectra.compiler.codegen import packed, windows
from plectra.compiler.codegen.flow import variable
from plectra.compiler.codegen.slots import Slots
from plectra.compiler.codegen.vector import BYTES, DOUBLE, FLOATS, WORD, Vec, declare, filled
from plectra.compiler.layout import HALTED, HALTING_BITS, IS_AIMED, MAY_BE_STALE
from plectra.compiler.template import Method, Template
from plectra.native.records import slots
from plectra.native.tape import Step

KERNEL = ir.FunctionType(ir.VoidType(), [BYTES, WORD, WORD, WORD])
"""The type of every kernel: `kernel(step, start, end, lanes)`."""
_FIELDS = {"rate": DOUBLE, "kernel": KERNEL.as_pointer()}
_FIELDS |= dict.fromkeys(["stride", "lanes", "count"], WORD)
_IN_ALL_LANES = (".position", ".size")


class Module:
    """Kernels in the making, and the templates that they call."""

    def __init__(self) -> None:
        self.ir = ir.Module()
        self.called: dict[tuple[str, int], Template] = {}

    def kernel(self, name: str) -> ir.Function:
        return declare(self.ir, name, KERNEL.return_type, *KERNEL.args)

    def optimised(self, exported: Iterable[str], level: int) -> llvm.ModuleRef:
        texts = [template.at_width(width) for (_, width), template in self.called.items()]
        for each in windows, packed:
            each.supply(self.ir, "".join(texts))
        has_loops = any(each.layout.loops_over_arrays for each in self.called.values())
        kernels = backend.unrolling(str(self.ir)) if has_loops else str(self.ir)
        whole = backend.link([kernels, *texts], exported)
        backend.optimise(whole, 3 if has_loops else level, has_loops)
        return whole


class StepRecord:
    """A `Step`, or just its `Wire`, in generated code."""

    def __init__(self, builder: ir.IRBuilder, address: ir.Value) -> None:
        self.builder, self.address = builder, address

    def _place(self, name: str) -> ir.Value:
        place = self.builder.gep(self.address, [WORD(slots(Step)[name].offset)])
        return self.builder.bitcast(place, _FIELDS.get(name, FLOATS).as_pointer())

    def __getitem__(self, name: str) -> ir.Value:
        return self.builder.load(self._place(name))

    def __setitem__(self, name: str, value: ir.Value) -> None:
        self.builder.store(value, self._place(name))

    def input(self, index: int) -> "StepRecord":
        b = self.builder
        ports = b.bitcast(self["inputs"], BYTES.as_pointer())
        return StepRecord(b, b.load(b.gep(ports, [WORD(index)])))

    def announce(self, data: ir.Value, stride: ir.Value) -> None:
        self["data"], self["stride"] = data, stride


class Instance:
    """A unit whose rows are `width` lanes wide, of which `lanes` are computed at a time.

    With `frames` above 1, each vector holds those lanes for that many frames, side by side.
    """

    def __init__(
        self,
        module: Module,
        template: Template,
        step: StepRecord,
        width: int,
        lanes: int,
        frames: int = 1,
    ) -> None:
        self.module, self.template, self.layout = module, template, template.layout
        self.width, self.lanes, self.frames = width, lanes, frames
        self.step, self.builder = step, (b := step.builder)
        self.state, self.first_lane = step["state"], WORD(0)
        self.rows = self.layout.rows
        """The place of each row in the state, which may be that of a unit with more rows."""
        self.known: dict[str, float] = {}
        """The values of rows that this kernel is made for, which it need not load."""
        copy = variable(b, ir.VectorType(DOUBLE, lanes * frames), len(self.layout.slots))
        self.local = Slots(b, copy, self.layout, lanes * frames)
        self.local["rate"] = Vec.splat(b, step["rate"], lanes * frames)
        if self.layout.tables:
            self.local[IS_AIMED] = self.constant(0.0)
        if self.layout.lines:
            self.local[MAY_BE_STALE] = self.constant(float(width > 1))
        for name in self.layout.lines + self.layout.arrays:
            stride = template.stride(name, width)
            self.local[f"{name}.stride"] = self.constant(stride)
        for name in self.layout.lines if self.layout.loops_over_arrays else ():
            self.local[f"{name}.reach"] = self.constant(0.0)  # until a frame begins

    def constant(self, value: float) -> Vec:
        """A vector with the value in all lanes. It holds words if the value is an `int`."""
        element = WORD if isinstance(value, int) else DOUBLE
        return Vec(self.builder, filled(element, self.local.width, value))

    def row(self, name: str) -> ir.Value:
        b = self.builder
        is_shared = self.template.in_lanes and name.endswith(_IN_ALL_LANES)
        row = b.gep(self.state, [WORD(self.rows[name] * self.width)])
        return row if is_shared else b.gep(row, [self.first_lane])

    def load(self, names: Iterable[str] | None = None) -> None:
        b, rows = self.builder, self.layout.rows
        for name in rows if names is None else sorted(rows.keys() & names):
            if name in self.known:
                self.local[name] = self.constant(self.known[name])
            elif name.endswith(_IN_ALL_LANES):
                self.local[name] = Vec.splat(b, b.load(self.row(name)), self.local.width)
            else:
                self.local[name] = Vec.load(b, self.row(name), self.lanes).tiled(self.frames)

    def save(self, names: Iterable[str]) -> None:
        for name in names:
            if name.endswith(_IN_ALL_LANES):
                self.builder.store(self.local[name].lane(), self.row(name))
            else:
                self.local[name].store(self.row(name))

    def call(self, name: str, values: Mapping[str, Vec]) -> list[Vec]:
        """Call a method, and give its outputs. An argument that it ignores may be left out."""
        b, width = self.builder, self.local.width
        method: Method = getattr(self.template, name)
        vector = ir.VectorType(DOUBLE, width)
        sample = DOUBLE if self.template.is_scalar_at(width) else vector
        given = [
            b.bitcast(values[each].value, sample) if each in values else sample(None)
            for each in method.arguments
        ]
        self.module.called[self.template.key, width] = self.template
        kinds = [each.type for each in (self.local.pointer, *given)]
        function = declare(b.module, self.template.symbol(name, width), sample, *kinds)
        others = self.layout.outputs if name == "tick" else []

        def run() -> list[Vec]:
            first = b.bitcast(b.call(function, [self.local.pointer, *given]), vector)
            return [Vec(b, first), *(self.local[each] for each in others)]

        methods = filter(None, [self.template.tick, self.template.tune])
        may_halt = any(each.may_halt for each in methods)
        return self.unless_halted(run, 1 + len(others)) if may_halt else run()

    def unless_halted(self, run: Callable[[], list[Vec]], count: int) -> list[Vec]:
        """Emit `run`, skipping it if the unit is halted, and halting the unit if a loop never ends.

        Such a loop halts all the lanes that share it, until each is reset. They give NaN and cost
        nothing. Otherwise every later sample would take as long as the one that halted.
        """
        b, row, width = self.builder, self.row(HALTED), self.local.width
        results = [variable(b, DOUBLE, width) for _ in range(count)]
        nan = self.local["rate"].like(math.nan)
        for result in results:
            nan.store(result)
        is_running = Vec.load(b, row, self.lanes).equals(0.0)
        with b.if_then(is_running.reduce("or"), likely=True):
            outputs = run()
            halts = b.icmp_signed("==", outputs[0].viewed(WORD).lane(), WORD(HALTING_BITS))
            with b.if_else(halts, likely=False) as (halting, going_on):
                with halting:
                    nan.shuffle(range(self.lanes)).store(row)
                with going_on:
                    for y, result in zip(outputs, results, strict=True):
                        is_running.tiled(self.frames).choose(y, nan).store(result)
        return [Vec.load(b, result, width) for result in results]

    def tuning(self, values: Mapping[str, Vec]) -> dict[str, Vec]:
        """The values for the rows that remember `tune`'s arguments, after a call with `values`."""
        assert self.template.tune
        now = [values[name] for name in self.template.tune.arguments] or [self.local["rate"]]
        return dict(zip(self.layout.tuned, now, strict=True))

    def is_out_of_tune(self, values: Mapping[str, Vec]) -> ir.Value:
        self.load(self.layout.tuned)
        return self.differs(self.tuning(values))

    def differs(self, others: Mapping[str, Vec]) -> ir.Value:
        """Whether any of the named slots differs from the given value, bit for bit."""
        changes = (self.local.words(name) ^ each.viewed(WORD) for name, each in others.items())
        return reduce(operator.or_, changes, self.local.words("rate").like(0)).any()


class SideBySide(Instance):
    """Like units of one channel each, which are computed as the lanes of one."""

    def __init__(self, units: list[Instance], lanes: int) -> None:
        first, self.units = units[0], units
        super().__init__(first.module, first.template, first.step, first.width, lanes)
        self.local["rate"] = Vec.splat(self.builder, first.local["rate"].lane(), lanes)

    def load(self, names: Iterable[str] | None = None) -> None:
        b, rows = self.builder, self.layout.rows
        for name in rows if names is None else sorted(rows.keys() & names):
            self.local[name] = Vec.of(b, [b.load(x.row(name)) for x in self.units], self.lanes)

    def save(self, names: Iterable[str]) -> None:
        for name in names:
            for lane, unit in enumerate(self.units):
                self.builder.store(self.local[name].lane(lane), unit.row(name))
