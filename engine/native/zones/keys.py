"""The notes that are held, and what a key starts as it goes down and comes up."""

import math

from plectra.native.arrays import copy
from plectra.native.events import NOTE_ON, PEDALLED, Event
from plectra.native.poly.lanes import scramble
from plectra.native.poly.mono import EVENT_SIZE, is_mono, slur
from plectra.native.poly.parts import controls_of, hears
from plectra.native.poly.pool import HELD, KEYS, RELEASED, Pool
from plectra.native.poly.portamento import slide_frames, slide_from_key
from plectra.native.poly.slides import begin_slide, freq_at, pitch_at
from plectra.native.poly.voices import catch_up, glide_of, raise_key, release, tuned
from plectra.native.records import Floats, Words, slots
from plectra.native.target import WIDTH
from plectra.native.zones.lanes import choke, give_note, is_counted, make_room, start_lane, turn_off
from plectra.native.zones.presets import KITS, PROGRAMS, find_preset, wanted_preset
from plectra.native.zones.readings import choose, keyboard_of, player_of
from plectra.native.zones.records import (
    ATTACK,
    BY_CONTROL,
    FIRST,
    KEY_RELEASE,
    LEGATO,
    RELEASE,
    HeldNote,
    ZonePool,
)

HELD_SIZE = len(slots(HeldNote))
SEMITONE = math.log(2) / 12
MIDDLE_C = 440 * 2**-0.75
MONO_FADE = 0.03
"""The seconds in which a mono part's earlier lanes give way."""


def place_of(zones: ZonePool, key: int) -> int:
    """Return the place among the held notes of the one numbered `key`, or -1."""
    for i in range(zones.held_count):
        if zones.held[i].key == key:
            return i
    return -1


def forget(zones: ZonePool, place: int) -> None:
    zones.held_count -= 1
    after = (zones.held_count - place) * HELD_SIZE
    copy(Floats(zones.held[place]), Floats(zones.held[place + 1]), after)


def nearest_key(pitch: float) -> int:
    return int(min(max(pitch + 0.5, 0.0), KEYS - 1.0))


def switch(pool: Pool, event: Event) -> None:
    key = nearest_key(event.value)
    if ZonePool(pool.zones).is_switch[key] and hears(pool, event.part):
        keyboard_of(pool, event.part).switch = key


def hold(pool: Pool, event: Event, wanted: int, is_tuned: bool) -> HeldNote:
    zones, keyboard = ZonePool(pool.zones), keyboard_of(pool, event.part)
    if zones.held_count == zones.most_held:
        end_note(pool, 0, event.frame)
    note = zones.held[zones.held_count]
    copy(Floats(note), Floats(event), EVENT_SIZE)
    zones.held_count += 1
    zones.draws += 1
    note.started, note.draw = pool.timeline.clock + event.frame, zones.seed + scramble(zones.draws)
    note.preset, note.is_tuned, note.pressure = find_preset(zones, wanted), is_tuned, 0.0
    note.nearest, note.previous = nearest_key(event.value), keyboard.previous
    note.is_switch = zones.is_switch[note.nearest]
    if is_tuned:
        note.nearest = nearest_key(69.0 + math.log(tuned(pool, event) / 440.0) / SEMITONE)
    if not note.is_switch:
        keyboard.previous = note.nearest
    return note


def is_down(note: HeldNote) -> bool:
    return not (note.is_up or note.is_ending or note.is_switch)


