"""A unit's template: its methods as LLVM IR for any width, with facts about what they do.

Every kernel is made from templates, with llvmlite alone. Their arithmetic is fixed to the last
bit, so all kernels of a unit give the same samples.
"""

import re
from collections.abc import Set
from dataclasses import dataclass

from plectra.compiler.layout import Layout
from plectra.compiler.scalarise import scalarised
from plectra.native.target import HALF, QUARTER, WIDTH

ANY_WIDTH = 7
"""Numba compiles a unit once, for this width, which is then replaced in the text of the IR."""
TRACE_SAVING = 8
"""The operations that a frame must save for two passes to be faster than one."""
LONG_TUNE = 250
"""The operations of a `tune` that takes much longer to compile than the rest of its unit."""
ROUTINE = "a routine"
"""The mark among a method's reads which says that it calls a routine of the runtime."""
_UNIFORM = re.compile(rf"<(\w+ (?:undef|0|0\.0|false))(?:, \1){{{ANY_WIDTH - 1}}}>")


@dataclass(frozen=True)
class Work:
    """The slots, arguments and operations that some part of a method needs."""

    slots: frozenset[str]
    arguments: frozenset[str]
    costs: tuple[tuple[frozenset[str], int], ...]
    """Sets of slots and arguments, each with the number of operations that depend on just those."""
    depth: int
    """The length of the longest chain of operations that must run one after another."""
    recursion: int
    """The same, of only the operations that depend on state which the method changes."""

    @property
    def cost(self) -> int:
        """The number of operations."""
        return sum(count for _, count in self.costs)

    def cost_while(self, moving: Set[str]) -> int:
        """The operations that are left in a loop in which only these slots and arguments move."""
        return sum(count for names, count in self.costs if names & moving)


@dataclass(frozen=True)
class Method:
    """`method(slots, *arguments)`, which returns a sample."""

    arguments: tuple[str, ...]
    writes: tuple[str, ...]
    """The rows that the method may change."""
    result: Work
    effects: Work
    whole: Work
    has_one_window: bool
    """Whether the method always reads exactly one `Table.window`."""
    may_halt: bool
    """Whether the method has a loop whose turns are counted, which can halt the unit."""
    is_coupled: bool
    """Whether one lane's result can depend on the other lanes, through `anywhere`."""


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
    interleaved: frozenset[str]
    """The arrays in which the lanes of a quarter of a group lie side by side, as they do if the
    unit is in lanes and all of them share an index. Otherwise each lane has a stretch of memory."""
    axes: frozenset[tuple[str, int]]
    """Each array, with the number of indices that the unit gives it."""
    from_one: frozenset[str]
    """The arrays that a loop writes from index 1 on. That index then begins a cache line, as a
    store of a whole register is slow if it is not aligned."""
    in_lanes: bool
    """False if the unit had to be compiled for plain floats."""
    is_stateless: bool
    rests: bool

    @property
    def is_coupled(self) -> bool:
        return self.tick.is_coupled or bool(self.tune and self.tune.is_coupled)

    @property
    def calls_routines(self) -> bool:
        """Whether the unit leaves most of its work to the runtime, as those that use the FFT do."""
        return ROUTINE in self.reads

    @property
    def most_lanes(self) -> int:
        """The most lanes of a group that the unit's own kernel computes in one pass."""
        if not self.in_lanes:
            return 1
        if self.interleaved:  # more would not leave the arrays in the L1 cache
            return QUARTER
        # Such a unit waits for its delay lines, so a whole group is no faster than two halves.
        is_bulky = self.layout.lines and self.tune and self.tune.whole.cost >= LONG_TUNE
        return HALF if is_bulky and not (self.is_coupled or self.rests) else WIDTH

    def symbol(self, method: str, width: int) -> str:
        return f"{method}.{self.key}.v{width}f64"

    def is_scalar_at(self, width: int) -> bool:
        """Whether the unit uses plain floats at this width, so LLVM can vectorise its loops."""
        return width == 1 and self.layout.loops_over_arrays

    def stride(self, name: str, width: int) -> int:
        """How many floats lie from one value of a delay line or an array to its next."""
        if name in self.layout.lines:
            return width if self.layout.is_interleaved else 1
        return min(width, QUARTER) if name in self.interleaved else 1

    def at_width(self, width: int) -> str:
        text = _UNIFORM.sub(lambda x: "undef" if "undef" in x[1] else "zeroinitializer", self.text)
        text = text.replace(f"<{ANY_WIDTH} x ", f"<{width} x ")
        text = re.sub(rf"\.v{ANY_WIDTH}(?=f64|p0|i1|i64)", f".v{width}", text)
        lines = (scalarised(text) if self.is_scalar_at(width) else text).splitlines()
        declared = {x.partition("(")[0]: x for x in lines if x.startswith("declare ")}  # once each
        return "\n".join([*(x for x in lines if not x.startswith("declare ")), *declared.values()])

    @property
    def has_free_lanes(self) -> bool:
        """Whether the unit's lanes may hold anything side by side, such as successive frames."""
        return self.in_lanes and not (self.is_coupled or self.layout.lines or self.layout.arrays)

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

        Such a unit may read a delay line only for its output, and not with a plain `read()`.
        """
        effects, layout = self.tick.effects, self.layout
        if self.is_stateless or self.rests or self.is_coupled:
            return False
        if layout.is_interleaved or layout.arrays:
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

    @property
    def unsteady(self) -> frozenset[str]:
        """Those rows, and the slots that hold what is read from the delay lines."""
        return frozenset([*self.changing, *(f"{line}.read" for line in self.layout.lines)])
