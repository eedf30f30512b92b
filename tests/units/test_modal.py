import numpy as np
import pytest
from measure import RATE, above, impulse_response, key, mono, rms
from scipy import signal

from plectra import Score, impulse, line, modal, noise, poly, render, sample, sine, where

FREQS, DECAYS, GAINS = np.array(
    [[30, 440, 443, 5000, 22000], [9, 1, 2, 0.1, 0.01], [1, 2, -3, 4, 5]]
)


def ringing(freqs, decays, gains, count, rate=RATE):
    t = np.arange(count)[:, None] / rate
    return (gains * 0.001 ** (t / decays) * np.sin(2 * np.pi * freqs * t)).sum(axis=1)


@pytest.mark.parametrize("rate", [44100, 96000])
def test_an_impulse_starts_each_mode_at_its_gain(rate):
    y = impulse_response(lambda x: modal(x, FREQS, DECAYS, GAINS), 9000, rate)
    assert y == pytest.approx(ringing(FREQS, DECAYS, GAINS, 9000, rate), abs=1e-5)


@pytest.mark.parametrize("modes", [2, 5])
def test_each_channel_strikes_modes_of_its_own(modes):
    x = np.random.default_rng(0).uniform(-0.01, 0.01, (2000, 2))
    y = render(modal(sample(x), FREQS[:modes], 0.5), len(x) / RATE).samples
    wanted = signal.lfilter(ringing(FREQS[:modes], 0.5, 1, len(x)), 1, x, axis=0)
    assert y == pytest.approx(wanted, abs=1e-6)


def test_in_a_voice_the_modes_follow_the_note():
    ratios = np.array([1, 2.76, 5.4, 8.93])
    patch = poly(lambda note: modal(impulse(), note.freq * ratios, 0.5 / ratios, note.velocity))
    y = mono(patch, 0.1, score=Score().note(0, 60, 1, 0.5).note(0, 108, 1, 0.25))
    low = ringing(key(60) * ratios, 0.5 / ratios, 0.5, len(y))
    high = ringing(key(108) * ratios[:3], 0.5 / ratios[:3], 0.25, len(y))
    assert y == pytest.approx(low + high, abs=1e-5)


def test_a_mode_above_nyquist_is_silent():
    assert not mono(modal(noise(), [24000, 30000, 47000, 1e6], 1), 0.1).any()
    assert not mono(modal(noise(), 40000 + 9000 * sine(50), 1), 0.1).any()


def test_a_mode_that_passes_nyquist_leaves_without_a_click():
    y = mono(modal(impulse(), line([(0, 20000), (0.2, 28000)]), 10), 0.2)
    assert rms(y[4000:4700]) > 0.6 and np.abs(y[5100:]).max() < 1e-6
    audible = y - np.pad(above(y, 18000), 255)
    assert np.abs(audible[600:-600]).max() < 0.01


def test_no_movement_gives_a_mode_energy():
    freq = where(noise() > 0, 100, 20000)
    assert np.abs(mono(modal(impulse(), freq, 1e9 * noise() + 1e9), 1)).max() <= 1 + 1e-9
