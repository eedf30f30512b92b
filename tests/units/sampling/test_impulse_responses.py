"""`convolve` with responses of other rates, of four channels, and of too much memory."""

import tracemalloc

import numpy as np
import pytest
import soxr
from measure import RATE, decibels, farthest, mono, response
from scipy import signal

from plectra import PatchError, Sound, convolve, impulse, mix, noise, pitch_shift, render, sample

DICE = np.random.default_rng(3)
RATES = [(44100, 48000), (48000, 44100), (96000, 48000), (8000, 48000), (44101, 192000)]
ABRUPT = {
    "first frame": np.eye(200)[0],
    "second frame": np.eye(200)[1],
    "fourth and last frame": np.eye(4)[3],
    "lowpass": 0.1 * 0.9 ** np.arange(200),
    "comb": np.eye(200)[0] + 0.7 * np.eye(200)[150],
}


@pytest.mark.parametrize(("own", "rate"), RATES)
@pytest.mark.parametrize("shape", ABRUPT)
def test_a_response_that_starts_abruptly_keeps_its_gain_at_each_frequency(shape, own, rate):
    got = mono(convolve(impulse(), Sound(ABRUPT[shape], own)), 0.05, rate)
    freqs = np.linspace(0, 0.88, 60) * min(own, rate) / 2
    error = decibels(response(got, freqs, rate) / response(ABRUPT[shape], freqs, own))
    assert abs(error).max() < 0.15
    assert abs(got).argmax() / rate - ABRUPT[shape].argmax() / own < 12 / min(own, rate)
    images = np.fft.rfftfreq(len(got), 1 / rate) > 0.65 * own
    assert abs(np.fft.rfft(got))[images].max(initial=0) < 0.05


def test_a_response_that_starts_quietly_is_not_moved():
    x = DICE.uniform(-1, 1, 3000) * np.append(np.full(1000, 1e-5), np.hanning(2000))
    wanted = soxr.resample(x, 44100, RATE, "VHQ") * 44100 / RATE
    assert farthest(mono(convolve(impulse(), Sound(x, 44100)), len(wanted) / RATE), wanted) < 1e-4


def test_the_channels_of_a_resampled_response_stay_in_time():
    taps = np.column_stack([np.eye(900)[1], np.eye(900)[601], np.zeros(900)])
    left, right, silent = render(convolve(impulse(), Sound(taps, 96000)), 0.02).samples.T
    freqs = np.linspace(100, 18000, 20)
    lag = np.exp(-2j * np.pi * freqs * 600 / 96000)
    assert response(right, freqs) / response(left, freqs) == pytest.approx(lag, abs=0.02)
    assert not silent.any()


def test_true_stereo():
    x, taps = DICE.uniform(-1, 1, (900, 2)), DICE.uniform(-1, 1, (301, 4))
    ll, lr, rl, rr = signal.fftconvolve(x[:, [0, 0, 1, 1]], taps, axes=0).T
    got = render(convolve(sample(x), taps), 1200 / RATE).samples
    assert farthest(got, np.column_stack([ll + rl, lr + rr])) < 1e-10
    assert convolve(noise(), taps).channels == convolve(noise(4), taps).channels == 4


@pytest.mark.parametrize(
    "make",
    [
        lambda: convolve(noise(1600), np.ones(480000)),
        lambda: convolve(noise(1600), Sound(np.ones(10000), 1000)),
        lambda: pitch_shift(noise(16000), -12),
    ],
)
def test_too_much_for_memory_is_refused_before_any_is_taken(make):
    patch = mix(make())
    tracemalloc.start()
    try:
        with pytest.raises(PatchError, match=r"(convolve|pitch_shift) .* more than 8 GiB"):
            render(patch, 0.01)
        assert tracemalloc.get_traced_memory()[1] < 1 << 24
    finally:
        tracemalloc.stop()
