"""Reading and writing a unit's `Array` in generated code.

An index is either one word that all lanes share, or a vector with a word for each. A shared index
reads a whole row at once, as the lanes of such an array lie side by side.
"""

from typing import TypeAlias

from llvmlite import ir

from plectra.compiler.codegen.slots import Slots
from plectra.compiler.codegen.vector import DOUBLE, FLOATS, WORD, Vec, declare, frozen
from plectra.compiler.layout import UNWRITTEN

Index: TypeAlias = ir.Value | Vec


def length(slots: Slots, array: str, axis: int) -> ir.Value:
    return slots.words(f"{array}.{('rows', 'columns')[axis]}").lane()


def held(slots: Slots, array: str, axis: int, index: Index) -> Index:
    """Turn an index, a whole number or a vector of floats, into words inside the array."""
    b = slots.builder
    return within(b, index, b.sub(length(slots, array, axis), WORD(1)))


def within(b: ir.IRBuilder, index: Index, last: ir.Value) -> Index:
    """Guard an index: the result is words from 0 to `last`, whatever bits come in."""
    if isinstance(index, Vec):
        return index.index(0, Vec.splat(b, last, index.width))
    for name, bound in ("smax", WORD(0)), ("umin", last):
        function = declare(b.module, f"llvm.{name}.i64", WORD, WORD, WORD)
        index = b.call(function, [frozen(b, index), bound])
    return index


def load(slots: Slots, array: str, indices: list[Index]) -> Vec:
    place = _place(slots, array, indices)
    if isinstance(place, Vec):
        return place.gather()
    return load_row(slots, array, place)


def load_row(slots: Slots, field: str, place: ir.Value) -> Vec:
    found = Vec.load(slots.builder, place, slots.width)
    _set_apart(found.value, field)
    return found


def store(slots: Slots, array: str, indices: list[Index], value: Vec) -> None:
    place = _place(slots, array, indices)
    if isinstance(place, Vec):
        place.scatter(value)
    else:
        value.store(place)
        _set_apart(slots.builder.block.instructions[-1], array)


def note_written(slots: Slots, array: str, axis: int, index: Index) -> list[str]:
    """Widen the range that has been written on one axis. Returns the slots that change."""
    low, high = [f"{array}.{end}" for end in UNWRITTEN][2 * axis :][:2]
    at = index.floats() if isinstance(index, Vec) else slots.builder.sitofp(index, DOUBLE)
    slots[low], slots[high] = slots[low].min(at), slots[high].max(at)
    return [low, high]


def _place(slots: Slots, array: str, indices: list[Index]) -> Index:
    """A pointer to a row if the indices are shared, and otherwise each lane's address."""
    b, start = slots.builder, slots.words(f"{array}.address")
    stride = slots.words(f"{array}.stride").lane()
    steps = [b.mul(length(slots, array, 1), stride), stride][-len(indices) :]
    if any(isinstance(each, Vec) for each in indices):
        for index, step in zip(indices, steps, strict=True):
            start += start.like(index) * step << 3
        return start
    place = b.inttoptr(start.lane(), FLOATS)
    for index, step in zip(indices, steps, strict=True):
        place = b.gep(place, [b.mul(index, step)], inbounds=True)
    return place


def _set_apart(access: ir.Instruction, field: str) -> None:
    """Tell LLVM that the memory of one field is never that of another."""
    module = access.module
    kind = module.add_metadata([field, module.add_metadata(["plectra fields"]), WORD(0)])
    access.set_metadata("tbaa", module.add_metadata([kind, kind, WORD(0)]))
