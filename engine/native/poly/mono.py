"""Monophonic playing: one voice plays the last key pressed, and goes back to one still held.

A line is the notes that share that voice: all that a `mono` hears, or one part of a `poly` in mono
mode. `Pool.down` lists the notes in rising priority: first those that only a pedal holds, and then
those whose keys are down.
"""

from plectra.native.arrays import copy
from plectra.native.events import KEY_UP, NOTE_OFF, RAISED, Event
from plectra.native.poly.parts import catches, controls_of, follow_part
from plectra.native.poly.pool import FREE, HELD, KEYS, Pool
from plectra.native.poly.slides import begin_slide, freq_at, left, pitch_at, velocity_left
from plectra.native.poly.voices import (
    assign,
    begin,
    catch_up,
    dismiss,
    glide_of,
    holder,
    raise_key,
    slide_from_last,
)
from plectra.native.records import Floats, Words, slots
from plectra.native.target import WIDTH

EVENT_SIZE = len(slots(Event))


def is_mono(pool: Pool, part: int) -> bool:
    return bool(pool.is_mono) or controls_of(pool, part).mono >= 0.5


def in_line(pool: Pool, part: int, other: int) -> bool:
    return bool(pool.is_mono) or part == other


def place_of(pool: Pool, key: int) -> int:
    """Return the index in `pool.down` of the note numbered `key`, or -1."""
    found = -1
    for i in range(pool.down_count):
        found = i if pool.down[i].key == key else found
    return found


def lift(pool: Pool, place: int) -> None:
    pool.down_count -= 1
    after = (pool.down_count - place) * EVENT_SIZE
    copy(Floats(pool.down[place]), Floats(pool.down[place + 1]), after)


def last_down(pool: Pool, part: int) -> int:
    """Return the index in `pool.down` of a line's note of highest priority, or -1.

    Notes that end at the current frame are passed over.
    """
    for i in range(pool.down_count - 1, -1, -1):
        if in_line(pool, part, pool.down[i].part) and not pool.down[i].is_ending:
            return i
    return -1


def foresee_offs(pool: Pool, first: Event) -> None:
    """Mark the notes that end at the frame of `first`, so that new notes do not slur from them."""
    event = first
    while event and event.frame == first.frame:
        place = place_of(pool, event.key) if event.kind == NOTE_OFF else -1
        if place >= 0 and catches(pool, event):
            pool.down[place].is_up = RAISED
        elif place >= 0:
            pool.down[place].is_ending = 1
        event = event.next


def raise_keys(pool: Pool, first: Event) -> None:
    """Play all of a frame's KEY_UP events, for keys that are let go while a pedal holds them.

    A line moves to a key that is still down. If it has none, it stays on its current note.
    """
    event = first
    while event and event.frame == first.frame and event.kind == KEY_UP:
        place = place_of(pool, event.key)
        if place >= 0 and not pool.down[place].is_ending:
            pool.down[place].is_up = RAISED
        event = event.next
    put_keys_first(pool)
    event = first
    while event and event.frame == first.frame and event.kind == KEY_UP:
        v = holder(pool, event.key)
        if v >= 0:
            raise_key(pool, v, event.frame, RAISED)
        follow_keys(pool, event)
        event = event.next


def follow_keys(pool: Pool, event: Event) -> None:
    """If a line is on the note whose key has gone up, move it to a key that is still down."""
    place = place_of(pool, event.key)
    if place >= 0 and not pool.down[place].is_ending and is_mono(pool, event.part):
        foremost = pool.down[last_down(pool, event.part)]
        if not foremost.is_up and holder(pool, event.key) >= 0:
            go_to(pool, foremost, event.frame, True)


def put_keys_first(pool: Pool) -> None:
    """Move the notes whose keys are up below the others, and keep the order within each group."""
    below = 0
    for i in range(pool.down_count):
        if pool.down[i].is_up:
            for j in range(i, below, -1):
                a, b = Words(pool.down[j]), Words(pool.down[j - 1])
                for k in range(EVENT_SIZE):
                    a[k], b[k] = b[k], a[k]
            below += 1


def press(pool: Pool, event: Event) -> None:
    overlaps = last_down(pool, event.part) >= 0
    if pool.down_count == KEYS:
        lift(pool, 0)
    copy(Floats(pool.down[pool.down_count]), Floats(event), EVENT_SIZE)
    pool.down_count += 1
    go_to(pool, event, event.frame, overlaps)


def go_back(pool: Pool, v: int, frame: int) -> bool:
    """Move a voice whose note has ended to a note that is still held. Return whether one was."""
    place = last_down(pool, pool.voices[v].part)
    if place >= 0:
        go_to(pool, pool.down[place], frame, True)
    return place >= 0


def slur(pool: Pool, v: int, event: Event, frame: int, frames: int) -> None:
    """Give a sounding voice another note, to which it slides in so many frames."""
    voice, now = pool.voices[v], pool.timeline.clock + frame
    pitch, freq = pitch_at(voice, now), freq_at(voice, now)
    catch_up(pool, v // WIDTH, frame)
    velocity = pool.velocity[v] + velocity_left(pool, voice, now) * voice.velocity_gap
    assign(pool, v, event)
    follow_part(pool, v)
    voice.velocity_gap = velocity - event.velocity
    begin_slide(pool, v, now, frames, pitch, freq)


def go_to(pool: Pool, event: Event, frame: int, overlaps: bool) -> None:
    now, lead = pool.timeline.clock + frame, -1
    for v in range(pool.top * WIDTH if overlaps else 0):
        if pool.voices[v].state == HELD and in_line(pool, event.part, pool.voices[v].part):
            lead = v
    voice, frames = pool.voices[max(lead, 0)], glide_of(pool, event.part)
    pitch, freq = pitch_at(voice, now), freq_at(voice, now)
    has_sounded = lead >= 0 and voice.started < now
    if has_sounded and pool.is_legato:
        slur(pool, lead, event, frame, frames)
    else:
        slides = has_sounded or (lead >= 0 and left(voice, now) > 0.0)
        for v in range(pool.top * WIDTH):
            if pool.voices[v].state != FREE and in_line(pool, event.part, pool.voices[v].part):
                dismiss(pool, v, frame)
        lead = begin(pool, event, frame)
        if slides and frames:
            begin_slide(pool, lead, now, frames, pitch, freq)
    slide_from_last(pool, lead, now, not (overlaps or pool.is_mono))
