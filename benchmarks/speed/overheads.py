"""What Plectra's conveniences cost, as speeds over the same sound made the plainest way."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.speed.timing import frame_cost, speed
from plectra import (
    Note,
    Score,
    Signal,
    Unit,
    buzz,
    decay,
    impulse,
    mix,
    noise,
    param,
    pluck,
    poly,
    reson,
    reverb,
    sine,
)

VOICES = 256
PITCHES = np.linspace(33, 93, VOICES)
FREQS = 440 * 2 ** ((PITCHES - 69) / 12)
Voice = Callable[[Any], Signal]


def envelope(freq: Any) -> Signal:
    """One for each voice, in a bank too."""
    return decay(np.full(freq.channels if isinstance(freq, Signal) else np.size(freq), 10))


def fm(freq: Any) -> Signal:
    level = envelope(freq)
    return level * sine(freq, 5 * level * sine(1.4 * freq))


def vowel(freq: Any) -> Signal:
    source = buzz(freq)
    return (reson(source, 700, 80) + reson(source, 1220, 90) + reson(source, 2600, 120)) * envelope(
        freq
    )


def string(freq: Any) -> Signal:
    return pluck(freq, decay=20)


VOICE_KINDS: dict[str, Voice] = {"fm": fm, "buzz": vowel, "pluck": string}


class OwnReson(Unit):
    re: float = 0.0
    im: float = 0.0
    cos: float = 0.0
    sin: float = 0.0
    gain: float = 0.0

    def tune(self, freq: float, bandwidth: float) -> None:
        r = math.exp(-math.pi * bandwidth / self.rate)
        self.cos = 2 * r * r / (1 + r * r) * math.cos(math.tau * freq / self.rate)
        self.sin = math.sqrt(r * r - self.cos**2)
        self.gain = (1 - r * r) / r

    def tick(self, x: float) -> float:
        re, im = self.re + self.gain * x, self.im
        self.re = self.cos * re - self.sin * im
        self.im = self.sin * re + self.cos * im
        return self.im


def played(voice: Voice, voices: int, release: float = 0.05) -> Signal:
    def of_note(note: Note) -> Signal:
        return voice(note.freq)

    return poly(of_note, voices, release=release)


def held(count: int) -> Score:
    score = Score()
    for pitch in np.linspace(33, 93, count):
        score.note(0, pitch, 100)
    return score


def short_notes() -> Score:
    """2,000 a second, each sounding for 128 ms with its release: 256 at any moment."""
    score, pitches = Score(), np.random.default_rng(0).choice(PITCHES, 7000)
    for i, pitch in enumerate(pitches):
        score.note(i / 2000, pitch, 0.078)
    return score


def compare(
    patch: Signal, plain: Signal, score: Score | None = None, its: Score | None = None
) -> float:
    return speed(
        partial(frame_cost, patch, score, seconds=1, skip=0.2),
        partial(frame_cost, plain, its, seconds=1, skip=0.2),
    )


def rows() -> Iterator[tuple[str, str]]:
    def each_voice(measure: Callable[[Voice], float]) -> str:
        return ", ".join(f"{name} {measure(voice):.2f}" for name, voice in VOICE_KINDS.items())

    many, few = held(VOICES), held(16)
    yield (
        "speed of 256 notes held in a `poly` over a bank of 256",
        each_voice(lambda v: compare(played(v, VOICES), mix(v(FREQS)), many)),
    )
    yield (
        "speed of 16 notes in a `poly` of 1,024 voices over one of 16",
        each_voice(lambda v: compare(played(v, 1024), played(v, 16), few, few)),
    )
    yield (
        "speed of 2,000 short notes a second over as many voices held",
        each_voice(lambda v: compare(played(v, 512), played(v, 512), short_notes(), many)),
    )
    yield (
        "speed of a resting `param` over a constant",
        each_voice(lambda v: compare(mix(v(FREQS * param("bend", 1))), mix(v(FREQS)))),
    )
    yield (
        "speed of a Python loop and `sum` over an array",
        each_voice(lambda v: compare(sum(map(v, FREQS[1:]), v(FREQS[0])), mix(v(FREQS)))),
    )
    ringing = reverb(mix(pluck(FREQS, decay=0.02) + reson(impulse(), FREQS, 100)), seconds=0.05)
    tail = partial(frame_cost, ringing, seconds=4)
    lasting = reverb(mix(pluck(FREQS, decay=99) + reson(impulse(), FREQS, 0.01)), seconds=50)
    sounding = partial(frame_cost, lasting, seconds=4)
    yield "speed of a decayed tail over the same patch sounding", f"{speed(tail, sounding):.2f}"
    own, built_in = (mix(kind(noise(), FREQS, FREQS / 50)) for kind in (OwnReson, reson))
    yield "speed of a user's own `reson` over the built-in", f"{compare(own, built_in):.2f}"
