"""One voice for a line of notes: it plays the last key down, and goes back to one still held.

A line is all that a `mono` hears, or one part of a `poly` in mono mode.
"""

from plectra.native.arrays import copy
from plectra.native.events import NOTE_OFF, Event
from plectra.native.parts import controls_of, follow_part
from plectra.native.pool import FREE, HELD, KEYS, Pool
from plectra.native.records import Floats, slots
from plectra.native.slides import begin_slide, freq_at, left, pitch_at, velocity_left
from plectra.native.target import WIDTH
from plectra.native.voices import assign, begin, catch_up, dismiss, glide_of, slide_from_last

EVENT_SIZE = len(slots(Event))


def is_mono(pool: Pool, part: int) -> bool:
    return bool(pool.is_mono) or controls_of(pool, part).mono >= 0.5


def in_line(pool: Pool, part: int, other: int) -> bool:
    return bool(pool.is_mono) or part == other


def place_of(pool: Pool, key: int) -> int:
    """Among the keys that are down, or -1."""
    found = -1
    for i in range(pool.down_count):
        found = i if pool.down[i].key == key else found
    return found


def lift(pool: Pool, place: int) -> None:
    pool.down_count -= 1
    after = (pool.down_count - place) * EVENT_SIZE
    copy(Floats(pool.down[place]), Floats(pool.down[place + 1]), after)


def last_down(pool: Pool, part: int, frame: int) -> int:
    """The place of a line's latest key that is not let go at this very frame, or -1."""
    for i in range(pool.down_count - 1, -1, -1):
        is_held, event = in_line(pool, part, pool.down[i].part), pool.timeline.due
        while event and is_held:
            is_off = event.kind == NOTE_OFF and event.frame == frame
            is_held = not (is_off and event.key == pool.down[i].key)
            event = event.next
        if is_held:
            return i
    return -1


def press(pool: Pool, event: Event) -> None:
    overlaps = last_down(pool, event.part, event.frame) >= 0
    if pool.down_count == KEYS:
        lift(pool, 0)
    copy(Floats(pool.down[pool.down_count]), Floats(event), EVENT_SIZE)
    pool.down_count += 1
    go_to(pool, event, event.frame, overlaps)


def go_back(pool: Pool, v: int, frame: int) -> bool:
    """A voice's key is up. Say whether it has another to go to."""
    place = last_down(pool, pool.voices[v].part, frame)
    if place >= 0:
        go_to(pool, pool.down[place], frame, True)
    return place >= 0


def go_to(pool: Pool, event: Event, frame: int, overlaps: bool) -> None:
    now, lead = pool.timeline.clock + frame, -1
    for v in range(pool.top * WIDTH if overlaps else 0):
        if pool.voices[v].state == HELD and in_line(pool, event.part, pool.voices[v].part):
            lead = v
    voice, frames = pool.voices[max(lead, 0)], glide_of(pool, event.part)
    pitch, freq = pitch_at(voice, now), freq_at(voice, now)
    has_sounded = lead >= 0 and voice.started < now
    if has_sounded and pool.is_legato:
        catch_up(pool, lead // WIDTH, frame)
        velocity = pool.velocity[lead] + velocity_left(pool, voice, now) * voice.velocity_gap
        assign(pool, lead, event)
        follow_part(pool, lead)
        voice.velocity_gap = velocity - event.velocity
        begin_slide(pool, lead, now, frames, pitch, freq)
    else:
        slides = has_sounded or (lead >= 0 and left(voice, now) > 0.0)
        for v in range(pool.top * WIDTH):
            if pool.voices[v].state != FREE and in_line(pool, event.part, pool.voices[v].part):
                dismiss(pool, v, frame)
        lead = begin(pool, event, frame)
        if slides and frames:
            begin_slide(pool, lead, now, frames, pitch, freq)
    slide_from_last(pool, lead, now, not (overlaps or pool.is_mono))
