"""What a program takes from the one before it: params, notes, and with `keep`, its units' state."""

import math

from plectra.native.arrays import copy
from plectra.native.events import CONTROLLED_PARTS, Event
from plectra.native.params import ParamState
from plectra.native.poly.lanes import VOICE_SIZE, reset
from plectra.native.poly.mono import EVENT_SIZE, place_of
from plectra.native.poly.notes import note_on
from plectra.native.poly.parts import load_controllers
from plectra.native.poly.pool import FREE, HELD, LANE_ROWS, RELEASED, Part, Pool, VoiceState
from plectra.native.poly.voices import fade, holder, load_values
from plectra.native.primitives import call
from plectra.native.records import Floats, Record, Words, slots
from plectra.native.target import QUANTUM, RING_GUARD, WIDTH
from plectra.native.written import columns_of, span

PART_COUNT = CONTROLLED_PARTS + 1
PARTS_SIZE = PART_COUNT * len(slots(Part))
ROW_COUNT = len(LANE_ROWS)


class Move(Record):
    """A copy of `rows` rows of `lanes` words. Each step is the distance from a row to the next."""

    source: Floats
    source_step: int
    target: Floats
    target_step: int
    rows: int
    lanes: int


class RingRows(Record):
    """Where a run of a unit's lanes keeps the addresses and the position of a delay line."""

    starts: Words
    position: Words
    position_step: int
    """The distance from one lane's position to the next one's, or 0 if the lanes share it."""
    size: int
    spacing: int
    """The distance in floats from one sample to the next."""
    has_guard: int
    is_mirrored: int
    """Whether the whole ring is kept a second time, after its end."""


class RingCopy(Record):
    source: RingRows
    target: RingRows
    lanes: int
    voices: VoiceState
    """The lanes' voices, if they are in a poly. A free voice has nothing to keep."""
    speed: int
    """The samples in each frame, which is more than 1 inside `oversample`."""
    is_copied: int
    """Whether the control thread copied the ring ahead, so that only newer samples are left."""
    blends: int


class ArrayCopy(Record):
    """A copy of one lane of an array. Only the part that the source has written is copied."""

    source: Words
    """Where the source's address is stored. It changes when a voice moves to another lane."""
    source_stride: int
    target: Words
    target_stride: int
    rows: int
    columns: int
    written: Floats
    written_step: int
    voice: VoiceState
    """The lane's voice, if it is in a poly. A free voice has nothing to keep."""


class Clock(Record):
    """A field that starts at 0, grows by `pace` each frame, and wraps round at `wrap`."""

    field: Floats
    pace: float
    wrap: float


class Kept(Record):
    partners: Words
    """For each new pool, the address of the old pool whose voices it takes, or 0."""
    moves: Move
    move_count: int
    rings: RingCopy
    ring_count: int
    copied: int
    """The frame at which the rings were copied ahead. Later samples are still to be copied."""
    arrays: ArrayCopy
    array_count: int
    clocks: Clock
    clock_count: int
    origin: int
    """The frame from which the clocks count."""


def carry_param(before: ParamState, param: ParamState, keeps: bool) -> None:
    param.value = param.target = min(max(before.target, param.low), param.high)
    param.was_set = 1
    fits = param.target == before.target and param.low <= before.value <= param.high
    if keeps and fits and param.is_log == before.is_log:
        param.value, param.remaining = before.value, before.remaining
        param.ratio, param.increment = before.ratio, before.increment


def carry_notes(old: Pool, new: Pool, event: Event) -> None:
    """Start in the new pool each note that is held in the old one."""
    if old.zones and new.zones:
        call(new.inherit, old, new, 0)
    for i in range(old.down_count):
        copy(Floats(event), Floats(old.down[i]), EVENT_SIZE)
        carry_note(new, event)
    for v in range(old.top * WIDTH):
        voice = old.voices[v]
        if voice.state == HELD and not voice.due:
            event.key, event.part, event.values = voice.note, voice.part, voice.values
            event.value, event.freq, event.velocity = voice.pitch, voice.untuned, old.velocity[v]
            event.is_up, event.sound = voice.is_up, voice.sound
            carry_note(new, event)
            w = holder(new, voice.note)
            if w >= 0:
                new.pressure[w] = old.pressure[v]


def carry_note(pool: Pool, event: Event) -> None:
    event.frame = event.is_ending = 0
    if pool.zones:
        call(pool.carry_note, pool, event)
    elif holder(pool, event.key) < 0 and place_of(pool, event.key) < 0:
        note_on(pool, event)


def adopt(old: Pool, new: Pool) -> None:
    """Take over a matching pool's voices. Their units are reset, until `copy_kept` fills them."""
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
    new.revisions = old.revisions
    for v in range(old.top * WIDTH):
        if new.voices[v].state != FREE:
            reset(new, v // WIDTH, v % WIDTH)
            load_values(new, v)
            load_controllers(new, v)
        if new.voices[v].state == RELEASED and not new.slope[v]:
            fade(new, v, new.release_slope)
    new.top, new.playing, new.notes = old.top, old.playing, old.notes
    new.has_due, new.has_vibrato, new.down_count = old.has_due, old.has_vibrato, old.down_count
    if new.zones:
        call(new.inherit, old, new, 1)


def copy_kept(kept: Kept, clock: int) -> None:
    for i in range(kept.move_count):
        move = kept.moves[i]
        for row in range(move.rows):
            source, target = move.source + row * move.source_step, move.target
            for lane in range(move.lanes):
                Words(target)[row * move.target_step + lane] = Words(source)[lane]
    for i in range(kept.ring_count):
        rings = kept.rings[i]
        count = min(rings.source.size, rings.target.size)
        if rings.is_copied:
            count = min(count, (clock - kept.copied) * rings.speed)
        for lane in range(rings.lanes):
            if not rings.voices or rings.voices[lane].state != FREE:
                pour(rings, lane, count, 0.0, 0.0)
    for i in range(kept.array_count):
        if not kept.arrays[i].voice or kept.arrays[i].voice.state != FREE:
            copy_written(kept.arrays[i])
    for i in range(kept.clock_count):
        each = kept.clocks[i]
        gone = each.pace * (clock - kept.origin)
        each.field[0] = gone - each.wrap * math.floor(gone / each.wrap)


def copy_written(array: ArrayCopy) -> None:
    source, target, columns = Words(array.source[0]), array.target, array.columns
    top, bottom = span(array.written, array.written_step, array.rows)
    left, right = columns_of(array.written, array.written_step, columns)
    for i in range(top, bottom):
        for k in range(i * columns + left, i * columns + right):
            target[k * array.target_stride] = source[k * array.source_stride]


def blend(kept: Kept, before: float, after: float) -> None:
    """Fade what this quantum wrote into the delay lines, or an edit would echo as a click."""
    for i in range(kept.ring_count):
        rings = kept.rings[i]
        count = min(QUANTUM * rings.speed, rings.source.size, rings.target.size)
        for lane in range(rings.lanes if rings.blends else 0):
            pour(rings, lane, count, before, (after - before) / count)


def pour(rings: RingCopy, lane: int, count: int, share: float, rise: float) -> None:
    """Copy the source ring's latest `count` samples into the target ring, for one lane.

    They are mixed with the target's own samples, whose `share` grows by `rise` with each sample.
    """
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
        for k in range(j, j + run * b.is_mirrored):
            target[(b.size + k) * b.spacing] = target[k * b.spacing]
        i, j, count = (i + run) % a.size, (j + run) % b.size, count - run
    if b.has_guard:
        copy(target + b.size, target, RING_GUARD)
