"""`read_packed` and `first_lane` in compiled code."""

from typing import Any

from numba.core import cgutils, types
from numba.core.typing import signature

from plectra.compiler.codegen.packed import Request, packed_function
from plectra.compiler.codegen.vector import Vec
from plectra.compiler.frontend.functions import SUBSTITUTES, Native
from plectra.compiler.frontend.indexing import shared
from plectra.compiler.frontend.lanes import NUMBERS, Lanes
from plectra.compiler.frontend.routines import pointer_to
from plectra.compiler.frontend.state import State
from plectra.compiler.layout import UNWRITTEN
from plectra.graph.packed import first_lane, read_packed


def _type(
    is_wanted: Any, into: Any, frames: Any, clip: Any, loop: Any, path: Any, weights: Any, sinc: Any
) -> Any:
    if not (all(isinstance(x, State) for x in (into, frames, weights)) and into.is_array):
        return None
    if not (frames.is_table and weights.is_table and isinstance(is_wanted, NUMBERS)):
        return None
    if into.layout.loops_over_arrays:  # its template would lose the vectors that the call takes
        raise into.translation.refuse("a unit with a loop cannot call read_packed", "read_packed")
    three, four = (types.UniTuple(into.sample, count) for count in (3, 4))
    return signature(types.none, into.sample, into, frames, three, three, four, weights, three)


def _emit(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
    into, values = sig.args[1], list[Vec]()
    for kind, given in zip(sig.args, args, strict=True):
        if isinstance(kind, State):
            slots = kind.slots(builder, given)
            rows = ("address", "rows", "stride") if kind.is_array else ("address", "size")
            values += [slots[f"{kind.member}.{each}"] for each in rows]
        else:
            parts = [given] if kind == into.sample else cgutils.unpack_tuple(builder, given)
            values += [into.vector(context, builder, each, into.sample) for each in parts]
    builder.call(packed_function(builder.module, into.width), [x.value for x in Request(*values)])
    slots, ends = into.slots(builder, args[1]), [f"{into.member}.{end}" for end in UNWRITTEN]
    before = [slots[end] for end in ends]
    pointer_to(context, builder, into, args[1])  # which marks the array as written in every lane
    for end, each in zip(ends, before, strict=True):
        slots[end] = values[0].differs(0.0).choose(slots[end], each)
    context.active_code_library.reads.add(shared(into.member))
    return context.get_dummy_value()


SUBSTITUTES[read_packed] = Native("read_packed", _type, _emit)


def _type_first_lane(x: Any) -> Any:
    return signature(types.int64, x if isinstance(x, Lanes) else types.float64)


def _emit_first_lane(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
    if not isinstance(sig.args[0], Lanes):
        return Vec.splat(builder, args[0], 1).words().lane()
    context.active_code_library.reads.add("anywhere")
    return Vec(builder, args[0]).words().lane()


SUBSTITUTES[first_lane] = Native("first_lane", _type_first_lane, _emit_first_lane)
