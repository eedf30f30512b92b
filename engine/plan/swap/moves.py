"""The copies that give a unit the state of its partner, wherever each patch keeps it."""

import ctypes
import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from plectra.compiler.layout import UNWRITTEN, layout_of
from plectra.graph.bounds import declared
from plectra.graph.nodes import Apply, Node, Previous, Recall, speed
from plectra.native.records import WORD, Floats, Words
from plectra.native.target import QUANTUM, WIDTH
from plectra.plan.build import Build
from plectra.plan.memory.state import Home
from plectra.plan.ops import Kind, Op


class Site(NamedTuple):
    """One lane of an op."""

    op: Op
    home: Home
    lane: int

    def at(self, name: str) -> int:
        return self.home.at(layout_of(self.op.definition).rows[name], self.lane)

    def word(self, name: str) -> int:
        return Words(self.at(name))[0]


class Sites:
    """Where a built patch keeps the state of each of its nodes."""

    def __init__(self, build: Build) -> None:
        self.build, self.homes = build, build.states.homes
        self.pools = {plan.voice: plan.record for plan in build.assembly.pools.values()}
        self.by_node: dict[Node, dict[int, Site]] = defaultdict(dict)
        for op, home in self.homes.items():
            lanes = ((node, c) for node, channels in op.parts for c in channels)
            for lane, (node, c) in enumerate(lanes):
                self.by_node[node][c] = Site(op, home, lane)

    def of(self, node: Node) -> dict[int, Site]:
        """A node's site for each channel. Channels that nothing hears are left out."""
        copy = self.build.copies.get(node, node)
        if not isinstance(copy, Previous | Recall):
            return self.by_node[copy]
        lanes = [(op, lane) for op in self.build.plan.lowered[copy] for lane in range(op.lanes)]
        return {c: Site(x, self.homes[x], i) for c, (x, i) in enumerate(lanes) if x in self.homes}

    def recall(self, node: Node) -> Node | None:
        """The node that holds the last quantum of a delay's input, if the delay's loop was cut."""
        inputs = self.build.copies[node].inputs
        return inputs[0] if inputs and isinstance(inputs[0], Recall) else None

    def stride(self, site: Site, name: str) -> int:
        return self.build.states.template(site.op).stride(name, site.home.width)

    def line(self, site: Site, name: str) -> tuple[int, int, int, int, int, bool, bool]:
        """The fields of the `RingRows` record for one delay line."""
        definition, home = site.op.definition, site.home
        is_shared = self.build.states.template(site.op).in_lanes
        first = site._replace(lane=site.lane - site.lane % home.width) if is_shared else site
        is_interleaved = layout_of(definition).is_interleaved
        return (
            site.at(f"{name}.address"),
            first.at(f"{name}.position"),
            int(not is_shared),
            site.word(f"{name}.size"),
            self.stride(site, name),
            not is_interleaved,
            layout_of(definition).loops_over_arrays,
        )


