"""`batch`: each example is its own render, whether or not the examples share lanes."""

import os
import signal
import threading

import numpy as np
import pytest
from catalogue import SOURCES, UNITS, build

from plectra import (
    PatchError,
    Score,
    Unit,
    anywhere,
    audio_in,
    chorus,
    compressor,
    decay,
    delay,
    feedback,
    hall,
    impulse,
    lowpass,
    mix,
    noise,
    pan,
    param,
    pluck,
    poly,
    prepare,
    probe,
    ramp,
    saw,
    sine,
    stack,
)

X = param("x", 1, 0.7, 1.3)
VALUES = np.linspace(0.7, 1.3, 35)


class Nosy(Unit):
    count: float = 0.0

    def tick(self, x):
        if anywhere(x > 0):
            self.count += 1
        return self.count


class Counting(Unit):
    count: float = 0.0

    def tune(self, x):
        self.count += 1

    def tick(self):
        return self.count


def is_in_lanes(synth):
    return any(synth._groups.values())


def check(synth, seconds, values=VALUES, some=(0, 17, 34)):
    got = synth.batch(seconds, params={"x": values})
    assert got.shape == (len(values), round(seconds * synth.rate), synth.channels)
    for i in some:
        assert np.array_equal(got[i], synth.render(seconds, params={"x": values[i]}, seed=i))


@pytest.mark.parametrize("name", [*UNITS, *SOURCES])
def test_every_unit_gives_each_example_the_bits_that_it_has_alone(name):
    for scale in X, 1 + 0.1 * (ramp(90 * X) < 0.5):
        patch = X * build(name, lambda _, value, scale=scale: value * scale)
        check(prepare(patch), 0.03, VALUES[::8], [0, 3])


@pytest.mark.parametrize(
    ("make", "has_lanes"),
    [
        (lambda: pan(lowpass(saw(110 * X), 900) * decay(1), X - 1), True),
        (lambda: stack(pluck(220 * X, trigger=impulse(40)), 0, sine(5)), True),
        (lambda: feedback(lambda y: sine(300, 9 * X * y)), True),  # chaos, where every bit tells
        (lambda: feedback(lambda y: noise() + 0.5 * X * delay(y, 0.002)), True),
        (lambda: probe(X * mix(sine([1, 2, 3, 4, 5])), "level"), True),
        (lambda: chorus(compressor(pan(noise(), 0.3) * X)), True),
        (lambda: pluck(220, trigger=impulse(90 * X)), False),
        (lambda: hall(X * impulse()), True),
        (lambda: sum(sine(100 * k * X) * decay(1 / k) for k in range(1, 8)), True),
        (lambda: stack(mix(pluck(X * np.linspace(200, 900, 13))), noise(5)), True),
        (lambda: feedback(lambda y: X * noise(4) + 0.5 * y + 0.2 * delay(y, 0.002)), True),
        (lambda: X * mix(noise(40)), False),
        (lambda: Nosy(sine(90 * X)), False),
        (lambda: Counting(impulse(90 * X)), False),
    ],
)
def test_examples_share_lanes_only_where_that_changes_nothing(make, has_lanes):
    check(synth := prepare(make()), 0.051)
    assert is_in_lanes(synth) == has_lanes


def test_a_batch_of_sines_is_the_closed_form_in_either_dtype_and_on_any_cores():
    synth = prepare(param("gain", 1) * sine(100 * X), rate=8000)
    wanted = 0.5 * np.sin(2 * np.pi * 100 * VALUES[:, None, None] * np.arange(8808)[:, None] / 8000)
    params = {"x": VALUES, "gain": 0.5}
    alone = synth.batch(1.101, params=params, workers=1)
    assert np.abs(alone - wanted).max() < 1e-9
    assert np.array_equal(synth.batch(1.101, params=params, workers=3), alone)
    singles = synth.batch(1.101, params=params, dtype="float32")
    assert singles.dtype == "float32"
    assert np.array_equal(singles, alone.astype("float32"))


