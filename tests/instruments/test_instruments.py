import functools
import inspect

import numpy as np
import pytest
from measure import (
    RATE,
    above,
    amplitudes,
    cents,
    decibels,
    farthest,
    key,
    mono,
    partial,
    pitch,
    rms,
)

import plectra.instruments
from plectra import PatchError, Score, Stream, param, poly
from plectra.cli import pieces

NAMES = list(pieces.instruments())
PITCHED = [name for name in NAMES if name != "drums"]
KEYS = range(28, 101, 6)  # E1 to E7


@functools.cache
def note(name, number, velocity=0.8, seconds=1.5):
    patch = poly(getattr(plectra.instruments, name))
    return mono(patch, None, score=Score().note(0, number, seconds, velocity))


def centroid(samples):
    spectrum = np.abs(np.fft.rfft(samples * np.hanning(len(samples))))
    return spectrum @ np.fft.rfftfreq(len(samples), 1 / RATE) / spectrum.sum()


@pytest.mark.parametrize("name", [name for name in PITCHED if name != "piano"])
def test_in_tune(name):
    """The piano is stretched, and test_struck.py measures each of its keys."""
    for number in KEYS:
        samples, freq = note(name, number)[: round(1.5 * RATE)], key(number)
        if name == "choir":  # the middle of its vibrato
            power = np.abs(np.fft.rfft(samples * np.hanning(len(samples)))) ** 2
            freqs = np.fft.rfftfreq(len(samples), 1 / RATE)
            found = np.average(freqs, weights=power * (abs(freqs / freq - 1) < 0.1))
        else:
            found = pitch(samples, freq)
        assert abs(cents(found, freq)) < 5, number


def test_all_are_about_as_loud():
    levels = [rms(note(name, number)[: RATE // 2]) for name in PITCHED for number in KEYS]
    levels.append(np.median([rms(note("drums", number)[: RATE // 2]) for number in KEYS]))
    assert np.abs(decibels(np.array(levels) / 0.035)).max() < 2


@pytest.mark.parametrize("name", NAMES)
def test_no_dc_no_click_and_an_end(name):
    for number in KEYS:
        samples = note(name, number)
        assert abs(samples.mean()) < 0.01 * rms(samples), number
        assert len(samples) < 4 * RATE
        assert abs(samples[0]) < 0.2 * np.abs(samples).max()
        if name != "drums" and number < 60:
            assert np.abs(above(samples, 15000)[RATE // 4 :]).max() < 1e-4, number


@pytest.mark.parametrize("name", NAMES)
def test_a_harder_note_is_louder_and_brighter(name):
    soft, hard = (note(name, 57, velocity)[: RATE // 4] for velocity in (0.3, 1))
    assert rms(hard) > 2 * rms(soft)
    assert centroid(hard) > 1.08 * centroid(soft)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("chord", [[40, 47, 52, 56, 59, 64], [60, 64, 67, 72, 76, 79]])
def test_a_loud_chord_of_six_does_not_clip(name, chord):
    score = Score()
    for number in chord:
        score.note(0, number, 1, 1)
    assert np.abs(mono(poly(getattr(plectra.instruments, name)), 1, score=score)).max() < 1


@pytest.mark.parametrize("name", ["guitar", "harp", "bass"])
def test_a_strings_upper_partials_die_first(name):
    times = [partial(note(name, 57), 220 * k, periods=24 * k)[1] for k in (1, 3, 8)]
    assert times[0] > times[1] > 1.5 * times[2]


def test_brass_brightens_with_its_attack():
    samples = note("brass", 57)
    assert centroid(samples[2400:3600]) > 1.5 * centroid(samples[:1200])


def test_a_clarinets_even_harmonics_are_weak():
    levels = amplitudes(note("clarinet", 57)[RATE // 2 : RATE], 220 * np.arange(1, 7))
    assert levels[1::2].max() < 0.1 * levels[::2].min()


def test_a_forks_clang_dies_first():
    early, late = (amplitudes(note("fork", 69)[at : at + 4800], [440, 2757.5]) for at in (0, RATE))
    assert early[1] > 0.1 * early[0]
    assert late[1] < 1e-3 * late[0]


def test_an_electric_guitar_sustains():
    samples = note("electric_guitar", 52, seconds=12)
    assert rms(samples[11 * RATE : 12 * RATE]) > 0.5 * rms(samples[:RATE])


def test_the_choirs_vowel_morphs():
    score = Score().note(0, 45, 2).set(1, "vowel", 2)
    samples = mono(poly(plectra.instruments.choir), 2, score=score)
    ah, ee = (amplitudes(samples[at : at + 4800], [330, 770, 2200]) for at in (24000, 72000))
    assert ah.argmax() == 1
    assert ee.argmin() == 1


@pytest.mark.parametrize("name", NAMES)
def test_each_param_is_a_keyword_that_takes_its_place(name):
    voice, score = getattr(plectra.instruments, name), Score().note(0, 50, 0.1)
    params = Stream(poly(voice)).params
    assert set(params) == set(list(inspect.signature(voice).parameters)[1:])
    plain = mono(poly(voice), 0.1, score=score)
    for word, setting in params.items():
        turned = Score().set(0, word, setting.high, glide=False) + score
        wanted = mono(poly(voice), 0.1, score=turned)
        assert rms(wanted - plain) > 0.01 * rms(plain)
        for given in setting.high, param("own", 99):  # a signal is held at the edge
            patch = poly(functools.partial(voice, **{word: given}))
            assert word not in Stream(patch).params
            assert farthest(mono(patch, 0.1, score=score), wanted) <= 1e-9


@pytest.mark.parametrize(
    ("given", "message"),
    [(2, "position must be from 0.05 to 0.5, got 2"), ("near", "position must be a number")],
)
def test_a_bad_keyword_is_named(given, message):
    with pytest.raises((PatchError, TypeError), match=message):
        poly(lambda note: plectra.instruments.guitar(note, position=given))
