"""The Numba types `Lanes` and `Mask`: a float and a bool, several at a time.

Neither has a truth value, so `if` on one is a typing error. The unit is then compiled for one
channel at a time. The same happens for arithmetic on whole numbers that floats might round.
"""

import inspect
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.imputils import lower_builtin, lower_cast
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import models, register_model

from plectra.compiler.codegen import elementary
from plectra.compiler.codegen.vector import BIT, DOUBLE, Vec

SCALARS = (types.Float, types.Integer, types.Boolean)
WHOLE_POWERS = range(1, 9)
SMALL_FACTORS = range(-1024, 1025)
_KEEPING_WHOLE = {abs, min, max, operator.neg, operator.pos} | {
    getattr(operator, form + name)
    for form in ("", "i")
    for name in ("add", "sub", "mul", "mod", "floordiv")
}


class Mask(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Mask{width}")

    def can_convert_from(self, context: Any, other: types.Type) -> Any:
        return Conversion.safe if isinstance(other, types.Boolean) else None

    def unify(self, context: Any, other: types.Type) -> types.Type | None:
        if isinstance(other, types.Boolean):
            return self
        return Lanes(self.width) if isinstance(other, SCALARS) else None


class Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"{type(self).__name__}{width}")

    def can_convert_from(self, context: Any, other: types.Type) -> Any:
        fits = isinstance(other, SCALARS) or other in (Mask(self.width), Wholes(self.width))
        return Conversion.safe if fits else None

    def unify(self, context: Any, other: types.Type) -> types.Type | None:
        return self if self.can_convert_from(context, other) else None


class Wholes(Lanes):
    """Floats that stand for Python's ints: an `int` field, or the result of `int()`."""

    def can_convert_from(self, context: Any, other: types.Type) -> Any:
        return Conversion.safe if isinstance(other, WHOLE) else None

    def unify(self, context: Any, other: types.Type) -> types.Type | None:
        return self if isinstance(other, WHOLE) else Lanes(self.width).unify(context, other)


NUMBERS = (*SCALARS, Lanes, Mask)
WHOLE = (types.Integer, types.Boolean, Wholes, Mask)


def are_whole(*kinds: types.Type) -> bool:
    has_wholes = any(isinstance(each, Wholes) for each in kinds)
    return has_wholes and all(isinstance(each, WHOLE) for each in kinds)


@register_model(Wholes)
@register_model(Lanes)
@register_model(Mask)
class VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes | Mask) -> None:
        element = DOUBLE if isinstance(kind, Lanes) else BIT
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _to_lanes(context: Any, builder: Any, source: Any, target: Lanes, value: Any) -> Any:
    if isinstance(source, Mask):
        return Vec(builder, value).choose(1.0, 0.0).value
    if not isinstance(source, Lanes):
        scalar = context.cast(builder, value, source, types.float64)
        value = Vec.splat(builder, scalar, target.width).value
    is_cut = isinstance(target, Wholes) and not isinstance(source, WHOLE)
    return Vec(builder, value).intrinsic("trunc").value if is_cut else value


for _source in NUMBERS:
    lower_cast(_source, Lanes)(_to_lanes)


@lower_cast(types.Boolean, Mask)
def _to_mask(context: Any, builder: Any, source: Any, target: Mask, value: Any) -> Any:
    return Vec.splat(builder, value, target.width).value


def width_of(arguments: tuple[types.Type, ...]) -> int | None:
    """The width of some arguments, if they are all numbers and some are lanes or masks."""
    widths = {each.width for each in arguments if isinstance(each, Lanes | Mask)}
    numeric = all(isinstance(each, NUMBERS) for each in arguments)
    return widths.pop() if numeric and len(widths) == 1 else None


def _has_small(factors: tuple[types.Type, ...]) -> bool:
    return any(
        isinstance(each, Mask | types.Boolean)
        or (isinstance(each, types.IntegerLiteral) and each.literal_value in SMALL_FACTORS)
        for each in factors
    )


def _define(
    function: Any,
    emit: Callable[..., Vec],
    result: type[Lanes | Mask] = Lanes,
    operands: type[Lanes | Mask] = Lanes,
) -> None:
    class Template(AbstractTemplate):
        def generic(self, args: tuple[types.Type, ...], kws: dict[str, Any]) -> Any:
            width = width_of(args)
            if kws or not width:
                return None
            if operands is Mask and not all(isinstance(x, Mask | types.Boolean) for x in args):
                return None
            try:
                inspect.signature(emit).bind(*args)
            except TypeError:
                return None
            is_whole = function is int or (function in _KEEPING_WHOLE and are_whole(*args))
            if is_whole and function in (operator.mul, operator.imul) and not _has_small(args):
                return None
            return signature(
                (Wholes if is_whole else result)(width), *[operands(width)] * len(args)
            )

    def lower(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
        return emit(*(Vec(builder, each) for each in args)).value

    infer_global(function)(Template)
    lower_builtin(function, operands)(lower)
    lower_builtin(function, operands, operands, types.VarArg(operands))(lower)


for _function, _emit in elementary.FUNCTIONS.items():
    _define(_function, _emit)
for _function, _emit in elementary.TESTS.items():
    _define(_function, _emit, Mask)

_ARITHMETIC: dict[str, Callable[..., Vec]] = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "truediv": lambda a, b: a / b,
    "floordiv": lambda a, b: (a / b).floor(),
    "mod": elementary.modulo,
}
for _name, _emit in _ARITHMETIC.items():
    _define(getattr(operator, _name), _emit)
    _define(getattr(operator, "i" + _name), _emit)
for _name in "and", "or", "xor":
    _define(getattr(operator, f"__{_name}__"), getattr(Vec, f"__{_name}__"), Mask, Mask)
    _define(getattr(operator, f"i{_name}"), getattr(Vec, f"__{_name}__"), Mask, Mask)
for _name in "lt", "le", "gt", "ge":
    _define(getattr(operator, _name), getattr(Vec, f"__{_name}__"), Mask)
_define(operator.eq, Vec.equals, Mask)
_define(operator.ne, Vec.differs, Mask)
_define(operator.neg, Vec.__neg__)
_define(operator.pos, lambda x: x)
_define(operator.invert, Vec.__invert__, Mask, Mask)
_define(operator.not_, lambda x: x.equals(0.0), Mask)


@infer_global(operator.pow)
@infer_global(operator.ipow)
class Power(AbstractTemplate):
    """`x ** 3` is two products, which are exact where they can be, and cheap."""

    prefer_literal = True

    def generic(self, args: tuple[types.Type, ...], kws: dict[str, Any]) -> Any:
        if width := width_of(args):
            small = isinstance(args[1], types.IntegerLiteral)
            small = small and args[1].literal_value in WHOLE_POWERS
            is_fraction = getattr(args[1], "literal_value", 0) < 0
            if isinstance(args[0], Wholes) and are_whole(*args) and not is_fraction:
                return None
            return signature(Lanes(width), Lanes(width), args[1] if small else Lanes(width))
        return None


@lower_builtin(operator.pow, Lanes, types.Any)
@lower_builtin(operator.ipow, Lanes, types.Any)
def _power(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
    result = x = Vec(builder, args[0])
    if isinstance(sig.args[1], Lanes):
        return elementary.power(x, Vec(builder, args[1])).value
    for _ in range(sig.args[1].literal_value - 1):
        result = result * x
    return result.value
