"""Random patches, against the same arithmetic and filters in NumPy and SciPy."""

import operator
import os
import pickle

import numpy as np
import pytest
from plans import fused, plain, staged, taped
from scipy import signal

from plectra import (
    DelayLine,
    Score,
    Unit,
    adsr,
    allpass,
    buzz,
    comb,
    delay,
    feedback,
    fir,
    fm_operator,
    highpass,
    impulse,
    lowpass,
    mix,
    noise,
    one_pole,
    oversample,
    param,
    pluck,
    poly,
    prepare,
    ramp,
    render,
    reson,
    sample,
    saw,
    sine,
    soft_clip,
    square,
    stack,
    steps,
    string,
    where,
)
from plectra.instruments.players import Chance
from plectra.plan.passes.examples import examples
from plectra.plan.passes.order import ALL, PASSES, PLAIN
from plectra.plan.passes.settle import settle
from plectra.plan.passes.stages import stages
from plectra.units.glides import glided

RATE, FRAMES = 8000, 300
COUNTS = [1, 1, 1, 2, 3, 5, 9, 33, 70]


class Grower:
    """Keeps a pool of (signal, samples) pairs, and adds to it at random."""

    def __init__(self, seed, counts=COUNTS):
        self.random, self.counts = np.random.default_rng(seed), counts
        self.pool = []
        for _ in range(3):
            self.pool.append(self.source())

    def one_of(self, items):
        return items[self.random.integers(len(items))]

    def values(self, like=1):
        return self.random.uniform(-1, 1, self.one_of(self.counts if like == 1 else [1, like]))

    def any(self, like=1):
        fitting = [p for p in self.pool if like == 1 or p[0].channels in (1, like)]
        return self.one_of(fitting[-5:] if self.random.random() < 0.6 else fitting)

    def source(self):
        values = self.values()
        kind = self.random.integers(3)
        if kind == 0:
            data = self.random.uniform(-1, 1, (FRAMES, len(values)))
            return sample(data), data
        if kind == 1:
            return sine(900 * values), np.sin(
                2 * np.pi * 900 * values * np.arange(FRAMES)[:, None] / RATE
            )
        return param("one", 1) * values, np.tile(values, (FRAMES, 1))

    def arithmetic(self):
        a, x = self.any()
        b, y = self.any(a.channels)
        combine = self.one_of([operator.add, operator.sub, operator.mul])
        return 0.7 * combine(a, b), 0.7 * combine(x, y)

    def choice(self):
        a, x = self.any()
        values = self.values(a.channels)
        return where(a > values, abs(a), values), np.where(x > values, abs(x), values)

    def mixed(self):
        a, x = self.any()
        return mix(a) / a.channels, x.mean(axis=1, keepdims=True)

    def stacked(self):
        (a, x), (b, y) = self.any(), self.any()
        return stack(a, b)[-80:], np.hstack([x, y])[:, -80:]

    def picked(self):
        a, x = self.any()
        chosen = self.random.integers(a.channels, size=self.one_of(self.counts))
        return a[chosen], x[:, chosen]

    def combed(self):
        a, x = self.any()
        lengths = (1 + 60 * abs(self.values(a.channels))).astype(int)
        x, each = np.broadcast_arrays(x, lengths)
        columns = zip(x.T, each[0], strict=True)
        wanted = [signal.lfilter([1], [1, *[0] * (n - 1), -0.4], column) for column, n in columns]
        return comb(a, lengths / RATE, 0.4), np.transpose(wanted)

    def looped(self):
        a, x = self.any()
        lag = self.random.integers(*self.one_of([(1, 5), (30, 40), (40, 90)]))
        crossed = self.random.random() < 0.5
        y = np.zeros((FRAMES + lag, a.channels))
        for t in range(FRAMES):
            y[t + lag] = x[t] + 0.5 * (y[t].mean() if crossed else y[t])

        def loop(y):
            return a + 0.5 * delay(mix(y) / y.channels if crossed else y, (lag - 1) / RATE)

        return feedback(loop), y[lag:]

    def matrix(self):
        a, x = self.any()
        weights = self.random.uniform(-1, 1, (self.one_of(self.counts[-4:]), a.channels))
        weights /= a.channels
        rows = [mix(a * row) for row in weights]
        if self.random.random() < 0.5 and a.channels < 10:
            rows = [
                sum(each * weight for each, weight in zip(a, row, strict=True)) for row in weights
            ]
        return stack(*rows) - 0.5 * mix(a) / a.channels, x @ weights.T - 0.5 * x.mean(1)[:, None]

    def averaged(self):
        a, x = self.any()
        taps = self.random.uniform(-0.2, 0.2, self.random.integers(1, 50))
        return fir(a, taps), signal.lfilter(taps, 1, x, axis=0)

    def like_terms(self):
        a, x = self.any()
        terms = [(self.random.uniform(-1, 1), *self.random.integers(1, 9, 1)) for _ in range(12)]
        parts = [gain * delay(a[0], n / RATE) for gain, n in terms]
        wanted = [gain * np.append(np.zeros(n), x[:-n, 0])[:, None] for gain, n in terms]
        self.pool.append((parts[3], wanted[3]))
        return sum(parts), sum(wanted)

    def grow(self, steps):
        ways = [self.source, self.arithmetic, self.arithmetic, self.choice, self.mixed]
        ways += [self.stacked, self.picked, self.combed, self.looped, self.like_terms]
        ways += [self.looped, self.matrix, self.averaged]
        for _ in range(steps):
            self.pool.append(self.one_of(ways)())
        signals, samples = zip(*self.pool[-4:], strict=True)
        return stack(*signals), np.hstack(samples)


