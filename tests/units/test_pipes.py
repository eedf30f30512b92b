import numpy as np
import pytest
from measure import RATE, amplitudes, cents, click, key, mono, partial, pitch, rms

from plectra import bottle, drum, impulse, pipe, ramp, reed, render, where

KEYS = key(np.arange(28, 101))


@pytest.mark.parametrize("rate", [44100, 96000])
@pytest.mark.parametrize("closed", [False, True])
def test_pipes_are_in_tune(closed, rate):
    samples = render(pipe(impulse(), KEYS, 2, closed=closed), 1.2, rate=rate).samples
    freqs, decays = np.transpose(
        [partial(y, f, rate) for y, f in zip(samples.T, KEYS, strict=True)]
    )
    assert np.abs(cents(freqs, KEYS)).max() < 0.01
    assert decays == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize(
    "patch", [pipe(impulse(), 220, 2, closed=True), bottle(220), reed(0.9, 220)]
)
def test_a_closed_pipe_has_odd_harmonics_only(patch):
    levels = amplitudes(mono(patch, 1)[RATE // 2 :], 220 * np.arange(1, 9))
    assert levels[1::2].max() < 0.01 * levels[::2].max()


def test_an_open_pipe_has_them_all():
    levels = amplitudes(mono(pipe(impulse(), 220, 2), 0.3), 220 * np.arange(1, 7))
    assert levels.min() > 0.5 * levels.max()


@pytest.mark.parametrize("rate", [44100, 48000, 96000])
@pytest.mark.parametrize("pressure", [0.6, 0.8, 1])
def test_a_blown_pipe_speaks_in_tune(pressure, rate):
    samples = render(reed(pressure, KEYS), 3, rate=rate).samples[-rate:]
    freqs = np.array([pitch(y, f, rate) for y, f in zip(samples.T, KEYS, strict=True)])
    assert np.abs(cents(freqs, KEYS)).max() < 5
    assert samples.std(axis=0).min() > 0.2
    assert np.abs(samples.mean(axis=0)).max() < 0.01


@pytest.mark.parametrize(("before", "after"), [(147, 165), (147, 440), (440, 147), (880, 220)])
def test_a_reed_slurs_to_a_new_pitch_and_stays_on_its_lowest_mode(before, after):
    samples = mono(reed(0.8, where(ramp(1) < 0.4, before, after)), 0.9)
    assert abs(cents(pitch(samples[RATE // 2 :], after), after)) < 1
    assert amplitudes(samples[RATE // 2 :], after * np.arange(1, 8)).argmax() == 0
    steady = mono(reed(0.8, max(before, after)), 0.9)
    assert click(samples, 0.4) < click(steady, 0.4) + 6


def test_a_reed_needs_enough_breath():
    assert rms(mono(reed(0.2, 220), 2)[RATE:]) < 1e-4


def test_the_drum_loses_half_its_power_each_lap():
    """Ch. 6, Problem 12 (c)."""
    power = (render(drum(np.full(200, 100)), 0.15).samples ** 2).mean(axis=1)
    laps = power.reshape(-1, 480).mean(axis=1)[2:]
    assert laps[1:] / laps[:-1] == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize(("blend", "sign"), [(1, 1), (0, -1)])
def test_at_its_ends_the_drum_is_the_books_string_and_bottle(blend, sign):
    y = mono(drum(RATE / 100.5, blend), 0.1)
    assert y[500:] == pytest.approx(sign * (y[400:-100] + y[399:-101]) / 2, abs=1e-12)
