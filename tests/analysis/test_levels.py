import math

import numpy as np
import pytest
from meters import ebur128

from plectra import PatchError, Sound
from plectra.analysis import loudness, true_peak


def tone(seconds, db, rate=48000, freq=1000):
    return 10 ** (db / 20) * np.sin(2 * np.pi * freq * np.arange(round(seconds * rate)) / rate)


@pytest.mark.parametrize("rate", [4000, 22050, 44100, 48000, 192000])
def test_a_full_scale_sine_in_one_channel_reads_minus_three(rate):
    assert loudness(Sound(tone(1, 0, rate, 997), rate)) == pytest.approx(-3.01, abs=0.06)


def test_quiet_stretches_are_gated_out():
    levels = [(3, -72), (3, -36), (30, -23), (3, -36), (3, -72)]
    samples = np.concatenate([tone(*each) for each in levels])
    assert loudness(Sound(np.c_[samples, samples], 48000)) == pytest.approx(-23, abs=0.1)


@pytest.mark.parametrize(("channels", "rate"), [(1, 8000), (2, 44100), (4, 48000), (6, 96000)])
def test_it_agrees_with_ffmpeg(channels, rate):
    noise = np.random.default_rng(0).uniform(-0.3, 0.3, (3 * rate, channels))
    swell = np.linspace(0, 1, len(noise))[:, None] ** 3
    Sound(noise * swell * np.linspace(0.3, 1, channels), rate).save("noise.wav")
    assert loudness("noise.wav") == pytest.approx(ebur128("noise.wav")[0], abs=0.1)


def test_silence_and_short_sounds():
    for samples in np.zeros(0), np.zeros(5), np.zeros((48000, 2)):
        assert (loudness(Sound(samples, 48000)), true_peak(Sound(samples, 48000))) == (-math.inf, 0)
    assert loudness(Sound(tone(1, -80), 48000)) == -math.inf
    assert loudness(Sound(tone(0.05, -20), 48000)) == pytest.approx(-23, abs=0.1)
    assert true_peak(Sound([0.5], 48000)) == 0.5


@pytest.mark.parametrize("place", [100.5, 16383.3, 16384.25, 19900.4])
def test_a_peak_between_samples_is_found_wherever_it_is(place):
    pulse = -0.7 * np.sinc(0.8 * (np.arange(20000) - place))
    assert true_peak(Sound(np.c_[0.1 * pulse, pulse], 48000)) == pytest.approx(0.7, rel=0.002)


@pytest.mark.parametrize("measure", [loudness, true_peak])
def test_samples_that_are_not_finite_are_refused(measure):
    with pytest.raises(PatchError, match="not finite"):
        measure(Sound([0, math.nan], 48000))
