"""When a region sounds, and when it is choked."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from plectra.graph.zones import ANY, Interval, Polyphony, Sense, Trigger
from plectra.instruments.sampled.sfz.curves import EXTENDED, KNOBS, steps_between
from plectra.instruments.sampled.sfz.opcodes import FAST, NORMAL, TIMED
from plectra.instruments.sampled.sfz.regions import SfzRegion

FAST_OFF_SECONDS = 0.006
CONTROL_KEY = 60
OFF_RANGE = 9
"""A timed choke falls by e to this power in its time, as a release does."""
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
    if _triggering(region):
        return CONTROL_KEY, CONTROL_KEY
    return max(region.get("lokey", 0), 0), min(region.get("hikey", 127), 127)


def switches_of(region: SfzRegion) -> range:
    """The key switches that choose it."""
    low = region.get("sw_last", region.get("sw_lolast", region.get("sw_hilast", -1)))
    high = region.get("sw_last", region.get("sw_hilast", low))
    return range(max(low, 0), min(high, 127) + 1)


def is_ruled_out(region: SfzRegion, controllers: Mapping[int, float]) -> bool:
    """Whether it could never sound."""
    (low, high), conditions = keys_of(region), _conditions(region).items()
    knobs = (a <= controllers.get(x, 0) <= b for x, (a, b) in conditions if x in KNOBS)
    return low > high or region["seq_position"] > region["seq_length"] or not all(knobs)


def trigger_of(region: SfzRegion) -> Trigger:
    return Trigger.CONTROL if _triggering(region) else region.get("trigger", Trigger.ATTACK)


def _triggering(region: SfzRegion) -> list[int]:
    """The controllers that start it. A bound of -1 stands for none."""
    bounds = (x for x in region.opcodes.values() if x.name.pattern.startswith("on_"))
    return sorted({each.name.numbers[0] for each in bounds if each.value >= 0})


def rules_of(region: SfzRegion, channels: int) -> Iterator[dict[str, Any]]:
    """The fields of its `Zone`s that say so, once for each controller that starts it, or once."""
    off_mode = region.get("off_mode", TIMED if "off_time" in region else FAST)
    timed = max(region["off_time"] / OFF_RANGE, FAST_OFF_SECONDS)
    trigger, group = trigger_of(region), int(region["group"])
    rules = {
        "trigger": trigger,
        "turn": (int(region["seq_position"]) - 1, int(region["seq_length"])),
        "group": group,
        "off_by": int(region["off_by"]) or None,
        "off_seconds": {FAST: FAST_OFF_SECONDS, NORMAL: None, TIMED: timed}[off_mode],
        "off_is_exponential": off_mode == TIMED and timed > FAST_OFF_SECONDS,
        "key_down": region["sw_down"],
        "key_up": region["sw_up"],
        "spares_louder": region.get("note_selfmask", True),
    }
    # The regions of a `group` share a limit, and otherwise those under the header that gives it.
    limit = region.opcodes.get("polyphony")
    shared = 2 * limit.header + 1 if limit and "group" not in region else 2 * group
    rules["polyphony"] = Polyphony(channels * int(region["polyphony"]), shared)
    shared = 2 * group + (trigger >= Trigger.RELEASE)
    rules["key_polyphony"] = Polyphony(channels * int(region["note_polyphony"]), shared)
    conditions = {x: interval for x, interval in _conditions(region).items() if x not in KNOBS}
    if trigger != Trigger.CONTROL:
        yield rules | {"conditions": conditions}
    for number in _triggering(region):
        own = _conditions(region, "on_").get(number, ANY)
        low, high = zip(own, conditions.get(number, ANY), strict=True)
        yield rules | {
            "conditions": conditions | {number: (max(low), min(high))},
            "controller": number,
        }


def _conditions(region: SfzRegion, prefix: str = "") -> dict[int, Interval]:
    found: dict[int, Interval] = {}
    for name, value, *_ in region.opcodes.values():
        if name.pattern.startswith(prefix) and (what := _BOUNDS.get(name.pattern[len(prefix) :])):
            is_high, kind = what
            number = _READINGS[kind] if kind in _READINGS else name.numbers[0]
            reading = number if kind in _READINGS else EXTENDED.get(number, number)
            (low, high), bound = found.get(reading, ANY), _bound(kind, value, is_high)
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
    return steps_between(value, value)[is_high]
