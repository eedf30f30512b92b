"""Each instrument and each voice of the band, played as people play. New ones join unasked."""

import dataclasses
import inspect

import mido
import numpy as np
import pytest
from measure import RATE, cents, click, key, mono, pitch, treble

import plectra
from plectra import PatchError, Score, Stream, poly, ramp, render, sine, where
from plectra.cli import pieces
from plectra.instruments import band, bass, cello, mallets, piano
from plectra.instruments.programs import DRUMMER, PLAYERS

SOLO = pieces.instruments()
# For each voice of the band, the program whose level changes most along the keyboard.
BY_TILT = sorted(PLAYERS.items(), key=lambda item: abs(item[1].tilt))
BAND = dict({player.voice: (f"program {n}", player) for n, player in BY_TILT}.values())
VOICES = SOLO | {name: x.sound for name, x in (BAND | {"kit": DRUMMER}).items()}

KEY, TURN, AT, END = 45, 0.28, 0.18, 0.26
"""Each gesture has a turn, whose note begins at 0. The gesture comes at AT, and a cut at END."""
FAINT = 1e-4
"""A velocity at which a new note's own attack hides nothing."""
AT_REST = {"bend": 0, "modulation": 0, "pressure": 0, "volume": 1, "mono": 0}


def slur(semitones, velocity=0.8):
    return lambda at: Score().control(0, "mono", 1).note(at, KEY + semitones, END - at, velocity)


def turn(name, *values):
    return lambda at: sum(Score().control(at + i / 200, name, x) for i, x in enumerate(values))


def jump(name, value):
    return lambda at: Score().set(at, name, value, glide=False)


GESTURES = {
    "a slur up an octave": slur(12),
    "a softer slur down a fifth": slur(-7, 0.4),
    "a trill": lambda at: Score().control(0, "mono", 1).note(at, KEY - 2, 0.03),
    "a wheel": turn("bend", 0.1, 0.3, 0.6, 1, 1.5, 2, 0),
    "vibrato": turn("modulation", 1),
    "aftertouch": turn("pressure", 1),
    "volume": turn("volume", 0.1),
    "a repeat that steals the voice": lambda at: Score().note(at, KEY, 0.01, FAINT),
    "the key let go": lambda at: Score(),
}


def take(patch, gestures, at):
    """For each gesture: the peak, and the peaks above 12 kHz just before AT and after it."""
    score, params = Score(), Stream(patch).params
    for i, (name, gesture) in enumerate(gestures.items()):
        one = Score().note(0, KEY, AT if name == "the key let go" else END) + gesture(at)
        one.control(END, "cut", 0)
        for control, value in AT_REST.items():
            one.control(TURN - 0.005, control, value)
        for word, setting in params.items():
            one.set(TURN - 0.005, word, setting.default, glide=False)
        score += one.shift(i * TURN)
    rows = mono(patch, TURN * len(gestures), score=score).reshape(len(gestures), -1)
    highs, (a, b, c) = treble(rows), (round(x * RATE) for x in (AT - 0.03, AT, END))
    return abs(rows).max(axis=1), highs[:, a:b].max(axis=1), highs[:, b:c].max(axis=1)


@pytest.mark.parametrize("name", VOICES)
def test_no_gesture_clicks(name):
    patch = poly(VOICES[name], voices=1)
    gestures = GESTURES | {word: jump(word, x.high) for word, x in Stream(patch).params.items()}
    peaks, before, after = take(patch, gestures, AT)
    allowed = np.maximum(1e-3 * peaks, 2 * before)
    if (after > allowed).any():  # a bright voice may have as much with no gesture in its course
        allowed = np.maximum(allowed, 2 * take(patch, gestures, 0)[2])
    assert not [each for each, is_click in zip(gestures, after > allowed, strict=True) if is_click]


