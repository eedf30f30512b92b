"""The fields and items behind the pointers of `native.records`."""

from typing import Any, NamedTuple

from llvmlite import ir

from plectra.compiler.codegen.vector import DOUBLE, WORD
from plectra.compiler.direct.values import Kind, Typed, converted, llvm_type
from plectra.native import records
from plectra.native.records import Floats, Record, Singles, Words, size_of, slots

_SINGLE = ir.FloatType()
_ITEMS = {Floats: (float, DOUBLE), Words: (int, WORD), Singles: (float, _SINGLE)}
"""The kind of a pointer's items, and their type in memory."""


class Location(NamedTuple):
    """A field, an item or a variable."""

    pointer: ir.Value
    kind: Kind
    is_shared: bool = False

    def load(self, b: ir.IRBuilder) -> ir.Value:
        if self.is_shared:
            return b.load_atomic(self.pointer, "acquire", records.WORD)
        value = b.load(self.pointer)
        return b.fpext(value, DOUBLE) if value.type == _SINGLE else value

    def store(self, b: ir.IRBuilder, x: Any) -> None:
        value = converted(b, x, self.kind)
        if self.is_shared:
            b.store_atomic(value, self.pointer, "release", records.WORD)
        elif self.pointer.type.pointee == _SINGLE:
            b.store(b.fptrunc(value, _SINGLE), self.pointer)
        else:
            b.store(value, self.pointer)


def field(b: ir.IRBuilder, record: Typed, name: str) -> Location:
    offset, kind, is_shared = slots(record.kind)[name]
    place = b.gep(record.value, [WORD(offset)], inbounds=True)
    return Location(b.bitcast(place, llvm_type(kind).as_pointer()), kind, is_shared)


def item(b: ir.IRBuilder, base: Typed, index: Any) -> Location:
    kind, stored = _ITEMS[base.kind]
    first = b.bitcast(base.value, stored.as_pointer())
    return Location(b.gep(first, [converted(b, index, int)], inbounds=True), kind)


def advanced(b: ir.IRBuilder, base: Typed, count: Any) -> Typed:
    """The pointer so many items or records further on."""
    if not issubclass(base.kind, Record):
        return Typed(base.kind, b.bitcast(item(b, base, count).pointer, base.value.type))
    offset = b.mul(converted(b, count, int), WORD(size_of(base.kind)), flags=["nsw"])
    return Typed(base.kind, b.gep(base.value, [offset], inbounds=True))
