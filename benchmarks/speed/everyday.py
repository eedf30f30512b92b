"""The six everyday patches, written as the manual teaches. `peers/README.md` defines them."""

import numpy as np
from scipy.linalg import hadamard

from plectra import (
    Note,
    Score,
    Signal,
    clip,
    db_to_gain,
    decay,
    delay,
    feedback,
    follower,
    gain_to_db,
    highpass,
    impulse,
    lowpass,
    mix,
    noise,
    one_pole,
    peaking,
    poly,
    ramp,
    saw,
    sine,
    soft_clip,
    stack,
)

Piece = tuple[Signal, Score | None]


def chord(low: float, high: float, notes: int = 8) -> Score:
    score = Score()
    for freq in np.geomspace(low, high, notes):
        score.note(0, 69 + 12 * np.log2(freq / 440), 1000)
    return score


def synth() -> Piece:
    def voice(note: Note) -> Signal:
        env = decay(0.5, trigger=impulse(4))
        return env * lowpass(saw(note.freq) + saw(1.007 * note.freq), 200 + 4000 * env, 3)

    return poly(voice), chord(55, 440)


def pad() -> Piece:
    def voice(note: Note) -> Signal:
        saws = mix(saw(note.freq * (1 + 0.004 * np.arange(-3, 4))))
        return lowpass(saws, 1500 + 1000 * sine(0.2 + note.pitch / 1000), 2)

    return poly(voice), chord(110, 880)


def ladder() -> Piece:
    source, cutoff = saw(55), 200 + 3000 * decay(0.4, trigger=impulse(8))

    def loop(y: Signal) -> Signal:
        y = soft_clip(source - 3 * y)
        for _ in range(4):
            y = one_pole(y, cutoff)
        return y

    return feedback(loop), None


def echo() -> Piece:
    burst = noise() * (ramp(1) < 0.01)
    return feedback(lambda y: burst + 0.7 * soft_clip(lowpass(delay(y, 17999 / 48000), 3000))), None


def fdn() -> Piece:
    lengths, hiss = np.array([1031, 1327, 1523, 1801, 2053, 2311, 2683, 3001]), noise()

    def loop(y: Signal) -> Signal:
        scattered = stack(*(mix(y * row) for row in hadamard(8) / 8**0.5))
        lines = delay(hiss + scattered, (lengths - 1) / 48000)
        return one_pole(lines, 6000) * 0.001 ** (lengths / 96000)

    return mix(feedback(loop, channels=8)), None


def strip() -> Piece:
    x = highpass(noise(), 80)
    for freq, db in (200, 3), (800, -3), (2500, 3), (8000, -3):
        x = peaking(x, freq, 10 ** (db / 20))
    gain = db_to_gain(clip(-0.75 * (gain_to_db(follower(x, 0.035, 0.7)) + 20), -200, 0))
    return soft_clip(4 * x * gain), None


EVERYDAY = {each.__name__: each for each in (synth, pad, ladder, echo, fdn, strip)}
