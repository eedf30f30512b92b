"""`self` inside a unit: a pointer to its slots."""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing import signature
from numba.core.typing.templates import (
    AttributeTemplate,
    infer_getattr,
)
from numba.extending import models, register_model

from plectra.compiler.codegen import arrays
from plectra.compiler.codegen.slots import Slots
from plectra.compiler.codegen.vector import BYTES, DOUBLE, Vec
from plectra.compiler.frontend import counters
from plectra.compiler.frontend.dot import Ring, dot
from plectra.compiler.frontend.functions import TYPING, Native, Translation
from plectra.compiler.frontend.lanes import NUMBERS, Lanes, Mask, Wholes
from plectra.compiler.layout import AIM, MOST_IN_WINDOW, layout_of
from plectra.graph.definition import MOST_WHOLE, Definition


class State(types.Type):
    """The type of `self`, or with `member`, of one of its delay lines, tables or arrays."""

    def __init__(
        self, definition: Definition, translation: Translation, sample: types.Type, member: str = ""
    ) -> None:
        self.definition, self.translation = definition, translation
        self.sample, self.member = sample, member
        self.layout = layout_of(definition)
        self.width: int = getattr(sample, "width", 1)
        self.methods: dict[str, Native] = {}
        self.is_line, self.is_table = member in self.layout.lines, member in self.layout.tables
        self.is_array = member in self.layout.arrays
        super().__init__(f"State{id(translation)}_{sample}_{member}")

    def slots(self, builder: ir.IRBuilder, pointer: ir.Value) -> Slots:
        return Slots(builder, pointer, self.layout, self.width)

    @property
    def axes(self) -> int | None:
        """The number of an array's axes, or None if each call of the unit brings its own array."""
        default = self.definition.fields[self.member].default
        return len(default.shape) if default else None

    def type_of(self, slot: str) -> types.Type:
        """A slot's type. An `int` or a `bool` field is plain for one channel, and else a vector."""
        field = self.definition.fields.get(slot)
        if field and field.type is bool:
            return Mask(self.width) if isinstance(self.sample, Lanes) else types.boolean
        if field and field.type is int:
            return Wholes(self.width) if isinstance(self.sample, Lanes) else types.int64
        return self.sample

    def vector(self, context: Any, builder: ir.IRBuilder, value: ir.Value, kind: Any) -> Vec:
        return Vec(builder, context.cast(builder, value, kind, Lanes(self.width)))

    def value(self, context: Any, vector: Vec, kind: types.Type) -> ir.Value:
        if isinstance(kind, Lanes | Mask):
            return vector.value if isinstance(kind, Lanes) else vector.differs(0.0).value
        return context.cast(vector.builder, vector.lane(), types.float64, kind)


@register_model(State)
class StateModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: State) -> None:
        super().__init__(manager, kind, BYTES)


def axes(array: str, count: int) -> str:
    """The mark in a library's `reads` which says that an array is used with `count` axes."""
    return f"{array}.axes{count}"


def _slot(state: State, attribute: str) -> str:
    return f"{state.member}.{attribute}" if state.member else attribute


@infer_getattr
class StateAttributes(AttributeTemplate):
    key = State

    def generic_resolve(self, state: State, name: str) -> Any:
        definition, translation = state.definition, state.translation
        if state.is_line and name in ("length", "longest"):
            return state.sample
        if state.is_line and name in ("read", "write"):
            return _method(state, name)
        if state.is_line and name == "dot":
            return _dot(state)
        if state.is_array and name == "shape":
            return types.UniTuple(types.int64, state.axes or 2)
        if (state.is_line or state.is_table) and name == "window":
            return _window(state)
        if state.member:
            raise translation.refuse(f"self.{state.member} has no attribute {name}", name)
        if name == "rate":
            return types.float64
        if name in (*state.layout.lines, *state.layout.tables, *state.layout.arrays):
            return State(definition, translation, state.sample, name)
        if name in definition.fields:
            return state.type_of(name)
        if name == "random" and definition.is_random:
            return _method(state, name)
        if name in definition.methods:
            bound = None if name in definition.static else state
            return translation.helper(definition.methods[name], bound)._numba_type_
        if name in definition.constants:
            return TYPING.resolve_value_type(definition.constants[name])
        advice = f"declare it, as `{name}: float = 0.0`"
        if name.replace("_", "").lower() in ("sr", "fs", "samplerate", "samplingrate"):
            advice = "the sample rate is self.rate"
        raise translation.refuse(f"self.{name} is not a field: {advice}", name)


@lower_getattr_generic(State)
def _get(context: Any, builder: Any, state: State, pointer: Any, name: str) -> Any:
    slot, definition = _slot(state, name), state.definition
    if slot == "rate":
        return state.slots(builder, pointer)[slot].lane()
    if state.is_array:
        slots, kind = state.slots(builder, pointer), types.UniTuple(types.int64, state.axes or 2)
        context.active_code_library.reads.add(axes(state.member, kind.count))
        sizes = [arrays.length(slots, state.member, axis) for axis in range(kind.count)]
        return context.make_tuple(builder, kind, sizes)
    if slot in state.layout.rows:
        return state.value(context, state.slots(builder, pointer)[slot], state.type_of(slot))
    if slot in definition.constants:
        constant = definition.constants[slot]
        return context.get_constant_generic(builder, TYPING.resolve_value_type(constant), constant)
    return pointer


