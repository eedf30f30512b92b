"""When a region sounds, and when it is choked."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from plectra.graph.zones import ANY, Interval, Polyphony, Sense, Trigger
from plectra.instruments.sampled.sfz.curves import KNOBS, SEMITONES, reading_of, steps_between
from plectra.instruments.sampled.sfz.opcodes import FAST, NORMAL, SUSTAIN_PEDAL, TIMED
from plectra.instruments.sampled.sfz.regions import SfzRegion

FAST_OFF_SECONDS = 0.006
CONTROL_KEY = 60
STRAIGHTEST_SHAPE = -3
"""A timed choke whose `off_shape` is above this fades in a straight line."""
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
    trigger: Trigger = region.get("trigger", Trigger.ATTACK)
    if trigger == Trigger.RELEASE and has_own_pedal(region):
        trigger = Trigger.KEY_RELEASE
    return Trigger.CONTROL if _triggering(region) else trigger


def has_own_pedal(region: SfzRegion) -> bool:
    """Whether it ignores the sustain pedal, and is held by another controller or by none."""
    return not region.get("sustain_sw", True) or region["sustain_cc"] != SUSTAIN_PEDAL


def _triggering(region: SfzRegion) -> list[int]:
    """The controllers that start it. A bound of -1 stands for none."""
    bounds = (x for x in region.opcodes.values() if x.name.pattern.startswith("on_"))
    return sorted({each.name.numbers[0] for each in bounds if each.value >= 0})


def rules_of(region: SfzRegion, channels: int) -> Iterator[dict[str, Any]]:
    """The fields of `Zone` that say when it starts and stops.

    A region that several controllers start needs a zone for each, and any other needs one.
    """
    trigger, group = trigger_of(region), int(region["group"])
    rules = {
        "trigger": trigger,
        "turn": (int(region["seq_position"]) - 1, int(region["seq_length"])),
        "group": group,
        "off_by": int(region["off_by"]) or None,
        **_choking(region),
        "key_down": region["sw_down"],
        "key_up": region["sw_up"],
        "spares_louder": region.get("note_selfmask", True),
    }
    # The regions of a `group` share a limit, and otherwise those under the header that gives it.
    # The first kind of limit gets the even numbers, and the second the odd ones.
    limit = region.opcodes.get("polyphony")
    shared = 2 * limit.header + 1 if limit and "group" not in region else 2 * group
    rules["polyphony"] = Polyphony(channels * int(region["polyphony"]), shared)
    shared = 2 * group + (trigger >= Trigger.RELEASE)  # a release does not choke its own note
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


def _choking(region: SfzRegion) -> dict[str, Any]:
    mode = region.get("off_mode", TIMED if "off_time" in region else FAST)
    is_curved = region["off_shape"] <= STRAIGHTEST_SHAPE
    seconds = region["off_time"] / (-region["off_shape"] if is_curved else 1)
    if mode == TIMED and seconds > FAST_OFF_SECONDS:
        return {"off_seconds": seconds, "off_is_exponential": is_curved}
    return {"off_seconds": None if mode == NORMAL else FAST_OFF_SECONDS}


def _conditions(region: SfzRegion, prefix: str = "") -> dict[int, Interval]:
    """The ranges that opcodes such as `lovel` give, or with a prefix, such as `on_locc64`."""
    found: dict[int, Interval] = {}
    for name, value, *_ in region.opcodes.values():
        if name.pattern.startswith(prefix) and (what := _BOUNDS.get(name.pattern[len(prefix) :])):
            is_high, kind = what
            reading = _READINGS[kind] if kind in _READINGS else reading_of(name.numbers[0])
            (low, high), bound = found.get(reading, ANY), _bound(reading, kind, value, is_high)
            if is_high and bound < 1:
                found[reading] = low, bound
            elif not is_high and bound > 0:
                found[reading] = bound, high
    if switches := switches_of(region):
        found[Sense.SWITCH] = steps_between(switches[0], switches[-1])
    if region.get("sw_previous", -1) >= 0:
        found[Sense.PREVIOUS_KEY] = steps_between(region["sw_previous"], region["sw_previous"])
    return found


def _bound(reading: int, kind: str, value: float, is_high: bool) -> float:
    """One end of a range, on the scale of its reading, which is from 0 to 1."""
    if reading in SEMITONES:
        low, high = SEMITONES[reading]
        return (value + (1e-6 if is_high else -1e-6) - low) / (high - low)
    if kind == "bend":
        return (value + 8192 + (0.5 if is_high else -0.5)) / 16384 + (is_high and value >= 8191)
    if kind == "rand":
        return math.nextafter(value, -math.inf) if is_high and value < 1 else value
    if kind == "hdccN":
        return value
    return steps_between(value, value)[is_high]
