import functools
import tempfile
from pathlib import Path

import mido
import numpy as np
import pytest
from measure import RATE, above, amplitudes, decibels, key, rms

from plectra import Score, Stream, render
from plectra.instruments import band

TURN = RATE  # frames for each note


def song(path, notes):
    """Each of (channel, program, key) has a second, is held for 0.6 s, and is then cut off."""
    file = mido.MidiFile(ticks_per_beat=50)
    track = file.add_track()
    for channel, program, number in notes:
        message = functools.partial(mido.Message, channel=channel)
        track.append(message("program_change", program=program))
        track.append(message("note_on", note=number, velocity=100))
        track.append(message("note_off", note=number, time=60))
        track.append(message("control_change", control=120, time=35))
        track.append(message("control_change", control=120, time=5))
    file.save(path)
    return path


@functools.cache
def played(*notes):
    with tempfile.TemporaryDirectory() as folder:
        patch, score = band(song(Path(folder, "a.mid"), notes))
    score.set(0, "reverb", 0, glide=False)
    return render(patch, len(notes), score=score).samples[:, 0].reshape(-1, TURN)


def programs():
    return played(*((0, program, 57) for program in range(128)))


def test_every_program_sounds_and_none_is_far_louder_or_softer():
    levels = decibels(np.array([rms(each) for each in programs()]))
    assert np.abs(levels - np.median(levels))[:112].max() < 12
    assert levels.min() > np.median(levels) - 20


def is_a3(samples):
    """Whether its lowest line is at 220 Hz, within the sixth of a semitone that a section spans."""
    power = np.abs(np.fft.rfft(samples * np.hanning(len(samples)), RATE)) ** 2  # a bin for each Hz
    line = np.arange(213, 228)
    stands_out = power[line].sum() > max(0.9 * power[40:320].sum(), 1e-3 * power.sum())
    return stands_out and abs(np.average(line, weights=power[line]) / 220 - 1) < 0.01


def test_every_program_that_has_a_pitch_is_at_its_key():
    for program in {*range(112)} - {14, 47}:  # a bell and a drum have other partials
        assert is_a3(programs()[program, : TURN // 2]), program


def test_a_click_a_noise_or_another_key_would_not_pass_for_that_pitch():
    t = np.arange(TURN // 2) / RATE
    a3, *others = (
        sum(np.sin(2 * np.pi * k * key(number) * t) / k for k in range(1, 9))
        for number in (57, 45, 56.7, 58, 69)
    )
    others += [t == 0.25, np.random.default_rng(0).normal(size=len(t))]
    assert is_a3(a3) and not any(map(is_a3, others))


@pytest.mark.parametrize(
    ("family", "sustains"),
    [
        ([*range(0, 16), *range(24, 29), *range(104, 109), 45, 46], False),
        ([*range(16, 24), *range(40, 45), *range(48, 55), *range(56, 88), 109, 110, 111], True),
    ],
)
def test_what_is_struck_dies_away_and_what_is_blown_or_bowed_does_not(family, sustains):
    for program in family:
        early, late = (rms(programs()[program, at : at + 4800]) for at in (1200, 23000))
        assert (late > 0.6 * early) if sustains else (late < 0.85 * early), program


def test_the_families_have_voices_of_their_own():
    """Pianos, strings, choir, brass, reeds, flute, leads and a pad."""
    chosen = [0, 4, 40, 48, 52, 56, 65, 68, 71, 73, 80, 81, 89]
    shapes = np.abs(np.fft.rfft(programs()[chosen], axis=1))[:, 300:]  # above the fundamental
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    assert (shapes @ shapes.T - np.eye(len(chosen))).max() < 0.98


def test_the_leads_are_a_square_and_a_sawtooth():
    square, saw = (amplitudes(programs()[each, 2400:7200], [220, 440, 660]) for each in (80, 81))
    assert square / square[0] == pytest.approx([1, 0, 1 / 3], abs=0.05)
    assert saw[1] > 0.25 * saw[0]


def test_the_overdriven_guitar_has_no_alias_to_speak_of():
    numbers = 52, 64, 76, 88
    for number, samples in zip(numbers, played(*((0, 30, each) for each in numbers)), strict=True):
        part = samples[4800:28800]
        power = np.abs(np.fft.rfft(part * np.kaiser(len(part), 14))) ** 2
        harmonic = np.fft.rfftfreq(len(part), 1 / RATE) / key(number)
        between = abs(harmonic - np.round(harmonic)) > 0.15
        assert power[between].sum() < 1e-5 * power.sum(), number


def test_the_drums_of_gs_beyond_general_midis_keys_are_not_toms():
    shaker, tom = played((9, 0, 82), (9, 0, 50))
    assert rms(above(shaker, 3000)) > 0.8 * rms(shaker) and rms(above(tom, 3000)) < 0.2 * rms(tom)


def test_a_part_is_its_channel_until_its_voice_changes():
    path = song("a.mid", [(3, 40, 60), (9, 0, 36), (3, 73, 60), (3, 40, 60), (1, 40, 60)])
    assert [note.part for note in band(path)[1].notes] == [3, 9, 16, 3, 1]
    assert [note.part for note in Score.from_midi(path).notes] == [3, 9, 3, 3, 1]


@pytest.mark.parametrize(
    ("name", "had"),
    [
        ("position", [6, 7, *range(24, 40), *range(104, 109)]),
        ("drive", [29, 30, 31]),
        ("vowel", [*range(40, 45), *range(48, 55), *range(88, 96)]),
        ("brightness", range(0, 128, 5)),
    ],
)
def test_a_program_keeps_the_params_that_it_was_released_with(name, had):
    for program in had:
        assert name in Stream(band(song("a.mid", [(0, program, 60)]))[0]).params, program
