"""`poly` at run time: notes take lanes, and only groups with a sounding lane are computed."""

import math

from plectra.native.events import Event, note_fault
from plectra.native.poly.lanes import close_up_groups, lanes_for, reset, revise
from plectra.native.poly.output import LOUDEST, collect
from plectra.native.poly.parts import controls_of, follow_part, load_controllers, part_of
from plectra.native.poly.pool import (
    FREE,
    HELD,
    IDLE_FREQ,
    IDLE_PITCH,
    IDLE_VELOCITY,
    KEYS,
    LOWEST_KEY,
    RELEASED,
    STOLEN,
    Pool,
)
from plectra.native.poly.slides import begin_slide, slide
from plectra.native.primitives import call, load, store
from plectra.native.records import Floats, Words
from plectra.native.tape import run
from plectra.native.target import QUANTUM, VECTOR, WIDTH

WINDOW = 256
"""Each voice's level is measured over windows of this many frames."""
SILENT = WINDOW * 1e-10
"""The energy of a window at -100 dB."""
STILL = 1e-8
"""How much an envelope of 10 s falls in a window, at -110 dB."""
LEVEL_FALL = 0.7
"""The share of a voice's level that is kept after each window, to bridge the zero crossings of a
low note."""
LAST_PLACE = 62
"""The highest place that a voice can have in a unison, as each place is one bit of a word."""


def catch_up(pool: Pool, g: int, end: int) -> None:
    """Compute group `g` up to frame `end` of the quantum.

    Each group keeps its own position, so an event splits the quantum only for the group it touches.
    """
    if g < pool.lent:
        call(pool.delegate, pool, g, end)
    run_group(pool, g, end)


def run_group(pool: Pool, g: int, end: int) -> None:
    """In a render, threads may run several groups at once. Those write nothing in common unless
    voices blow up, which may upset the pool's counts, but also ends the render."""
    group = pool.groups[g]
    start, group.done = group.done, end
    if start == end:
        return
    if not group.sounding:
        for c in range(pool.channels):
            for i in range((c * QUANTUM + start) * VECTOR, (c * QUANTUM + end) * VECTOR):
                group.sums[i] = 0.0
        return
    prepare_groups(pool)
    if group.slide_end:
        slide(pool, g, start, end)
    run(group.steps, pool.step_count, start, end, group.lanes)
    while not collect(pool, g, start, end):  # a voice blew up: do without it
        note_fault(pool.timeline, start)
        for v in range(g * WIDTH, (g + 1) * WIDTH):
            if not pool.energy[v] < LOUDEST:
                free(pool, v)
                # The lane still runs beside the others, and on these values a loop may not end.
                pool.freq[v], pool.pitch[v], pool.velocity[v] = IDLE_FREQ, IDLE_PITCH, IDLE_VELOCITY
                pool.key[v] = IDLE_PITCH
                reset(pool, g, v % WIDTH)
    if group.fading:
        gain, slope = load(pool.gain + g * WIDTH), load(pool.slope + g * WIDTH)
        store(pool.gain + g * WIDTH, max(gain - (end - start) * slope, 0.0))


def finish_groups(pool: Pool, first: int, end: int) -> None:
    for g in range(first, end):
        run_group(pool, g, QUANTUM)


def prepare_groups(pool: Pool) -> None:
    """Spread the signals that the voices share, once in a quantum."""
    if not pool.prepared:
        pool.prepared = 1
        run(pool.prelude, pool.prelude_count, 0, QUANTUM, 1)


def review(pool: Pool) -> None:
    """Update the levels, and free the voices that have ended."""
    now = pool.timeline.clock + QUANTUM
    for v in range(pool.top * WIDTH):
        voice = pool.voices[v]
        if voice.state != FREE:
            close_window(pool, v, SILENT)
            ended = now - voice.heard > pool.hold and now - voice.started > pool.lasts
            if pool.has_gaps and is_running(pool, v):
                ended = False
            if voice.state != HELD and (pool.gain[v] == 0.0 or ended):
                free(pool, v)
    for i in range(pool.down_count):
        stamp(pool, pool.down[i].values)
    close_up_groups(pool)


def close_window(pool: Pool, v: int, silent: float) -> float:
    """Update a voice's level, and return the window's energy. Above `silent`, it has been heard."""
    voice = pool.voices[v]
    stamp(pool, voice.values)
    energy, pool.energy[v] = pool.energy[v], 0.0
    voice.level = max(energy, LEVEL_FALL * voice.level)
    if energy > silent:
        voice.heard = pool.timeline.clock + QUANTUM
    return energy


