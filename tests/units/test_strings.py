import math

import numpy as np
import pytest
from measure import RATE, above, amplitudes, cents, key, mono, partial, rms

from plectra import decay, impulse, line, pluck, render, sine, string
from plectra.units.strings import tuning_coefficient

KEYS = key(np.arange(21, 109))


def test_the_books_tuning_coefficient():
    assert round(tuning_coefficient(0.55, math.tau * 1000 / 22050), 6) == 0.292495


@pytest.mark.parametrize("rate", [32000, 44100, 48000, 88200, 96000])
@pytest.mark.parametrize(("brightness", "seconds"), [(0, 4), (0.5, 4), (1, 4), (0.2, 1), (0.7, 20)])
def test_every_key_is_in_tune_and_decays_as_asked(rate, brightness, seconds):
    samples = render(pluck(KEYS, seconds, brightness), 1.5, rate=rate).samples
    freqs, decays = np.transpose(
        [partial(y, f, rate) for y, f in zip(samples.T, KEYS, strict=True)]
    )
    assert np.abs(cents(freqs, KEYS)).max() < 0.01
    assert decays == pytest.approx(seconds, rel=0.02)


def test_upper_partials_die_first_and_alike_at_any_rate():
    def tenth_partial(brightness, rate):
        return partial(mono(string(impulse(), 220, 4, brightness), 1, rate), 2200, rate, 240)[1]

    dull, middling, bright = times = [tenth_partial(each, 32000) for each in (0, 0.5, 1)]
    assert 8 * dull < 2 * middling < bright == pytest.approx(4)
    assert [tenth_partial(each, 96000) for each in (0, 0.5, 1)] == pytest.approx(times, rel=0.02)


def test_a_pluck_peaks_near_one_and_has_no_dc():
    samples = render(pluck(KEYS), 8).samples
    peaks = np.abs(samples).max(axis=0)
    assert 0.85 < np.median(peaks) < 1.15
    assert peaks.min() > 0.4
    assert peaks.max() < 1.6
    assert np.abs(samples[RATE:].mean(axis=0)).max() < 1e-4


def test_a_pluck_in_the_middle_has_no_even_harmonics():
    levels = amplitudes(mono(pluck(200, position=0.5), 0.5), 200 * np.arange(1, 7))
    assert levels[1::2].max() < 0.01 * levels[::2].min()


@pytest.mark.parametrize("start", [110, 880])
@pytest.mark.parametrize("motion", ["vibrato", "up", "down"])
def test_a_moving_string_does_not_click(start, motion):
    """The string is given only its fundamental, so a click is all that there is far above it."""
    ratio = {
        "vibrato": 1 + 0.03 * sine(6),
        "up": line([(0.5, 1), (1.5, 2)]),
        "down": line([(0.5, 1), (1.5, 0.5)]),
    }[motion]
    swell = (1 - decay(0.3)) ** 4 * decay(0.3)
    samples = mono(string(swell * sine(start), start * ratio, decay=20, brightness=0.5), 2)
    assert np.abs(above(samples, 8000)).max() < 1e-3 * np.abs(samples).max()
    assert rms(samples[-4800:]) > 0.1 * np.abs(samples).max()
    if motion != "vibrato":
        end = start * (2 if motion == "up" else 0.5)
        assert abs(cents(partial(samples[-24000:], end, periods=12)[0], end)) < 0.01
