"""More small patches, of other shapes. `peers/README.md` defines them.

In each, `scale` multiplies a value that a player might turn, so that `gliding.py` can move it.
"""

import numpy as np

from benchmarks.speed.everyday import Piece, chord
from plectra import (
    Note,
    Signal,
    adsr,
    allpass,
    bandpass,
    comb,
    decay,
    delay,
    feedback,
    follower,
    fractional_delay,
    highpass,
    impulse,
    lowpass,
    midi_to_hz,
    mix,
    noise,
    one_pole,
    poly,
    ramp,
    saw,
    sine,
    smooth,
    soft_clip,
    square,
    stack,
    steps,
)

RATE = 48000


def burst() -> Signal:
    return noise() * (ramp(1) < 0.01)


def operators(scale: Signal | float = 1) -> Piece:
    def voice(note: Note) -> Signal:
        clock = impulse(2)
        y: Signal | float = 0
        for ratio, index, seconds in (7, 1, 0.3), (3, 1.5, 0.8), (2, 2, 1.5), (1, 0.2, 3):
            y = index * decay(seconds, trigger=clock) * sine(scale * ratio * note.freq, y)
        return stack(y)

    return poly(voice), chord(110, 440, 6)


def karplus(scale: Signal | float = 1) -> Piece:
    pick, cutoff = burst(), scale * 8000
    return feedback(lambda y: pick + 0.995 * one_pole(delay(y, 199.4 / RATE), cutoff)), None


def freeverb(scale: Signal | float = 1) -> Piece:
    source = 0.015 * noise()
    lengths = np.array([1116, 1188, 1277, 1356, 1422, 1491, 1557, 1617])
    sides = []
    for spread in 0, 23:
        y = mix(comb(source, (lengths + spread) / RATE, scale * 0.84, damping=0.2))
        for length in 556, 441, 341, 225:
            y = allpass(y, (length + spread) / RATE, 0.5)
        sides.append(y)
    return sides[0] + sides[1], None


def chorus(scale: Signal | float = 1) -> Piece:
    dry = saw(scale * 220)
    return dry + sum(delay(dry, 0.02 + 0.004 * sine(speed)) for speed in (0.3, 0.47, 0.71)), None


def phaser(scale: Signal | float = 1) -> Piece:
    dry, lag = noise(), scale * 12 + 10 * sine(0.4)

    def loop(y: Signal) -> Signal:
        y = dry + 0.6 * y
        for _ in range(6):
            y = fractional_delay(y, lag)
        return y

    return dry + feedback(loop), None


def vocoder(scale: Signal | float = 1) -> Piece:
    bands = scale * np.geomspace(150, 6000, 16)
    levels = follower(bandpass(noise(), bands, 8), 0.035, 0.35)
    return mix(levels * bandpass(saw(110), bands, 8)), None


def drums(scale: Signal | float = 1) -> Piece:
    beat, back, tick, hiss = impulse(2), impulse(1), impulse(8), noise()
    kick = decay(0.4, trigger=beat) * sine(50 + 120 * decay(0.08, trigger=beat))
    snare = decay(0.25, trigger=back) * (bandpass(hiss, scale * 2000, 1) + 0.5 * sine(185))
    hat = decay(0.06, trigger=tick) * highpass(hiss, 7000)
    return soft_clip(kick + snare + 0.3 * hat), None


def bass(scale: Signal | float = 1) -> Piece:
    clock, gate = impulse(8), ramp(8) < 0.6
    freq = smooth(midi_to_hz(steps([36, 36, 48, 39, 36, 43, 46, 41], clock)), 0.05)
    level = adsr(gate, 0.003, 0.2, 0.4, 0.05)
    return soft_clip(2 * level * lowpass(square(freq), scale * 200 + 2500 * level, 6)), None


def pingpong(scale: Signal | float = 1) -> Piece:
    source, times = stack(burst(), 0), scale * np.array([11999, 17999]) / RATE

    def loop(y: Signal) -> Signal:
        return source + 0.6 * one_pole(delay(y[::-1], times), 4000)

    return mix(feedback(loop, channels=2)), None


def organ(scale: Signal | float = 1) -> Piece:
    bars = np.array([0.5, 1.5, 1, 2, 3, 4, 5, 6, 8])
    tone = poly(lambda note: adsr(note.gate) * mix(sine(note.freq * (scale * bars)) / (1 + bars)))
    return tone * (1 + 0.2 * sine(6)), chord(130, 520, 4)


TEXTBOOK = {
    each.__name__: each
    for each in (
        operators,
        karplus,
        freeverb,
        chorus,
        phaser,
        vocoder,
        drums,
        bass,
        pingpong,
        organ,
    )
}
