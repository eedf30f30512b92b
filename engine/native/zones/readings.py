"""What zones read of a note and its part, and which zones a note starts."""

import math

from plectra.graph.zones import BEND_RANGE, TUNING, TUNING_SPAN, UNHEARD_WHEEL
from plectra.native.events import CONTROLLED_PARTS
from plectra.native.poly.lanes import scramble
from plectra.native.poly.parts import USUAL_VOLUME, VOLUME_CC, controls_of
from plectra.native.poly.pool import KEYS, Pool
from plectra.native.zones.records import (
    DISTANCE,
    HELD_FOR,
    INTERVAL,
    KEY,
    KEY_PRESSURE,
    NOTE_RANDOM,
    PRESSURE,
    PREVIOUS_KEY,
    RANDOM,
    SWITCH,
    VELOCITY,
    WHEEL,
    HeldNote,
    Keyboard,
    ZonePool,
    ZoneRecord,
)


def player_of(pool: Pool, part: int) -> int:
    """The members of an MPE zone are played as one part, which is their manager."""
    zone = controls_of(pool, part).zone
    return zone - 1 if zone else part


def keyboard_of(pool: Pool, part: int) -> Keyboard:
    return ZonePool(pool.zones).keyboards[min(player_of(pool, part), CONTROLLED_PARTS)]


def uniform(word: int) -> float:
    return (scramble(word) & (1 << 53) - 1) / 2.0**53


def setting_of(pool: Pool, part: int, number: int) -> float:
    """What a part has for one of the controllers that the zones read."""
    for i in range(pool.controller_count):
        each = pool.controllers[i]
        if each.number == number and each.settings[min(part, CONTROLLED_PARTS)] >= 0.0:
            return each.settings[min(part, CONTROLLED_PARTS)]
    return ZonePool(pool.zones).defaults[number]


def throw_of(pool: Pool, part: int, bend: float) -> float:
    """Where a part's wheel must be to give this bend, from -1 to 1."""
    reach = 127.0 * setting_of(pool, part, BEND_RANGE)
    if reach == 0.0:
        return 2.0 * setting_of(pool, part, UNHEARD_WHEEL) - 1.0
    return (bend - TUNING_SPAN * (setting_of(pool, part, TUNING) - 0.5)) / reach


def wheel_of(pool: Pool, part: int, bend: float) -> float:
    if not ZonePool(pool.zones).reads_wheel:
        return 0.5
    zone, throw = controls_of(pool, part).zone, throw_of(pool, part, bend)
    if zone:
        throw += throw_of(pool, zone - 1, pool.parts[zone - 1].bend)
    return min(max(0.5 + 0.5 * throw, 0.0), 1.0)


def volume_of(pool: Pool, part: int, setting: float) -> float:
    """Controller 7, scaled by as much of the part's "volume" as controllers do not explain.

    A file's controllers 7 and 11 come both raw and in the volume, and must count only once.
    """
    controls = controls_of(pool, part)
    volume = controls.volume * (pool.parts[controls.zone - 1].volume if controls.zone else 1.0)
    explained = controls.raw_volume / USUAL_VOLUME * controls.raw_expression
    share = math.sqrt(volume) / explained if explained > 0.0 else 1.0
    default = ZonePool(pool.zones).defaults[VOLUME_CC]
    if abs(share - 1.0) < 1e-9:
        return setting if setting >= 0.0 else default
    return share * (setting if setting >= 0.0 else default if default > 0.0 else USUAL_VOLUME)


def read_controllers(pool: Pool, part: int, v: int) -> None:
    """Read those of a lane, or if `v` is below 0, those of the part."""
    zones = ZonePool(pool.zones)
    for i in range(pool.controller_count):
        each = pool.controllers[i]
        setting = each.settings[min(part, CONTROLLED_PARTS)]
        if each.number == VOLUME_CC:
            zones.readings[VOLUME_CC] = volume_of(pool, part, setting)
        else:
            setting = each.values[v] if v >= 0 else setting
            zones.readings[each.number] = setting if setting >= 0.0 else zones.defaults[each.number]


def read_note(pool: Pool, note: HeldNote, now: int) -> None:
    readings, part = ZonePool(pool.zones).readings, controls_of(pool, note.part)
    read_controllers(pool, note.part, -1)
    readings[VELOCITY], readings[KEY] = note.velocity, note.nearest / 127.0
    readings[PRESSURE], readings[KEY_PRESSURE] = part.pressure, note.pressure
    readings[WHEEL] = wheel_of(pool, note.part, part.bend)
    readings[NOTE_RANDOM] = uniform(note.draw)
    readings[HELD_FOR] = (now - note.started) / pool.rate / 1000.0
    readings[SWITCH] = keyboard_of(pool, note.part).switch / 127.0
    readings[PREVIOUS_KEY] = note.previous / 127.0
    semitones = note.nearest - note.previous if note.previous >= 0 else 0
    readings[INTERVAL], readings[DISTANCE] = 0.5 + semitones / 254.0, abs(semitones / 127.0)


def random_of(note: HeldNote, z: int) -> float:
    return uniform(note.draw + scramble(z + 1))


def stepped(reading: int, value: float) -> float:
    """What MIDI gives in 128 steps is rounded to one, so that it cannot fall between two ranges."""
    if reading > KEY_PRESSURE:
        return value
    least = 1.0 if reading == VELOCITY and value > 0.0 else 0.0
    return min(max(1.0 * math.floor(127.0 * value + 0.5), least), 127.0) / 127.0


def holds(zones: ZonePool, zone: ZoneRecord) -> bool:
    for i in range(zone.first_condition, zone.first_condition + zone.condition_count):
        each = zones.conditions[i]
        if not each.low <= stepped(each.reading, zones.readings[each.reading]) <= each.high:
            return False
    return True


def is_key_down(pool: Pool, part: int, key: int) -> bool:
    zones, found = ZonePool(pool.zones), False
    for i in range(zones.held_count):
        note = zones.held[i]
        if not (note.is_up or note.is_ending) and abs(note.value - key) < 0.5:
            found |= player_of(pool, note.part) == player_of(pool, part)
    return found


def has_its_keys(pool: Pool, note: HeldNote, zone: ZoneRecord) -> bool:
    if zone.key_down >= 0 and not is_key_down(pool, note.part, zone.key_down):
        return False
    return zone.key_up < 0 or not is_key_down(pool, note.part, zone.key_up)


def choose(pool: Pool, note: HeldNote, triggers: int, now: int) -> int:
    """List in `chosen` the zones that a note starts, and count them. A trigger is a bit."""
    zones, count = ZonePool(pool.zones), 0
    if note.preset < 0:
        return 0
    read_note(pool, note, now)
    place = KEYS * note.preset + note.nearest
    for i in range(zones.starts[place], zones.starts[place + 1]):
        z = zones.members[i]
        zone = zones.zones[z]
        if triggers >> zone.trigger & 1 and (
            zone.controller < 0 or zone.controller == zones.changed
        ):
            zones.readings[RANDOM] = random_of(note, z)
            if holds(zones, zone) and has_its_keys(pool, note, zone):
                if zones.turns[z] % zone.turns == zone.turn and count < pool.limit:
                    zones.chosen[count] = z
                    count += 1
                zones.turns[z] += 1
    return count
