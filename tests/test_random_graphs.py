"""Random patches, against the same arithmetic and filters in NumPy and SciPy."""

import operator
import pickle

import numpy as np
import pytest
from scipy import signal

from plectra import (
    Score,
    comb,
    delay,
    feedback,
    mix,
    param,
    poly,
    render,
    sample,
    sine,
    stack,
    where,
)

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
        lag, crossed = self.random.integers(1, 5), self.random.random() < 0.5
        y = np.zeros((FRAMES + lag, a.channels))
        for t in range(FRAMES):
            y[t + lag] = x[t] + 0.5 * (y[t].mean() if crossed else y[t])

        def loop(y):
            return a + 0.5 * delay(mix(y) / y.channels if crossed else y, (lag - 1) / RATE)

        return feedback(loop), y[lag:]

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
