import numpy as np
import pytest
from measure import decibels, rms

from plectra import PatchError, Sound, impulse, modal, render
from plectra.analysis import modes

RATE = 22050
GLASS = np.array([[440, 1210, 2900, 7000], [2, 1, 0.3, 0.05], [0.5, 0.3, 0.2, 0.3]])


def ringing(freqs, decays, gains, phases=0, seconds=1):
    t = np.arange(round(seconds * RATE))[:, None] / RATE
    return (gains * 0.001 ** (t / decays) * np.sin(2 * np.pi * freqs * t + phases)).sum(axis=1)


def hiss(count):
    return np.random.default_rng(0).normal(size=count)


def assert_found(samples, wanted, within, count=20):
    found = modes(Sound(samples, RATE), count)
    assert found.freqs == pytest.approx(wanted[0], rel=within / 100)
    assert found.decays == pytest.approx(wanted[1], rel=within)
    assert found.gains == pytest.approx(wanted[2], rel=within)


def test_it_finds_the_modes_that_there_are_and_no_more():
    assert_found(ringing(*GLASS), GLASS, 0.01)


def test_count_keeps_those_of_most_energy():
    assert_found(ringing(*GLASS), GLASS[:, :3], 0.01, count=3)


def test_modal_plays_them_again():
    samples = ringing(*GLASS)
    found = modes(Sound(samples, RATE))
    again = render(modal(impulse(), found.freqs, found.decays, found.gains), 1, rate=RATE)
    assert decibels(rms(again.samples[:, 0] - samples) / rms(samples)) < -50


def test_noise_hum_dc_and_a_late_strike_are_left_out():
    late = np.pad(ringing(*GLASS, phases=[1, 4, 2, 6]), (9000, 0))
    hum = 0.01 * np.sin(2 * np.pi * 50 / RATE * np.arange(len(late)))
    assert_found(late + 0.01 * hiss(len(late)) + hum + 0.2, GLASS, 0.05)


def test_silence_before_and_after_is_left_out():
    assert_found(np.pad(ringing(*GLASS, seconds=0.4), 9000), GLASS, 0.01)


def test_modes_that_beat_are_told_apart():
    close = np.array([[440, 441, 443, 900, 903], [2, 3, 1, 1, 0.8], [0.3, 0.2, 0.3, 0.1, 0.1]])
    samples = ringing(*close, phases=[0, 1, 0, 1, 4], seconds=2)
    assert_found(samples + 1e-4 * hiss(len(samples)), close, 0.02)


def test_channels_cannot_cancel():
    left, right = ringing(*GLASS), -ringing(*GLASS[:, :2])
    assert_found(np.c_[left, right], [*GLASS[:2], GLASS[2] * [1, 1, 0.5**0.5, 0.5**0.5]], 0.01)


def test_a_slow_attack_is_not_a_second_mode():
    samples = ringing(440, np.array([2, 0.1]), np.array([0.5, -0.5]))
    assert_found(samples, [[440], [2], [0.5]], 0.01)


def test_a_steady_tone_has_a_very_long_decay():
    found = modes(Sound(ringing(440, np.inf, np.array([0.5])), RATE))
    assert [*found.freqs, *found.gains] == pytest.approx([440, 0.5], rel=1e-3)
    assert found.decays[0] > 1000


@pytest.mark.parametrize(
    ("samples", "count", "message"),
    [
        (np.zeros(1000), 20, "modes: the sound is silent"),
        (hiss(RATE), 20, "modes: nothing in the sound rings"),
        (np.cumsum(hiss(RATE)) / 300, 20, "modes: nothing in the sound rings"),
        ([0, 1.0, 0], 20, "modes: nothing in the sound rings"),
        (hiss(100), 0, "modes: count must be at least 1, got 0"),
    ],
)
def test_what_has_no_modes_is_refused(samples, count, message):
    with pytest.raises(PatchError, match=message):
        modes(Sound(samples, RATE), count)
