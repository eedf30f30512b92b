"""Where a unit keeps its state: rows of one eight-byte value per lane."""

import opcode
import struct
from functools import cache
from types import CodeType, FunctionType

import numpy as np

from plectra.compiler.fingerprint import python_function
from plectra.graph.definition import Definition, references
from plectra.graph.memory import MEMORIES, Array, DelayLine, Table
from plectra.graph.nodes import postorder
from plectra.native.target import QUANTUM
from plectra.native.written import NONE

RING_ROWS = ("address", "size", "position", "longest")
ARRAY_ROWS = ("address", "rows", "columns")
UNWRITTEN = {"top": NONE, "bottom": -1.0, "left": NONE, "right": -1.0}
"""The names and first values of the rows that hold the least and the greatest index written on each
axis of an array. Only that part need be reset for a new note, or copied at a swap."""
RING_SLACK = QUANTUM
"""Samples in a ring beyond the longest delay, as a quantum may be written before any is read."""
AIM, IS_AIMED = "window address", "window is aimed"
"""Slots by which a kernel may find a table's window in one loop, and read it in another."""
MAY_BE_STALE = "lines may be stale"
"""A slot that is 0 for one channel, whose rings hold nothing that is older than their age."""
MOST_IN_WINDOW = 16
"""The most values that `Table.window` reads at once. A shorter table is padded to hold them."""
UNTUNED_BITS = 0x7FF8_0000_0000_BEEF
"""The bits of a NaN that matches no argument, so a `tuned` row that holds it makes `tune` run."""
(UNTUNED,) = struct.unpack("<d", struct.pack("<Q", UNTUNED_BITS))
HALTED = "is halted"
"""A row that is 0 until a loop runs for too long. It is then NaN, and the unit is not run."""
HALTING_BITS = 0x7FF8_0000_0000_100F
"""The bits of the NaN that a method returns to say that it has halted."""
_JUMPS_BACK = {code for name, code in opcode.opmap.items() if "BACKWARD" in name}


def may_loop(definition: Definition) -> bool:
    """Whether there is a loop in a unit's methods or their helpers."""

    def helpers(function: FunctionType) -> list[FunctionType]:
        found = (python_function(value) for _, value in references(function))
        # The bodies of `where` and its like, and of routines, are not compiled into the unit.
        elsewhere = "plectra.graph.", "plectra.native."
        return [x for x in found if x and not str(x.__module__).startswith(elsewhere)]

    def inner(code: CodeType) -> list[CodeType]:
        return [each for each in code.co_consts if isinstance(each, CodeType)]

    functions = postorder(definition.methods.values(), helpers)
    codes = postorder([each.__code__ for each in functions], inner)
    return any(_JUMPS_BACK.intersection(each.co_code[::2]) for each in codes)


class Layout:
    """The rows of a unit's state.

    A field that is a number has a row under its own name. Other rows' names have a dot or a space.
    """

    def __init__(self, definition: Definition) -> None:
        fields = definition.fields.values()
        self.lines = [field.name for field in fields if field.type is DelayLine]
        self.tables = [field.name for field in fields if field.type is Table]
        self.flags = [field.name for field in fields if field.type is bool]
        self.wholes = [field.name for field in fields if field.type is int]
        self.arrays = [field.name for field in fields if field.type is Array]
        self.outputs = [f"output {i}" for i in range(1, definition.outputs)]
        """The slots in which `tick` leaves all but the first of its results."""
        has_loops = may_loop(definition)
        self.loops_over_arrays = bool(self.arrays) and has_loops
        """If so, each ring is kept twice, end to end, so that a loop can read it without a wrap."""
        self.is_interleaved = "dot" in definition.names or self.loops_over_arrays
        """Whether a group's rings are one ring of rows, which suits reading every sample."""
        self.tuned = [f"tuned {each.name}" for each in definition.parameters("tune")]
        if "tune" in definition.methods and not self.tuned:
            self.tuned = ["tuned once"]
        self.first: dict[str, float] = {
            **{f.name: float(f.default) for f in fields if f.type not in MEMORIES},
            **{f"{line}.length": 1.0 for line in self.lines},
            # What is older than a line's age reads as zero, so a new note need not clear its ring.
            **{f"{line}.age": 0.0 for line in self.lines},
            **{f"{x}.{end}": value for x in self.arrays for end, value in UNWRITTEN.items()},
            **({HALTED: 0.0} if has_loops else {}),
            **dict.fromkeys(self.tuned, UNTUNED),
        }
        """The rows that each note starts afresh, and their values."""
        self.column = np.array([*self.first.values()])[:, None]
        names = [*self.first]
        for line in self.lines:
            names += [f"{line}.{part}" for part in RING_ROWS]
        for table in self.tables:
            names += [f"{table}.address", f"{table}.size"]
        for array in self.arrays:
            names += [f"{array}.{part}" for part in ARRAY_ROWS]
        if definition.is_random:
            names.append("random state")
        self.rows = {name: row for row, name in enumerate(names)}
        passing = ["rate", *(f"{line}.{end}" for line in self.lines for end in ("read", "written"))]
        passing += [f"{line}.reach" for line in self.lines if self.loops_over_arrays]
        passing += [MAY_BE_STALE] if self.lines else []
        passing += [AIM, IS_AIMED] if self.tables else []
        passing += [*(f"{name}.stride" for name in self.lines + self.arrays), *self.outputs]
        self.slots = {name: slot for slot, name in enumerate(names + passing)}
        """The index of each slot: the rows, and then values that live for one call of a kernel."""


layout_of = cache(Layout)
