"""Each unit's state in memory, with its delay lines, tables and random numbers."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from plectra.compiler.cache import library
from plectra.compiler.cache.library import Kernels
from plectra.compiler.layout import MOST_IN_WINDOW, RING_SLACK, layout_of
from plectra.graph.definition import Definition
from plectra.graph.memory import Table
from plectra.graph.nodes import Apply, Node
from plectra.native.records import WORD
from plectra.native.target import QUANTUM, RING_GUARD, WIDTH
from plectra.plan.memory.arena import LINE, MOST_BYTES, Arena
from plectra.plan.memory.tape import Address, Spaced
from plectra.plan.ops import Op, per_lane

SMALL_TABLE = 1 << 14
WORDS = 1 << 64


Rows = tuple[int, int, int, float, int]
"""The fields of a `Row` record."""


class Home(NamedTuple):
    """Where an op keeps what it must remember: so many rows in each group."""

    start: Spaced
    width: int
    rows: int

    def at(self, row: int, lane: int) -> int:
        group, lane = divmod(lane, self.width)
        return self.start.first + group * self.start.spacing + WORD * (row * self.width + lane)


@dataclass
class Resets:
    """What a new note starts afresh, and what else belongs to a voice."""

    rows: list[Rows] = field(default_factory=list)
    seeds: list[Rows] = field(default_factory=list)
    carried: list[Rows] = field(default_factory=list)


def scramble(x: int) -> int:
    """The output function of SplitMix64."""
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9 % WORDS
    x = (x ^ (x >> 27)) * 0x94D049BB133111EB % WORDS
    return x ^ (x >> 31)


def padded(values: Any, groups: int, width: int) -> Any:
    """In rows of `width`. Spare lanes copy the last, so that they compute nothing strange."""
    return values[np.minimum(np.arange(groups * width), len(values) - 1)].reshape(groups, width)


class States:
    def __init__(
        self, arena: Arena, seed: int, random: list[Apply], kernels: Mapping[Definition, Kernels]
    ) -> None:
        self.arena, self.kernels = arena, kernels
        base = scramble((seed + 0x9E3779B97F4A7C15) % WORDS)
        self.streams = {node: scramble((base + i) % WORDS) for i, node in enumerate(random)}
        self.tables: dict[tuple[Table, int], tuple[Any, int]] = {}
        self.small: dict[Any, Table] = {}
        self.rows: dict[Op, Any] = {}
        """The state of each op, by group, row and lane."""
        self.homes: dict[Op, Home] = {}
        self.blocks: dict[Node, Any] = {}
        """The record of each unit that uses the FFT."""

    def make(self, op: Op, rate: int, groups: int, width: int, resets: Resets | None) -> Address:
        """Allocate an op's state, and return its address in each group."""
        layout = layout_of(op.definition)
        if not (row := layout.rows):
            return 0
        state, address = self.arena.array((groups, len(row), width))
        words, stride = state.view(np.int64), len(row) * width
        self.rows[op] = state
        self.homes[op] = Home(Spaced(address, WORD * stride), width, len(row))

        def each_lane(pieces: Iterable[tuple[Any, range]]) -> Any:
            values = per_lane(pieces)
            return values[0] if len(values) == 1 else padded(values, groups, width)

        state[:, : len(layout.first)] = layout.column
        for name in {name for node, _ in op.parts for name in node.settings} & layout.first.keys():
            state[:, row[name]] = each_lane(op.settings(name))
        for name in layout.tables:
            pieces = [(self.table(table, rate), channels) for table, channels in op.settings(name)]
            words[:, row[f"{name}.address"]] = each_lane((x[0], channels) for x, channels in pieces)
            state[:, row[f"{name}.size"]] = pieces[0][0][1]
        for name in layout.lines:
            longest = state[:, row[f"{name}.longest"]]
            longest[:] = each_lane(self.longest(op, name, rate))
            sizes = [-(-(int(x) + RING_SLACK) // QUANTUM) * QUANTUM for x in longest.max(axis=1)]
            words[:, row[f"{name}.size"]].T[:] = sizes
            words[:, row[f"{name}.spacing"]] = WORD * width
            words[:, row[f"{name}.address"]] = (
                self.interleaved(sizes, width)
                if layout.is_interleaved
                else self.rings(sizes, groups * width if resets else op.lanes, width)
            )
        if op.definition.is_random:
            streams = ((self.streams[node] + c) % WORDS for node, each in op.parts for c in each)
            seeds = np.array([scramble(each) | 1 for each in streams], np.uint64).view(np.int64)
            words[:, row["random state"]] = each_lane([(seeds, range(len(seeds)))])
        if resets:
            self.enter(op, resets, address)
        return Spaced(address, WORD * stride)

    def enter(self, op: Op, resets: Resets, address: int) -> None:
        """List the rows that belong to a voice."""
        layout, state = layout_of(op.definition), self.rows[op][0, :, 0]
        words = state.view(np.int64).tolist()

        def rows(name: str, first: float = 0.0, stream: int = 0) -> Rows:
            return address + WORD * WIDTH * layout.rows[name], len(state) * WIDTH, 1, first, stream

        resets.rows += map(rows, layout.first, state.tolist())
        if op.definition.is_random:
            resets.seeds.append(rows("random state", stream=words[layout.rows["random state"]]))
        for name in layout.lines:
            if not library.template(self.kernels[op.definition].key).in_lanes:
                resets.carried.append(rows(f"{name}.position"))  # which lanes otherwise share
            if layout.is_interleaved:
                ring, size = (words[layout.rows[f"{name}.{x}"]] for x in ("address", "size"))
                resets.carried.append((ring, size * WIDTH, size, 0.0, 0))
            else:
                resets.carried.append(rows(f"{name}.address"))

    def moving_rows(self, op: Op) -> list[Rows]:
        """Of an op in a voice: the fields that `tick` changes."""
        layout, state = layout_of(op.definition), self.rows[op]
        names = library.template(self.kernels[op.definition].key).tick.writes
        firsts = (state[0, layout.rows[x]].ctypes.data for x in names if x in layout.first)
        return [(first, state[0].size, 1, 0.0, 0) for first in firsts]

    def longest(self, op: Op, line: str, rate: int) -> list[tuple[Any, range]]:
        return [
            (np.minimum(np.maximum(np.ceil(x.seconds * rate) + x.samples, 1), MOST_BYTES), channels)
            for x, channels in op.settings(line)
        ]

    def rings(self, sizes: list[int], used: int, width: int) -> Any:
        """A ring for each lane in use, and one that the spare lanes share."""
        per_line = LINE // WORD
        # An odd number of cache lines apart, or the lanes would compete for the same cache sets.
        spacings = [(-(-(size + RING_GUARD) // per_line) | 1) * per_line for size in sizes]
        if width == 1:
            return self.arena.floats(spacings[0])
        ends = np.cumsum(np.repeat(spacings, width)[: used + 1])
        starts = self.arena.floats(ends[-1]) + WORD * np.append(0, ends[:-1])
        return padded(starts, len(sizes), width)

    def interleaved(self, sizes: list[int], width: int) -> Any:
        ends = width * np.cumsum(sizes)
        starts = self.arena.floats(ends[-1]) + WORD * np.append(0, ends[:-1])
        return starts[:, None] + WORD * np.arange(width)

    def broken(self) -> Iterator[Op]:
        """The ops that have a field which is not finite."""
        for op, state in self.rows.items():
            layout = layout_of(op.definition)
            if not np.isfinite(state[:, : len(layout.first) - len(layout.tuned)]).all():
                yield op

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
