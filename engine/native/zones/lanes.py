"""The lanes of a note: how they start, are choked or stolen, and end."""

import math

from plectra.native.events import Event
from plectra.native.poly.lanes import close_up_groups
from plectra.native.poly.parts import follow_part
from plectra.native.poly.pool import FREE, HELD, RELEASED, STOLEN, Pool
from plectra.native.poly.voices import (
    SILENT,
    begin,
    catch_up,
    close_window,
    dismiss,
    fade,
    free,
    release,
    stamp,
)
from plectra.native.target import QUANTUM, WIDTH
from plectra.native.zones.modulators import modulate, sense_row
from plectra.native.zones.readings import player_of, random_of, read_note
from plectra.native.zones.records import (
    NO_GROUP,
    RANDOM,
    SENSES,
    VELOCITY,
    HeldNote,
    ZonePool,
    ZoneRecord,
)

NOTHING = 1e-16
"""The energy of a window at -184 dB, which counts as exact silence."""
LEAST_FADE = 0.001
DYING_AWAY, DIED_AWAY = -1, 1e-4
"""What a lane that fades exponentially has for a tally, and the gain at which it stops doing so."""
LEAD_IN = 1.0
"""The seconds of silence that a lane may begin with, after its "delay"."""


def is_counted(pool: Pool, v: int) -> bool:
    return pool.voices[v].state == HELD or pool.voices[v].state == RELEASED


def count_notes(pool: Pool, now: int) -> None:
    """Fill in the tallies. A note that has just begun has no level yet, and counts as loud."""
    zones = ZonePool(pool.zones)
    zones.notes = 0
    for t in range(zones.most_notes):
        zones.tallies[t].lanes = 0
    for v in range(pool.top * WIDTH):
        if is_counted(pool, v):
            voice, tally = pool.voices[v], zones.tallies[zones.tally_of[v]]
            if not tally.lanes:
                tally.note, tally.serial, tally.is_held, tally.level = (
                    voice.note,
                    voice.serial,
                    0,
                    0.0,
                )
                zones.notes += 1
            tally.lanes += 1
            tally.is_held |= voice.state == HELD
            is_new = pool.gate[v] > 0.0 and now - voice.started < pool.attack
            tally.level += math.inf if is_new else voice.level


def steal_note(pool: Pool, spared: int, frame: int) -> bool:
    """Fade out the quietest note, released before held. Return whether there was one."""
    zones, chosen = ZonePool(pool.zones), -1
    for t in range(zones.most_notes):
        tally, least = zones.tallies[t], zones.tallies[max(chosen, 0)]
        if tally.lanes and tally.note != spared:
            is_less = (
                tally.serial < least.serial
                if tally.level == least.level
                else tally.level < least.level
            )
            if chosen < 0 or (is_less if tally.is_held == least.is_held else not tally.is_held):
                chosen = t
    for v in range(pool.top * WIDTH if chosen >= 0 else 0):
        if is_counted(pool, v) and zones.tally_of[v] == chosen:
            dismiss(pool, v, frame)
    if chosen >= 0:
        zones.tallies[chosen].lanes = 0
    return chosen >= 0


def make_room(pool: Pool, note: HeldNote, lanes: int, frame: int) -> int:
    """Steal until a note can have so many more lanes, and return the place of its tally."""
    zones, place = ZonePool(pool.zones), -1
    count_notes(pool, pool.timeline.clock + frame)
    for t in range(zones.most_notes):
        if zones.tallies[t].lanes and zones.tallies[t].note == note.key:
            place = t
    if place < 0 and zones.notes == zones.most_notes:
        steal_note(pool, note.key, frame)
    while pool.playing + lanes > pool.limit:
        if not steal_note(pool, note.key, frame):
            break
    if place < 0:
        place, zones.notes = 0, min(zones.notes + 1, zones.most_notes)
        while zones.tallies[place].lanes:
            place += 1
    return place


def choke(pool: Pool, note: HeldNote, count: int, frame: int) -> None:
    """End the lanes of the part's other notes that one of the chosen zones turns off."""
    zones, player = ZonePool(pool.zones), player_of(pool, note.part)
    for v in range(pool.top * WIDTH):
        voice = pool.voices[v]
        if is_counted(pool, v) and voice.note != note.key:
            zone, is_choked = zones.zones[zones.zone_of[v]], False
            for i in range(count if zone.off_by != NO_GROUP else 0):
                is_choked |= zones.zones[zones.chosen[i]].group == zone.off_by
            if is_choked and player_of(pool, voice.part) == player:
                choke_lane(pool, v, frame)
    for i in range(count):
        chosen = zones.zones[zones.chosen[i]]
        if chosen.most_key_lanes:
            thin_out(pool, note, chosen, True, frame)
        if chosen.most_lanes:
            thin_out(pool, note, chosen, False, frame)


