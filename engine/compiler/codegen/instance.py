"""The parts that kernels are made of: a module, its steps' records, and units at work."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from functools import reduce

from llvmlite import binding as llvm
from llvmlite import ir

from plectra.compiler import backend
from plectra.compiler.codegen import windows
from plectra.compiler.codegen.flow import variable
from plectra.compiler.codegen.slots import Slots
from plectra.compiler.codegen.vector import BYTES, DOUBLE, FLOATS, WORD, Vec, declare
from plectra.compiler.layout import HALTED, HALTING_BITS, IS_AIMED
from plectra.compiler.template import Method, Template
from plectra.native.records import slots
from plectra.native.tape import Step

KERNEL = ir.FunctionType(ir.VoidType(), [BYTES, WORD, WORD, WORD])
"""`kernel(step, start, end, lanes)`."""
_FIELDS = {"stride": WORD, "lanes": WORD, "rate": DOUBLE, "kernel": KERNEL.as_pointer()}
_IN_ALL_LANES = (".position", ".size", ".spacing")


class Module:
    """Kernels in the making, and the templates that they call."""

    def __init__(self) -> None:
        self.ir = ir.Module()
        self.called: dict[tuple[str, int], Template] = {}

    def kernel(self, name: str) -> ir.Function:
        return declare(self.ir, name, KERNEL.return_type, *KERNEL.args)

    def optimised(self, exported: Iterable[str], level: int) -> llvm.ModuleRef:
        texts = [template.at_width(width) for (_, width), template in self.called.items()]
        windows.supply(self.ir, "".join(texts))
        whole = backend.link([str(self.ir), *texts], exported)
        backend.optimise(whole, level)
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

    def input(self, index: int) -> "StepRecord":
        b = self.builder
        ports = b.bitcast(self["inputs"], BYTES.as_pointer())
        return StepRecord(b, b.load(b.gep(ports, [WORD(index)])))

    def announce(self, data: ir.Value, stride: ir.Value) -> None:
        self.builder.store(data, self._place("data"))
        self.builder.store(stride, self._place("stride"))


class Instance:
    """A unit whose rows are `width` lanes wide, of which `lanes` are computed at a time.

    With `frames` above 1, each vector holds those lanes for so many frames, side by side.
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
        self.builder = b = step.builder
        self.state, self.first_lane = step["state"], WORD(0)
        copy = variable(b, ir.VectorType(DOUBLE, lanes * frames), len(self.layout.slots))
        self.local = Slots(b, copy, self.layout, lanes * frames)
        self.local["rate"] = Vec.splat(b, step["rate"], lanes * frames)
        if self.layout.tables:
            self.local[IS_AIMED] = self.local["rate"].like(0.0)

    def row(self, name: str) -> ir.Value:
        b = self.builder
        is_shared = self.template.in_lanes and name.endswith(_IN_ALL_LANES)
        row = b.gep(self.state, [WORD(self.layout.rows[name] * self.width)])
        return row if is_shared else b.gep(row, [self.first_lane])

    def load(self, names: Iterable[str] | None = None) -> None:
        b, rows = self.builder, self.layout.rows
        for name in rows if names is None else sorted(rows.keys() & names):
            if name.endswith(_IN_ALL_LANES):
                self.local[name] = Vec.splat(b, b.load(self.row(name)), self.local.width)
            else:
                self.local[name] = Vec.load(b, self.row(name), self.lanes).tiled(self.frames)

    def save(self, names: Iterable[str]) -> None:
        for name in names:
            if name.endswith(_IN_ALL_LANES):
                self.builder.store(self.local[name].lane(), self.row(name))
            else:
                self.local[name].store(self.row(name))

    def call(self, name: str, values: Mapping[str, Vec]) -> Vec:
        """An argument that is not among the values is one that does not matter."""
        b, width = self.builder, self.local.width
        method: Method = getattr(self.template, name)
        vector = ir.VectorType(DOUBLE, width)
        given = [
            values[each].value if each in values else vector(None) for each in method.arguments
        ]
        self.module.called[self.template.key, width] = self.template
        kinds = [each.type for each in (self.local.pointer, *given)]
        function = declare(b.module, self.template.symbol(name, width), vector, *kinds)

        def run() -> Vec:
            return Vec(b, b.call(function, [self.local.pointer, *given]))

        methods = filter(None, [self.template.tick, self.template.tune])
        return self.unless_halted(run) if any(each.may_halt for each in methods) else run()

    def unless_halted(self, run: Callable[[], Vec]) -> Vec:
        """A loop that does not end halts all the lanes that share it, until each is reset.

        They give NaN, and cost nothing. Otherwise every sample would take as long as that one.
        """
        b, row, width = self.builder, self.row(HALTED), self.local.width
        result, nan = variable(b, DOUBLE, width), self.local["rate"].like(math.nan)
        nan.store(result)
        is_running = Vec.load(b, row, self.lanes).equals(0.0)
        with b.if_then(is_running.reduce("or"), likely=True):
            y = run()
            halts = b.icmp_signed("==", y.viewed(WORD).lane(), WORD(HALTING_BITS))
            with b.if_else(halts, likely=False) as (halting, going_on):
                with halting:
                    nan.shuffle(range(self.lanes)).store(row)
                with going_on:
                    is_running.tiled(self.frames).choose(y, nan).store(result)
        return Vec.load(b, result, width)

    def tuning(self, values: Mapping[str, Vec]) -> dict[str, Vec]:
        """What the rows that remember `tune`'s arguments hold, once it has run on these."""
        assert self.template.tune
        now = [values[name] for name in self.template.tune.arguments] or [self.local["rate"]]
        return dict(zip(self.layout.tuned, now, strict=True))

    def is_out_of_tune(self, values: Mapping[str, Vec]) -> ir.Value:
        self.load(self.layout.tuned)
        return self.differs(self.tuning(values))

    def differs(self, others: Mapping[str, Vec]) -> ir.Value:
        """Whether any bit of some slots is not as in these values."""
        changes = (self.local.words(name) ^ each.viewed(WORD) for name, each in others.items())
        return reduce(operator.or_, changes, self.local.words("rate").like(0)).any()