def strike(pool: Pool, event: Event) -> None:
    """Play a NOTE_ON. Where the parts choose their presets, the kits take no tuning."""
    zones, part = ZonePool(pool.zones), controls_of(pool, event.part)
    source, part.source = part.source - 1, 0
    wanted = wanted_preset(pool, event)
    is_tuned = bool(pool.tuning) and not (zones.follows_programs and wanted // PROGRAMS == KITS)
    if not hears(pool, event.part) or (is_tuned and not tuned(pool, event) > 0.0):
        return
    for i in range(zones.held_count - 1, -1, -1):
        other = zones.held[i]
        if other.is_up == PEDALLED and other.part == event.part and other.value == event.value:
            end_note(pool, i, event.frame)
    note = hold(pool, event, wanted, is_tuned)
    is_line, trigger, lead = is_mono(pool, event.part) and not note.is_switch, FIRST, -1
    for i in range(zones.held_count - 1):
        other = zones.held[i]
        if is_down(other) and player_of(pool, other.part) == player_of(pool, note.part):
            trigger = LEGATO
            if other.part == note.part and (is_line or other.value == source):
                lead = other.key
    sound(pool, note, trigger, lead, source, event.frame)


def sound(pool: Pool, note: HeldNote, trigger: int, lead: int, source: int, frame: int) -> None:
    """Start a note's lanes. It slurs from the note `lead`, or slides from the key `source`.

    Either is below 0 if there is none.
    """
    zones, part, now = (
        ZonePool(pool.zones),
        controls_of(pool, note.part),
        pool.timeline.clock + frame,
    )
    if pool.tuning and not note.is_tuned:  # a slide would take its frequency from the tuning
        lead = source = -1
    count = choose(pool, note, 1 << ATTACK | 1 << trigger, now)
    frames = slide_frames(pool, note.part) if source >= 0 else glide_of(pool, note.part)
    pitch, freq = part.last_pitch, part.last_freq
    for v in range(pool.top * WIDTH if lead >= 0 else 0):
        if pool.keys[v] == lead:
            pitch, freq = pitch_at(pool.voices[v], now), freq_at(pool.voices[v], now)
    choke(pool, note, count, frame)
    if not note.is_switch:
        count = take_lanes(pool, note, count, lead, frames, frame)
        part.last_pitch = note.value
        part.last_freq = tuned(pool, Event(note)) if note.is_tuned else note.freq
    tally = make_room(pool, note, count, frame) if count else 0
    for i in range(count):
        v = start_lane(pool, note, zones.chosen[i], tally, frame)
        if source >= 0:
            slide_from_key(pool, v, Event(note), source)
        elif frames and freq:
            begin_slide(pool, v, now, frames, pitch, freq)


def take_lanes(pool: Pool, note: HeldNote, count: int, lead: int, frames: int, frame: int) -> int:
    """Slur the lanes of `lead` whose zones a note has too, and count the zones left to start.

    The other lanes of `lead` end, as do all others of a mono part.
    """
    zones, is_line = ZonePool(pool.zones), is_mono(pool, note.part)
    for v in range(pool.top * WIDTH if is_line or lead >= 0 else 0):
        voice, z, place = pool.voices[v], zones.zone_of[v], -1
        is_led = lead >= 0 and pool.keys[v] == lead
        if is_led and voice.started < pool.timeline.clock + frame:
            for i in range(count if zones.zones[z].trigger == ATTACK else 0):
                place = i if zones.chosen[i] == z else place
        if place >= 0:
            count -= 1
            zones.chosen[place] = zones.chosen[count]
            slur(pool, v, Event(note), frame, frames)
            give_note(pool, v, note, frame)
        elif is_led or (is_line and is_counted(pool, v) and voice.part == note.part):
            turn_off(pool, v, MONO_FADE, frame)
    return count


def sound_release(pool: Pool, note: HeldNote, triggers: int, frame: int) -> None:
    """Start the zones of a release. No note holds their lanes, and their gates stay open."""
    zones = ZonePool(pool.zones)
    count = choose(pool, note, triggers, pool.timeline.clock + frame)
    if count:
        choke(pool, note, count, frame)
        tally = make_room(pool, note, count, frame)
        for i in range(count):
            v = start_lane(pool, note, zones.chosen[i], tally, frame)
            pool.voices[v].state, pool.keys[v] = RELEASED, -1


def sound_control(pool: Pool, event: Event, controller: int) -> None:
    """Start the zones that a change of a controller triggers, with a note that is not kept."""
    zones = ZonePool(pool.zones)
    if zones.held_count == zones.most_held or not hears(pool, event.part):
        return
    note = zones.held[zones.held_count]
    copy(Floats(note), Floats(event), EVENT_SIZE)
    zones.draws, zones.changed = zones.draws + 1, controller
    note.key, note.value, note.freq, note.velocity = -1 - zones.draws, 60.0, MIDDLE_C, 1.0
    note.values, note.sound, note.is_up, note.is_tuned, note.pressure = Words(0), 0, 0, 0, 0.0
    note.started, note.draw = pool.timeline.clock + event.frame, zones.seed + scramble(zones.draws)
    note.nearest, note.previous = 60, keyboard_of(pool, event.part).previous
    note.preset = find_preset(zones, wanted_preset(pool, Event(note)))
    sound_release(pool, note, 1 << BY_CONTROL, event.frame)


def go_back(pool: Pool, note: HeldNote, frame: int) -> None:
    """If a mono part is on a note whose key has come up, move it to the last key that is down."""
    zones = ZonePool(pool.zones)
    for i in range(zones.held_count - 1 if is_mono(pool, note.part) else -1, -1, -1):
        other = zones.held[i]
        if other.part == note.part and is_down(other):
            if int(other) < int(note) and not note.is_switch:
                other.previous, keyboard_of(pool, note.part).previous = note.nearest, other.nearest
                if not has_lanes(pool, other.key):
                    sound(pool, other, LEGATO, note.key, -1, frame)
            return


def has_lanes(pool: Pool, key: int) -> bool:
    found = False
    for v in range(pool.top * WIDTH):
        found |= pool.keys[v] == key
    return found


def lift_key(pool: Pool, note: HeldNote, how: int, frame: int) -> None:
    """A key comes up while a pedal holds its note."""
    was_up, note.is_up = note.is_up, how
    if not was_up:
        go_back(pool, note, frame)
        sound_release(pool, note, 1 << KEY_RELEASE, frame)
    for v in range(pool.top * WIDTH):
        if pool.keys[v] == note.key:
            raise_key(pool, v, frame, how)


def end_note(pool: Pool, place: int, frame: int) -> None:
    zones, now = ZonePool(pool.zones), pool.timeline.clock + frame
    note = zones.held[place]
    note.is_ending = 1
    if not note.is_up:
        go_back(pool, note, frame)
    for v in range(pool.top * WIDTH):
        voice = pool.voices[v]
        if voice.state == HELD and voice.note == note.key:
            catch_up(pool, v // WIDTH, frame)
            if voice.started == now:
                voice.due, pool.has_due = now + pool.shortest, 1
            else:
                release(pool, v)
    sound_release(pool, note, 1 << RELEASE | (0 if note.is_up else 1 << KEY_RELEASE), frame)
    forget(zones, place)


def foresee_offs(zones: ZonePool, first: Event) -> None:
    """Mark the notes whose keys come up at the frame of `first`, as no new note overlaps them."""
    event = first
    while event and event.frame == first.frame:
        place = place_of(zones, event.key) if event.kind > NOTE_ON else -1
        if place >= 0:
            zones.held[place].is_ending = 1
        event = event.next
