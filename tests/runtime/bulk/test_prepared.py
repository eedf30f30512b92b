"""`prepare`: every call starts from silence, and has the samples of `render`."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest
from catalogue import SOURCES, UNITS, build

from plectra import (
    Array,
    PatchError,
    Score,
    Sound,
    Table,
    Unit,
    audio_in,
    decay,
    delay,
    feedback,
    hall,
    limiter,
    noise,
    oversample,
    param,
    phrase,
    pitch_shift,
    pluck,
    poly,
    prepare,
    render,
    sine,
    stack,
)
from plectra.instruments import drums, piano, violin
from plectra.runtime import reuse

SCALE = 1.0
HISS = np.random.default_rng(0).uniform(-0.1, 0.1, (9000, 2))


class Tape(Unit):
    memory: Array = Array(50, np.arange(50))
    at: int = 0

    def tick(self, x):
        y = self.memory[self.at]
        self.memory[self.at] = x
        self.at = (self.at + 1) % 50
        return y


@pytest.mark.parametrize("name", [*UNITS, *SOURCES])
def test_no_unit_remembers_an_earlier_call(name):
    patch = build(name)
    synth = prepare(patch)
    synth.render(0.07, seed=1)
    assert np.array_equal(synth.render(0.06, seed=2), render(patch, 0.06, seed=2))


@pytest.mark.parametrize(
    "voice",
    [
        piano,
        violin,
        drums,
        lambda note: Tape(noise()) * note.value("level", 1) * decay(0.1),
        lambda note: feedback(lambda y: pluck(note.freq, 0.1) + 0.5 * delay(y, 0.01)),
    ],
)
def test_no_voice_remembers_an_earlier_call(voice):
    patch, score = poly(voice, 6), phrase("C2 [D2 F#2] C3,E3,G3", bpm=900)
    synth = prepare(patch)
    crowd = phrase("C2,D2,E2,F2,G2,A2,B2,C3 D2,E3 F2", bpm=900).control(0.01, "bend", 2)
    synth.render(0.3, score=crowd, seed=5)
    assert np.array_equal(synth.render(0.4, score=score), render(patch, 0.4, score=score))


def test_render_uses_a_plan_again_only_for_the_same_patch(monkeypatch):
    class Scaled(Unit):
        shape: Table

        def tick(self, x):
            return SCALE * self.shape[0] * x

    def peak(gain=1, value=1, voices=2, default=1):
        def voice(note):
            return Scaled(gain * param("x", default) * note.gate, shape=Table([value]))

        return render(poly(voice, voices), 0.05, score=phrase("C4,E4")).samples[-1, 0]

    with mock.patch.object(reuse, "planned", wraps=reuse.planned) as planning:
        assert [peak() for _ in range(4)] == [2] * 4
        assert planning.call_count == 1
    for _ in range(3):
        assert (peak(gain=2), peak(value=3), peak(default=4), peak(voices=1)) == (4, 6, 8, 1)
    assert [peak() for _ in range(2)] == [2] * 2
    monkeypatch.setitem(globals(), "SCALE", 5.0)
    assert peak() == 10


def test_the_channels_of_a_vocoder_forget_their_phases():
    patch = pitch_shift(audio_in(2), 3)
    synth = prepare(patch)
    synth.render(0.2, input=HISS[::-1])
    assert np.array_equal(synth.render(0.3, input=HISS), render(patch, 0.3, input=HISS))


def test_params_hold_from_the_first_sample_and_for_one_call():
    synth, time = prepare(sine(param("freq", 100)), rate=8000), np.arange(800)[:, None] / 8000
    for params, freq in ({"freq": 250}, 250), (None, 100):
        sound = synth.render(0.1, params=params)
        assert sound.rate == 8000
        assert np.abs(sound.samples - np.sin(2 * np.pi * freq * time)).max() < 1e-9


def test_a_score_glides_from_the_value_given_and_the_tail_ends_as_in_render():
    def tone(default):
        return sine(param("freq", default, smooth=0.05)) * decay(0.2)

    score = Score().set(0, "freq", 500)
    got = prepare(tone(100)).render(score=score, params={"freq": 300})
    assert np.array_equal(got, render(tone(300), score=score))


def test_threads_do_not_disturb_each_other():
    patch = hall(pluck(param("freq", 100, 50, 900)))
    synth = prepare(patch)

    def one(i):
        return synth.render(0.2, params={"freq": 100 + i}, seed=i).samples

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(one, range(24)))
    assert all(np.array_equal(each, one(i)) for i, each in enumerate(together))


def test_it_pickles_with_a_unit_that_cannot_be_imported():
    class Twice(Unit):
        def tick(self, x):
            return 2 * x

    synth = prepare(Twice(noise()), rate=8000)
    copy = pickle.loads(pickle.dumps(synth))
    assert repr(copy) == "<Prepared at 8000 Hz, 1 channel>"
    assert np.array_equal(
        copy.render(0.1, seed=3), 2 * render(noise(), 0.1, rate=8000, seed=3).samples
    )


def test_a_call_that_blows_up_names_the_unit_and_spoils_no_other():
    synth = prepare(feedback(lambda y: 1 / param("x", 1) + 0.5 * y))
    with pytest.raises(PatchError, match=r"/.*test_prepared.py.* blew up"):
        synth.render(0.1, params={"x": 0})
    assert synth.render(0.1).samples[-1, 0] == 2


@pytest.mark.parametrize(
    ("params", "error", "words"),
    [
        ({"frq": 1}, PatchError, "no param 'frq' .did you mean 'freq'"),
        ({"freq": 5000}, PatchError, "param 'freq': the value must be from 0 to 900"),
        ({"freq": [1, 2]}, TypeError, "param 'freq': the value must be a number"),
        ([220], TypeError, "params must be a dict"),
    ],
)
def test_bad_params_are_refused(params, error, words):
    with pytest.raises(error, match=words):
        prepare(sine(param("freq", 1, 0, 900))).render(1, params=params)


@pytest.mark.parametrize("dtype", ["float16", "float32", "float64"])
@pytest.mark.parametrize("frames", [0, 1, 40, 9000])
def test_process_lines_up_with_its_input_and_keeps_its_dtype(dtype, frames):
    given = HISS[:frames].astype(dtype)
    got = prepare(limiter(audio_in(2))).process(given)
    assert got.dtype == dtype
    assert np.array_equal(got, given)


def test_process_reads_an_array_of_any_layout():
    synth, singles = prepare(audio_in(2)), HISS.astype("float32")
    askew = np.frombuffer(b"x" + singles.tobytes(), "float32", offset=1).reshape(-1, 2)
    for each in singles[::-3, ::-1], np.asfortranarray(HISS), askew, singles.astype(">f4"):
        assert np.array_equal(synth.process(each), each)


def test_process_takes_out_a_latency_that_follows_from_a_param():
    class Late(Unit, latency=lambda frames: frames):
        def tick(self, x, frames):
            return x

    frames = param("frames", 10, 0, 100)
    synth = prepare(Late(delay(audio_in(), frames / 48000), frames))
    for params in None, {"frames": 70}:
        assert np.allclose(synth.process(HISS[:, 0], params=params), HISS[:, :1], atol=1e-12)


def test_process_spreads_or_averages_channels_and_takes_a_sound():
    tone = np.hanning(2000) * np.sin(np.arange(2000) / 9)
    wide = prepare(oversample(lambda x: x, audio_in(2), 4)).process(tone)
    assert np.abs(wide - tone[:, None]).max() < 1e-3
    narrow = prepare(stack(audio_in()), rate=8000)
    assert np.array_equal(narrow.process(Sound(HISS, 8000)), HISS.mean(axis=1, keepdims=True))
    assert narrow.process([0, 1]).dtype == "float64"


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (HISS.T, r"\.T turns it round"),
        ([0, np.nan], "must be finite"),
        (Sound(HISS, 8000), "make it with rate=8000"),
    ],
)
def test_process_refuses(samples, words):
    with pytest.raises(PatchError, match=words):
        prepare(audio_in(2)).process(samples)
