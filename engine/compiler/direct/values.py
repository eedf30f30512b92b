"""The values of native code, their kinds, and the conversions between them.

A value is `Typed` if it is known only at run time. Any other is a Python object: a constant, a
tuple of values, or something to call.
"""

from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from plectra.compiler.codegen.vector import BIT, BYTES, DOUBLE, WORD, Vec
from plectra.native.records import Pointer

Kind = Any
"""`bool`, `int`, `float`, a class of pointer, a vector type, a tuple of kinds, or `NoneType`."""
NUMBERS = {bool: BIT, int: WORD, float: DOUBLE}
"""Each kind of number converts to those after it, and to lanes."""


@dataclass(frozen=True)
class Typed:
    kind: Kind
    value: ir.Value


def typed(value: ir.Value) -> Typed:
    """A number or a vector, with the kind that its LLVM type implies."""
    kind = next((kind for kind, each in NUMBERS.items() if each == value.type), value.type)
    return Typed(kind, value)


def kind_of(x: Any) -> Kind:
    if isinstance(x, tuple):
        return tuple(map(kind_of, x))
    return x.kind if isinstance(x, Typed) else type(x)


def is_pointer(kind: Kind) -> bool:
    return isinstance(kind, type) and issubclass(kind, Pointer)


def is_vector(kind: Kind) -> bool:
    return isinstance(kind, ir.VectorType)


def llvm_type(kind: Kind) -> ir.Type:
    if isinstance(kind, tuple):
        return ir.LiteralStructType(map(llvm_type, kind))
    if kind is type(None):
        return ir.VoidType()
    return kind if is_vector(kind) else BYTES if is_pointer(kind) else NUMBERS[kind]


def widest(a: Kind, b: Kind) -> Kind:
    """The narrowest kind that holds the values of both."""
    if a == b:
        return a
    if isinstance(a, tuple) and isinstance(b, tuple):
        return tuple(widest(x, y) for x, y in zip(a, b, strict=True))
    if a in NUMBERS and b in NUMBERS:
        return max(a, b, key=[*NUMBERS].index)
    widths = {each.count for each in (a, b) if is_vector(each)}
    if len(widths) == 1 and all(is_vector(each) or each in NUMBERS for each in (a, b)):
        is_mask = all(each is bool or getattr(each, "element", None) == BIT for each in (a, b))
        return ir.VectorType(BIT if is_mask else DOUBLE, widths.pop())
    raise TypeError(f"{a} and {b} do not go together")


def converted(b: ir.IRBuilder, x: Any, kind: Kind) -> ir.Value:
    """A value in LLVM's terms, as a kind that is at least as wide as its own."""
    own = kind_of(x)
    if isinstance(x, Typed) and own == kind:
        return x.value
    if widest(own, kind) != kind:
        raise TypeError(f"{own} does not fit in {kind}")
    if isinstance(x, tuple):
        packed = llvm_type(kind)(ir.Undefined)
        for i, (each, wanted) in enumerate(zip(x, kind, strict=True)):
            packed = b.insert_value(packed, converted(b, each, wanted), i)
        return packed
    if is_vector(own):
        return Vec(b, x.value).choose(1.0, 0.0).value
    if is_vector(kind):
        element = converted(b, x, bool if kind.element == BIT else float)
        return Vec.splat(b, element, kind.count).value
    if not isinstance(x, Typed):
        return NUMBERS[kind](float(x) if kind is float else int(x))
    convert = b.sitofp if own is int else b.uitofp if kind is float else b.zext
    return convert(x.value, NUMBERS[kind])


def unpacked(b: ir.IRBuilder, value: ir.Value, kind: Kind) -> Any:
    """Undoes `converted`."""
    if isinstance(kind, tuple):
        return tuple(unpacked(b, b.extract_value(value, i), each) for i, each in enumerate(kind))
    return None if kind is type(None) else Typed(kind, value)


def truth(b: ir.IRBuilder, x: Any) -> ir.Value:
    """The bit that `if` tests."""
    kind = kind_of(x)
    if is_vector(kind):
        raise TypeError("lanes have no truth value: use `where` or `anywhere`")
    value = converted(b, x, kind)
    if kind is bool:
        return value
    return (b.fcmp_unordered if kind is float else b.icmp_unsigned)("!=", value, value.type(None))
