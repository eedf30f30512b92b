"""The controls of each part, and how they reach its voices."""

import math

from plectra.native.events import (
    BEND,
    CHORUS,
    CONTROLLED_PARTS,
    GLIDE,
    MODULATION,
    MONO,
    NEVER,
    PAN,
    PRESSURE,
    REVERB,
    VOLUME,
    Event,
)
from plectra.native.poly.pool import FREE, Part, Pool
from plectra.native.target import WIDTH

VIBRATO_DEPTH = 0.03
"""The vibrato's depth with the modulation wheel fully up, as a ratio: about half a semitone."""


def hears(pool: Pool, part: int) -> bool:
    found = pool.hears_count < 0
    for i in range(pool.hears_count):
        found |= pool.hears[i] == part
    return found


def controls_of(pool: Pool, part: int) -> Part:
    return pool.parts[min(part, CONTROLLED_PARTS)]


def part_of(pool: Pool, v: int) -> Part:
    return controls_of(pool, pool.voices[v].part)


def follow_part(pool: Pool, v: int) -> None:
    voice, part = pool.voices[v], part_of(pool, v)
    pool.pitch[v], pool.freq[v] = voice.pitch + part.bend, voice.freq * part.ratio
    pool.aim[v], pool.pan[v], pool.modulation[v] = part.volume, part.pan, part.modulation
    pool.key[v], pool.reverb[v], pool.chorus[v] = voice.pitch, part.reverb, part.chorus
    pool.has_vibrato |= part.modulation * pool.vibrato_step > 0.0


def set_control(part: Part, event: Event) -> None:
    if event.key == BEND:
        part.bend, part.ratio = event.value, event.freq
    elif event.key == VOLUME:
        part.volume = event.value
    elif event.key == PAN:
        part.pan = event.value
    elif event.key == MODULATION:
        part.modulation = event.value
    elif event.key == REVERB:
        part.reverb = event.value
    elif event.key == CHORUS:
        part.chorus = event.value
    elif event.key == PRESSURE and event.velocity > NEVER:
        part.pressure = event.value
    elif event.key == GLIDE:
        part.glide = event.value
    elif event.key == MONO:
        part.mono = event.value


def vibrate(pool: Pool) -> None:
    """Apply the modulation wheel's vibrato to the frequency of each voice.

    This is done once a quantum, so `freq` stays a steady signal and each unit runs `tune` only
    once.
    """
    pool.has_vibrato = 0
    for v in range(pool.top * WIDTH):
        voice = pool.voices[v]
        if voice.state != FREE and pool.modulation[v] > 0.0:
            turns = (pool.timeline.clock - voice.started) * pool.vibrato_step
            x = 2.0 * (turns - math.floor(turns + 0.5))
            swing = VIBRATO_DEPTH * pool.modulation[v] * 4.0 * x * (1.0 - abs(x))  # near a sine
            pool.freq[v] = voice.freq * part_of(pool, v).ratio * (1.0 + swing)
            pool.has_vibrato = 1
