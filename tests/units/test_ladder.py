import numpy as np
import pytest
from measure import RATE, amplitudes, cents, impulse_response, mono, pitch, response, rms

from plectra import ladder, noise, ramp, render, saw, sine, where


@pytest.mark.parametrize("rate", [44100, 96000])
@pytest.mark.parametrize(("cutoff", "resonance"), [(100, 0), (1000, 0.9), (15000, 0.5)])
def test_a_quiet_sound_meets_the_analog_ladder_through_the_bilinear_transform(
    cutoff, resonance, rate
):
    freqs = np.geomspace(10, 20000, 30)
    s = 1j * np.tan(np.pi * freqs / rate) / np.tan(np.pi * cutoff / rate)
    y = 1e6 * impulse_response(lambda x: ladder(1e-6 * x, cutoff, resonance, 3), rate // 4, rate)
    assert response(y, freqs, rate) == pytest.approx(3 / ((1 + s) ** 4 + 4 * resonance), abs=1e-6)


@pytest.mark.parametrize("rate", [44100, 48000, 96000])
@pytest.mark.parametrize("cutoff", [55, 440, 2990, 4430, 5000])
def test_past_a_resonance_of_one_it_sings_at_the_cutoff_by_itself(cutoff, rate):
    start = 0.1 + 200 / cutoff
    y = render(ladder(0, cutoff, [1.05, 1.2, 1.5, 4, 1000]), start + 0.5, rate=rate).samples
    for sung in y[round(start * rate) :].T:
        assert rms(sung) > 0.05
        assert abs(cents(pitch(sung, cutoff, rate), cutoff)) < 3


def test_up_to_a_resonance_of_one_silence_stays_silent():
    assert not render(ladder(0, 1000, [0, 0.99, 1]), 0.1).samples.any()


def test_drive_turns_a_sine_towards_a_square():
    harmonics = np.array([1, 2, 3, 5])
    levels = amplitudes(mono(ladder(sine(50), 20000, drive=100), 1), 50 * harmonics)
    assert levels == pytest.approx(4 / np.pi / harmonics * (harmonics % 2), abs=0.002)


@pytest.mark.parametrize(
    "cutoff",
    [where(noise() > 0, 30, 1e5), where(ramp(200) > 0.5, 300, 1e5), 12000 + 12000 * sine(3000)],
)
def test_it_is_bounded_under_any_sweep_and_then_dies_away(cutoff):
    is_on = ramp(1) < 0.5
    for x in saw(100), 100 * noise(), 10 * sine(22000):
        y = mono(ladder(is_on * x, where(is_on, cutoff, 2000), is_on * (1 + noise())), 0.6)
        assert 0.3 < np.abs(y).max() <= 2
        assert np.abs(y[round(0.51 * RATE) :]).max() < 1e-9
