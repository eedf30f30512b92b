"""Calls from a built-in unit to routines of the runtime, which are linked as it is loaded."""

import typing
from typing import Any

from llvmlite import ir
from numba.core import errors, types
from numba.core.typing import signature

from plectra.compiler.codegen import arrays
from plectra.compiler.codegen.vector import BYTES, WORD, declare
from plectra.compiler.frontend.functions import FOR_OUR_UNITS, Native
from plectra.compiler.frontend.lanes import Lanes
from plectra.compiler.frontend.state import State
from plectra.compiler.template import ROUTINE
from plectra.native.spectral.routines import ROUTINES, Routine

_NUMBERS = {int: types.int64, float: types.float64}


def pointer_to(context: Any, builder: ir.IRBuilder, field: State, state: ir.Value) -> ir.Value:
    """A pointer to a table's or an array's values. The whole of an array is marked as written."""
    slots = field.slots(builder, state)
    for axis in (0, 1) if field.is_array else ():
        for end in WORD(0), arrays.length(slots, field.member, axis):
            changed = arrays.note_written(slots, field.member, axis, end)
            context.active_code_library.writes.update(changed)
    return builder.inttoptr(slots.words(f"{field.member}.address").lane(), BYTES)


def _caller(routine: Routine, symbol: str) -> Native:
    *hints, _ = typing.get_type_hints(routine).values()

    def typer(*given: Any) -> Any:
        if any(isinstance(getattr(each, "sample", None), Lanes) for each in given):
            raise errors.TypingError("a routine takes one channel at a time")
        kinds = (_NUMBERS.get(hint, each) for hint, each in zip(hints, given, strict=True))
        return signature(types.none, *kinds)

    def emit(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
        values = [
            pointer_to(context, builder, kind, each) if isinstance(kind, State) else each
            for kind, each in zip(sig.args, args, strict=True)
        ]
        function = declare(builder.module, symbol, WORD, *(x.type for x in values))
        builder.call(function, values)
        context.active_code_library.reads.add(ROUTINE)
        return context.get_dummy_value()

    return Native(routine.__name__, typer, emit)


FOR_OUR_UNITS.update({each: _caller(each, symbol) for each, symbol in ROUTINES.items()})