@pytest.mark.parametrize("seed", range(150))
def test_a_random_patch_is_what_numpy_computes(seed):
    patch, wanted = Grower(seed).grow(20)
    got = render(patch, FRAMES / RATE, rate=RATE).samples
    assert np.abs(got - wanted).max() < 1e-7
    again = render(pickle.loads(pickle.dumps(patch)), FRAMES / RATE, rate=RATE, block=7).samples
    assert np.array_equal(got, again)


@pytest.mark.parametrize("seed", range(40))
def test_a_random_voice_adds_up_over_its_notes(seed):
    alone = []

    def voice(note):
        patch, wanted = Grower(seed, [1, 1, 2, 5]).grow(10)
        alone.append(wanted)
        return note.velocity * patch

    patch, score = poly(voice, 80, release=None), Score()
    wanted, random = np.zeros_like(alone[0]), np.random.default_rng(seed)
    for start, velocity in zip(random.integers(0, 250, 70), random.random(70), strict=True):
        score.note(start / RATE, 60, random.random() * 0.1 + 0.04, velocity)
        wanted[start:] += velocity * alone[0][: FRAMES - start]
    assert (
        np.abs(render(patch, FRAMES / RATE, score=score, rate=RATE).samples - wanted).max() < 1e-6
    )


@pytest.mark.parametrize(
    "left_out", [None, *(x for x in PASSES if x not in {*PLAIN, examples, stages})]
)
@pytest.mark.parametrize("seed", range(200, 206))
def test_no_pass_needs_another(seed, left_out):
    patch, wanted = Grower(seed).grow(20)
    got = taped(patch, None, FRAMES, RATE, ALL - {left_out} if left_out else PLAIN)
    assert np.abs(got - wanted).max() < 1e-7


@pytest.mark.parametrize("seed", range(300, 330))
def test_stages_are_what_numpy_computes_and_change_no_bit(seed):
    patch, wanted = Grower(seed).grow(20)
    got = staged(patch, None, FRAMES, RATE)
    assert np.abs(got - wanted).max() < 1e-7
    assert got.tobytes() == taped(patch, None, FRAMES, RATE).tobytes()


@pytest.mark.parametrize("seed", range(12))
def test_examples_in_lanes_are_what_numpy_computes(seed):
    def grown(level):
        grower, hiss = Grower(seed, [1, 1, 2, 5]), np.sin(np.arange(FRAMES)[:, None] ** 2)
        grower.pool += [(param("level", 1) * sample(hiss), level * hiss)] * 2
        ways = grower.arithmetic, grower.choice, grower.mixed, grower.combed, grower.looped
        ways += grower.picked, grower.like_terms
        for _ in range(8):
            grower.pool.append(grower.one_of(ways)())
        signals, samples = zip(grower.pool[3], *grower.pool[-3:], strict=True)
        return stack(*signals), np.hstack(samples)

    levels, synth = np.linspace(-1, 1, 5), prepare(grown(1)[0], rate=RATE)
    got = synth.batch(FRAMES / RATE, params={"level": levels})
    assert synth._groups[frozenset(["level"])]
    assert np.abs(got - [grown(level)[1] for level in levels]).max() < 1e-7


