"""Python's operators and built-in functions, on numbers, lanes and pointers.

They give Python's results, except that an `int` has 64 bits and wraps round, and that nothing
raises: floats follow IEEE 754, and `//` and `%` of a whole number by zero give zero.
"""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from llvmlite import ir

from plectra.compiler.codegen import elementary
from plectra.compiler.codegen.vector import BIT, BYTES, DOUBLE, WORD, Vec, declare
from plectra.compiler.direct import pointers
from plectra.compiler.direct.values import (
    Typed,
    converted,
    is_pointer,
    is_vector,
    kind_of,
    truth,
    typed,
    widest,
)

_COMPARISONS: dict[Any, str] = {
    **{operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ge: ">="},
    **{operator.eq: "==", operator.ne: "!="},
}
_ON_BITS: dict[Any, str] = {operator.and_: "and_", operator.or_: "or_", operator.xor: "xor"}
_ON_WORDS: dict[Any, str] = {
    **{operator.add: "add", operator.sub: "sub", operator.mul: "mul", operator.neg: "neg"},
    **{operator.lshift: "shl", operator.rshift: "ashr", operator.invert: "not_", **_ON_BITS},
}
_ON_FLOATS: dict[Any, str] = {
    **{operator.add: "fadd", operator.sub: "fsub", operator.mul: "fmul"},
    **{operator.truediv: "fdiv", operator.neg: "fneg"},
}
_INTRINSICS: dict[Any, str] = {
    **{abs: "fabs", math.sqrt: "sqrt", math.exp: "exp", math.log: "log"},
    **{math.floor: "floor", math.ceil: "ceil"},
}
_ON_LANES: dict[Any, Callable[..., Vec]] = {
    **{each: each for each in [*_COMPARISONS, *_ON_BITS, *_ON_FLOATS, operator.invert]},
    **{operator.eq: Vec.equals, operator.ne: Vec.differs},
    **elementary.FUNCTIONS,
    **elementary.TESTS,
}


def apply(b: ir.IRBuilder, function: Any, *operands: Any) -> Any:
    """Emit an operator of the module `operator`, a built-in function or a cast."""
    first = operands[0]
    if is_pointer(function):
        is_address = is_pointer(kind_of(first))
        address = first.value if is_address else b.inttoptr(converted(b, first, int), BYTES)
        return Typed(function, address)
    if not any(isinstance(each, Typed) for each in operands):
        return function(*operands)
    if function is bool:
        return typed(truth(b, first))
    if is_pointer(kind_of(first)) and function is operator.add:
        return pointers.advanced(b, *operands)
    if is_pointer(kind_of(first)) and function is int:
        return typed(b.ptrtoint(first.value, WORD))
    kind = reduce(widest, map(kind_of, operands))
    if is_vector(kind) and function in _ON_LANES:
        if function not in (*_ON_BITS, operator.invert):
            kind = widest(kind, float)
        return typed(_ON_LANES[function](*(Vec(b, converted(b, x, kind)) for x in operands)).value)
    if function in (min, max):
        return reduce(
            partial(_extreme, b, operator.lt if function is min else operator.gt), operands
        )
    if kind is not bool or function not in _ON_BITS:
        needs_floats = function in (float, operator.truediv, math.sqrt, math.exp, math.log)
        kind = widest(kind, float if needs_floats else int)
    emit = _on_floats if kind is float else _on_words
    return typed(emit(b, function, *(converted(b, each, kind) for each in operands)))


def selected(b: ir.IRBuilder, condition: Any, first: Any, second: Any) -> Typed:
    """The function `where`."""
    kind = widest(kind_of(first), kind_of(second))
    if is_vector(own := kind_of(condition)):
        kind = widest(kind, ir.VectorType(BIT, own.count))
        test = mask_of(b, condition).value
    else:
        test = truth(b, condition)
    return Typed(kind, b.select(test, converted(b, first, kind), converted(b, second, kind)))


def mask_of(b: ir.IRBuilder, x: Typed) -> Vec:
    lanes = Vec(b, x.value)
    return lanes if lanes.element == BIT else lanes.differs(0.0)


def _extreme(b: ir.IRBuilder, beats: Any, best: Any, other: Any) -> Typed:
    return selected(b, apply(b, beats, other, best), other, best)


def _on_floats(b: ir.IRBuilder, function: Any, *values: ir.Value) -> ir.Value:
    if function in _COMPARISONS:
        compare = b.fcmp_unordered if function is operator.ne else b.fcmp_ordered
        return compare(_COMPARISONS[function], *values)
    if function in _ON_FLOATS:
        return getattr(b, _ON_FLOATS[function])(*values)
    if function in _INTRINSICS:
        name = f"llvm.{_INTRINSICS[function]}.f64"
        result = b.call(declare(b.module, name, DOUBLE, DOUBLE), values)
        return b.fptosi(result, WORD) if function in (math.floor, math.ceil) else result
    if function in (int, float):
        return b.fptosi(*values, WORD) if function is int else values[0]
    raise TypeError(f"there is no {function.__name__} of floats")


def _on_words(b: ir.IRBuilder, function: Any, x: ir.Value, *others: ir.Value) -> ir.Value:
    if function in _COMPARISONS:
        return b.icmp_signed(_COMPARISONS[function], x, *others)
    if function in _ON_WORDS:
        return getattr(b, _ON_WORDS[function])(x, *others)
    if function in (operator.floordiv, operator.mod):
        return _divided(b, x, *others)[function is operator.mod]
    if function is abs:
        return b.select(b.icmp_signed("<", x, WORD(0)), b.neg(x), x)
    if function in (int, math.floor, math.ceil):
        return x
    raise TypeError(f"there is no {function.__name__} of {x.type}")


def _divided(b: ir.IRBuilder, x: ir.Value, y: ir.Value) -> tuple[ir.Value, ir.Value]:
    """Python's `divmod`. The processor never divides by 0 or -1, on which it may trap."""
    if isinstance(y, ir.Constant) and y.constant > 0 and y.constant.bit_count() == 1:
        return b.ashr(x, WORD(y.constant.bit_length() - 1)), b.and_(x, WORD(y.constant - 1))
    may_trap = b.icmp_unsigned("<=", b.add(y, WORD(1)), WORD(1))
    x, y = b.select(may_trap, b.mul(x, y), x), b.select(may_trap, WORD(1), y)
    quotient, rest = b.sdiv(x, y), b.srem(x, y)
    signs_differ = b.icmp_signed("<", b.xor(rest, y), WORD(0))
    is_over = b.and_(b.icmp_signed("!=", rest, WORD(0)), signs_differ)
    return b.sub(quotient, b.zext(is_over, WORD)), b.select(is_over, b.add(rest, y), rest)
