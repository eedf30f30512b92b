"""A region's envelopes and LFOs, as sources of modulation in the voice.

The voice has as many LFOs and flexible envelopes as any one region uses. So each region's are
numbered afresh, from 1.
"""

import contextlib
from graphlib import CycleError, TopologicalSorter

from plectra.graph.zones import Curve, Sense
from plectra.instruments.sampled import values
from plectra.instruments.sampled.sfz.draft import ZoneDraft
from plectra.instruments.sampled.sfz.faults import LibraryFaults
from plectra.instruments.sampled.sfz.opcodes import DESTINATIONS, ENVELOPES, LFOS, STAGES

MOST_SOURCES = 8
"""A region may have so many LFOs, and so many envelopes `egN_`."""
QUICKEST_RELEASE = 0.005
"""In seconds, of an envelope with shapes. A quicker one would click."""
Depths = dict[str, str]
"""The opcodes that say how far a source moves things, by keys such as "pan" or "freq_lfo2"."""


def add_sources(draft: ZoneDraft, faults: LibraryFaults) -> set[str]:
    """Give the draft its envelopes and LFOs, and return the values that they move."""
    return _Sources(draft, faults).moved


class _Sources:
    def __init__(self, draft: ZoneDraft, faults: LibraryFaults) -> None:
        self.draft, self.region, self.faults = draft, draft.region, faults
        self.moved: set[str] = set()
        self.lfo_names: dict[str, str] = {}
        """The voice's name for each of the region's LFOs."""
        self.flexible_count = 0
        self.points: dict[str, int] = {}
        """How many each envelope `egN_` has."""
        depths = self._survey()
        lfos = self._limited([name for name in depths if "lfo" in name])
        self._add_lfos({name: depths[name] for name in lfos})
        for name in self._limited([name for name in depths if name.startswith("eg")]):
            self._add_flexible(name, depths[name])
        for name in ENVELOPES:
            self._add_staged(name)

    def _survey(self) -> dict[str, Depths]:
        """The depths of each LFO and each `egN_` that has any effect. It also counts `points`."""
        depths = {
            x: {to: f"{x}_depth"} for x, to in LFOS.items() if self.draft.is_used(f"{x}_depth")
        }
        for name, *_ in self.region.opcodes.values():
            if not name.pattern.startswith(("lfoN", "egN")):
                continue
            source, what, *rest = name.name.split("_")
            if rest and rest[0].startswith("lfo"):  # as in lfo1_freq_lfo2
                what = f"{what}_{rest[0]}"
            if what.startswith(("time", "level")):
                self.points[source] = max(self.points.get(source, 0), name.numbers[1] + 1)
            is_depth = what in DESTINATIONS or what == "ampeg" or what.startswith("freq_")
            if is_depth and self.draft.is_used(f"{source}_{what}"):
                depths.setdefault(source, {})[what] = f"{source}_{what}"
        return depths

    def _limited(self, names: list[str]) -> list[str]:
        for name in names[MOST_SOURCES:]:
            self.faults.unplayed.add(f"{name} (a region has at most {MOST_SOURCES} of its kind)")
        return names[:MOST_SOURCES]

    def _connect(self, source: str, depths: Depths) -> None:
        for what, opcode in depths.items():
            if what in DESTINATIONS:
                _, target, scale = DESTINATIONS[what]
            elif lfo := self.lfo_names.get(what.removeprefix("freq_")):
                target, scale = f"{lfo}_freq", 1
            else:
                continue
            self.draft.set(opcode, f"{source}_to_{target}", scale)
            self.moved.add(target)
            if target == "gain":
                self.draft.values[f"{source}_scales_gain"] = 1

    def _add_lfos(self, depths: dict[str, Depths]) -> None:
        """One can move only those that come after it, so the voice never has a circle of them."""
        order = list(depths)
        with contextlib.suppress(CycleError):
            movers = {x: [y for y in depths if f"freq_{x}" in depths[y]] for x in depths}
            order = list(TopologicalSorter(movers).static_order())
        self.lfo_names = {name: f"lfo{i}" for i, name in enumerate(order, 1)}
        for i, (name, lfo) in enumerate(self.lfo_names.items()):
            for earlier in order[: i + 1]:
                if opcode := depths[name].pop(f"freq_{earlier}", None):
                    self.faults.unplayed.add(f"{opcode} (a circle of LFOs)")
            self._connect(lfo, depths[name])
            for each in ("freq", "delay", "fade") + ("phase",) * (name not in LFOS):
                self.draft.set(f"{name}_{each}", f"{lfo}_{each}")
            shape = self.region.get(
                f"{name}_wave", values.SINE if name in LFOS else values.TRIANGLE
            )
            self.draft.values[f"{lfo}_shape"] = shape
            if shape == values.RANDOM:
                self.draft.add(f"{lfo}_seed", 1 + i / MOST_SOURCES, Curve(Sense.NOTE_RANDOM))

    def _new_flexible(self, is_for_level: bool, points: int, sustain: float) -> str:
        if is_for_level:
            name = values.LEVEL_FLEX
            self.draft.values |= {f"{name}_to_gain": 1, f"{name}_scales_gain": 1}
        else:
            self.flexible_count += 1
            name = f"flex{self.flexible_count}"
        self.draft.values |= {f"{name}_points": points, f"{name}_sustain": sustain}
        return name

    def _has_level(self) -> bool:
        return f"{values.LEVEL_FLEX}_points" in self.draft.values

    def _add_flexible(self, name: str, depths: Depths) -> None:
        is_for_level = "ampeg" in depths and not self._has_level()
        if is_for_level:
            depths.pop("amplitude", None)
        points = self.points.get(name, 0)
        flex = self._new_flexible(is_for_level, points, int(self.region[f"{name}_sustain"]))
        self._connect(flex, depths)
        for i in range(points):
            for each in "time", "level", "shape":
                self.draft.set(f"{name}_{each}{i}", f"{flex}_{each}{i}")

    def _add_staged(self, name: str) -> None:
        """`ampeg_`, `pitcheg_` or `fileg_`."""
        envelope, destination = ENVELOPES[name]
        if not self.draft.is_used(f"{name}_depth") if destination else self._has_level():
            return
        if self._needs_flexible(name):
            envelope = self._add_shaped(name)
        else:
            for stage in STAGES:
                scale = 0.01 if stage in ("start", "sustain") else 1
                self.draft.set(f"{name}_{stage}", f"{envelope}_{stage}", scale)
        if destination:
            self._connect(envelope, {destination: f"{name}_depth"})

    def _needs_flexible(self, name: str) -> bool:
        """The voice's other envelopes have fixed shapes, and the level's cannot change pace."""
        if any(f"{name}_{x}_shape" in self.region for x in ("attack", "decay", "release")):
            return True
        if name != "ampeg" or not self.region["ampeg_dynamic"]:
            return False
        routes = (route for x in STAGES for route in self.draft.routes.get(f"ampeg_{x}", ()))
        return any(route.curves[0].reading not in (Sense.KEY, Sense.VELOCITY) for route in routes)

    def _add_shaped(self, name: str) -> str:
        """The points are the start, and the end of each stage from the delay to the release."""
        draft, flex = self.draft, self._new_flexible(name == "ampeg", points=6, sustain=4)
        draft.values |= {f"{flex}_is_exponential": 1, f"{flex}_level2": 1, f"{flex}_level3": 1}
        for i, stage in (0, "start"), (1, "start"), (4, "sustain"):
            draft.set(f"{name}_{stage}", f"{flex}_level{i}", 0.01)
        for i, stage in enumerate(("delay", "attack", "hold", "decay", "release"), 1):
            draft.set(f"{name}_{stage}", f"{flex}_time{i}")
        for i, stage in (2, "attack"), (4, "decay"), (5, "release"):
            draft.set(f"{name}_{stage}_shape", f"{flex}_shape{i}")
        draft.values[f"{flex}_time5"] = max(self.region[f"{name}_release"], QUICKEST_RELEASE)
        return flex
