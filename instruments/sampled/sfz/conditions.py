"""When a region sounds, and when it is choked."""

import math
from typing import Any

from plectra.graph.zones import Interval, Sense, Trigger
from plectra.instruments.sampled.sfz.curves import EXTENDED, steps_between
from plectra.instruments.sampled.sfz.opcodes import FAST, NORMAL, TIMED
from plectra.instruments.sampled.sfz.regions import SfzRegion

FAST_OFF_SECONDS = 0.006
_READINGS = {
    "vel": Sense.VELOCITY,
    "chanaft": Sense.PRESSURE,
    "polyaft": Sense.KEY_PRESSURE,
    "bend": Sense.WHEEL,
    "rand": Sense.NOTE_RANDOM,
}
_KINDS = *_READINGS, "ccN", "hdccN"
_BOUNDS = {end + kind: (end == "hi", kind) for end in ("lo", "hi") for kind in _KINDS}


def keys_of(region: SfzRegion) -> tuple[int, int]:
    return max(region.get("lokey", 0), 0), min(region.get("hikey", 127), 127)


def switches_of(region: SfzRegion) -> range:
    """The key switches that choose it."""
    low = region.get("sw_last", region.get("sw_lolast", region.get("sw_hilast", -1)))
    high = region.get("sw_last", region.get("sw_hilast", low))
    return range(max(low, 0), min(high, 127) + 1)


def rules_of(region: SfzRegion) -> dict[str, Any]:
    """The fields of its `Zone`s that say so."""
    off_mode = region.get("off_mode", TIMED if "off_time" in region else FAST)
    off_seconds = {FAST: FAST_OFF_SECONDS, NORMAL: None, TIMED: region["off_time"]}[off_mode]
    return {
        "conditions": _conditions(region),
        "trigger": region.get("trigger", Trigger.ATTACK),
        "turn": (int(region["seq_position"]) - 1, int(region["seq_length"])),
        "group": int(region["group"]),
        "off_by": int(region["off_by"]) or None,
        "off_seconds": off_seconds,
    }


def _conditions(region: SfzRegion) -> dict[int, Interval]:
    found: dict[int, Interval] = {}
    for name, value, _ in region.opcodes.values():
        if name.pattern in _BOUNDS:
            is_high, kind = _BOUNDS[name.pattern]
            number = _READINGS[kind] if kind in _READINGS else name.numbers[0]
            reading = number if kind in _READINGS else EXTENDED.get(number, number)
            low, high = found.get(reading, (-math.inf, math.inf))
            bound = _bound(kind, value, is_high)
            if is_high and bound < 1:
                found[reading] = low, bound
            elif not is_high and bound > 0:
                found[reading] = bound, high
    if switches := switches_of(region):
        found[Sense.SWITCH] = steps_between(switches[0], switches[-1])
    if region.get("sw_previous", -1) >= 0:
        found[Sense.PREVIOUS_KEY] = steps_between(region["sw_previous"], region["sw_previous"])
    return found


def _bound(kind: str, value: float, is_high: bool) -> float:
    if kind == "bend":
        return (value + 8192 + (0.5 if is_high else -0.5)) / 16384 + (is_high and value >= 8191)
    if kind == "rand":
        return math.nextafter(value, -math.inf) if is_high and value < 1 else value
    if kind == "hdccN":
        return value
    if kind == "vel" and not is_high and value <= 1:  # a score's velocity may be below MIDI's least
        return 0
    return steps_between(value, value)[is_high]
