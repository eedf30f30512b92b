"""What Numba leaves of a unit: its methods as LLVM IR for any width, and what they do.

Every kernel is made from templates, with llvmlite alone. Their arithmetic is fixed to the last
bit, so all kernels of a unit give the same samples.
"""

import re
from dataclasses import dataclass

from plectra.compiler.layout import Layout

ANY_WIDTH = 7
"""Numba compiles a unit once, for this width, which is then replaced in the text of the IR."""
TRACE_SAVING = 8
"""The operations that a frame must save for two passes to be faster than one."""
_UNIFORM = re.compile(rf"<(\w+ (?:undef|0|0\.0|false))(?:, \1){{{ANY_WIDTH - 1}}}>")


@dataclass(frozen=True)
class Work:
    """What it takes to compute something."""

    slots: frozenset[str]
    arguments: frozenset[str]
    cost: int
    """In operations."""
    depth: int
    """The most of them that must come one after another."""


@dataclass(frozen=True)
class Method:
    """`method(slots, *arguments)`, which returns a sample."""

    arguments: tuple[str, ...]
    writes: tuple[str, ...]
    """The rows that it may change."""
    result: Work
    effects: Work
    whole: Work
    has_one_window: bool
    """Whether it always reads a `Table.window`, and just one."""
    may_halt: bool
    """Whether it has a loop that is counted."""
    is_coupled: bool
    """Whether a lane can tell what is beside it, through `anywhere`."""


@dataclass(frozen=True)
class Template:
    key: str
    text: str
    layout: Layout
    arguments: tuple[str, ...]
    tick: Method
    tune: Method | None
    reads: frozenset[str]
    """How `tick` reads its delay lines."""
    in_lanes: bool
    """False if the unit had to be compiled for plain floats."""
    is_stateless: bool
    rests: bool

    @property
    def is_coupled(self) -> bool:
        return self.tick.is_coupled or bool(self.tune and self.tune.is_coupled)

    def symbol(self, method: str, width: int) -> str:
        return f"{method}.{self.key}.v{width}f64"

    def at_width(self, width: int) -> str:
        text = _UNIFORM.sub(lambda x: "undef" if "undef" in x[1] else "zeroinitializer", self.text)
        text = text.replace(f"<{ANY_WIDTH} x ", f"<{width} x ")
        lines = re.sub(rf"\.v{ANY_WIDTH}(?=f64|p0|i1|i64)", f".v{width}", text).splitlines()
        declared = {x.partition("(")[0]: x for x in lines if x.startswith("declare ")}  # once each
        return "\n".join([*(x for x in lines if not x.startswith("declare ")), *declared.values()])

    @property
    def has_free_lanes(self) -> bool:
        """Whether its lanes may hold anything side by side, such as successive frames."""
        return self.in_lanes and not (self.is_coupled or self.layout.lines)

    @property
    def has_pure_tune(self) -> bool:
        """Whether the coefficients follow from the arguments alone, whatever came before."""
        if not (self.tune and self.has_free_lanes):
            return False
        changing = {*self.tick.writes, *self.tune.writes}
        shared = set(self.tick.writes) & set(self.tune.writes)
        return not (shared or self.tune.effects.slots & changing)

    @property
    def is_traceable(self) -> bool:
        """Whether the state is cheap to advance and the output is not, as in an oscillator.

        A delay line may be read for the output alone, and not at its `length`.
        """
        effects, layout = self.tick.effects, self.layout
        if self.is_stateless or self.rests or self.is_coupled or layout.is_interleaved:
            return False
        if any(f"{x}.read" in self.reads or f"{x}.address" in effects.slots for x in layout.lines):
            return False
        saving = self.tick.whole.cost - effects.cost
        return self.in_lanes and saving >= max(TRACE_SAVING, 2 * effects.cost)

    @property
    def changing(self) -> tuple[str, ...]:
        """The rows that differ from frame to frame."""
        lines = (f"{line}.{part}" for line in self.layout.lines for part in ("position", "age"))
        return (*self.tick.writes, *lines)
