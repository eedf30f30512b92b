"""`where` and `anywhere` in compiled code."""

from typing import Any

from numba.core import types
from numba.core.typing import signature

from plectra.compiler.codegen.vector import Vec
from plectra.compiler.frontend.functions import SUBSTITUTES, TYPING, Native
from plectra.compiler.frontend.lanes import NUMBERS, Lanes, Mask, Wholes, are_whole, width_of
from plectra.graph.arithmetic import anywhere, where


def _type_where(condition: Any, a: Any, b: Any) -> Any:
    kinds = NUMBERS if isinstance(condition, Lanes | Mask) else (*NUMBERS, types.Complex)
    if not (isinstance(condition, NUMBERS) and isinstance(a, kinds) and isinstance(b, kinds)):
        return None
    flags = all(isinstance(each, Mask | types.Boolean) for each in (a, b))
    if width := width_of((condition, a, b)):
        kind = (Mask if flags else Wholes if are_whole(a, b) else Lanes)(width)
        test = Mask(width) if isinstance(condition, Mask) else Lanes(width)
        return signature(kind, test, kind, kind)
    kind = TYPING.unify_types(types.unliteral(a), types.unliteral(b))
    return signature(kind, types.boolean, kind, kind)


def _emit_where(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
    test = Vec(builder, args[0]).differs(0.0).value if isinstance(sig.args[0], Lanes) else args[0]
    return builder.select(test, args[1], args[2])


SUBSTITUTES[where] = Native("where", _type_where, _emit_where)


def _type_anywhere(condition: Any) -> Any:
    is_vector = isinstance(condition, Lanes | Mask)
    return signature(types.boolean, Lanes(condition.width) if is_vector else types.boolean)


def _emit_anywhere(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
    is_vector = isinstance(sig.args[0], Lanes)
    if is_vector:
        context.active_code_library.reads.add("anywhere")
    return Vec(builder, args[0]).differs(0.0).reduce("or") if is_vector else args[0]


SUBSTITUTES[anywhere] = Native("anywhere", _type_anywhere, _emit_anywhere)
