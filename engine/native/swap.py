"""What a program takes from the one before it: params, notes, and with `keep`, its units' state."""

import math

from plectra.native.arrays import copy
from plectra.native.events import CONTROLLED_PARTS, Event
from plectra.native.params import Knob
from plectra.native.poly.lanes import VOICE_SIZE, reset
from plectra.native.poly.mono import EVENT_SIZE, place_of
from plectra.native.poly.notes import note_on
from plectra.native.poly.pool import FREE, HELD, LANE_ROWS, RELEASED, Part, Pool, Voice
from plectra.native.poly.voices import fade, holder, load_values
from plectra.native.records import Floats, Record, Words, slots
from plectra.native.target import QUANTUM, RING_GUARD, WIDTH

PARTS_SIZE = (CONTROLLED_PARTS + 1) * len(slots(Part))
ROW_COUNT = len(LANE_ROWS)


class Move(Record):
    """Rows of so many lanes. A step is from one row to the next."""

    source: Floats
    source_step: int
    target: Floats
    target_step: int
    rows: int
    lanes: int


class Line(Record):
    """Where some lanes of a unit keep the facts of a delay line."""

    starts: Words
    position: Words
    position_step: int
    """From lane to lane, which is 0 if they share it."""
    size: int
    spacing: int
    """From sample to sample."""
    has_guard: int


class Rings(Record):
    source: Line
    target: Line
    lanes: int
    voices: Voice
    """If they are voices, whose free ones have nothing to keep."""
    speed: int
    """Samples to a frame."""
    is_copied: int
    """Whether it was copied beforehand, but for what has been written since."""
    blends: int


class Clock(Record):
    """A field that goes from 0 by `pace` a frame, round and round a range of `rate`."""

    field: Floats
    pace: float
    rate: float


class Handover(Record):
    partners: Words
    """For each pool, the one whose voices it takes, or 0."""
    moves: Move
    move_count: int
    rings: Rings
    ring_count: int
    copied: int
    """The frame from which rings may have been written since they were copied."""
    clocks: Clock
    clock_count: int
    origin: int
    """The frame from which the clocks count."""


def carry_knob(before: Knob, knob: Knob, keeps: bool) -> None:
    knob.value = knob.target = min(max(before.target, knob.low), knob.high)
    knob.was_set = 1
    fits = knob.target == before.target and knob.low <= before.value <= knob.high
    if keeps and fits and knob.is_log == before.is_log:
        knob.value, knob.remaining = before.value, before.remaining
        knob.ratio, knob.increment = before.ratio, before.increment


def carry_notes(old: Pool, new: Pool, event: Event) -> None:
    """Start the notes that are held again."""
    for i in range(old.down_count):
        copy(Floats(event), Floats(old.down[i]), EVENT_SIZE)
        carry_note(new, event)
    for v in range(old.top * WIDTH):
        voice = old.voices[v]
        if voice.state == HELD and not voice.due:
            event.key, event.part, event.values = voice.note, voice.part, voice.values
            event.value, event.freq, event.velocity = voice.pitch, voice.untuned, old.velocity[v]
            event.is_up = 0
            carry_note(new, event)
            w = holder(new, voice.note)
            if w >= 0:
                new.pressure[w] = old.pressure[v]


def carry_note(pool: Pool, event: Event) -> None:
    event.frame = event.is_ending = 0
    if holder(pool, event.key) < 0 and place_of(pool, event.key) < 0:
        note_on(pool, event)


def adopt(old: Pool, new: Pool) -> None:
    """Take a like pool's voices as they are. Their units start afresh, until the moves."""
    lanes = new.group_count * WIDTH
    copy(Floats(new.voices), Floats(old.voices), lanes * VOICE_SIZE)
    copy(new.freq, old.freq, lanes * ROW_COUNT)
    copy(Floats(new.parts), Floats(old.parts), PARTS_SIZE)
    copy(Floats(new.down), Floats(old.down), old.down_count * EVENT_SIZE)
    for g in range(new.group_count):
        group, before = new.groups[g], old.groups[g]
        group.sounding, group.fading = before.sounding, before.fading
        group.slide_end = before.slide_end
        group.lanes = max(before.lanes, new.least_lanes) if before.lanes else group.lanes
    for v in range(old.top * WIDTH):
        if new.voices[v].state != FREE:
            reset(new, v // WIDTH, v % WIDTH)
            load_values(new, v)
        if new.voices[v].state == RELEASED and not new.slope[v]:
            fade(new, v, new.release_slope)
    new.top, new.playing, new.notes = old.top, old.playing, old.notes
    new.has_due, new.has_vibrato, new.down_count = old.has_due, old.has_vibrato, old.down_count


def hand_over(handover: Handover, clock: int) -> None:
    for i in range(handover.move_count):
        move = handover.moves[i]
        for row in range(move.rows):
            source, target = move.source + row * move.source_step, move.target
            for lane in range(move.lanes):
                Words(target)[row * move.target_step + lane] = Words(source)[lane]
    for i in range(handover.ring_count):
        rings = handover.rings[i]
        count = min(rings.source.size, rings.target.size)
        if rings.is_copied:
            count = min(count, (clock - handover.copied) * rings.speed)
        for lane in range(rings.lanes):
            if not rings.voices or rings.voices[lane].state != FREE:
                pour(rings, lane, count, 0.0, 0.0)
    for i in range(handover.clock_count):
        each = handover.clocks[i]
        gone = each.pace * (clock - handover.origin)
        each.field[0] = gone - each.rate * math.floor(gone / each.rate)


def blend(handover: Handover, before: float, after: float) -> None:
    """Fade what this quantum wrote into the delay lines, or an edit would echo as a click."""
    for i in range(handover.ring_count):
        rings = handover.rings[i]
        count = min(QUANTUM * rings.speed, rings.source.size, rings.target.size)
        for lane in range(rings.lanes if rings.blends else 0):
            pour(rings, lane, count, before, (after - before) / count)


def pour(rings: Rings, lane: int, count: int, share: float, rise: float) -> None:
    """Give a ring its source's latest samples, but for a rising share of its own."""
    a, b = rings.source, rings.target
    source, target = Floats(a.starts[lane]), Floats(b.starts[lane])
    i = (a.position[lane * a.position_step] - count) % a.size
    j = (b.position[lane * b.position_step] - count) % b.size
    is_plain = a.spacing == 1 and b.spacing == 1 and not (share or rise)
    while count:
        run = min(count, a.size - i, b.size - j)
        if is_plain:
            copy(target + j, source + i, run)
        for k in range(0 if is_plain else run):
            old, own, share = source[(i + k) * a.spacing], target[(j + k) * b.spacing], share + rise
            target[(j + k) * b.spacing] = old + share * (own - old) if old * 0.0 == 0.0 else own
        i, j, count = (i + run) % a.size, (j + run) % b.size, count - run
    if b.has_guard:
        copy(target + b.size, target, RING_GUARD)
