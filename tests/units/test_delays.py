import functools

import numpy as np
import pytest
from measure import RATE, frames, impulse_response, mono, response
from scipy import signal

import plectra
from plectra import (
    allpass,
    comb,
    delay,
    fractional_delay,
    impulse,
    inverse_comb,
    line,
    moorer,
    param,
    render,
    sample,
    sine,
)

X = np.random.default_rng(1).uniform(-1, 1, 6000)
LENGTHS = [1, 2, 3, 7, 8, 9, 31, 32, 33, 100, 1433]


def taps(*pairs):
    found = np.zeros(max(at for at, _ in pairs) + 1)
    for at, value in pairs:
        found[at] += value
    return found


FILTERS = {
    "delay": (lambda x, t: delay(x, t), lambda n: (taps((n, 1)), [1])),
    "comb": (lambda x, t: comb(x, t, 0.9), lambda n: ([1], taps((0, 1), (n, -0.9)))),
    "pipe": (lambda x, t: comb(x, t, -0.9), lambda n: ([1], taps((0, 1), (n, 0.9)))),
    "damped": (
        lambda x, t: comb(x, t, 0.9, 0.3),
        lambda n: ([1, -0.3], taps((0, 1), (1, -0.3), (n, -0.9 * 0.7))),
    ),
    "inverse": (lambda x, t: inverse_comb(x, t, 0.8), lambda n: (taps((0, 1), (n, -0.8)), [1])),
    "allpass": (
        lambda x, t: allpass(x, t, 0.7),
        lambda n: (taps((0, 0.7), (n, 1)), taps((0, 1), (n, 0.7))),
    ),
}


@functools.cache
def by_lfilter(name, length):
    return signal.lfilter(*FILTERS[name][1](length), X)


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("rate", [44100, 48000])
@pytest.mark.parametrize(
    "lengths", [*([n] for n in LENGTHS), LENGTHS, range(5, 50), range(40, 999, 9)]
)
def test_equal_to_lfilter(name, rate, lengths):
    unit = FILTERS[name][0]
    got = render(unit(sample(X), np.array(lengths) / rate), len(X) / rate, rate=rate).samples
    wanted = np.stack([by_lfilter(name, n) for n in lengths], axis=1)
    assert np.abs(got - wanted).max() < 1e-9


def test_no_delay_at_all():
    assert np.array_equal(frames(delay(sample(X), 0), len(X)), X)


@pytest.mark.parametrize("samples", [0.3, 1.5, 2.25, 100.7])
def test_a_delay_between_samples(samples):
    y = impulse_response(lambda x: delay(x, samples / RATE), 200)
    assert response(y, 200) == pytest.approx(np.exp(-2j * np.pi * 200 * samples / RATE), abs=1e-4)
    assert np.abs(np.fft.rfft(y)).max() <= 1 + 1e-12


@pytest.mark.parametrize("channels", [1, 40])
def test_a_moving_delay_is_the_doppler_effect(channels):
    t = np.arange(RATE) / RATE
    moved = delay(sine(np.full(channels, 300)), 0.01 + 0.005 * sine(3))
    wanted = np.sin(2 * np.pi * 300 * (t - 0.01 - 0.005 * np.sin(2 * np.pi * 3 * t)))
    assert np.abs(render(moved, 1).samples - wanted[:, None])[1000:].max() < 1e-6


def test_a_moving_delay_reaches_as_far_as_its_param_or_longest():
    assert mono(delay(impulse(), param("time", 2.5, 0, 3)), 3).argmax() == 2.5 * RATE
    assert mono(delay(impulse(), param("time", 2.5), longest=2), 3).argmax() == 2 * RATE


def phase_delay(y, fraction):
    return -np.angle(response(y, fraction * RATE)[0]) / (2 * np.pi * fraction)


def test_the_books_allpass_errors():
    y = impulse_response(lambda x: fractional_delay(x, 0.5), 100)
    assert round(phase_delay(y, 0.05) - 0.5, 4) == 0.0031
    assert round(phase_delay(y, 0.2) - 0.5, 4) == 0.0546


@pytest.mark.parametrize(("order", "samples"), [(1, 0.1), (1, 1.4), (2, 1.1), (2, 2), (2, 2.6)])
def test_fractional_delay_is_an_allpass_with_that_delay(order, samples):
    y = impulse_response(lambda x: fractional_delay(x, samples, order), 1000)
    assert np.abs(np.fft.rfft(y)) == pytest.approx(1)
    assert phase_delay(y, 0.001) == pytest.approx(samples, abs=1e-5 if order == 1 else 1e-9)


def test_moorers_settings():
    """At his rate of 25 kHz, with each comb an odd number of samples long."""
    wet = np.zeros(len(X))
    lengths = 1251, 1401, 1525, 1701, 1801, 1951
    for n, g in zip(lengths, [0.24, 0.26, 0.28, 0.29, 0.30, 0.32], strict=True):
        wet += signal.lfilter(
            taps((n, 1), (n + 1, -g)), taps((0, 1), (1, -g), (n, -0.83 * (1 - g))), X
        )
    wet = signal.lfilter(taps((0, 0.7), (150, 1)), taps((0, 1), (150, 0.7)), wet)
    assert frames(moorer(sample(X)), len(X), 25000) == pytest.approx(0.9 * X + 0.1 * wet, abs=1e-3)


@pytest.mark.parametrize(
    "time",
    [
        param("time", 2),
        plectra.smooth(param("time", 2, 0, 3), 0.1),
        plectra.steps([2, 1.5], impulse(0.1)),
        plectra.line([(0, 2), (5, 2)]),
        plectra.clip(1e9 * plectra.follower(1), 2, 2),
        120 / param("bpm", 60),
    ],
)
def test_a_moving_delay_finds_its_own_length(time):
    assert mono(delay(impulse(), time), 2.5).argmax() == 2 * RATE


def test_an_allpass_whose_gain_falls_from_one_lets_out_no_burst():
    gain = line([(0, -0.999), (2, -0.999), (2, 0)])
    assert abs(mono(allpass(sine(1000), 0.001, gain), 2.1)).max() < 8.01


def test_a_fractional_delay_that_leaps_from_end_to_end_stays_bounded():
    samples = sample([0, 1e6], loop=True)
    assert abs(frames(fractional_delay(sample(X), samples), len(X))).max() <= 2
