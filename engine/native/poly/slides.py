"""A voice's slide from one note to the next.

Its rows hold where it is going. While a group has a slide, its wires lead to moving copies of them.
"""

import math

from plectra.native.poly.pool import FREE, Pool, Voice
from plectra.native.records import Floats
from plectra.native.tape import Wire
from plectra.native.target import QUANTUM, WIDTH


def left(voice: Voice, now: int) -> float:
    """The share of the slide that is still to come."""
    return (voice.slide_end - now) / voice.slide if now < voice.slide_end else 0.0


def velocity_left(pool: Pool, voice: Voice, now: int) -> float:
    """A velocity is often a gain, so it takes a moment even where the pitch jumps."""
    frames = max(voice.slide, pool.least_slide)
    return max(1.0 - (now - voice.slide_end + voice.slide) / frames, 0.0)


def pitch_at(voice: Voice, now: int) -> float:
    return voice.pitch + left(voice, now) * voice.pitch_gap


def freq_at(voice: Voice, now: int) -> float:
    return voice.freq * math.exp(left(voice, now) * voice.log_gap)


def begin_slide(pool: Pool, v: int, now: int, frames: int, pitch: float, freq: float) -> None:
    """From a pitch, to the one that the voice has."""
    voice, group = pool.voices[v], pool.groups[v // WIDTH]
    voice.pitch_gap, voice.log_gap = pitch - voice.pitch, math.log(freq / voice.freq)
    voice.slide, voice.slide_end = frames, now + frames
    group.slide_end = max(group.slide_end, now + max(frames, pool.least_slide))


def slide(pool: Pool, g: int, start: int, end: int) -> None:
    """Set a group's wires for some frames."""
    group, first, clock = pool.groups[g], g * WIDTH, pool.timeline.clock
    freq, pitch, velocity = pool.freq + first, pool.pitch + first, pool.velocity + first
    if clock + start >= group.slide_end:
        group.slide_end = 0
        lead(pool.freq_wires[g], freq, 0)
        lead(pool.pitch_wires[g], pitch, 0)
        lead(pool.velocity_wires[g], velocity, 0)
        return
    freqs = pool.sliding
    pitches, velocities = freqs + QUANTUM * WIDTH, freqs + 2 * QUANTUM * WIDTH
    for lane in range(group.lanes):
        voice = pool.voices[first + lane]
        for t in range(start, end):
            i, share = t * WIDTH + lane, left(voice, clock + t) if voice.state != FREE else 0.0
            freqs[i] = freq[lane] * math.exp(share * voice.log_gap) if share else freq[lane]
            pitches[i] = pitch[lane] + share * voice.pitch_gap
            velocities[i] = velocity[lane]
            if voice.velocity_gap:
                velocities[i] += velocity_left(pool, voice, clock + t) * voice.velocity_gap
    lead(pool.freq_wires[g], freqs, WIDTH)
    lead(pool.pitch_wires[g], pitches, WIDTH)
    lead(pool.velocity_wires[g], velocities, WIDTH)


def lead(wire: Wire, data: Floats, stride: int) -> None:
    wire.data, wire.stride = data, stride
