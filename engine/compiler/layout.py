"""Where a unit keeps its state: rows of one eight-byte value per lane."""

import opcode
import struct
from functools import cache
from types import CodeType, FunctionType

import numpy as np

from plectra.compiler.fingerprint import python_function
from plectra.graph.definition import Definition, references
from plectra.graph.memory import DelayLine, Table
from plectra.graph.nodes import postorder
from plectra.native.target import QUANTUM

RING_ROWS = ("address", "size", "position", "longest", "spacing")
RING_SLACK = QUANTUM
"""Samples in a ring beyond the longest delay, as a quantum may be written before any is read."""
AIM, IS_AIMED = "window address", "window is aimed"
"""Slots by which a kernel may find a table's window in one loop, and read it in another."""
MOST_IN_WINDOW = 16
"""Values that `Table.window` reads at once. No table takes less memory than that."""
UNTUNED_BITS = 0x7FF8_0000_0000_BEEF
"""A NaN that no argument is."""
(UNTUNED,) = struct.unpack("<d", struct.pack("<Q", UNTUNED_BITS))
HALTED = "is halted"
"""A row that is 0 until a loop has not ended in time. It is then NaN, and the unit is not run."""
HALTING_BITS = 0x7FF8_0000_0000_100F
"""The NaN by which a method says so."""
_JUMPS_BACK = {code for name, code in opcode.opmap.items() if "BACKWARD" in name}


def may_loop(definition: Definition) -> bool:
    """Whether there is a loop in its methods or their helpers."""

    def helpers(function: FunctionType) -> list[FunctionType]:
        found = (python_function(value) for _, value in references(function))
        # The bodies of `where` and its like are not what is compiled.
        return [x for x in found if x and not str(x.__module__).startswith("plectra.graph.")]

    def inner(code: CodeType) -> list[CodeType]:
        return [each for each in code.co_consts if isinstance(each, CodeType)]

    functions = postorder(definition.methods.values(), helpers)
    codes = postorder([each.__code__ for each in functions], inner)
    return any(_JUMPS_BACK.intersection(each.co_code[::2]) for each in codes)


class Layout:
    """A number has a row under its own name. Other rows have a dot or a space in theirs."""

    def __init__(self, definition: Definition) -> None:
        fields = definition.fields.values()
        self.lines = [field.name for field in fields if field.type is DelayLine]
        self.tables = [field.name for field in fields if field.type is Table]
        self.flags = [field.name for field in fields if field.type is bool]
        self.wholes = [field.name for field in fields if field.type is int]
        self.is_interleaved = "dot" in definition.names
        """Whether a group's rings are one ring of rows, which suits reading every sample."""
        self.tuned = [f"tuned {each.name}" for each in definition.parameters("tune")]
        if "tune" in definition.methods and not self.tuned:
            self.tuned = ["tuned once"]
        self.first: dict[str, float] = {
            **{f.name: float(f.default) for f in fields if f.type not in (DelayLine, Table)},
            **{f"{line}.length": 1.0 for line in self.lines},
            # What is older than a line's age reads as zero, so a new note need not clear its ring.
            **{f"{line}.age": 0.0 for line in self.lines},
            **({HALTED: 0.0} if may_loop(definition) else {}),
            **dict.fromkeys(self.tuned, UNTUNED),
        }
        """The rows that each note starts afresh, and their values."""
        self.column = np.array([*self.first.values()])[:, None]
        names = [*self.first]
        for line in self.lines:
            names += [f"{line}.{part}" for part in RING_ROWS]
        for table in self.tables:
            names += [f"{table}.address", f"{table}.size"]
        if definition.is_random:
            names.append("random state")
        self.rows = {name: row for row, name in enumerate(names)}
        passing = ["rate", *(f"{line}.{end}" for line in self.lines for end in ("read", "written"))]
        passing += [AIM, IS_AIMED] if self.tables else []
        self.slots = {name: slot for slot, name in enumerate(names + passing)}
        """The rows, and values that only live for one call of a kernel."""


layout_of = cache(Layout)
