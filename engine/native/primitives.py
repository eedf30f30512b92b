"""The few operations that native code needs and Python lacks. The compiler supplies each body."""

from collections.abc import Callable
from typing import Any, TypeVar

from plectra.native.records import Floats, Pointer

Lanes = Any
"""Several float64 values in registers, with the operators and `math` functions of a float."""

F = TypeVar("F", bound=Callable[..., Any])


def primitive(signature: F) -> F:
    vars(signature)["is_primitive"] = True
    return signature


@primitive
def load(data: Floats) -> Lanes:
    """A group's lanes."""


@primitive
def load_vector(data: Floats) -> Lanes:
    """One register's worth of lanes."""


@primitive
def store(data: Floats, value: Lanes) -> None:
    """Store as many lanes as `value` has, or a whole group of them if it is a number."""


@primitive
def fold(value: Lanes) -> Lanes:
    """Add a group's registers together into one."""


@primitive
def total(value: Lanes) -> Any:
    """The sum of the lanes, as a number."""


@primitive
def call(address: int, *arguments: int | Pointer) -> None:
    """Call a C function."""


@primitive
def flush_denormals() -> Any:
    """Make this thread treat denormals as zero, and return its former mode."""


@primitive
def restore_denormals(mode: int) -> None:
    """Go back to a mode that `flush_denormals` returned."""
