import numpy as np
import pytest
from measure import RATE, decibels, frames, mono

from plectra import compressor, noise, render, sample, sine, stack, where


def curve(db, threshold, ratio, knee):
    """Giannoulis, Massberg and Reiss's static curve, all in dB."""
    over = db - threshold
    within = db + (1 / ratio - 1) * (over + knee / 2) ** 2 / (2 * knee or 1)
    return np.select([2 * over < -knee, 2 * over > knee], [db, threshold + over / ratio], within)


@pytest.mark.parametrize(("ratio", "knee"), [(1, 0), (4, 0), (2, 6), (100, 24)])
def test_the_static_curve(ratio, knee):
    db = np.linspace(-60, 20, 321)
    x = 10 ** (db / 20) * (-1) ** np.arange(len(db))
    y = frames(compressor(sample(x), 0.1, ratio, 0, 0, knee=knee), len(x))
    assert y == pytest.approx(np.sign(x) * 10 ** (curve(db, -20, ratio, knee) / 20), rel=1e-9)


@pytest.mark.parametrize("attack", [0.001, 0.01, 0.1])
@pytest.mark.parametrize("freq", [220, 3000])
def test_a_tone_is_judged_by_its_peaks_at_any_attack(freq, attack):
    """A sine is on average 6 dB below its peak, and the release works on that for half a cycle."""
    slack = 0.75 * decibels(2) * np.log(1000) / 0.2 / (2 * freq)
    y = mono(compressor(sine(freq), attack=attack), 0.5)[-4800:]
    assert -15 <= decibels(np.abs(y).max()) < -15 + slack


@pytest.mark.parametrize("rate", [44100, 96000])
@pytest.mark.parametrize(("attack", "release"), [(0.01, 0.2), (0.1, 0.02)])
def test_the_cut_comes_and_goes_in_its_times(attack, release, rate):
    t = np.arange(1, rate // 2 + 1) / rate
    key = sample(np.repeat([1, 0.01], len(t)))
    gain = mono(compressor(1, 0.1, 4, attack, release, sidechain=key), 1, rate)
    cut = np.concatenate([1 - 0.001 ** (t / attack), 0.001 ** (t / release)])
    assert np.abs(decibels(gain) + 15 * cut).max() < 1e-6


@pytest.mark.parametrize("channels", [2, 5])
def test_all_channels_share_the_gain_of_the_loudest(channels):
    x = np.random.default_rng(0).uniform(-1, 1, (500, channels))
    db = decibels(np.abs(x).max(axis=1, keepdims=True))
    gain = 10 ** ((curve(db, -20, 4, 0) - db) / 20)
    own = compressor(sample(x), attack=0, release=0)
    keyed = compressor(1, attack=0, release=0, sidechain=sample(x))
    y = render(stack(own, keyed), len(x) / RATE).samples
    assert y == pytest.approx(np.hstack([gain * x, gain]))


def test_below_the_threshold_no_sample_changes():
    x = 0.09 * noise()
    assert np.array_equal(mono(compressor(x), 0.1), mono(x, 0.1))


def test_the_gain_never_passes_one():
    def wild():
        return where(noise() > 0, 1e3, 1e-3) * noise()

    gain = mono(compressor(1, wild(), wild(), wild(), wild(), knee=wild(), sidechain=wild()), 0.5)
    assert 0 <= gain.min() < 0.5 and gain.max() <= 1
