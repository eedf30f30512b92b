import operator

import numpy as np
import pytest
from measure import RATE, frames, mono, partial

from plectra import (
    PatchError,
    delay,
    feedback,
    impulse,
    midi_to_hz,
    mix,
    noise,
    render,
    sample,
    sine,
    stack,
)

RANDOM = np.random.default_rng(2)
A, B = RANDOM.uniform(0.1, 3, (2, 200))


@pytest.mark.parametrize(
    "name", ["add", "sub", "mul", "truediv", "pow", "mod", "lt", "le", "gt", "ge"]
)
def test_operators_are_numpys(name):
    def apply(a, b):
        return 1.0 * getattr(operator, name)(a, b)

    row = np.array([0.5, A[0], 2.0])
    assert frames(apply(sample(A), sample(B)), 200) == pytest.approx(apply(A, B), rel=1e-14)
    assert frames(apply(2, sample(-B)), 200) == pytest.approx(apply(2, -B), rel=1e-14)
    assert frames(apply(sample(-A), 3), 200) == pytest.approx(apply(-A, 3), rel=1e-14)
    for order in lambda a, b: apply(a, b), lambda a, b: apply(b, a):
        got = render(order(row, sample(A)), 200 / RATE).samples
        assert got == pytest.approx(order(row, A[:, None]), rel=1e-14)


def test_equality_is_sample_by_sample():
    counting = sample([1, 2, 3])
    assert list(frames(counting == 2, 3)) == [0, 1, 0]
    assert list(frames(counting != 2, 3)) == [1, 0, 1]


def test_signs():
    assert np.array_equal(frames(abs(-sample(A - 1)), 200), abs(A - 1))
    assert np.array_equal(frames(-(+sample(A)), 200), -A)


def test_channels():
    bank = stack(np.arange(40), sine(0) + 40, [41, 42])
    assert bank.channels == 43
    for index in 0, -1, slice(2, 39, 3), [40, 3, 3]:
        assert np.array_equal(render(bank[index], 0.01).samples[5], np.arange(43)[index].ravel())
    assert frames(mix(bank), 5) == pytest.approx(sum(range(43)))
    assert [each.channels for each in noise(3)] == [1, 1, 1]
    with pytest.raises(IndexError, match="no channel 43 in a signal of 43"):
        bank[43]


def test_an_array_is_copied():
    freqs = np.array([100.0, 200.0])
    patch = sine(freqs)
    freqs[:] = 0
    assert render(patch, 0.01).samples.any()


def test_a_signal_has_no_truth_value():
    with pytest.raises(TypeError, match="where"):
        bool(sine(1) > 0)


def test_feedback_is_one_sample_late():
    assert frames(feedback(lambda y: impulse() + 0.5 * y), 50) == pytest.approx(
        0.5 ** np.arange(50)
    )


def test_a_feedback_comb_is_at_its_pitch():
    ringing = feedback(lambda y: impulse() + 0.99 * delay(y, 1 / 440 - 1 / RATE))
    assert partial(mono(ringing, 0.5), 440)[0] == pytest.approx(440, abs=0.01)


def test_feedback_between_channels_and_loops_within_loops():
    c, s = np.cos(0.1), np.sin(0.1)
    turning = feedback(lambda y: stack(impulse() + c * y[0] - s * y[1], s * y[0] + c * y[1]), 2)
    assert frames(turning[1], 200) == pytest.approx(np.sin(0.1 * np.arange(200)))
    nested = feedback(lambda outer: feedback(lambda inner: impulse() + 0.2 * inner + 0.3 * outer))
    assert frames(nested, 20) == pytest.approx(0.5 ** np.arange(20))


def test_a_loop_that_keeps_growing_channels_is_refused():
    with pytest.raises(PatchError, match="as many channels"):
        feedback(lambda y: stack(y, y))


def test_five_thousand_separate_sines():
    freqs = np.linspace(100, 5000, 5000)
    wanted = np.sin(2 * np.pi * np.outer(np.arange(100) / RATE, freqs)).sum(axis=1)
    assert frames(sum(sine(f) for f in freqs), 100) == pytest.approx(wanted, abs=1e-6)


def test_a_chain_deeper_than_pythons_stack():
    patch = impulse()
    for _ in range(3000):
        patch = delay(patch, 1 / RATE)
    assert frames(patch, 4000).argmax() == 3000


def test_and_or_and_not():
    a, b = sample([0, 0, 0.5, -2]), sample([0, 3, 0, 1])
    got = render(stack(a & b, a | b, ~a, np.ones(1) & a), 4 / 48000).samples.T
    assert got.tolist() == [[0, 0, 0, 1], [0, 1, 1, 1], [1, 1, 0, 0], [0, 0, 1, 1]]


def test_a_sound_stands_for_its_own_playing():
    sound = render(noise(2), 0.1)
    assert np.array_equal(render(mix(sound), 0.1).samples[:, 0], sound.samples.sum(axis=1))


def test_note_names_as_people_type_them():
    names = ["c#4", "Db4", "B♭3", "BB3", "bb3", " C♮4", "F♯\ufe0f2", "Cs4", "C-1", "E𝄫4", "A 4"]
    numbers = np.array([61, 61, 58, 58, 58, 60, 42, 61, 0, 62, 69])
    assert midi_to_hz(names) == pytest.approx(440 * 2 ** ((numbers - 69) / 12))


@pytest.mark.parametrize("kind", [np.array, np.ndarray.tolist])
@pytest.mark.parametrize("shape", [(1,), (3,), (1, 1), (2, 1), (1, 2), (3, 2), (8, 8), (5, 37)])
def test_matmul_is_numpys(shape, kind):
    x, weights = RANDOM.uniform(-1, 1, (100, shape[-1])), RANDOM.normal(size=shape)
    wanted = (x @ weights.T).reshape(100, -1)
    for patch in kind(weights) @ sample(x), sample(x) @ kind(weights.T):
        assert render(2 * patch, 100 / RATE).samples == pytest.approx(2 * wanted, abs=1e-12)


def test_matmul_takes_signals_as_weights():
    x, a, b = np.stack([A, B], axis=1), sample(A), sample(B)
    for patch, wanted in [
        ([[1, b], [0, -a]] @ sample(x), [A + B * B, -A * B]),
        (sample(x) @ [[1, b], [0, -a]], [A, A * B - B * A]),
        ([sample(x), [1, 1]] @ sample(x), [A * A + B * B, A + B]),
        (sample(x) @ sample(x), [A * A + B * B]),
        ([b, 2] @ sample(x), [A * B + 2 * B]),
    ]:
        assert render(patch, 200 / RATE).samples == pytest.approx(np.transpose(wanted), abs=1e-12)


def test_matmul_in_a_loop():
    matrix, start = RANDOM.normal(size=(5, 5)) / 3, np.arange(5)
    got = render(feedback(lambda y: start * impulse() + matrix @ y, 5), 40 / RATE).samples
    wanted = [np.linalg.matrix_power(matrix, n) @ start for n in range(40)]
    assert got == pytest.approx(np.array(wanted))