@lower_setattr_generic(State)
def _set(context: Any, builder: Any, sig: Any, args: list[Any], name: str) -> None:
    state = sig.args[0]
    slot = _slot(state, name)
    if slot not in state.layout.first:
        raise state.translation.refuse(
            f"self.{slot} cannot be assigned: only a field that is a float, int or bool can", name
        )
    kind = state.type_of(slot)
    value = state.vector(context, builder, context.cast(builder, args[1], sig.args[1], kind), kind)
    if kind == types.int64:
        with builder.if_then((abs(value) >= MOST_WHOLE).lane(), likely=False):
            context.call_conv.return_exc(builder)
    slots = state.slots(builder, args[0])
    slots[slot] = slots.whole_delay(state.member, value).floats() if state.is_line else value
    context.active_code_library.writes.add(slot)


def _method(state: State, name: str) -> Any:
    counts = {"random": (0,), "read": (0, 1), "write": (1,)}[name]

    def typer(this: State, *args: Any) -> Any:
        if len(args) not in counts or not all(isinstance(each, NUMBERS) for each in args):
            raise state.translation.refuse(
                f"{name} takes {' or '.join(map(str, counts))} numbers", name
            )
        return signature(types.none if name == "write" else state.sample, this, *args)

    def emit(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
        slots, line = state.slots(builder, args[0]), state.member
        library = context.active_code_library
        given = state.vector(context, builder, args[1], sig.args[1]) if args[1:] else None
        if name == "write" and given:
            slots[f"{line}.written"] = given
            library.writes.add(f"{line}.written")
            counters.count(builder, counters.writes_of(line))
            return context.get_dummy_value()
        if name == "random":
            library.writes.add("random state")
            result = _random(slots)
        elif given:
            library.reads.add(f"{line}.anywhere")
            longest = slots[f"{line}.longest"]
            given = (given < longest).choose(given.max(1.0), longest)  # also for NaN
            near, far = slots.tap(line, given), slots.tap(line, given + 1.0)
            result = near + (given - given.floor()) * (far - near)
        else:
            library.reads.add(f"{line}.read")
            result = slots[f"{line}.read"]
        return state.value(context, result, state.sample)

    if name not in state.methods:
        state.methods[name] = Native(name, typer, emit, state)
    return state.methods[name]._numba_type_


def _dot(state: State) -> Any:
    def typer(this: State, weights: Any) -> Any:
        if not (isinstance(weights, State) and weights.is_table):
            raise state.translation.refuse("dot takes a field that is a Table", "dot")
        return signature(state.sample, this, weights)

    def emit(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
        slots, line, table = state.slots(builder, args[0]), state.member, sig.args[1].member
        context.active_code_library.reads.add(f"{line}.anywhere")
        length = slots[f"{table}.size"]
        counts = length.min(slots[f"{line}.longest"]).min(slots[f"{line}.age"]).words()
        ends = slots.words(f"{table}.address") + (length.words() << 3)
        size, position = (slots.words(f"{line}.{x}").lane() for x in ("size", "position"))
        spacing = (slots.words(f"{line}.stride") << 3).lane()
        result = dot(Ring(slots.words(f"{line}.address"), size, position, spacing), ends, counts)
        return state.value(context, result, state.sample)

    if "dot" not in state.methods:
        state.methods["dot"] = Native("dot", typer, emit, state)
    return state.methods["dot"]._numba_type_


def _window(state: State) -> Any:
    def typer(this: State, index: Any, count: Any) -> Any:
        is_count = getattr(count, "literal_value", 0) in range(2, MOST_IN_WINDOW + 1)
        if not (isinstance(index, NUMBERS) and is_count):
            raise state.translation.refuse(
                f"window takes an index, and a literal count from 2 to {MOST_IN_WINDOW}",
                "window",
            )
        result = types.UniTuple(state.sample, count.literal_value)
        return signature(result, this, types.unliteral(index), count)

    def emit(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
        slots, count = state.slots(builder, args[0]), sig.return_type.count
        index = state.vector(context, builder, args[1], sig.args[1])
        library = context.active_code_library
        if state.is_line:
            library.reads.add(f"{state.member}.anywhere")
            columns = slots.taps(state.member, index, count)
        else:
            library.writes.add(AIM)
            columns = slots.entries(state.member, index, count)
        values = [state.value(context, each, state.sample) for each in columns]
        return context.make_tuple(builder, sig.return_type, values)

    if "window" not in state.methods:
        state.methods["window"] = Native("window", typer, emit, state, takes_literals=True)
    return state.methods["window"]._numba_type_


def _random(slots: Slots) -> Vec:
    """Marsaglia's xorshift64. Its top 52 bits become the mantissa of a float from 2 to 4."""
    x = slots.words("random state")
    x = x ^ (x << 13)
    x = x ^ (x >> 7)
    slots["random state"] = x = x ^ (x << 17)
    return ((x >> 12) | 0x4000000000000000).viewed(DOUBLE) - 3.0