@pytest.mark.parametrize("count", [2, 20])
def test_each_example_has_its_own_input_and_seed(count):
    synth, random = prepare(audio_in(2)[::-1] + 0.1 * noise()), np.random.default_rng(0)
    inputs = [random.uniform(-1, 1, (700 * i + 1, 1 + i % 2)) for i in range(count)]
    seeds = random.integers(-(2**62), 2**62, count)
    got = synth.batch(0.2, inputs=inputs, seeds=seeds, dtype="float32")
    assert is_in_lanes(synth) == (count > 2)
    for each, given, seed in zip(got, inputs, seeds, strict=True):
        assert np.array_equal(each, np.float32(synth.render(0.2, input=given, seed=seed)))


def test_each_example_has_its_own_score():
    synth = prepare(poly(lambda note: pluck(note.freq)) * X)
    scores = [Score().note(0.001 * i, 50 + i, 0.01) for i in range(6)]
    got = synth.batch(0.05, scores=scores, params={"x": [1.2]}, workers=2)
    for i, score in enumerate(scores):
        assert np.array_equal(got[i], synth.render(0.05, score=score, params={"x": 1.2}, seed=i))


def test_one_example_or_none_or_no_time():
    synth = prepare(X * noise())
    assert synth.batch(0.01, params={"x": 1}).shape == (1, 480, 1)
    assert synth.batch(0.01, seeds=[]).shape == (0, 480, 1)
    assert synth.batch(0, seeds=range(9)).shape == (9, 0, 1)


@pytest.mark.parametrize("workers", [1, 3])
def test_the_first_example_that_blows_up_is_named(workers):
    synth, values = prepare(sine(9) / (X - 1)), np.full(80, 1.1)
    values[[41, 70]] = 1
    with pytest.raises(PatchError, match=r"batch: example 41: .*test_batches.py.* blew up"):
        synth.batch(0.01, params={"x": values}, workers=workers)
    check(synth, 0.01, VALUES + 0.001 * (VALUES < 1.2))


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"params": {"x": [1, 1, 1]}, "seeds": [1, 2]}, PatchError, "'x' has 3, seeds has 2"),
        ({"params": {"y": [1, 1]}}, PatchError, "no param 'y'"),
        ({"params": {"x": [1, 2]}}, PatchError, "param 'x': the value must be from 0.7 to 1.3"),
        ({"params": {"x": [1, np.nan]}}, PatchError, "param 'x' must be finite"),
        ({"params": {"x": np.ones((2, 2))}}, PatchError, "param 'x' must be a number or a 1-D"),
        ({"seeds": range(10**12)}, PatchError, "1000000000000 examples .* GiB of memory"),
        ({"seeds": 5}, TypeError, "seeds must be a list with one for each example"),
        ({"seeds": [0.5]}, PatchError, "seeds must be a whole number"),
        ({"scores": Score()}, TypeError, "scores must be a list with one for each example"),
        ({"scores": iter([])}, TypeError, "scores must have a length"),
        ({"scores": [Score(), "C4"]}, TypeError, "example 1: score must be a Score"),
        ({"dtype": "int16"}, PatchError, "dtype must be"),
        ({"dtype": "fast"}, PatchError, "dtype must be"),
        ({"workers": 0}, PatchError, "workers must be at least 1"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, error, words):
    with pytest.raises(error, match=words):
        prepare(sine(X)).batch(1, **arguments)


def test_a_missing_or_bad_input_is_refused():
    synth = prepare(audio_in())
    with pytest.raises(PatchError, match="so pass inputs"):
        synth.batch(1)
    with pytest.raises(PatchError, match="example 6: input must be finite"):
        synth.batch(0.01, inputs=[[0.0]] * 6 + [[np.inf]])


@pytest.mark.skipif(os.name != "posix", reason="needs SIGINT")
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_a_batch_and_leaves_no_thread(workers):
    synth = prepare(mix(noise(64)) * X)
    check(synth, 0.001)
    before, handler = (
        threading.active_count(),
        signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    timer = threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT])
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            synth.batch(100, seeds=range(99), workers=workers, dtype="float32")
    finally:
        timer.join()
        signal.signal(signal.SIGINT, handler)
    assert threading.active_count() <= before
    check(synth, 0.001)