@pytest.mark.parametrize("rate", [44100, 96000])
@pytest.mark.parametrize("voice", [piano, bass])
def test_a_leap_does_not_click_and_lands_on_the_keys_own_pitch(voice, rate):
    top = [(94, 108)] if voice is piano else []  # on C8, a bass's own harmonics pass 12 kHz
    for first, second in (28, 52), (60, 62), (72, 48), (84, 96), *top:
        score = Score().note(0, first, 0.35).note(0.3, second, 0.3)
        samples = mono(plectra.mono(voice), 0.55, rate, score=score)
        assert click(samples, 0.3, rate) < -60, (first, second)
        plain = mono(plectra.mono(voice), 0.2, rate, score=Score().note(0, second, 1))
        found, wanted = (pitch(x[-rate // 5 :], key(second), rate) for x in (samples, plain))
        assert abs(cents(found, wanted)) < 1.5, (first, second)


@pytest.mark.parametrize("program", [0, 33, 46])
def test_the_band_follows_the_pedal_and_the_sliders_of_a_file_without_a_click(program):
    def control(number, value):
        return mido.Message("control_change", control=number, value=value, time=5)

    messages = [
        *(mido.Message("program_change", program=program), control(64, 127)),
        *(
            mido.Message("note_on", note=KEY, velocity=100),
            mido.Message("note_off", note=KEY, time=15),
        ),
        *(control(11, 60), control(11, 127), control(7, 50), control(7, 127), control(10, 0)),
        *(control(1, 127), mido.Message("pitchwheel", pitch=8191, time=5)),
        *(mido.Message("note_on", note=KEY, velocity=1, time=5), control(64, 0)),
    ]
    mido.MidiFile(ticks_per_beat=50, tracks=[messages]).save("a.mid")  # 100 ticks a second
    patch, score = band("a.mid")
    left = render(patch, 0.8, score=score.set(0, "reverb", 0, glide=False)).samples[:, 0]
    assert click(left, 0.2) < -60
    assert abs(left[RATE // 2 :]).max() > 0.1 * abs(left).max()  # the pedal has held it


ALIKE = {piano, *map(SOLO.get, ["bell", "drums", "electric_piano", "fork", "xylophone"])}
ALIKE |= {x.voice for x in BAND.values() if x.voice.__module__ == mallets.__name__}
"""Keys and bars, which sound the same whoever strikes them."""
NAMES = {x.voice: name for name, x in BAND.items()} | {x: name for name, x in SOLO.items()}
PLAYED = {name: voice for voice, name in NAMES.items() if voice not in ALIKE}


@pytest.mark.parametrize("name", PLAYED)
def test_notes_on_one_key_are_not_in_phase(name):
    """If they were, the power of their sum would be as many times the sum of their powers."""
    count, rate = 48, 16000
    score = sum(Score().note(i / 8, 57, 0.1).control(i / 8 + 0.11, "cut", 0) for i in range(count))
    rows = mono(poly(PLAYED[name]), count / 8, rate, score=score).reshape(count, -1)
    assert (rows.sum(axis=0) ** 2).sum() < count / 8 * (rows**2).sum()


@pytest.mark.parametrize("name", ["cello", "choir", "clarinet", "flute", "organ"])
def test_the_powers_of_a_section_add_whatever_the_seed(name):
    def power(count, number, seed):
        score = sum(Score().note(0, number, 3, part=i) for i in range(count))
        return mono(poly(SOLO[name]), 3, 8000, score=score, seed=seed).var()

    for seed, number in enumerate([36, 48, 60, 72]):
        one, two, eight = 10 * np.log10([power(count, number, seed) for count in (1, 2, 8)])
        assert 5 < eight - one < 12 and two - one > -1, number


def test_a_section_follows_the_seed_and_not_the_block():
    score = sum(Score().note(0, 48, 1, part=i) for i in range(8)).control(0.1, "bend", 2)
    takes = [
        mono(poly(cello), 0.2, score=score, seed=x, block=y) for x, y in ((1, 64), (1, 37), (2, 64))
    ]
    assert np.array_equal(takes[0], takes[1])
    assert np.std(takes[0] - takes[2]) > 0.5 * np.std(takes[0])


@pytest.mark.parametrize("name", SOLO)
def test_no_value_of_a_note_or_a_param_is_a_blast(name):
    voice, score = SOLO[name], Score().note(0, 57, 1)
    words = list(inspect.signature(voice).parameters)[1:]

    def peak(value):
        def wild(note):
            moved = dict.fromkeys(["pitch", "modulation", "pressure"], value)
            note = dataclasses.replace(note, freq=220 * (1 + value), **moved)
            return voice(note, **dict.fromkeys(words, 0.5 + value))

        return abs(mono(poly(wild), 0.1, score=score)).max()

    rest = peak(0 * sine(1))
    for value in -1, 50, 1e30, -1e30, 1 / ramp(0), ramp(0) / ramp(0):
        try:
            assert peak(where(sine(40) > 0, value, 0)) < 10 * rest, value
        except PatchError as error:
            assert "blew up" in str(error)