def choke_lane(pool: Pool, v: int, frame: int) -> None:
    zones = ZonePool(pool.zones)
    zone = zones.zones[zones.zone_of[v]]
    turn_off(pool, v, zone.off_seconds, frame)
    if zone.off_is_exponential and zone.off_seconds >= 0.0:
        zones.tally_of[v] = DYING_AWAY


def is_rival(pool: Pool, v: int, note: HeldNote, zone: ZoneRecord, is_by_key: bool) -> bool:
    """Whether a lane counts towards one of the two limits of a zone that a note starts."""
    zones, voice = ZonePool(pool.zones), pool.voices[v]
    if not is_counted(pool, v) or pool.gate[v] < 0.0 or voice.note == note.key:
        return False
    other = zones.zones[zones.zone_of[v]]
    if player_of(pool, voice.part) != player_of(pool, note.part):
        return False
    if not is_by_key:
        return other.lanes_group == zone.lanes_group
    return other.key_lanes_group == zone.key_lanes_group and abs(voice.pitch - note.value) < 0.5


def thin_out(pool: Pool, note: HeldNote, zone: ZoneRecord, is_by_key: bool, frame: int) -> None:
    most = zone.most_key_lanes if is_by_key else zone.most_lanes
    loudest = note.velocity if is_by_key and zone.spares_louder else math.inf
    for _ in range(pool.limit):
        rivals, oldest = 0, -1
        for v in range(pool.top * WIDTH):
            if is_rival(pool, v, note, zone, is_by_key):
                rivals += 1
                is_older = oldest < 0 or pool.voices[v].serial < pool.voices[oldest].serial
                oldest = v if is_older and pool.velocity[v] <= loudest else oldest
        if rivals < most or oldest < 0:
            return
        victim = pool.voices[oldest].note
        for v in range(pool.top * WIDTH):
            if pool.voices[v].note == victim and is_rival(pool, v, note, zone, is_by_key):
                choke_lane(pool, v, frame)


def turn_off(pool: Pool, v: int, seconds: float, frame: int) -> None:
    catch_up(pool, v // WIDTH, frame)
    if seconds < 0.0:
        release(pool, v)
        pool.gate[v] = -1.0
    elif is_counted(pool, v):
        pool.voices[v].state, pool.keys[v] = STOLEN, -1
        pool.playing -= 1
        fade(pool, v, 1.0 / (max(seconds, LEAST_FADE) * pool.rate))


def start_lane(pool: Pool, note: HeldNote, z: int, tally: int, frame: int) -> int:
    zones, v = ZonePool(pool.zones), begin(pool, Event(note), frame)
    zones.zone_of[v], zones.tally_of[v] = z, tally
    give_note(pool, v, note, frame)
    pool.volume[v] = pool.aim[v]
    return v


def give_note(pool: Pool, v: int, note: HeldNote, frame: int) -> None:
    zones = ZonePool(pool.zones)
    if not note.is_tuned:
        pool.voices[v].freq = note.freq
        follow_part(pool, v)
    read_note(pool, note, pool.timeline.clock + frame)
    zones.readings[RANDOM] = random_of(note, zones.zone_of[v])
    for reading in range(VELOCITY, VELOCITY + SENSES):
        sense_row(zones, reading)[v] = zones.readings[reading]
    modulate(pool, v)


def has_ended(pool: Pool, v: int, energy: float, now: int) -> bool:
    """Whether a lane has gone silent for good.

    Only its units can tell that from a gap in a sample, or from a controller that is turned down.
    If none does, a held lane is kept.
    """
    zones, voice = ZonePool(pool.zones), pool.voices[v]
    for i in range(zones.ending_count):
        row = zones.endings[i]
        if row.data[v // WIDTH * row.stride + v % WIDTH] > 0.0 and energy <= SILENT:
            return True
    if zones.ending_count or voice.state == HELD:
        return False
    if voice.heard > voice.started:
        return now - voice.heard > pool.hold
    silence = (zones.zones[zones.zone_of[v]].delay + LEAD_IN) * pool.rate
    return now - voice.started > silence + pool.hold


def review(pool: Pool) -> None:
    """Update the levels, and free the lanes that have ended."""
    zones, now = ZonePool(pool.zones), pool.timeline.clock + QUANTUM
    for v in range(pool.top * WIDTH):
        if pool.voices[v].state != FREE:
            energy = close_window(pool, v, NOTHING)
            if zones.tally_of[v] == DYING_AWAY and pool.gain[v] > DIED_AWAY:
                seconds = max(zones.zones[zones.zone_of[v]].off_seconds, LEAST_FADE)
                pool.slope[v] = pool.gain[v] / (seconds * pool.rate)
            if pool.gain[v] == 0.0 or has_ended(pool, v, energy, now):
                free(pool, v)
    for i in range(zones.held_count):
        stamp(pool, zones.held[i].values)
    close_up_groups(pool)
    if zones.notes or pool.top:
        count_notes(pool, now)
