"""A voice's slide from one note to the next.

The pool's `freq`, `pitch` and `velocity` rows hold the values at which a slide will end. While any
voice of a group slides, the group's units read buffers with a value for each frame instead.
"""

import math

from plectra.graph.arithmetic import where
from plectra.native.poly.pool import FREE, Pool, VoiceState
from plectra.native.primitives import load_vector, store
from plectra.native.records import Floats
from plectra.native.tape import Wire
from plectra.native.target import QUANTUM, VECTOR, WIDTH

PITCHES, VELOCITIES, TERMS = (i * QUANTUM * WIDTH for i in (1, 2, 3))
"""Where a group's other sliding values lie after its frequencies, and then five rows in which the
terms of its voices' slides are put side by side."""
SLIDING_SIZE = TERMS + 5 * WIDTH


def left(voice: VoiceState, now: int) -> float:
    """Return the share of the slide that is still to come, from 1 down to 0."""
    return (voice.slide_end - now) / voice.slide if now < voice.slide_end else 0.0


def velocity_left(pool: Pool, voice: VoiceState, now: int) -> float:
    """Return the share of the change in velocity that is still to come.

    A velocity is often used as a gain, so it slides for a moment even where the pitch jumps.
    """
    frames = max(voice.slide, pool.least_slide)
    return max(1.0 - (now - voice.slide_end + voice.slide) / frames, 0.0)


def pitch_at(voice: VoiceState, now: int) -> float:
    return voice.pitch + left(voice, now) * voice.pitch_gap


def freq_at(voice: VoiceState, now: int) -> float:
    return voice.freq * math.exp(left(voice, now) * voice.log_gap)


def begin_slide(pool: Pool, v: int, now: int, frames: int, pitch: float, freq: float) -> None:
    """Start a slide of `frames` frames, from `pitch` and `freq` to the voice's own note."""
    voice, group = pool.voices[v], pool.groups[v // WIDTH]
    voice.pitch_gap, voice.log_gap = pitch - voice.pitch, math.log(freq / voice.freq)
    voice.slide, voice.slide_end = frames, now + frames
    group.slide_end = max(group.slide_end, now + max(frames, pool.least_slide))


def slide(pool: Pool, g: int, start: int, end: int) -> None:
    """Compute a group's sliding values for frames `start` to `end`, and point its wires at them.

    Once its last slide has ended, the wires are pointed back at the steady rows.
    """
    group, first, clock = pool.groups[g], g * WIDTH, pool.timeline.clock
    freq, pitch, velocity = pool.freq + first, pool.pitch + first, pool.velocity + first
    if clock + start >= group.slide_end:
        group.slide_end = 0
        lead(pool.freq_wires[g], freq, 0)
        lead(pool.pitch_wires[g], pitch, 0)
        lead(pool.velocity_wires[g], velocity, 0)
        return
    freqs = pool.sliding + g * pool.sliding_step
    for lane in range(0, group.lanes, VECTOR):
        slide_register(pool, first + lane, freqs + lane, start, end)
    lead(pool.freq_wires[g], freqs, WIDTH)
    lead(pool.pitch_wires[g], freqs + PITCHES, WIDTH)
    lead(pool.velocity_wires[g], freqs + VELOCITIES, WIDTH)


def slide_register(pool: Pool, first: int, freqs: Floats, start: int, end: int) -> None:
    """`left` and `velocity_left` for one register of voices, and the values that follow."""
    terms, clock = freqs + TERMS, pool.timeline.clock
    for lane in range(VECTOR):
        voice, own = pool.voices[first + lane], terms + lane
        own[0] = voice.slide_end - clock if voice.state != FREE else -math.inf
        own[WIDTH], own[2 * WIDTH] = voice.slide, voice.log_gap
        own[3 * WIDTH], own[4 * WIDTH] = voice.pitch_gap, voice.velocity_gap
    until, frames = load_vector(terms), load_vector(terms + WIDTH)
    log_gap, pitch_gap = load_vector(terms + 2 * WIDTH), load_vector(terms + 3 * WIDTH)
    freq, pitch = load_vector(pool.freq + first), load_vector(pool.pitch + first)
    velocity, velocity_gap = load_vector(pool.velocity + first), load_vector(terms + 4 * WIDTH)
    for t in range(start, end):
        row, to_go = freqs + t * WIDTH, until - t
        share = where(to_go > 0.0, to_go / frames, 0.0)
        store(row, where(to_go > 0.0, freq * math.exp(share * log_gap), freq))
        store(row + PITCHES, pitch + share * pitch_gap)
        to_come = max(1.0 - (frames - to_go) / max(frames, pool.least_slide), 0.0)
        store(row + VELOCITIES, where(to_come > 0.0, velocity + to_come * velocity_gap, velocity))


def lead(wire: Wire, data: Floats, stride: int) -> None:
    wire.data, wire.stride = data, stride
