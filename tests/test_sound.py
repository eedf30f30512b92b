"""`Sound` as a value: its arithmetic, its pickles and its player in a notebook."""

import base64
import io
import operator
import pickle
import re

import numpy as np
import pytest
import soundfile
from measure import RATE, farthest, mono
from sound_files import smpl, wav, written

from plectra import (
    PatchError,
    Signal,
    Sound,
    audio_in,
    convolve,
    granular,
    noise,
    render,
    sample,
    sampler,
)

X, Y = np.random.default_rng(0).uniform(0.1, 0.9, (2, 48, 2))
A, B = Sound(X, RATE), Sound(Y, RATE)


def heard(patch):
    assert isinstance(patch, Signal)
    return render(patch, 0.001).samples


@pytest.mark.parametrize(
    "name", ["add", "sub", "mul", "truediv", "mod", "pow", "lt", "le", "gt", "ge"]
)
def test_arithmetic_with_a_sound_on_either_side_is_a_signal(name):
    apply = getattr(operator, name)
    for other, values in (0.5, 0.5), (2, 2), ([0.3, 0.6], [0.3, 0.6]), (B, Y), (sample(Y), Y):
        assert farthest(heard(apply(A, other)), apply(X, values)) < 1e-12
        assert farthest(heard(apply(other, A)), apply(values, X)) < 1e-12


def test_signs_sums_and_matrices():
    swap = [[0, 1], [1, 0]]
    for patch, wanted in (-A, -X), (+A, X), (abs(Sound(-X, RATE)), X), (sum([A, B]), X + Y):
        assert np.array_equal(heard(patch), wanted)
    assert np.array_equal(heard(A @ swap), X[:, ::-1])
    assert np.array_equal(heard(swap @ A), X[:, ::-1])


def test_numpy_still_works_on_the_samples():
    for other in Y, np.float64(0.5), np.float32(0.5), np.int64(2), np.array([1, 2]):
        for got in A * other, other * A, np.multiply(A, other):
            assert type(got) is np.ndarray
            assert np.array_equal(got, X * other)
    assert np.asarray(A) is A.samples
    assert {A: 1}[A] == 1
    assert (A == B) is False


def pickled_earlier(**state):
    """A new instance of `plectra.sound.Sound`, and then the attributes that it had."""
    return b"\x80\x02cplectra.sound\nSound\n)\x81" + pickle.dumps(state, 2)[2:-1] + b"b."


def test_a_sound_that_an_earlier_version_pickled_opens_whole():
    ramp = np.arange(8.0)[:, None]
    first = pickle.loads(pickled_earlier(samples=ramp, rate=RATE))
    second = pickle.loads(pickled_earlier(samples=ramp, rate=RATE, _loop=(2, 5)))
    assert (first.rate, first.samples.tolist()) == (RATE, ramp.tolist())
    assert mono(sample(first, loop=True), 10 / RATE).tolist() == [*range(8), 0, 1]
    assert mono(sample(second, loop=True), 10 / RATE).tolist() == [0, 1, 2, 3, 4, 2, 3, 4, 2, 3]


def test_a_pickle_keeps_the_direction_of_a_loop():
    sound = Sound.load(written("a.wav", wav(np.arange(8) / 8, smpl(2, 4, kind=1))))
    again = pickle.loads(pickle.dumps(sound))
    assert (8 * mono(sample(again, loop=True), 9 / RATE)).tolist() == [0, 1, 2, 3, 4, 3, 2, 3, 4]


@pytest.mark.parametrize(
    ("samples", "wanted", "words"),
    [
        ([[2.0], [-1], [0.5]], [1, -0.5, 0.25], "(turned down by 6.0 dB here, as it would clip)"),
        ([[0.3, 0.3, 0], [0, 0, 0.9]], [0.2, 0.3], "(its 3 channels are mixed down to one here)"),
        ([np.inf, 0.5, np.nan], [0, 0.5, 0], "(samples that are not finite are silent here)"),
        ([1.0, -1.0], [1, -1], "&gt;"),
    ],
)
def test_the_notebooks_player_says_what_it_changes(samples, wanted, words):
    html = Sound(samples, 8000)._repr_html_()
    data = base64.b64decode(re.search('base64,(.*?)"', html)[1])
    assert soundfile.read(io.BytesIO(data))[0] == pytest.approx(wanted, abs=1e-4)
    assert html.endswith(words)


@pytest.mark.parametrize(
    "use",
    [
        lambda x: sampler({60: x}),
        sample,
        lambda x: Sound(x, RATE),
        lambda x: granular(x, 0),
        lambda x: convolve(noise(), x),
        lambda x: render(audio_in(), 1, input=x),
    ],
)
def test_a_list_of_recordings_is_not_frames(use):
    for ragged in (
        [X, Y[:9]],
        [X.ravel()] * 2,
        [[1, 2], [3]],
        [1, [2, 3]],
        [A, B],
        ["a.wav", "b.wav"],
        [X, A, 1],
    ):
        with pytest.raises(PatchError, match="must be one recording"):
            use(ragged)


def test_a_long_index_is_not_printed_whole():
    with pytest.raises(IndexError, match=r"no channel \[0, 1, 2, 3, 4, 5, \.\.\.\] in a signal"):
        noise(2)[list(range(9000))]
