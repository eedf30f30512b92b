import numpy as np
import pytest
from measure import RATE, amplitudes, decibels, frames, mono

from plectra import PatchError, compressor, noise, render, sample, sine, stack, where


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


@pytest.mark.parametrize("envelope", [1, 0.2])
@pytest.mark.parametrize("freq", [20, 41, 110])
def test_a_hold_keeps_a_low_note_pure(freq, envelope):
    """`envelope` is what is left of the note after a second."""

    def distortion(hold):
        x = sample(np.sin(2 * np.pi * freq * (t := np.arange(2 * RATE) / RATE)) * envelope**t)
        levels = amplitudes(mono(compressor(x, 0.01, hold=hold), 2)[RATE:], freq * np.arange(1, 9))
        return np.linalg.norm(levels[1:]) / levels[0]

    assert distortion(0) > 0.01
    assert distortion(0.025) < (1e-5 if envelope == 1 else 0.005)


@pytest.mark.parametrize("hold", [0.01, 0.05, 0.3])
def test_the_release_begins_when_the_hold_has_run_out(hold):
    x = np.where(np.arange(RATE) < RATE // 2, np.cos(np.arange(RATE) * np.pi / 50), 0.01)
    gain = frames(compressor(1, hold=hold, sidechain=sample(x)), RATE)
    begins = np.flatnonzero(gain < gain[RATE // 2] * (1 + 1e-6))[-1] / RATE - 0.5
    assert begins == pytest.approx(hold, abs=0.0011)
    with pytest.raises(PatchError, match="compressor: hold must be at least 0"):
        compressor(sine(1), hold=-hold)
