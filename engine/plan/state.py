"""Each unit's state in memory, with its delay lines, tables and random numbers."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from plectra.compiler.layout import MOST_IN_WINDOW, RING_GUARD, RING_SLACK, layout_of
from plectra.graph.memory import Table
from plectra.graph.nodes import Apply
from plectra.native.records import WORD
from plectra.native.target import QUANTUM
from plectra.plan.arena import LINE, MOST_BYTES, Arena
from plectra.plan.ops import Op, per_lane
from plectra.plan.tape import Spaced

SMALL_TABLE = 1 << 14


@dataclass
class Resets:
    """What a new note starts afresh, as the fields of `Row` records."""

    rows: list[tuple[int, int, float, int]] = field(default_factory=list)
    seeds: list[tuple[int, int, float, int]] = field(default_factory=list)


def scramble(x: Any) -> Any:
    """The output function of SplitMix64."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def padded(values: Any, groups: int, width: int) -> Any:
    """In rows of `width`. Spare lanes copy the last, so that they compute nothing strange."""
    return values[np.minimum(np.arange(groups * width), len(values) - 1)].reshape(groups, width)


class States:
    def __init__(self, arena: Arena, seed: int, random: list[Apply]) -> None:
        self.arena = arena
        base = scramble(np.array([seed % 2**64], np.uint64) + np.uint64(0x9E3779B97F4A7C15))
        streams = scramble(base + np.arange(len(random), dtype=np.uint64))
        self.streams = dict(zip(random, streams, strict=True))
        self.tables: dict[tuple[Table, int], tuple[Any, int]] = {}
        self.small: dict[Any, Table] = {}
        self.rows: dict[Op, Any] = {}
        """The rows of each op that hold numbers."""

    def make(self, op: Op, rate: int, groups: int, width: int, resets: Resets | None) -> Any:
        """Allocate an op's state, and return its address in each group."""
        layout, row = layout_of(op.definition), layout_of(op.definition).rows
        if not row:
            return 0
        state, address = self.arena.array((groups, len(row), width))
        words, stride = state.view(np.int64), len(row) * width
        self.rows[op] = state[:, : len(layout.first) - len(layout.tuned)]
        state[:, : len(layout.first)] = np.array([*layout.first.values()])[:, None]
        for name in {name for node, _ in op.parts for name in node.settings} & layout.first.keys():
            state[:, row[name]] = padded(per_lane(op.settings(name)), groups, width)
        for name in layout.tables:
            pieces = [(self.table(table, rate), channels) for table, channels in op.settings(name)]
            addresses = per_lane((found[0], channels) for found, channels in pieces)
            words[:, row[f"{name}.address"]] = padded(addresses, groups, width)
            state[:, row[f"{name}.size"]] = pieces[0][0][1]
        for name in layout.lines:
            longest = padded(per_lane(self.longest(op, name, rate)), groups, width)
            sizes = -(-(longest.max(axis=1).astype(np.int64) + RING_SLACK) // QUANTUM) * QUANTUM
            used = groups * width if resets else op.lanes
            state[:, row[f"{name}.longest"]] = longest
            words[:, row[f"{name}.size"]] = sizes[:, None]
            words[:, row[f"{name}.spacing"]] = WORD * width
            words[:, row[f"{name}.address"]] = (
                self.interleaved(sizes, width)
                if layout.is_interleaved
                else self.rings(sizes, used, width)
            )
        if op.definition.is_random:
            seeds = np.concatenate(
                [self.streams[n] + np.array(channels, np.uint64) for n, channels in op.parts]
            )
            seeds = (scramble(seeds) | np.uint64(1)).view(np.int64)
            words[:, row["random state"]] = padded(seeds, groups, width)
            if resets:
                place = address + WORD * width * row["random state"]
                resets.seeds.append((place, stride, 0.0, seeds[0]))
        if resets:
            resets.rows += [
                (address + WORD * width * i, stride, state[0, i, 0], 0)
                for i in range(len(layout.first))
            ]
        return Spaced(address, WORD * stride)

    def longest(self, op: Op, line: str, rate: int) -> list[tuple[Any, range]]:
        return [
            (np.clip(np.ceil(each.seconds * rate) + each.samples, 1, MOST_BYTES), channels)
            for each, channels in op.settings(line)
        ]

    def rings(self, sizes: Any, used: int, width: int) -> Any:
        """A ring for each lane in use, and one that the spare lanes share."""
        per_line = LINE // WORD
        # An odd number of cache lines apart, or the lanes would compete for the same cache sets.
        spacing = (-(-(sizes + RING_GUARD) // per_line) | 1) * per_line
        ends = np.cumsum(spacing.repeat(width)[: used + 1])
        starts = self.arena.floats(ends[-1]) + WORD * np.append(0, ends[:-1])
        return padded(starts, len(sizes), width)

    def interleaved(self, sizes: Any, width: int) -> Any:
        ends = width * np.cumsum(sizes)
        starts = self.arena.floats(ends[-1]) + WORD * np.append(0, ends[:-1])
        return starts[:, None] + WORD * np.arange(width)

    def table(self, table: Table, rate: int) -> tuple[Any, int]:
        """The address of each column, and their length."""
        if table._columns.size < SMALL_TABLE and type(table) is Table:  # equal ones become one
            table = self.small.setdefault((table._columns.shape, table._columns.tobytes()), table)
        if (table, rate) not in self.tables:
            columns = table._at_rate(rate)
            size = columns.shape[1]
            if size < MOST_IN_WINDOW:
                columns = np.pad(columns, [(0, 0), (0, MOST_IN_WINDOW)], "edge")
            self.arena.kept.append(columns)
            addresses = columns.ctypes.data + columns.strides[0] * np.arange(len(columns))
            self.tables[table, rate] = addresses, size
        return self.tables[table, rate]