class Composer:
    """Patches of the built-in units, with loops, params, notes and controls, and no oracle."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def one_of(self, *items):
        return items[self.random.integers(len(items))]

    def control(self, low, high, note):
        """Steady, gliding, resting or moving."""
        share = self.one_of(
            self.random.random,
            self.random.random,
            lambda: param("knob", 0.5, 0, 1, smooth=0.004) ** 2,
            lambda: note.velocity if note else 0.5,
            lambda: adsr(note.gate if note else ramp(30) < 0.5, 0.003, 0.004, 0.5, 0.003),
            lambda: steps([0.1, 0.9, 0.4], impulse(70)),
            lambda: 0.5 + 0.5 * sine(self.random.uniform(20, 90)),
        )()
        return low + (high - low) * share

    def source(self, note):
        base = note.freq / 440 if note else self.random.uniform(0.5, 2, self.one_of(1, 1, 2, 6, 19))
        freq = base * self.control(200, 700, note)
        return self.one_of(saw, sine, buzz, pluck, square, fm_operator, lambda _: noise())(freq)

    def effect(self, note):
        def c(low, high):
            return self.control(low, high, note)

        kind, *arguments = self.one_of(
            lambda: (lowpass, c(300, 3000), c(0.5, 1)),
            lambda: (highpass, c(100, 900)),
            lambda: (one_pole, c(300, 3000)),
            lambda: (reson, c(300, 3000), 900),
            lambda: (lambda x, gain: soft_clip(gain * x), c(0.5, 1)),
            lambda: (operator.mul, c(0.5, 1)),
            lambda: (delay, c(0.0001, 0.0005), 0.01),
            lambda: (delay, c(0.001, 0.004)),
            lambda: (delay, self.random.integers(1, 90) / 48000),
            lambda: (allpass, c(0.0002, 0.002), 0.5),
            lambda: (lambda x, freq: 0.05 * string(x, freq, 0.02), c(400, 3000)),
            lambda: (fir, [0.05] * self.random.integers(1, 20)),
            lambda: (lambda x: oversample(lambda y: one_pole(soft_clip(y), 4000), x, 2),),
            lambda: (Branching, c(0.1, 0.9)),
        )()
        return lambda x: kind(x, *arguments)

    def sound(self, note=None):
        x = self.source(note)
        for _ in range(self.random.integers(2, 5)):
            first, second = self.effect(note), self.effect(note)
            x = self.one_of(
                lambda x, f, g: g(f(x)),
                lambda x, f, g: f(x) + self.source(note)[0],
                lambda x, f, g: feedback(lambda y: g(x - 0.5 * f(y)), x.channels),
            )(x, first, second)
        return mix(x)

    def piece(self, seconds):
        score = Score()
        for at in self.random.uniform(0, seconds, self.one_of(3, 12, 40)):
            pitch, length = self.random.uniform(50, 80), self.random.uniform(0, seconds / 2)
            score.note(at, pitch, length, self.random.random())
        for at in self.random.uniform(0, seconds, 2):
            score.set(at, "knob", self.random.random()).control(at / 2, "bend", 100 * at)
        voices = poly(self.sound, self.one_of(4, 32), release=0.002)
        return stack(voices, self.sound(), param("knob", 0.5, 0, 1, smooth=0.004)), score


class Branching(Unit):
    """Not in lanes."""

    past: DelayLine = DelayLine(0.001)
    y: float = 0.0

    def tune(self, share):
        self.past.length = 20

    def tick(self, x, share):
        if x > self.y:
            self.y = x + 0.3 * self.past.read()
        self.y *= share
        self.past.write(x)
        return 0.5 * self.y


@pytest.mark.parametrize("seed", range(int(os.environ.get("SEEDS", 16))))
def test_every_path_gives_the_plain_plans_sound_and_fusing_changes_no_bit(seed):
    frames = 7200
    patch, score = Composer(seed).piece(frames / 48000)
    on_tape = taped(patch, score, frames)
    assert on_tape.any(axis=0).all()
    assert np.abs(on_tape - plain(patch, score, frames)).max() < 1e-9
    for _ in "taking over", "from the start":
        assert fused(patch, score, frames).tobytes() == on_tape.tobytes()
    assert staged(patch, score, frames).tobytes() == on_tape.tobytes()


def test_settled_glides_wake_for_a_bend_and_for_a_voice_that_changes_its_lane():
    def voice(note):
        drawn = Chance() * note.velocity
        return (drawn + drawn * drawn) * adsr(note.gate, 0, 0, 1, 0.001) + 1e-3 * glided(
            note.pitch
        ) * note.gate

    score, random = Score().control(0.2, "bend", 1), np.random.default_rng(0)
    for at, seconds in random.uniform(0, 0.2, (40, 2)):
        score.note(at, 60, seconds)
    patch = poly(voice)
    settled = taped(patch, score, 20000, passes=PLAIN | {settle})
    assert settled.tobytes() == plain(patch, score, 20000).tobytes()
