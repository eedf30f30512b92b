"""The pieces into which a fused kernel divides the work of its units."""

from collections.abc import Hashable
from enum import Enum, auto
from typing import NamedTuple

Value = tuple[int, str]
"""A signal, as its number and "", or a slot, as its member's number and the slot's name."""


class TaskKind(Enum):
    TICK = auto()
    TUNE = auto()
    """Computes the coefficients for each frame, ahead of the recursion that uses them."""
    TRACE = auto()
    """Records an oscillator's state at each frame."""
    AIM = auto()
    """Finds where a unit will read its table, so that the reads need not wait for addresses."""
    REPLAY = auto()
    """Computes a unit's output from what TRACE and AIM recorded."""
    SUM = auto()
    MATRIX = auto()


class Task(NamedTuple):
    kind: TaskKind
    signal: int
    arguments: dict[str, int]
    slots: dict[str, Value]
    """The unit's slots whose values come from an earlier task."""
    gives: tuple[Value, ...]
    cost: int
    depth: int = 0
    follows: tuple[int, ...] = ()
    """Signals that must be computed first, though the task may ignore them."""
    may_lag: bool = False
    """Whether all its state is in registers, so that a turn can be undone."""
    likeness: Hashable = None
    """What it has in common with the tasks that it can share a register with, if any."""

    @property
    def uses(self) -> list[Value]:
        return [*((each, "") for each in self.arguments.values()), *self.slots.values()]

    @property
    def awaits(self) -> list[Value]:
        return self.uses + [(each, "") for each in self.follows]
