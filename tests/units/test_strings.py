import math

import numpy as np
import pytest
from measure import RATE, above, amplitudes, cents, click, key, mono, partial, rms

from plectra import (
    PatchError,
    analysis,
    bottle,
    decay,
    drum,
    impulse,
    line,
    param,
    pipe,
    pluck,
    ramp,
    reed,
    render,
    sine,
    string,
    where,
)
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


def step(before, after, at=0.3):
    return where(ramp(0.5) < at / 2, before, after)


def soft_blow():
    return (1 - decay(0.005)) ** 4 * decay(0.005)


RINGING = {
    "pluck": lambda freq: pluck(freq, brightness=0.3),
    "string": lambda freq: string(soft_blow(), freq),
    "pipe": lambda freq: pipe(soft_blow(), freq, 4, closed=True),
    "bottle": lambda freq: bottle(freq, 4, 0.3),
}


@pytest.mark.parametrize("rate", [32000, 44100, 96000])
@pytest.mark.parametrize("name", RINGING)
def test_a_step_in_pitch_does_not_click_and_soon_lands_exactly(name, rate):
    pairs = [(28, 30), (28, 52), (40, 28), (60, 60.1), (60, 96), (72, 36), (84, 83), (84, 96)]
    before, after = key(np.transpose(pairs))
    rows = render(RINGING[name](step(before, after)), 1.4, rate=rate).samples.T
    for row, freq in zip(rows, after, strict=True):
        assert click(row, 0.3, rate) < -60, freq
        later = row[round((0.315 + 4 / freq) * rate) :]
        assert abs(cents(partial(later, freq, rate, periods=16)[0], freq)) < 0.02, freq
        assert rms(later[: rate // 20]) > 0.1 * rms(row[rate // 4 :][: rate // 20]), freq


@pytest.mark.parametrize(
    "moved", [{"decay": (4, 0.05)}, {"brightness": (0.5, 0)}, {"brightness": (0, 1)}]
)
def test_nor_does_a_step_in_the_losses(moved):
    given = {name: step(*values) for name, values in moved.items()}
    for row in render(string(soft_blow(), [41, 220, 1000], **given), 0.5).samples.T:
        assert click(row, 0.3) < -80


@pytest.mark.parametrize("unit", [pluck, bottle, lambda freq: reed(0.8, freq)])
def test_a_signal_that_rests_gives_the_samples_of_a_number(unit):
    freqs = [49, 440, 1280]  # the last is half way between two lengths of the line
    moving, steady = (render(unit(x), 0.1).samples for x in (freqs + 0 * sine(1), freqs))
    assert np.array_equal(moving, steady)


def test_a_string_whose_params_rest_is_still_a_fixed_filter():
    freq, seconds = param("freq", 1000), param("decay", 2)
    poles, _ = analysis.poles_and_zeros(lambda x: string(x, freq, seconds))
    assert np.abs(poles - 1000 ** (-1 / (2 * RATE)) * np.exp(2j * np.pi * 1000 / RATE)).min() < 1e-9


@pytest.mark.parametrize(
    ("unit", "argument", "ends"),
    [
        *((unit, "freq", (16, 14000)) for unit in (pluck, bottle, drum)),
        (lambda freq: pluck(freq, 1e6, 1), "freq", (16, 14000)),
        (lambda freq: bottle(freq, 1e-4), "freq", (16, 14000)),
        (lambda freq: reed(0.8, freq), "freq", (16, 14000)),
        (reed, "pressure", (0, 1)),
        (pluck, "decay", (1e-3, 1e3)),
        (bottle, "brightness", (0, 1)),
        (pluck, "position", (0, 1)),
    ],
)
def test_no_course_of_an_argument_is_a_blast(unit, argument, ends):
    def peak(value):
        return np.abs(mono(unit(**{"freq": 220, argument: value}), 0.2)).max()

    usual = 220 if argument == "freq" else 0.7
    wild = 0, -1, 1e30, 1 / ramp(0), -1 / ramp(0), ramp(0) / ramp(0)
    courses = [where(sine(30) > 0, value, usual) for value in wild]
    courses += [where(sine(speed) > 0, *ends[::-1]) for speed in (8, 150, 9000)]
    for course in courses:
        try:
            assert peak(course) < 10 * peak(usual)
        except PatchError as error:
            assert "blew up" in str(error)
