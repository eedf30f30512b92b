"""`packed_dot` in compiled code."""

from typing import Any

from numba.core import cgutils, types
from numba.core.typing import signature

from plectra.compiler.codegen.packed import Request, packed_function
from plectra.compiler.codegen.vector import Vec
from plectra.compiler.frontend.functions import SUBSTITUTES, Native
from plectra.compiler.frontend.lanes import NUMBERS
from plectra.compiler.frontend.state import State
from plectra.graph.packed import packed_dot


def _type(frames: Any, clip: Any, loop: Any, first: Any, weights: Any, kernel: Any) -> Any:
    if not all(isinstance(each, State) and each.is_table for each in (frames, weights)):
        return None
    if frames.layout.loops_over_arrays:  # its template would lose the vectors that the call takes
        raise frames.translation.refuse("a unit that loops over arrays cannot", "packed_dot")
    if not isinstance(first, NUMBERS):
        return None
    three = types.UniTuple(frames.sample, 3)
    return signature(frames.sample, frames, three, three, frames.sample, weights, three)


def _emit(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
    state, values = sig.args[0], list[Vec]()
    for kind, given in zip(sig.args, args, strict=True):
        if isinstance(kind, State):
            slots = kind.slots(builder, given)
            values += [slots[f"{kind.member}.{part}"] for part in ("address", "size")]
        else:
            parts = [given] if kind == state.sample else cgutils.unpack_tuple(builder, given)
            values += [state.vector(context, builder, each, state.sample) for each in parts]
    function = packed_function(builder.module, state.width)
    result = builder.call(function, [each.value for each in Request(*values)])
    return state.value(context, Vec(builder, result), state.sample)


SUBSTITUTES[packed_dot] = Native("packed_dot", _type, _emit)
