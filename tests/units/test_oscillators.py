from fractions import Fraction

import numpy as np
import pytest
from measure import RATE, amplitudes, farthest, frames, mono, worst_spur
from scipy import stats

from plectra import buzz, impulse, line, noise, ramp, render, sine

T = np.arange(RATE) / RATE


@pytest.mark.parametrize("freq", [0, 0.1, 440, -440, 23999, 48000 * 7 + 100])
def test_sine_is_its_closed_form(freq):
    assert farthest(mono(sine(freq, 0.3), 1), np.sin(0.3 + 2 * np.pi * freq * T)) <= 2e-9


def test_sine_starts_at_zero_and_integrates_its_frequency():
    freq = 100 + 900 * T
    phase = 2 * np.pi * np.append(0, np.cumsum(freq)[:-1]) / RATE
    got = mono(sine(line([(0, 100), (1, 1000)])), 1)
    assert got[0] == 0
    assert farthest(got, np.sin(phase)) <= 1e-9


@pytest.mark.parametrize("rate", [44100, 96000])
@pytest.mark.parametrize("freq", [55.3, 1234.5, 2000.7])
@pytest.mark.parametrize("kind", ["sine", "buzz", "fm"])
def test_no_spur_is_above_180_db(kind, freq, rate):
    depth = 2 if freq < 1500 else 0.5  # so that the sidebands end below Nyquist
    patch = {"sine": sine(freq), "buzz": buzz(freq), "fm": sine(freq, depth * sine(freq))}[kind]
    wanted = [freq] if kind == "sine" else np.arange(kind == "buzz", rate / 2 / freq) * freq
    assert worst_spur(mono(patch, 2, rate), wanted, rate) < -180


@pytest.mark.parametrize(("freq", "count"), [(100, 1), (100, 20), (1000, 23), (-300, 5), (1e-4, 9)])
def test_buzz_is_the_mean_of_its_cosines(freq, count):
    wanted = np.cos(2 * np.pi * freq * np.outer(T, np.arange(1, count + 1))).mean(axis=1)
    assert farthest(mono(buzz(freq, count), 1), wanted) <= 1e-8


@pytest.mark.parametrize("freq", [30, 440, 5000, 15000])
def test_buzz_has_peak_one_no_dc_and_all_that_fits(freq):
    samples = mono(buzz(freq), 1)
    assert samples.max() == pytest.approx(1, abs=1e-9)
    assert abs(samples.mean()) < 1e-9
    levels = amplitudes(samples, freq * np.arange(1, max(RATE / 2 // freq - 1, 2)))
    assert levels == pytest.approx(levels[0], rel=1e-6)
    assert 1 / levels[0] == pytest.approx(RATE / 2 / freq - 0.5, abs=0.7)


def test_buzz_is_silent_from_nyquist_up():
    assert np.abs(render(buzz([24000, 30000, 1e6]), 0.1).samples).max() < 1e-9


def test_a_gliding_buzz_does_not_pop():
    """A pop as a harmonic came in would spread below the fundamental."""
    samples = mono(buzz(line([(0, 6000), (1, 3000)])), 1)
    spectrum = np.abs(np.fft.rfft(samples * np.hanning(RATE)))
    assert spectrum[:2000].max() < 1e-4 * spectrum.max()


@pytest.mark.parametrize("freq", [3, 100, -7])
def test_ramp(freq):
    assert np.array_equal(mono(ramp(freq), 1), np.arange(RATE) * freq % RATE / RATE)


@pytest.mark.parametrize("freq", [0, 1, 10, 441, 0.7])
def test_impulse(freq):
    samples = mono(impulse(freq), 3)
    wanted = np.ceil(np.arange(3 * freq) * RATE / freq - 1e-6) if freq else [0]
    assert np.array_equal(np.flatnonzero(samples), wanted)
    assert set(samples) == {0, 1}


def test_noise_is_uniform_white_and_independent():
    samples = render(noise(40), 1).samples
    assert stats.kstest(samples.ravel(), stats.uniform(-1, 2).cdf).pvalue > 1e-3
    shifted = [np.roll(samples[:, 0], lag) for lag in range(1, 20)]
    correlation = np.corrcoef([*samples.T, *shifted])
    assert np.abs(correlation - np.eye(len(correlation))).max() < 5 / np.sqrt(RATE)


def test_noise_follows_from_the_seed_and_the_structure():
    first = frames(noise(), 100)
    assert np.array_equal(first, frames(noise(), 100))
    assert np.array_equal(2 * first, frames(2 * noise(), 100))
    assert not np.any(first == frames(noise(), 100, seed=1))
    shared = noise()
    assert not frames(shared - shared, 100).any()
    assert frames(noise() - noise(), 100).all()


@pytest.mark.parametrize("bpm", [1, 7, 100, 133, 140, 175, 1000])
def test_a_clock_keeps_to_the_sample_at_any_tempo(bpm):
    period, seconds = Fraction(60 * RATE, bpm), 130
    wanted = [-(-beat * period // 1) for beat in range(int(seconds * RATE / period) + 1)]
    wanted = [frame for frame in wanted if frame < seconds * RATE]
    assert np.flatnonzero(mono(impulse(bpm / 60), seconds)).tolist() == wanted
    assert (1 + np.flatnonzero(np.diff(mono(ramp(bpm / 60), seconds)) < 0)).tolist() == wanted[1:]
