import functools
import itertools

import numpy as np
import pytest
from measure import RATE, decibels, key, mono, pitch, rms
from scipy import signal

from plectra import Score, poly
from plectra.instruments import drums

GENERAL_MIDI = range(35, 82)


@functools.cache
def kit():
    """A second of each key, by its number."""
    score = Score()
    for number in range(128):
        score.note(number, number, 0.01).control(number + 0.98, "cut", 1)
    return mono(poly(drums), 128, score=score).reshape(128, RATE)


def power(number):
    return np.abs(np.fft.rfft(kit()[number])) ** 2  # a bin to a Hz


def middle(number):
    """The frequency that has half of the energy below it."""
    total = np.cumsum(power(number))
    return np.searchsorted(total, total[-1] / 2)


def length(number):
    """Seconds, until 99% of the energy has gone."""
    total = np.cumsum(kit()[number] ** 2)
    return np.searchsorted(total, 0.99 * total[-1]) / RATE


def test_every_key_sounds_and_one_outside_the_kit_is_a_tom():
    assert np.abs(kit()).max(axis=1).min() > 0.05
    for number, freq in (20, 60), (84, key(84)):
        assert pitch(kit()[number, RATE // 5 : -RATE // 5], freq) == pytest.approx(freq, rel=1e-3)


@pytest.mark.parametrize(
    ("numbers", "low", "high"),
    [
        ((35, 36), 45, 100),  # bass drums
        ((41, 43, 45, 47, 48, 50), 80, 200),  # toms
        (range(60, 67), 190, 600),  # bongos, congas and timbales
        ((56, 67, 68, 76, 77), 500, 1300),  # bells and blocks
        ((39, 58, 71, 72, 73, 74, 75), 1000, 3200),  # clap, vibraslap, whistles, guiros and claves
        ((49, 51, 52, 53, 55, 57, 59), 2500, 7500),  # cymbals
        ((42, 44, 46, 54, 69, 70, 80, 81), 5000, 12000),  # hats, shakers and triangles
    ],
)
def test_each_kind_lies_where_it_should(numbers, low, high):
    assert all(low < middle(number) < high for number in numbers), [*map(middle, numbers)]


@pytest.mark.parametrize(
    "rising", [(41, 43, 45, 47, 48, 50), (61, 60), (64, 63), (66, 65), (68, 67), (77, 76), (79, 78)]
)
def test_a_high_one_is_above_a_low_one(rising):
    assert all(middle(a) < middle(b) for a, b in itertools.pairwise(rising))


@pytest.mark.parametrize(("short", "long"), [(42, 46), (62, 63), (71, 72), (73, 74), (80, 81)])
def test_an_open_one_outlasts_a_closed_one(short, long):
    assert length(long) > 2.5 * length(short)


def test_a_snare_has_a_skin_and_wires():
    for number in 38, 40:
        shares = power(number) / power(number).sum()
        assert shares[150:260].sum() > 0.3 and shares[1500:].sum() > 0.15


@pytest.mark.parametrize("number", [58, 74])
def test_what_rattles_or_is_scraped_has_strokes(number):
    envelope = np.abs(signal.hilbert(kit()[number]))
    strokes = np.abs(np.fft.rfft(envelope))[15:200]
    assert 20 < 15 + strokes.argmax() < 60 and strokes.max() > 5 * np.median(strokes)


def test_no_two_of_the_kit_are_the_same():
    def picture(number):
        cells = np.abs(signal.stft(kit()[number] / rms(kit()[number]), nperseg=4096)[2])
        return np.maximum(decibels(cells + 1e-9), -35)

    pictures = [*map(picture, GENERAL_MIDI)]
    for a, b in itertools.combinations(pictures, 2):
        assert np.abs(a - b)[np.maximum(a, b) > -35].mean() > 2
