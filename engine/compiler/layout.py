"""Where a unit keeps its state: rows of one eight-byte value per lane."""

import struct
from functools import cache

import numpy as np

from plectra.graph.definition import Definition
from plectra.graph.memory import DelayLine, Table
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


class Layout:
    """A number has a row under its own name. Other rows have a dot or a space in theirs."""

    def __init__(self, definition: Definition) -> None:
        fields = definition.fields.values()
        self.lines = [field.name for field in fields if field.type is DelayLine]
        self.tables = [field.name for field in fields if field.type is Table]
        self.flags = [field.name for field in fields if field.type is bool]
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
