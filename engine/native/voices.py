"""`poly` at run time: notes take lanes, and only groups with a sounding lane are computed."""

import math

from plectra.native.events import (
    CONTROL,
    CUT,
    NOTE_OFF,
    NOTE_ON,
    Event,
    note_fault,
)
from plectra.native.lanes import close_up, lanes_for, reset
from plectra.native.output import LOUDEST, collect, deliver
from plectra.native.parts import follow_part, hears, set_control, vibrate
from plectra.native.pool import (
    FREE,
    HELD,
    IDLE_FREQ,
    IDLE_PITCH,
    IDLE_VELOCITY,
    KEYS,
    RELEASED,
    STOLEN,
    Pool,
)
from plectra.native.primitives import load, store
from plectra.native.tape import Step, run
from plectra.native.target import QUANTUM, VECTOR, WIDTH

WINDOW = 256
"""Frames between looks at each voice's level."""
SILENT = WINDOW * 1e-10
"""The energy of a window at -100 dB."""
STILL = 1e-8
"""How much an envelope of 10 s falls in a window, at -110 dB."""
LEVEL_FALL = 0.7
"""What is left of a level after a window, to bridge the zero crossings of a low note."""


def run_pool(step: Step, start: int, end: int, lanes: int) -> None:
    pool = Pool(step.state)
    pool.prepared = 0
    if pool.has_vibrato:
        vibrate(pool)
    if pool.has_due:
        release_due(pool)
    event = pool.timeline.due
    while event:
        if event.kind == NOTE_ON:
            note_on(pool, event)
        elif event.kind == NOTE_OFF:
            note_off(pool, event)
        elif event.kind == CONTROL and hears(pool, event.part):
            control(pool, event)
        event = event.next
    for g in range(pool.top):
        catch_up(pool, g, QUANTUM)
    deliver(pool)
    if (pool.timeline.clock + QUANTUM) % WINDOW == 0:
        review(pool)


def catch_up(pool: Pool, g: int, end: int) -> None:
    """Compute a group up to a frame, so that an event splits only the group that it touches."""
    group = pool.groups[g]
    start, group.done = group.done, end
    if start == end:
        return
    if not group.sounding:
        for c in range(pool.channels):
            for i in range((c * QUANTUM + start) * VECTOR, (c * QUANTUM + end) * VECTOR):
                group.sums[i] = 0.0
        return
    if not pool.prepared:
        pool.prepared = 1
        run(pool.prelude, pool.prelude_count, 0, QUANTUM, 1)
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


def review(pool: Pool) -> None:
    """Update the levels, and free the voices that have ended."""
    now = pool.timeline.clock + QUANTUM
    for v in range(pool.top * WIDTH):
        voice = pool.voices[v]
        if voice.state != FREE:
            energy, pool.energy[v] = pool.energy[v], 0.0
            voice.level = max(energy, LEVEL_FALL * voice.level)
            if energy > SILENT:
                voice.heard = now
            ended = now - voice.heard > pool.hold and now - voice.started > pool.lasts
            if pool.has_gaps and is_running(pool, v):
                ended = False
            if voice.state != HELD and (pool.gain[v] == 0.0 or ended):
                free(pool, v)
    for g in range(pool.top):
        close_up(pool, g)
    while pool.top and not pool.groups[pool.top - 1].sounding:
        pool.top -= 1


def is_running(pool: Pool, v: int) -> bool:
    """Whether a voice is fading, or its envelopes have moved since the last look."""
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


def control(pool: Pool, event: Event) -> None:
    set_control(pool.parts[event.part], event)
    for v in range(pool.top * WIDTH):
        if pool.voices[v].state != FREE and pool.voices[v].part == event.part:
            catch_up(pool, v // WIDTH, event.frame)
            follow_part(pool, v)
            if event.key == CUT:
                cut(pool, v)


def cut(pool: Pool, v: int) -> None:
    voice = pool.voices[v]
    if voice.state == HELD or voice.state == RELEASED:
        voice.state, pool.keys[v] = STOLEN, -1
        pool.playing -= 1
        fade(pool, v, pool.steal_slope)


def note_on(pool: Pool, event: Event) -> None:
    if not hears(pool, event.part):
        return
    now = pool.timeline.clock + event.frame
    choke(pool, event)
    if pool.playing >= pool.limit:
        steal(pool, event.frame)
    v = vacant_lane(pool, event.frame)
    g = v // WIDTH
    catch_up(pool, g, event.frame)
    reset(pool, g, v % WIDTH)
    pool.groups[g].lanes = max(pool.groups[g].lanes, lanes_for(pool, v % WIDTH))
    voice = pool.voices[v]
    voice.state, voice.note, voice.part = HELD, event.key, event.part
    voice.due = 0
    voice.started, voice.serial, voice.heard, voice.level = now, pool.notes, now, 0.0
    voice.pitch, voice.freq, pool.velocity[v] = event.value, event.freq, event.velocity
    follow_part(pool, v)
    pool.volume[v] = pool.aim[v]
    pool.gate[v] = pool.gain[v] = 1.0
    pool.keys[v] = event.key
    pool.groups[g].sounding += 1
    pool.playing += 1
    pool.top = max(pool.top, g + 1)


def note_off(pool: Pool, event: Event) -> None:
    v = holder(pool, event.key)
    if v >= 0:
        catch_up(pool, v // WIDTH, event.frame)
        if pool.voices[v].started == pool.timeline.clock + event.frame:
            pool.voices[v].due, pool.has_due = pool.voices[v].started + pool.shortest, 1
        else:
            release(pool, v)


def release(pool: Pool, v: int) -> None:
    if pool.voices[v].state == HELD:  # unless it has been stolen, or has blown up
        pool.voices[v].state, pool.gate[v], pool.keys[v] = RELEASED, 0.0, -1
        fade(pool, v, pool.release_slope)


def release_due(pool: Pool) -> None:
    pool.has_due = 0
    for v in range(pool.top * WIDTH):
        voice = pool.voices[v]
        if voice.due > pool.timeline.clock:
            pool.has_due = 1
        elif voice.due:
            release(pool, v)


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
    """The voice that holds a note, or -1."""
    found, keys = -1, pool.keys
    for v in range(pool.top * WIDTH):
        found = max(found, v if keys[v] == key else -1)
    return found


def steal(pool: Pool, frame: int) -> None:
    """Fade out the least audible voice that is released, or failing that, held.

    A new note's level is not known yet, so it goes last.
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
    catch_up(pool, chosen // WIDTH, frame)
    voice = pool.voices[chosen]
    if voice.started == now:  # it has not sounded
        free(pool, chosen)
    else:
        cut(pool, chosen)


def vacant_lane(pool: Pool, frame: int) -> int:
    """The lowest free lane, which keeps groups full; failing that, the most faded stolen one."""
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
