"""Each unit's state in memory, with its delay lines, tables and random numbers."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from plectra.compiler.cache import library
from plectra.compiler.cache.library import Kernels
from plectra.compiler.layout import HALTED, MOST_IN_WINDOW, RING_SLACK, layout_of
from plectra.compiler.template import Template
from plectra.graph.definition import Definition
from plectra.graph.memory import Table
from plectra.graph.nodes import Apply
from plectra.native.records import WORD
from plectra.native.target import QUANTUM, RING_GUARD, WIDTH
from plectra.plan.memory import arrays
from plectra.plan.memory.arena import LINE, Arena
from plectra.plan.memory.tape import Address, Spaced
from plectra.plan.ops import Op, per_lane

SMALL_TABLE = 1 << 14
WORDS = 1 << 64


Rows = tuple[int, int, int, float, int]
"""The fields of a `Row` record."""


class Home(NamedTuple):
    """Where an op keeps its state: `rows` rows of `width` lanes in each group."""

    start: Spaced
    width: int
    rows: int

    def at(self, row: int, lane: int) -> int:
        group, lane = divmod(lane, self.width)
        return self.start.first + group * self.start.spacing + WORD * (row * self.width + lane)


@dataclass
class Resets:
    """The state of a voice: what a new note resets, and what moves with it to another lane."""

    rows: list[Rows] = field(default_factory=list)
    seeds: list[Rows] = field(default_factory=list)
    seeded: list[Any] = field(default_factory=list)
    """For each of `seeds`, a view of the word from which its `stream` was taken."""
    carried: list[Rows] = field(default_factory=list)
    arrays: list[tuple[int, ...]] = field(default_factory=list)
    """The fields of each `VoiceArray`."""


def scramble(x: int) -> int:
    """The output function of SplitMix64."""
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9 % WORDS
    x = (x ^ (x >> 27)) * 0x94D049BB133111EB % WORDS
    return x ^ (x >> 31)


def first_state(seed: int, number: int, channel: int) -> int:
    """The first state of the random numbers for one channel of the unit that has this number."""
    stream = scramble((scramble((seed + 0x9E3779B97F4A7C15) % WORDS) + number) % WORDS)
    return scramble((stream + channel) % WORDS) | 1


def padded(values: Any, groups: int, width: int) -> Any:
    """The values, in rows of `width`. Spare lanes repeat the last, so they compute nothing odd."""
    return values[np.minimum(np.arange(groups * width), len(values) - 1)].reshape(groups, width)


class States:
    def __init__(
        self, arena: Arena, seed: int, random: list[Apply], kernels: Mapping[Definition, Kernels]
    ) -> None:
        self.arena, self.kernels, self.seed = arena, kernels, seed
        self.lines = Arena(is_lazy=True)
        """The delay lines of ops in lanes. They need no clearing, as such an op reads zero for what
        is older than its first frame, and those of a voice that never sounds are never used."""
        self.numbers = {node: i for i, node in enumerate(random)}
        """Each random unit has a number, from which its streams follow."""
        self.random: list[Op] = []
        self.tables: dict[tuple[Table, int], tuple[Any, int]] = {}
        self.small: dict[Any, Table] = {}
        self.rows: dict[Op, Any] = {}
        """The state of each op, by group, row and lane."""
        self.homes: dict[Op, Home] = {}
        self.arrays: dict[Op, dict[str, list[Any]]] = defaultdict(dict)
        """For each op and each of its array fields, a view of the values in each lane."""

    @property
    def size(self) -> int:
        """The bytes of all the memory, tables included."""
        return self.arena.size + self.lines.size + sum(x.nbytes for x in self.arena.kept)

    def make(self, op: Op, rate: int, groups: int, width: int, resets: Resets | None) -> Address:
        """Allocate an op's state, and return its address in each group."""
        layout = layout_of(op.definition)
        if not (row := layout.rows):
            return 0
        state, address = self.arena.array((groups, len(row), width))
        words, stride = state.view(np.int64), len(row) * width
        self.rows[op], in_use = state, groups * width if resets else op.lanes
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
            longest[:] = each_lane((x._longest(rate), lanes) for x, lanes in op.settings(name))
            sizes = [-(-(int(x) + RING_SLACK) // QUANTUM) * QUANTUM for x in longest.max(axis=1)]
            words[:, row[f"{name}.size"]].T[:] = sizes
            words[:, row[f"{name}.address"]] = (
                self.interleaved([size << layout.loops_over_arrays for size in sizes], width)
                if layout.is_interleaved
                else self.rings(sizes, in_use, width)
            )
        for name in layout.arrays:
            template = self.template(op)
            views = arrays.allocate(self.arena, op, name, template, rate, in_use, width)
            self.arrays[op][name], spacing = views, template.stride(name, width)
            words[:, row[f"{name}.address"]] = arrays.addresses(views, groups, width, spacing)
            words[:, row[f"{name}.rows"]], words[:, row[f"{name}.columns"]] = views[0].shape
        if op.definition.is_random:
            self.random.append(op)
            self._seed(op, [self.seed])
        if resets:
            self.enter(op, resets, address)
        return Spaced(address, WORD * stride)

    def reseed(self, seeds: Sequence[int]) -> None:
        """Start the random numbers from one seed, or from one for each lane of an example."""
        for op in self.random:
            self._seed(op, seeds)

    def _seed(self, op: Op, seeds: Sequence[int]) -> None:
        lanes = [(self.numbers[node], c) for node, channels in op.parts for c in channels]
        firsts = [first_state(seed, *lane) for seed, lane in zip(cycle(seeds), lanes)]
        state, row = self.rows[op], layout_of(op.definition).rows["random state"]
        values = padded(np.array(firsts, np.uint64), len(state), state.shape[-1])
        state.view(np.uint64)[:, row] = values

    def enter(self, op: Op, resets: Resets, address: int) -> None:
        """Add the rows of an op in a voice to `resets`."""
        layout, state = layout_of(op.definition), self.rows[op][0, :, 0]
        words = state.view(np.int64).tolist()

        def rows(name: str, first: float = 0.0, stream: int = 0) -> Rows:
            return address + WORD * WIDTH * layout.rows[name], len(state) * WIDTH, 1, first, stream

        resets.rows += map(rows, layout.first, state.tolist())
        if op.definition.is_random:
            resets.seeds.append(rows("random state", stream=words[layout.rows["random state"]]))
            resets.seeded.append(self.rows[op][0, layout.rows["random state"], :1].view(np.int64))
        for name in layout.lines:
            if not self.template(op).in_lanes:
                resets.carried.append(rows(f"{name}.position"))  # in lanes, all share one position
            if layout.is_interleaved:
                ring, size = (words[layout.rows[f"{name}.{x}"]] for x in ("address", "size"))
                size <<= layout.loops_over_arrays
                resets.carried.append((ring, size * WIDTH, size, 0.0, 0))
            else:
                resets.carried.append(rows(f"{name}.address"))
        for name in layout.arrays:
            ((array, channels),) = op.settings(name)
            values = array._columns[channels[0] % array._channels]
            self.arena.kept.append(values)
            places = (rows(f"{name}.{part}")[0] for part in ("address", "top"))
            shape = *self.arrays[op][name][0].shape, self.template(op).stride(name, WIDTH)
            first = values.ctypes.data, len(values) > 1
            resets.arrays.append((*places, len(state) * WIDTH, *shape, *first))

    def template(self, op: Op) -> Template:
        return library.template(self.kernels[op.definition].key)

    def moving_rows(self, op: Op) -> list[Rows]:
        """The rows of the fields that `tick` changes, for an op in a voice."""
        if op not in self.rows:
            return []
        return self.field_rows(op, self.template(op).tick.writes)

    def field_rows(self, op: Op, names: Iterable[str]) -> list[Rows]:
        layout, state = layout_of(op.definition), self.rows[op]
        firsts = (state[0, layout.rows[x]].ctypes.data for x in names if x in layout.first)
        return [(first, state[0].size, 1, 0.0, 0) for first in firsts]

    def rings(self, sizes: list[int], used: int, width: int) -> Any:
        """Allocate a delay line's rings: one for each lane in use, and one for all spare lanes."""
        per_line = LINE // WORD
        # Rings are an odd number of cache lines apart, or they would compete for cache sets.
        spacings = [(-(-(size + RING_GUARD) // per_line) | 1) * per_line for size in sizes]
        if width == 1:
            return self.arena.floats(spacings[0])
        ends = np.cumsum(np.repeat(spacings, width)[: used + 1])
        starts = self.lines.floats(ends[-1]) + WORD * np.append(0, ends[:-1])
        return padded(starts, len(sizes), width)

    def interleaved(self, sizes: list[int], width: int) -> Any:
        ends = width * np.cumsum(sizes)
        starts = self.arena.floats(ends[-1]) + WORD * np.append(0, ends[:-1])
        return starts[:, None] + WORD * np.arange(width)

    def halted(self) -> list[Op]:
        """The ops that have been stopped because a loop took too many turns."""
        rows = ((op, layout_of(op.definition).rows.get(HALTED)) for op in self.rows)
        return [op for op, row in rows if row is not None and np.isnan(self.rows[op][:, row]).any()]

    def broken(self) -> Iterator[Op]:
        """The ops that have a field which is not finite."""
        for op, state in self.rows.items():
            layout = layout_of(op.definition)
            if not np.isfinite(state[:, : len(layout.first) - len(layout.tuned)]).all():
                yield op

    def table(self, table: Table, rate: int) -> tuple[Any, int]:
        """The address of each column of a table, and the length of the columns."""
        if table._columns.size < SMALL_TABLE and type(table) is Table:  # share equal tables
            table = self.small.setdefault((table._columns.shape, table._columns.tobytes()), table)
        if (table, rate) not in self.tables:
            columns = table._at_rate(rate)
            size = columns.shape[1]
            if size < MOST_IN_WINDOW:
                columns = np.pad(columns, [(0, 0), (0, MOST_IN_WINDOW)], "edge")
            if table._is_written:
                given, (columns, _) = columns, self.arena.array(columns.shape)
                columns[:] = given
            self.arena.kept.append(columns)
            addresses = columns.ctypes.data + columns.strides[0] * np.arange(len(columns))
            self.tables[table, rate] = addresses, size
        return self.tables[table, rate]
