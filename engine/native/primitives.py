"""The few operations that native code needs and Python lacks. The compiler supplies each body."""

from typing import Any

from plectra.native.records import Floats, Pointer, Words

Lanes = Any
"""Several float64 values in registers, with the operators and `math` functions of a float."""


def load(data: Floats) -> Lanes:
    """A group's lanes."""


def load_vector(data: Floats) -> Lanes:
    """One register's worth of lanes."""


def store(data: Floats, value: Lanes) -> None:
    """Store as many lanes as `value` has, or a register of them if it is a number."""


def load_evens(data: Floats) -> Lanes:
    """Every other value of two registers' worth, from the first."""


def load_odds(data: Floats) -> Lanes:
    """The same from the second."""


def load_reversed(data: Floats) -> Lanes:
    """One register's worth of values, from this one downwards."""


def store_runs(data: Floats, first: Lanes, second: Lanes, run: int) -> None:
    """Store two registers, `run` values of each in turn. That is a power of two below VECTOR."""


def fold(value: Lanes) -> Lanes:
    """Add a group's registers together into one."""


def total(value: Lanes) -> Any:
    """The sum of the lanes, as a number."""


def totals(registers: Floats) -> Lanes:
    """A register of the sums of as many registers as it has lanes."""


def call(address: int, *arguments: int | Pointer) -> None:
    """Call a C function."""


def ask(address: int, *arguments: int | Pointer) -> Any:
    """Call a C function that returns a word. Of a narrower result, the upper bits are unknown."""


def replace(word: Words, old: int, new: int) -> Any:
    """Store `new` if the word is `old`, and say whether it was. Of many threads, one succeeds."""


def relax() -> None:
    """Tell the processor that this thread is spinning, so that it favours any other on the core."""


def touch_stack() -> None:
    """Have the system supply the pages of this thread's stack that kernels usually need."""


def flush_denormals() -> Any:
    """Make this thread treat denormals as zero, and return its former mode."""


def restore_denormals(mode: int) -> None:
    """Go back to a mode that `flush_denormals` returned."""