class Moves:
    def __init__(self, old: Build, new: Build) -> None:
        self.old, self.new = Sites(old), Sites(new)
        self.moves: list[tuple[int, ...]] = []
        self.rings: list[tuple[Any, ...]] = []
        """The fields of each `RingCopy`, starting with those of its two `RingRows`."""
        self.arrays: list[tuple[int, ...]] = []
        """The fields of each `ArrayCopy`."""
        self.ahead: list[tuple[Site, str, Any, Any]] = []

    def add(self, old: Node, new: Node, is_equal: bool, blends: bool) -> None:
        """List the copies for a pair of nodes. `is_equal` means the same code and settings."""
        if isinstance(old, Apply) and isinstance(new, Apply):
            rate = self.new.build.rate
            if declared(old, "_format", rate) != declared(new, "_format", rate):
                return
        before, after = self.old.recall(old), self.new.recall(new)
        is_equal &= bool(before) == bool(after)
        for a, b, lanes in self.runs(before, after) if before and after else ():
            self.rows(a, 0, b, 0, QUANTUM, lanes)
        for a, b, lanes in self.runs(old, new):
            if isinstance(new, Previous):
                self.rows(a, 0, b, 0, 1, lanes)
            elif a.op.kind is b.op.kind is Kind.FIR:
                had, has = len(a.op.values) - 1, len(b.op.values) - 1
                self.rows(a, max(had - has, 0), b, max(has - had, 0), min(had, has), lanes)
            elif a.op.kind is b.op.kind:
                self.fields(a, b, lanes, is_equal)
                self.lines(a, b, lanes, blends)
                self.add_arrays(a, b, lanes, is_equal)

    def runs(self, old: Node, new: Node) -> Iterator[tuple[Site, Site, int]]:
        """The runs of lanes that are adjacent in both patches. A new channel copies an old one."""
        was, now = self.old.of(old), self.new.of(new)
        is_random = isinstance(new, Apply) and new.unit._definition.is_random
        sources = ((was.get(c if is_random else c % old.channels), b) for c, b in now.items())
        run: list[Any] = []
        for a, b in ((a, b) for a, b in sources if a and bool(a.op.voice) == bool(b.op.voice)):
            if b.op.voice:
                for lane in range(0, self.new.pools[b.op.voice].group_count * WIDTH, WIDTH):
                    yield a._replace(lane=lane), b._replace(lane=lane), WIDTH
            elif run and _follows(a, run[0], run[2]) and _follows(b, run[1], run[2]):
                run[2] += 1
            else:
                yield from [tuple(run)] * bool(run)
                run = [a, b, 1]
        yield from [tuple(run)] * bool(run)

    def rows(self, a: Site, source: int, b: Site, target: int, count: int, lanes: int) -> None:
        ends = a.home.at(source, a.lane), a.home.width, b.home.at(target, b.lane), b.home.width
        self.moves.append((*ends, count, lanes))

    def fields(self, a: Site, b: Site, lanes: int, is_equal: bool) -> None:
        """Copy a unit's fields. An edited unit takes only what `tick` changes, and is retuned."""
        was, now = layout_of(a.op.definition), layout_of(b.op.definition)
        names = ["random state"]
        if is_equal:
            self.rows(a, 0, b, 0, len(now.first), lanes)
        else:
            writes = self.new.build.states.template(b.op).tick.writes
            names += [name for name in writes if name in b.op.definition.fields]
            names += [f"{line}.age" for line in now.lines]
            names += [f"{x}.{end}" for x in self.kept_arrays(a, b, False) for end in UNWRITTEN]
        for name in names:
            if name in was.rows and name in now.rows:
                self.rows(a, was.rows[name], b, now.rows[name], 1, lanes)

    def lines(self, a: Site, b: Site, lanes: int, blends: bool) -> None:
        was, now, voice = layout_of(a.op.definition), layout_of(b.op.definition), b.op.voice
        for name in (each for each in now.lines if each in was.lines):
            source, target = self.old.line(a, name), self.new.line(b, name)
            group = WIDTH if voice else min(b.home.width, b.op.lanes - b.lane)
            is_whole = source[2:] == target[2:] and not b.lane % WIDTH and lanes == group
            if is_whole:  # copy the position, which the lanes of a group may share
                self.moves.append((source[1], 0, target[1], 0, 1, lanes if source[2] else 1))
            voices = int(self.new.pools[voice].voices[b.lane]) if voice else 0
            is_copied = is_whole and not voice and not now.is_interleaved
            for lane in range(lanes if is_copied else 0):
                ctypes.memmove(Words(target[0])[lane], Words(source[0])[lane], WORD * target[3])
            facts = lanes, voices, speed(b.op.region), is_copied, blends and not voice
            self.rings.append((source, target, *facts))

    def kept_arrays(self, a: Site, b: Site, is_equal: bool) -> list[str]:
        """The names of the arrays to keep, which are those whose rows are equally long in both.

        If the unit was edited, an array is kept only if `tick` writes it.
        """
        was, now = self.old.build.states.arrays[a.op], self.new.build.states.arrays[b.op]
        writes = self.new.build.states.template(b.op).tick.writes
        alike = (x for x in now if x in was and was[x][0].shape[1] == now[x][0].shape[1])
        return [name for name in alike if is_equal or f"{name}.top" in writes]

    def add_arrays(self, a: Site, b: Site, lanes: int, is_equal: bool) -> None:
        was, now = self.old.build.states.arrays[a.op], self.new.build.states.arrays[b.op]
        for name, i in itertools.product(self.kept_arrays(a, b, is_equal), range(lanes)):
            site, lane = a._replace(lane=a.lane + i), b.lane + i
            source, target = was[name][site.lane], now[name][lane]
            rows, columns = min(len(source), len(target)), target.shape[1]
            voice = int(self.new.pools[b.op.voice].voices[lane]) if b.op.voice else 0
            if not voice:
                self.ahead.append((site, name, source[:rows], target[:rows]))
            strides = self.old.stride(a, name), self.new.stride(b, name)
            ends = site.at(f"{name}.address"), strides[0], target.ctypes.data, strides[1]
            written = site.at(f"{name}.top"), site.home.width
            self.arrays.append((*ends, rows, columns, *written, voice))

    def copy_ahead(self) -> None:
        """Copy the arrays outside voices now, so the audio thread copies only later writes.

        This clears each array's record of what was written. If a running kernel undoes that, the
        only harm is that the swap copies more.
        """
        for site, name, _, _ in self.ahead:
            for end, value in UNWRITTEN.items():
                Floats(site.at(f"{name}.{end}"))[0] = value
        for _, _, source, target in self.ahead:
            target[:] = source


def _follows(site: Site, first: Site, count: int) -> bool:
    return site.op is first.op and site.lane == first.lane + count and site.lane % WIDTH > 0
