"""The controls of each part, and how they reach its voices."""

import math

from plectra.native.events import (
    BANK,
    BEND,
    CC,
    CHORUS,
    CONTROLLED_PARTS,
    GLIDE,
    LONGEST_GLIDE,
    MODULATION,
    MONO,
    NEVER,
    PAN,
    PRESSURE,
    PROGRAM,
    RAW,
    REVERB,
    SUSTAIN,
    VOLUME,
    ZONE,
    Event,
)
from plectra.native.poly.pool import FREE, Part, Pool
from plectra.native.records import Floats, Words
from plectra.native.target import WIDTH

WHEEL_CC, TIME_CC, PAN_CC, SUSTAIN_CC, SOURCE_CC, REVERB_CC, CHORUS_CC = 1, 5, 10, 64, 84, 91, 93
VOLUME_CC, EXPRESSION_CC, USUAL_VOLUME = 7, 11, 100 / 127
NOT_PASSED_ON = 1 << BEND | 1 << VOLUME | 1 << MONO | 1 << ZONE
"""A bit for each control that a zone's members do not take from their manager."""
VIBRATO_DEPTH = 0.03
"""The vibrato's depth with the modulation wheel fully up, as a ratio: about half a semitone."""


def hears(pool: Pool, part: int) -> bool:
    """A member of an MPE zone counts as its manager, if any poly of the patch names that."""
    if pool.hears_count < 0:
        return True
    manager = controls_of(pool, part).zone - 1
    if manager >= 0 and is_among(manager, pool.named, pool.named_count):
        return is_among(manager, pool.hears, pool.hears_count)
    return is_among(part, pool.hears, pool.hears_count)


def is_among(part: int, parts: Words, count: int) -> bool:
    found = False
    for i in range(count):
        found |= parts[i] == part
    return found


def controls_of(pool: Pool, part: int) -> Part:
    return pool.parts[min(part, CONTROLLED_PARTS)]


def part_of(pool: Pool, v: int) -> Part:
    return controls_of(pool, pool.voices[v].part)


def catches(pool: Pool, off: Event) -> bool:
    """Whether the pedal holds a note past its off. One that goes down just then is too late."""
    part = controls_of(pool, off.part)
    return bool(part.is_pedalled) and part.pedalled_at < pool.timeline.clock + off.frame


def ratio_of(pool: Pool, v: int) -> float:
    zone = part_of(pool, v).zone
    return pool.voices[v].ratio * (pool.parts[zone - 1].ratio if zone else 1.0)


def follow_part(pool: Pool, v: int) -> None:
    voice, part = pool.voices[v], part_of(pool, v)
    pool.pitch[v], pool.freq[v] = voice.pitch + voice.bend, voice.freq * ratio_of(pool, v)
    pool.aim[v], pool.pan[v], pool.modulation[v] = part.volume, part.pan, part.modulation
    if part.zone:
        pool.pitch[v] += pool.parts[part.zone - 1].bend
        pool.aim[v] *= pool.parts[part.zone - 1].volume
    pool.key[v], pool.reverb[v], pool.chorus[v] = voice.pitch, part.reverb, part.chorus
    pool.has_vibrato |= part.modulation * pool.vibrato_step > 0.0


def load_controllers(pool: Pool, v: int) -> None:
    for i in range(pool.controller_count):
        each = pool.controllers[i]
        each.values[v] = each.settings[min(pool.voices[v].part, CONTROLLED_PARTS)]


def controller_of(key: int) -> int:
    """The number of the controller that a control sets, or -1."""
    if key >= CC:
        return key - (RAW if key >= RAW else CC)
    if key == MODULATION:
        return WHEEL_CC
    if key == PAN:
        return PAN_CC
    if key == SUSTAIN:
        return SUSTAIN_CC
    return REVERB_CC if key == REVERB else CHORUS_CC if key == CHORUS else -1


def meaning_of(key: int) -> int:
    """The control with a name that a controller stands for, or else the same key."""
    found = key
    for named in range(CC if CC <= key < RAW else 0):
        found = named if controller_of(named) == key - CC else found
    return found


def reach_of(parts: Part, event: Event) -> int:
    """How many parts to search for members that take a control from their manager.

    The manager's bend and volume are not passed on, but combined with the members' own.
    """
    is_own = bool(NOT_PASSED_ON >> min(event.key, CC) & 1)
    is_own |= event.key == CC + SOURCE_CC
    return CONTROLLED_PARTS if parts[event.part].is_manager and not is_own else 0


def set_controller(parts: Part, event: Event, settings: Floats) -> None:
    value = event.value
    if event.key == PAN:
        value = (64.0 + 63.0 * value) / 127.0 if value > -1.0 else 0.0
    settings[event.part] = value
    for p in range(reach_of(parts, event)):
        if parts[p].zone == event.part + 1:
            settings[p] = value


def set_control(parts: Part, event: Event, now: int) -> None:
    set_in_part(parts[event.part], event, now)
    if event.key == ZONE and event.value >= 0.0:
        parts[int(event.value)].is_manager = 1
    for p in range(reach_of(parts, event)):
        if parts[p].zone == event.part + 1:
            set_in_part(parts[p], event, now)


def set_in_part(part: Part, event: Event, now: int) -> None:
    key, value = meaning_of(event.key), event.value
    if key == BEND:
        part.bend, part.ratio = value, event.freq
    elif key == VOLUME:
        part.volume = value
    elif key == PAN:
        part.pan = value if event.key == PAN else max((127.0 * value - 64.0) / 63.0, -1.0)
    elif key == MODULATION:
        part.modulation = value
    elif key == REVERB:
        part.reverb = value
    elif key == CHORUS:
        part.chorus = value
    elif key == PRESSURE and event.velocity > NEVER:
        part.pressure = value
    elif key == GLIDE:
        part.glide = value
    elif key == MONO:
        part.mono = value
    elif key == SUSTAIN:
        part.pedalled_at = part.pedalled_at if part.is_pedalled else now
        part.is_pedalled = 1 if value >= 0.5 else 0
    elif key == ZONE:
        part.zone = int(value) + 1
    elif key == PROGRAM:
        part.program = int(value) + 1
    elif key == BANK:
        part.bank = int(value) + 1
    elif key == RAW + VOLUME_CC:
        part.raw_volume = value if value >= 0.0 else USUAL_VOLUME
    elif key == RAW + EXPRESSION_CC:
        part.raw_expression = value if value >= 0.0 else 1.0
    elif key == CC + SOURCE_CC:
        part.source = int(127.0 * value + 0.5) + 1
    elif controller_of(key) == TIME_CC:
        part.portamento = LONGEST_GLIDE * value * abs(value)


def vibrate(pool: Pool) -> None:
    """Apply the modulation wheel's vibrato to the frequency of each voice.

    This is done once a quantum, so `freq` stays a steady signal and each unit runs `tune` only
    once.
    """
    pool.has_vibrato = 0
    for v in range(pool.top * WIDTH):
        voice = pool.voices[v]
        if voice.state != FREE and pool.modulation[v] > 0.0:
            turns = (pool.timeline.clock - voice.started) * pool.vibrato_step
            x = 2.0 * (turns - math.floor(turns + 0.5))
            swing = VIBRATO_DEPTH * pool.modulation[v] * 4.0 * x * (1.0 - abs(x))  # near a sine
            pool.freq[v] = voice.freq * ratio_of(pool, v) * (1.0 + swing)
            pool.has_vibrato = 1
