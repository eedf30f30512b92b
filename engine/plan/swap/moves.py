"""The copies that give a unit the state of its partner, wherever each patch keeps it."""

import ctypes
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from plectra.compiler.cache import library
from plectra.compiler.layout import layout_of
from plectra.graph.nodes import Apply, Block, Node, Previous, Recall, speed
from plectra.native.records import WORD, Words, slots
from plectra.native.spectral.convolution import Convolver
from plectra.native.spectral.locking import Bin
from plectra.native.spectral.vocoder import Vocoder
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
        """By channel. One that nothing hears is not computed, and has none."""
        copy = self.build.copies.get(node, node)
        if not isinstance(copy, Previous | Recall):
            return self.by_node[copy]
        lanes = [(op, lane) for op in self.build.lowered[copy] for lane in range(op.lanes)]
        return {c: Site(x, self.homes[x], i) for c, (x, i) in enumerate(lanes) if x in self.homes}

    def recall(self, node: Node) -> Node | None:
        """The last quantum of a delay's input, if its loop was cut."""
        inputs = self.build.copies[node].inputs
        return inputs[0] if inputs and isinstance(inputs[0], Recall) else None

    def line(self, site: Site, name: str) -> tuple[int, int, int, int, int, bool]:
        """The fields of a `Line`."""
        definition, home = site.op.definition, site.home
        is_shared = library.template(self.build.states.kernels[definition].key).in_lanes
        first = site._replace(lane=site.lane - site.lane % home.width) if is_shared else site
        is_interleaved = layout_of(definition).is_interleaved
        return (
            site.at(f"{name}.address"),
            first.at(f"{name}.position"),
            int(not is_shared),
            site.word(f"{name}.size"),
            home.width if is_interleaved else 1,
            not is_interleaved,
        )


class Moves:
    def __init__(self, old: Build, new: Build) -> None:
        self.old, self.new = Sites(old), Sites(new)
        self.moves: list[tuple[int, ...]] = []
        self.rings: list[tuple[Any, ...]] = []
        """The fields of each `Move`, and of each `Rings` with those of its two lines."""

    def add(self, old: Node, new: Node, is_equal: bool, blends: bool) -> None:
        """`is_equal` is whether they have the same code and settings."""
        if isinstance(new, Block):
            was, now = self.old.build, self.new.build
            a, b = was.states.blocks.get(was.copies[old]), now.states.blocks.get(now.copies[new])
            if a and b:
                self.convolver(a, b) if isinstance(b, Convolver) else self.vocoder(a, b)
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

    def runs(self, old: Node, new: Node) -> Iterator[tuple[Site, Site, int]]:
        """Lanes that lie side by side in both. A new channel starts as a copy of an old one."""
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
        """With other settings it takes only what `tick` changes, and is tuned anew."""
        was, now = layout_of(a.op.definition), layout_of(b.op.definition)
        names = ["random state"]
        if is_equal:
            self.rows(a, 0, b, 0, len(now.first), lanes)
        else:
            writes = library.template(
                self.new.build.states.kernels[b.op.definition].key
            ).tick.writes
            names += [name for name in writes if name in b.op.definition.fields]
            names += [f"{line}.age" for line in now.lines]
        for name in names:
            if name in was.rows and name in now.rows:
                self.rows(a, was.rows[name], b, now.rows[name], 1, lanes)

    def lines(self, a: Site, b: Site, lanes: int, blends: bool) -> None:
        was, now, voice = layout_of(a.op.definition), layout_of(b.op.definition), b.op.voice
        for name in (each for each in now.lines if each in was.lines):
            source, target = self.old.line(a, name), self.new.line(b, name)
            group = WIDTH if voice else min(b.home.width, b.op.lanes - b.lane)
            is_whole = source[2:] == target[2:] and not b.lane % WIDTH and lanes == group
            if is_whole:  # which the lanes of a group share
                self.moves.append((source[1], 0, target[1], 0, 1, lanes if source[2] else 1))
            voices = int(self.new.pools[voice].voices[b.lane]) if voice else 0
            is_copied = is_whole and not voice and target[-1]
            for lane in range(lanes if is_copied else 0):
                ctypes.memmove(Words(target[0])[lane], Words(source[0])[lane], WORD * target[3])
            facts = lanes, voices, speed(b.op.region), is_copied, blends and not voice
            self.rings.append((source, target, *facts))

    def convolver(self, a: Convolver, b: Convolver) -> None:
        for old, new in ((a.stages[i], b.stages[i]) for i in range(a.stage_count)):
            if a.stage_count != b.stage_count or old.parts != new.parts:
                return
        for old, new in ((a.stages[i], b.stages[i]) for i in range(a.stage_count)):
            size = new.fft.size
            arrays = {"spectra": 2 * size * new.parts, "window": size, "total": 2 * size}
            self.record(old, new, arrays | {"result": size // 2}, "newest", "filled", "summed")

    def vocoder(self, a: Vocoder, b: Vocoder) -> None:
        size, channels = b.fft.size, b.channels
        if (a.fft.size, a.channels, a.mask) == (size, channels, b.mask):
            bins = len(slots(Bin)) * (size // 2 + 1)
            arrays = {"bins": bins, "spectra": size + 2, "sums": size, "source": b.mask + 1}
            arrays = {name: count * channels for name, count in arrays.items()}
            self.record(a, b, arrays, "first", "position", "served", "waiting")

    def record(self, a: Any, b: Any, arrays: dict[str, int], *numbers: str) -> None:
        for name, count in arrays.items():
            self.moves.append((int(getattr(a, name)), 0, int(getattr(b, name)), 0, 1, count))
        for offset in (slots(type(b))[name].offset for name in numbers):
            self.moves.append((int(a) + offset, 0, int(b) + offset, 0, 1, 1))


def _follows(site: Site, first: Site, count: int) -> bool:
    return site.op is first.op and site.lane == first.lane + count and site.lane % WIDTH > 0
