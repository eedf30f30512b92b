"""Native records and pointers, with named fields that Python and compiled code both use.

Every field takes eight bytes. Calling a class on an address or on another pointer is a cast, and
indexing a record steps through an array of them. Address 0 is no record, and is false.
"""

import ctypes
import typing
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self, TypeVar

import numpy as np

WORD = 8
T = TypeVar("T")
Shared = Annotated[T, "shared"]
"""A field that two threads use: compiled code reads it with acquire, and writes with release."""
_float_at, _word_at = ctypes.c_double.from_address, ctypes.c_int64.from_address


class Pointer:
    address: int

    def __init__(self, to: "int | Pointer") -> None:
        vars(self)["address"] = int(to)

    def __int__(self) -> int:
        return self.address

    def __bool__(self) -> bool:
        return self.address != 0


class Floats(Pointer):
    def __add__(self, count: int) -> Self:
        return type(self)(self.address + WORD * count)

    def __getitem__(self, index: int) -> float:
        return _float_at(self.address + WORD * index).value

    def __setitem__(self, index: int, value: float) -> None:
        _float_at(self.address + WORD * index).value = value


class Words(Pointer):
    def __getitem__(self, index: int) -> int:
        return _word_at(self.address + WORD * index).value

    def __setitem__(self, index: int, value: int) -> None:
        _word_at(self.address + WORD * index).value = value


class Singles(Pointer):
    """Float32 samples, as a sound card takes them."""

    def __getitem__(self, index: int) -> float:
        return ctypes.c_float.from_address(self.address + 4 * index).value

    def __setitem__(self, index: int, value: float) -> None:
        ctypes.c_float.from_address(self.address + 4 * index).value = value


def _per_class(function: Callable[[type], T]) -> Callable[[type], T]:
    return cache(function)


class Slot(NamedTuple):
    offset: int
    type: type
    shared: bool


class Record(Pointer):
    def __getitem__(self, index: int) -> Self:
        return type(self)(self.address + index * size_of(type(self)))

    if not TYPE_CHECKING:  # so that a misspelt field is still an error to a type checker

        def __getattr__(self, name: str) -> Any:
            if not (slot := slots(type(self)).get(name)):
                raise AttributeError(name)
            offset, kind, _ = slot
            if kind is float:
                return _float_at(self.address + offset).value
            word = _word_at(self.address + offset).value
            return word if kind is int else kind(word)

        def __setattr__(self, name: str, value: Any) -> None:
            offset, kind, _ = slots(type(self))[name]
            if kind is float:
                _float_at(self.address + offset).value = value
            else:
                _word_at(self.address + offset).value = int(value)


@_per_class
def slots(record: type) -> dict[str, Slot]:
    kinds = typing.get_type_hints(record)
    notes = typing.get_type_hints(record, include_extras=True)
    del kinds["address"]
    return {
        name: Slot(WORD * i, kind, notes[name] is not kind)
        for i, (name, kind) in enumerate(kinds.items())
    }


def word_of(record: Record, field: str) -> ctypes.c_int64:
    """Its `value` is the field's, and is many times quicker to read."""
    return _word_at(record.address + slots(type(record))[field].offset)


def size_of(record: type) -> int:
    return WORD * len(slots(record))


@_per_class
def dtype_of(record: type) -> np.dtype[np.void]:
    """For filling many records at once."""
    return np.dtype(
        [(name, "f8" if s.type is float else "i8") for name, s in slots(record).items()]
    )
