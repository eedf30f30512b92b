"""A zone map as flat tables, which are made once and shared by all the pools that play it."""

import hashlib
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from plectra.graph.zones import AT_REST, READINGS, Curve, Modulator, Zone, ZoneMap
from plectra.native.poly.pool import KEYS
from plectra.native.records import dtype_of
from plectra.native.zones.presets import PROGRAMS
from plectra.native.zones.records import (
    NO_GROUP,
    Condition,
    CurveRecord,
    ModulatorRecord,
    ZoneRecord,
)

_made: "WeakKeyDictionary[ZoneMap, ZoneTables]" = WeakKeyDictionary()


def tables_of(zones: ZoneMap) -> "ZoneTables":
    if zones not in _made:
        _made[zones] = ZoneTables(zones)
    return _made[zones]


class ZoneTables:
    """`arrays` has the tables of a `ZonePool`, by the names of its fields."""

    def __init__(self, zones: ZoneMap) -> None:
        self.names: dict[str, int] = {}
        self.read: set[int] = set()
        """All the readings that any zone has."""
        self._rows: dict[str, list[Any]] = {name: [] for name in _KINDS}
        self._known: dict[Any, Any] = {}
        """Zones share most of their parts, so each is stored once. Large ones are known by `id`."""
        rows, presets = self._rows, sorted(zones.presets)
        rows["presets"] = [PROGRAMS * bank + program for bank, program in presets]
        spans = []
        for place, preset in enumerate(presets):
            for zone in zones.presets[preset]:
                rows["zones"].append(self._zone(zone))
                spans.append((place, max(zone.keys[0], 0), min(zone.keys[1], KEYS - 1)))
        rows["starts"], rows["members"] = _index(spans, len(presets))
        rows["is_switch"] = [key in zones.switches for key in range(KEYS)]
        triggers = {zone.controller for preset in zones.presets.values() for zone in preset}
        rows["is_trigger"] = [number in triggers for number in range(KEYS)]
        self.read.update(number for number in triggers if number is not None)
        at_rest = {**AT_REST, **zones.controllers}
        rows["defaults"] = [at_rest.get(number, 0.0) for number in range(READINGS)]
        self.arrays = {name: np.array(rows[name], kind) for name, kind in _KINDS.items()}
        digest = hashlib.sha256(self.arrays["zones"]["trigger"].tobytes())
        for name in "presets", "starts", "members":
            digest.update(self.arrays[name].tobytes())
        self.layout = digest.digest()
        """A digest of where the zones lie. If it stays, a lane can go on in its edited zone."""
        self._rows, self._known = {}, {}

    def _name(self, name: str) -> int:
        return self.names.setdefault(name, len(self.names))

    def _reading(self, reading: int) -> int:
        if not 0 <= reading < READINGS:
            raise ValueError(f"a zone reads {reading}, which is no controller and no Sense")
        self.read.add(int(reading))
        return reading

    def _add(self, table: str, rows: Any) -> int:
        first = len(self._rows[table])
        self._rows[table] += rows
        return first

    def _zone(self, zone: Zone) -> tuple[Any, ...]:
        known, names = self._known, tuple(zone.values)
        if names not in known:
            known[names] = self._add("names", map(self._name, names))
        if id(zone.modulators) not in known:
            pairs, reads = [self._modulator(each) for each in zone.modulators], 0
            for _, bits in pairs:
                reads |= bits
            first = self._add("modulator_places", [place for place, _ in pairs])
            known[id(zone.modulators)] = first, len(pairs), reads - (reads >> 63 << 64)
        conditions = [(self._reading(x), *interval) for x, interval in zone.conditions.items()]
        return (
            *(known[names], self._add("values", zone.values.values()), len(names)),
            *(self._add("conditions", conditions), len(conditions)),
            *known[id(zone.modulators)],
            *(zone.trigger, zone.turn[0], max(zone.turn[1], 1), zone.group),
            NO_GROUP if zone.off_by is None else zone.off_by,
            -1.0 if zone.off_seconds is None else max(zone.off_seconds, 0.0),
            zone.off_is_exponential,
            *(-1 if x is None else x for x in (zone.key_down, zone.key_up, zone.controller)),
            *(*zone.polyphony, *zone.key_polyphony, zone.spares_louder),
            zone.values.get("delay", 0.0),
        )

    def _modulator(self, each: Modulator) -> tuple[int, int]:
        """Its place, and the bits of what it reads."""
        if id(each) not in self._known:
            first, second = (*map(self._curve, each.curves), -1)[:2]
            row = (
                self._name(each.target),
                each.amount,
                first,
                second,
                each.is_absolute,
                each.multiplies,
                -1 if each.link is None else self._name(each.link),
            )
            bits = sum({1 << curve.reading % 64 for curve in each.curves})
            self._known[id(each)] = self._once("modulators", row, [row]), bits
        found: tuple[int, int] = self._known[id(each)]
        return found

    def _curve(self, curve: Curve) -> int:
        points = curve.points
        if not points:
            raise ValueError("a zone has a curve with no points")
        if ("curve", id(points)) not in self._known:
            self._known["curve", id(points)] = self._once("points", points, points)
        row = self._reading(curve.reading), self._known["curve", id(points)], len(points) - 1
        return self._once("curves", row, [row])

    def _once(self, table: str, key: Any, rows: Any) -> int:
        if (place := self._known.get((table, key))) is None:
            place = self._known[table, key] = self._add(table, rows)
        return int(place)


_KINDS: dict[str, Any] = {
    "zones": dtype_of(ZoneRecord),
    "conditions": dtype_of(Condition),
    "modulators": dtype_of(ModulatorRecord),
    "curves": dtype_of(CurveRecord),
    **dict.fromkeys(["values", "points", "defaults"], np.float64),
    **dict.fromkeys(["names", "modulator_places", "presets", "is_switch"], np.int64),
    **dict.fromkeys(["starts", "members", "is_trigger"], np.int64),
}


def _index(spans: list[tuple[int, int, int]], presets: int) -> tuple[Any, Any]:
    """The zones of each preset and key, from the preset and the two keys of each zone."""
    places, lows, highs = np.array(spans, np.int64).reshape(-1, 3).T
    counts = np.maximum(highs - lows + 1, 0)
    cells = np.arange(counts.sum()) + np.repeat(KEYS * places + highs + 1 - counts.cumsum(), counts)
    order = np.argsort(cells, kind="stable")
    starts = np.searchsorted(cells[order], np.arange(KEYS * presets + 1))
    return starts, np.repeat(np.arange(len(spans)), counts)[order]
