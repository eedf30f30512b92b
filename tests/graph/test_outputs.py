"""Units that return tuples."""

import math
from typing import NamedTuple

import numpy as np
import pytest
from plans import fused, plain, taped
from scipy import signal

from plectra import (
    PatchError,
    Score,
    Stream,
    Unit,
    audio_in,
    feedback,
    mix,
    noise,
    oversample,
    param,
    poly,
    render,
    sine,
    stack,
    unit,
)

RATE = 48000


class Split(Unit):
    low: float = 0.0

    def tick(self, x, share=0.25):
        self.low += share * (x - self.low)
        return self.low, x - self.low, 2


class Phasor(Unit):
    angle: float = 0.0

    def tick(self, freq: float) -> tuple[float, float]:
        now = self.angle
        self.angle += math.tau * freq / self.rate
        return math.cos(now), math.sin(now)


class Count(Unit, rests=True):
    n: float = 0.0

    def tick(self, x):
        self.n = min(self.n + 1, 100.0)
        return x, self.n


@unit
def sum_and_gap(a, b):
    return a + b, a - b


def split(x):
    low = signal.lfilter([0.25], [1, -0.75], x, axis=0)
    return low, x - low


@pytest.mark.parametrize("channels", [1, 2, 21])
def test_each_output_is_a_signal_of_all_the_channels(channels):
    x = np.random.default_rng(0).uniform(-1, 1, (200, channels))
    outputs = Split(audio_in(channels))
    assert type(outputs) is tuple and [y.channels for y in outputs] == [channels] * 3
    found = render(stack(*outputs), 200 / RATE, input=x).samples
    assert found == pytest.approx(np.hstack([*split(x), 0 * x + 2]))
    assert render(outputs[1], 200 / RATE, input=x).samples == pytest.approx(split(x)[1])


def test_they_come_from_one_copy_of_the_state():
    class Twice(Unit):
        def tick(self):
            x = self.random()
            return x, -x

    a, b = Twice()
    found = render(stack(a, a + b), 0.01).samples
    assert found[:, 0].std() > 0.5 and not found[:, 1].any()


def test_an_oscillator_a_unit_that_rests_and_steady_arithmetic():
    total, gap = sum_and_gap(param("a", 5) * 2, 1)
    patch = stack(*Phasor(1000), *Count(3), 2 * total + 1, 3 * gap + 1)
    t = np.arange(RATE)
    wanted = np.cos(t * math.tau / 48), np.sin(t * math.tau / 48), 3, np.minimum(t + 1, 100), 23, 28
    for found, each in zip(render(patch, 1).samples.T, wanted, strict=True):
        assert found == pytest.approx(each + 0 * t, abs=1e-7)


def crossed(x):
    return feedback(lambda y: 0.5 * Split(x + y)[1]) + Split(x)[0]


def tapped(x):
    """An output leaves a loop that another goes round."""
    outputs = []
    y = feedback(lambda y: 0.5 * (outputs.append(Split(x + y)) or outputs[-1][0]))
    return y + outputs[-1][1]


PATCHES = {
    "chain": lambda: math.prod(sum_and_gap(*Phasor(300 + 50 * Split(noise())[1]))),
    "wide": lambda: mix(Split(Phasor(np.arange(1, 40) * 50)[1])[1]),
    "loop": lambda: crossed(noise()) + tapped(noise()),
    "wide loop": lambda: crossed(noise(6)) + tapped(noise(6)),
    "sum": lambda: sum(Split(sine(f))[1] for f in range(100, 900, 100)),
    "two sums": lambda: stack(
        *map(sum, zip(*(Phasor(f) for f in range(100, 700, 100)), strict=True))
    ),
    "voice": lambda: poly(lambda note: tapped(Phasor(note.freq)[1])),
    "oversampled": lambda: oversample(lambda x: math.prod(Split(x)[:2]), noise(), 2),
}


@pytest.mark.parametrize("name", PATCHES)
def test_every_plan_gives_the_same_sound(name):
    patch = PATCHES[name]()
    score = Score().note(0, 60, 1).note(0.01, 67, 1) if name == "voice" else None
    on_tape = taped(patch, score, 3000)
    assert on_tape.std() > 0.01
    assert on_tape == pytest.approx(plain(patch, score, 3000), abs=1e-9)
    assert np.array_equal(fused(patch, score, 3000), on_tape)


def test_a_loop_through_a_further_output():
    x = np.random.default_rng(0).uniform(-1, 1, 200)
    found = render(feedback(lambda y: 0.5 * Split(audio_in() + y)[1]), 200 / RATE, input=x)
    b = 0.375 * np.array([1, -1])
    assert found.samples[:, 0] == pytest.approx(signal.lfilter(b, [1, -0.75 - b[0], -b[1]], x))


def test_a_swap_keeps_the_state_behind_them():
    stream = Stream(Phasor(1000)[0])
    stream.read(64)
    stream.swap(Phasor(1000)[1], fade=0, keep=True)
    assert stream.read(64)[1:, 0] == pytest.approx(np.sin(np.arange(65, 128) * math.tau / 48))


class Pair(NamedTuple):
    a: float
    b: float


def helper(x):
    return x, x, x


def through_a_name(x):
    both = x, -x
    return both


def annotated(x) -> "tuple[float, float]":
    return (x, x)[::-1]


@pytest.mark.parametrize(
    ("function", "count"),
    [
        (lambda x: (x,), 1),
        (lambda x: (1, 2), 2),
        (lambda x: helper(abs(x)), 3),
        (lambda x: sum_and_gap(x, 1), 2),
        (lambda x: Pair(x, x), 2),
        (lambda x: (x, 0) if x > 0 else (0, x), 2),
        (through_a_name, 2),
        (annotated, 2),
        (lambda x: helper(x)[0], None),
        (lambda x: max((x, 1)), None),
    ],
)
def test_the_length_is_found_without_an_annotation(function, count):
    made = unit(function)(1)
    assert (len(made) if isinstance(made, tuple) else None) == count


def test_a_tuple_of_two_lengths_is_refused_with_its_line():
    @unit
    def uneven(x):
        if x > 0:
            return x, x
        return x, x, x

    with pytest.raises(PatchError, match=r"test_outputs.py, line \d+.*equally many"):
        render(uneven(noise())[0], 0.01)


def test_the_unit_is_named_when_only_a_further_output_blows_up():
    with pytest.raises(PatchError, match=r"^sum_and_gap .* blew up"):
        render(0.5 * sum_and_gap(1e308, -1e308)[1], 0.01)
