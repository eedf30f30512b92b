"""`a[i]`, `a[i] = x` and `len(a)`, for a unit's arrays, tables and delay lines."""

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin
from numba.core.typing import signature
from numba.core.typing.templates import AbstractTemplate, infer_global

from plectra.compiler.codegen import arrays
from plectra.compiler.codegen.slots import Slots
from plectra.compiler.codegen.vector import FLOATS, WORD, Vec
from plectra.compiler.frontend.lanes import NUMBERS, Lanes, Mask
from plectra.compiler.frontend.state import State, axes

UNGUARDED = "unguarded_axes"
"""An attribute of the builder: the axes on which the next index has been shown to be valid."""


def shared(array: str) -> str:
    """The mark in a library's `reads` which says that all lanes give an array the same index."""
    return f"{array}.shared"


def parts(index: types.Type) -> list[types.Type]:
    return list(index) if isinstance(index, types.BaseTuple) else [index]


def valid_indices(state: State, slots: Slots, axis: int) -> tuple[ir.Value, ir.Value]:
    """The first and the last index that need no guard, in every lane."""
    name = state.member
    if state.is_line:
        return WORD(1), slots[f"{name}.reach"].words().reduce("smin")
    return WORD(0), slots.builder.sub(_length(state, slots, axis), WORD(1))


def _length(state: State, slots: Slots, axis: int = 0) -> ir.Value:
    if state.is_array:
        return arrays.length(slots, state.member, axis)
    return slots.builder.fptosi(slots[f"{state.member}.size"].lane(), WORD)


def _checked(state: State, index: types.Type) -> types.Type:
    """The type of an index, if it suits the field."""
    given, name = parts(index), f"self.{state.member}"
    if not all(isinstance(each, NUMBERS) for each in given):
        raise state.translation.refuse(
            f"{name} takes numbers as indices, and no slices: use a loop over range(len({name}))"
        )
    counts = (1,) if not state.is_array else (state.axes,) if state.axes else (1, 2)
    if len(given) not in counts:
        wanted = "two indices, as in a[i, j]" if counts == (2,) else "one index"
        raise state.translation.refuse(f"{name} takes {wanted}, and is given {len(given)}")
    return types.unliteral(index)


@infer_global(operator.getitem)
class Reading(AbstractTemplate):
    def generic(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
        if isinstance(state := args[0], State) and state.member:
            return signature(state.sample, state, _checked(state, args[1]))
        return None


@infer_global(operator.setitem)
class Writing(AbstractTemplate):
    def generic(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
        state, index, value = args
        if not (isinstance(state, State) and state.member):
            return None
        if not state.is_array:
            raise state.translation.refuse(
                f"self.{state.member} cannot be written at an index: make it an Array"
            )
        index = _checked(state, index)
        if not isinstance(value, NUMBERS):
            raise state.translation.refuse(f"self.{state.member} holds real numbers, not {value}")
        return signature(types.none, state, index, state.sample)


@infer_global(len)
class Length(AbstractTemplate):
    def generic(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
        has_one = isinstance(args[0], State) and (args[0].is_table or args[0].is_array)
        return signature(types.int64, *args) if has_one else None


@lower_builtin(len, State)
def _len(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
    return _length(sig.args[0], sig.args[0].slots(builder, args[0]))


@lower_builtin(operator.getitem, State, types.Any)
def _read(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
    state, kind = sig.args
    slots, name = state.slots(builder, args[0]), state.member
    if state.is_line:
        context.active_code_library.reads.add(f"{name}.anywhere")
    if state.is_array:
        found = arrays.load(slots, name, _indices(context, slots, state, kind, args[1]))
    elif getattr(builder, UNGUARDED, ()):
        found = _unguarded(state, slots, context.cast(builder, args[1], kind, types.int64))
    else:
        index = state.vector(context, builder, args[1], kind)
        found = slots.tap(name, index) if state.is_line else slots.entry(name, index).gather()
    return state.value(context, found, state.sample)


def _unguarded(state: State, slots: Slots, index: ir.Value) -> Vec:
    """Read a table, or the second copy of a ring, at an index that all lanes share."""
    b, name = slots.builder, state.member
    start = slots.words(f"{name}.address")
    if state.is_table:
        return start.gather(index)
    head = (slots.words(f"{name}.position") + slots.words(f"{name}.size")).lane()
    offset = b.mul(b.sub(head, index), slots.words(f"{name}.stride").lane())
    place = b.gep(b.inttoptr(start.lane(), FLOATS), [offset], inbounds=True)
    return arrays.load_row(slots, name, place)


@lower_builtin(operator.setitem, State, types.Any, types.Any)
def _write(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
    state, kind, sample = sig.args
    slots, name = state.slots(builder, args[0]), state.member
    indices = _indices(context, slots, state, kind, args[1])
    arrays.store(slots, name, indices, state.vector(context, builder, args[2], sample))
    for axis, index in enumerate(indices):
        if axis not in getattr(builder, UNGUARDED, ()):  # otherwise the loop recorded it ahead
            context.active_code_library.writes.update(arrays.note_written(slots, name, axis, index))
    return context.get_dummy_value()


def _indices(
    context: Any, slots: Slots, state: State, kind: types.Type, given: ir.Value
) -> list[arrays.Index]:
    b, name, found = slots.builder, state.member, []
    values = cgutils.unpack_tuple(b, given) if isinstance(kind, types.BaseTuple) else [given]
    for axis, (value, each) in enumerate(zip(values, parts(kind), strict=True)):
        if isinstance(each, Lanes | Mask):
            index = arrays.held(slots, name, axis, state.vector(context, b, value, each))
        elif isinstance(each, types.Float):
            one = Vec.splat(b, context.cast(b, value, each, types.float64), 1)
            index = arrays.held(slots, name, axis, one).lane()
        else:
            index = context.cast(b, value, each, types.int64)
            if axis not in getattr(b, UNGUARDED, ()):
                index = arrays.held(slots, name, axis, index)
        found.append(index)
    reads = context.active_code_library.reads
    reads.add(axes(name, len(found)))
    if not any(isinstance(each, Vec) for each in found):
        reads.add(shared(name))
    return found