def is_running(pool: Pool, v: int) -> bool:
    """Whether a voice is fading, or its envelopes have moved since the last window."""
    voice, before = pool.voices[v], pool.voices[v].envelope
    voice.envelope = 0.0
    for i in range(pool.envelope_count):
        row = pool.envelopes[i]
        voice.envelope += row.data[v // WIDTH * row.stride + v % WIDTH]
    return pool.slope[v] > 0.0 or abs(voice.envelope - before) > STILL


def free(pool: Pool, v: int) -> None:
    voice, group = pool.voices[v], pool.groups[v // WIDTH]
    pool.playing -= voice.state != STOLEN
    group.sounding -= 1
    group.fading -= pool.slope[v] > 0.0
    voice.state, pool.keys[v] = FREE, -1
    pool.gain[v] = pool.slope[v] = pool.gate[v] = pool.energy[v] = 0.0


def fade(pool: Pool, v: int, slope: float) -> None:
    if slope > pool.slope[v]:
        pool.groups[v // WIDTH].fading += pool.slope[v] == 0.0
        pool.slope[v] = slope


def cut(pool: Pool, v: int) -> None:
    voice = pool.voices[v]
    if voice.state == HELD or voice.state == RELEASED:
        voice.state, pool.keys[v] = STOLEN, -1
        pool.playing -= 1
        fade(pool, v, pool.steal_slope)


def dismiss(pool: Pool, v: int, frame: int) -> None:
    catch_up(pool, v // WIDTH, frame)
    voice = pool.voices[v]
    if voice.state != FREE and voice.started == pool.timeline.clock + frame:  # it has not sounded
        free(pool, v)
    else:
        cut(pool, v)


def begin(pool: Pool, event: Event, frame: int) -> int:
    """Start a note in a free lane, stealing a voice if need be, and return the voice's index."""
    now = pool.timeline.clock + frame
    if pool.playing >= pool.limit:
        steal(pool, frame)
    v = vacant_lane(pool, frame)
    g = v // WIDTH
    catch_up(pool, g, frame)
    reset(pool, g, v % WIDTH)
    pool.groups[g].lanes = max(pool.groups[g].lanes, lanes_for(pool, v % WIDTH))
    voice = pool.voices[v]
    voice.state, voice.slide_end, voice.velocity_gap = HELD, 0, 0.0
    voice.started, voice.serial, voice.heard, voice.level = now, pool.notes, now, 0.0
    assign(pool, v, event)
    follow_part(pool, v)
    pool.volume[v] = pool.aim[v]
    pool.gate[v] = pool.gain[v] = 1.0
    pool.groups[g].sounding += 1
    pool.playing += 1
    pool.top = max(pool.top, g + 1)
    return v


def assign(pool: Pool, v: int, event: Event) -> None:
    voice = pool.voices[v]
    voice.note, voice.part, voice.values, voice.due = event.key, event.part, event.values, 0
    voice.pitch, voice.freq, voice.untuned = event.value, tuned(pool, event), event.freq
    pool.keys[v], pool.velocity[v], voice.sound = event.key, event.velocity, event.sound
    part = part_of(pool, v)
    voice.bend, voice.ratio, voice.is_up = part.bend, part.ratio, event.is_up
    pool.pressure[v], pool.is_down[v] = part.pressure, 1.0
    load_controllers(pool, v)
    pool.unison[v] = place_in_unison(pool, v) if pool.reads_unison else 0
    load_values(pool, v)


def place_in_unison(pool: Pool, v: int) -> int:
    taken, place = 0, 0
    for other in range(pool.top * WIDTH):
        voice = pool.voices[other]
        if other != v and voice.state == HELD and voice.pitch == pool.voices[v].pitch:
            taken |= 1 << int(pool.unison[other])
    while place < LAST_PLACE and taken >> place & 1:
        place += 1
    return place


def stamp(pool: Pool, values: Words) -> None:
    """Tell the control thread that a note's values are still needed."""
    if values:
        values[-1] = pool.timeline.clock


def load_values(pool: Pool, v: int) -> None:
    given = pool.voices[v].values
    stamp(pool, given)
    revise(pool, v)
    for i in range(pool.own_count):
        own = pool.owns[i]
        own.values[v] = own.is_given[v] = 0.0
        for j in range(1, 2 * given[0] if given else 0, 2):
            if given[j] == own.key:
                own.values[v], own.is_given[v] = Floats(given)[j + 1], 1.0


def tuned(pool: Pool, event: Event) -> float:
    """A note's frequency, as `Tuning.freq` gives it."""
    if not pool.tuning:
        return event.freq
    key = math.floor(event.value)
    row, fraction = pool.tuning + (int(key) - LOWEST_KEY), event.value - key
    if row[0] and row[1]:
        return row[0] * math.exp(fraction * math.log(row[1] / row[0]))
    return row[0] if fraction < 0.5 else row[1]


def glide_of(pool: Pool, part: int) -> int:
    seconds = controls_of(pool, part).glide
    return int((seconds if seconds >= 0.0 else pool.glide) * pool.rate + 0.5)


def slide_from_last(pool: Pool, v: int, now: int, may_slide: bool) -> None:
    """Glide a new voice from its part's last note (portamento), and record it as the last note."""
    voice, part = pool.voices[v], part_of(pool, v)
    if may_slide and part.glide > 0.0 and part.last_freq:
        begin_slide(pool, v, now, glide_of(pool, voice.part), part.last_pitch, part.last_freq)
    part.last_pitch, part.last_freq = voice.pitch, voice.freq


def release(pool: Pool, v: int) -> None:
    if pool.voices[v].state == HELD:  # unless it has been stolen, or has blown up
        pool.voices[v].state, pool.gate[v], pool.keys[v] = RELEASED, 0.0, -1
        fade(pool, v, pool.release_slope)


def raise_key(pool: Pool, v: int, frame: int, how: int) -> None:
    """A note that has hardly begun counts as down, so that an envelope on `is_down` can rise."""
    pool.voices[v].is_up = how
    if pool.timeline.clock + frame - pool.voices[v].started >= pool.shortest:
        catch_up(pool, v // WIDTH, frame)
        pool.is_down[v] = 0.0


def choke_group(pool: Pool, pitch: float) -> int:
    return pool.chokes[int(pitch + 0.5)] if -0.5 <= pitch < KEYS - 0.5 else 0


def choke(pool: Pool, event: Event) -> None:
    group = choke_group(pool, event.value)
    for v in range(pool.top * WIDTH if group else 0):
        voice = pool.voices[v]
        if (
            voice.state != FREE
            and voice.part == event.part
            and choke_group(pool, voice.pitch) == group
        ):
            catch_up(pool, v // WIDTH, event.frame)
            cut(pool, v)


def holder(pool: Pool, key: int) -> int:
    """Return the index of the voice that holds the note numbered `key`, or -1."""
    found, keys = -1, pool.keys
    for v in range(pool.top * WIDTH):
        found = max(found, v if keys[v] == key else -1)
    return found


def steal(pool: Pool, frame: int) -> None:
    """Fade out the quietest released voice, or if none is released, the quietest held one.

    A note that has just begun has no measured level yet, so it is stolen last.
    """
    now = pool.timeline.clock + frame
    chosen, least, oldest, state = 0, math.inf, pool.notes + 1, HELD
    for v in range(pool.top * WIDTH):
        voice = pool.voices[v]
        if voice.state == HELD or voice.state == RELEASED:
            loudness = pool.gain[v] * pool.volume[v]
            is_new = voice.state == HELD and now - voice.started < pool.attack
            level = math.inf if is_new else voice.level * loudness * loudness
            is_less = level < least or (level == least and voice.serial < oldest)
            if is_less if voice.state == state else voice.state == RELEASED:
                chosen, least, oldest, state = v, level, voice.serial, voice.state
    dismiss(pool, chosen, frame)


def vacant_lane(pool: Pool, frame: int) -> int:
    """Return the lowest free lane, which keeps groups full.

    If no lane is free, the stolen voice that has faded furthest gives up its lane at once.
    """
    for g in range(pool.group_count):
        if pool.groups[g].sounding < WIDTH:
            for v in range(g * WIDTH, (g + 1) * WIDTH):
                if pool.voices[v].state == FREE:
                    return v
    chosen, least = 0, math.inf
    for v in range(pool.group_count * WIDTH):
        if pool.voices[v].state == STOLEN and pool.gain[v] < least:
            chosen, least = v, pool.gain[v]
    catch_up(pool, chosen // WIDTH, frame)
    if pool.voices[chosen].state != FREE:
        free(pool, chosen)
    return chosen
