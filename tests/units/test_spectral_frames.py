"""`Spectral`, against a short-time Fourier transform in NumPy."""

import cmath
import inspect
import math
import pickle
from typing import Annotated

import cloudpickle
import numpy as np
import pytest
from measure import RATE, mono, rms

from plectra import (
    Array,
    PatchError,
    Score,
    Spectral,
    Stream,
    Table,
    audio_in,
    feedback,
    impulse,
    latency,
    oversample,
    pitch_shift,
    poly,
    render,
    sample,
    sine,
    unit,
    where,
)
from plectra.graph.limits import Limit

X = np.random.default_rng(3).uniform(-1, 1, (6000, 5))


class Gate(Spectral, size=1024, hop=256):
    def frame(self, bins, threshold: Annotated[float, Limit(least=0)] = 0.0) -> None:
        for k in range(len(bins)):
            if abs(bins[k]) < threshold:
                bins[k] = 0


def by_numpy(x, change, size=1024, hop=256):
    """`change` takes each frame's bins and the time of its last sample. The result is late."""
    window = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(size) / size)
    padded, y = np.r_[np.zeros(size), x], np.zeros(len(x) + size)
    for end in range(hop, len(x), hop):
        bins = change(np.fft.rfft(window * padded[end : end + size]) * 4 / size, end - 1)
        y[end : end + size] += window * np.fft.irfft(bins) * size / 4
    return y[: len(x)] / (3 / 8 * size / hop)


def gated(x, threshold):
    return by_numpy(x, lambda bins, t: bins * (abs(bins) >= threshold))


@pytest.mark.parametrize("channels", [1, 5])
def test_a_gate_is_numpys_in_every_channel(channels):
    thresholds = np.linspace(0.02, 0.05, channels)
    got = render(Gate(sample(X[:, :channels]), thresholds), len(X) / RATE, block=100).samples
    for c, threshold in enumerate(thresholds):
        assert np.abs(got[:, c] - gated(X[:, c], threshold)).max() < 1e-12


@pytest.mark.parametrize(("size", "hop"), [(16, 1), (32, 16), (64, 64), (512, 200), (1024, 256)])
def test_unchanged_bins_give_the_input_late_by_the_size(size, hop):
    class Sized(Gate, size=size, hop=hop):
        pass

    got = render(Sized(audio_in()), input=X[:, 0]).samples[:, 0]
    wanted = np.r_[np.zeros(size), X[:, 0]]
    assert latency(Sized(audio_in())) == size
    assert np.abs(got[: len(wanted)] - wanted).max() < 1e-12


def test_a_sine_on_a_bin_has_a_magnitude_of_one():
    x = sine(40 * RATE / 1024, phase=1)
    assert rms(mono(Gate(x, 1 - 1e-9), 0.1)[2048:]) > 0.4
    assert not mono(Gate(x, 1 + 1e-9), 0.1)[2048:].any()


def test_the_tail_of_a_long_frame_is_rendered():
    class Long(Gate, size=65536, hop=16384):
        pass

    assert render(Long(impulse())).samples.argmax() == 65536


def tilt(bins, gains):
    for k, z in enumerate(bins):
        bins[k] = where(k > 0, z * gains[k], 0)


class Everything(Spectral, size=256):
    gains: Table
    levels: Array = Array(129, 0.01)
    count: int = 0
    turn: float = 0.0

    def tune(self, delay: float = 3 / RATE) -> None:
        self.turn = math.tau * delay * self.rate / self.size

    def frame(self, bins, share: float, *, top: float = 100) -> None:
        self.count += self.hop
        tilt(bins, self.gains)
        for k in range(len(bins)):
            self.levels[k] += share * (abs(bins[k]) - self.levels[k])
            bins[k] = cmath.rect(self.levels[k], cmath.phase(bins[k]) * (k > 0))
            bins[k] *= cmath.exp(-1j * k * self.turn)
        bins[int(top) :] = 0
        bins[2.9] = bins[3].real + 1j * bins[4].imag
        bins[-5], bins[1 << 62] = 1e-5 * self.count, 1
        bins[-math.inf] += bins[math.nan] + bins[-(1 << 62)] + 0 * self.random()


def test_fields_helpers_arguments_and_indices():
    gains, levels, share = np.linspace(2, 1, 129), np.full(129, 0.01), 0.5 + 0.4 * X[:, 1]

    def change(bins, t):
        levels[:] += share[t] * (abs(bins) * np.r_[0, gains[1:]] - levels)
        phases = np.r_[0, np.angle(bins[1:])] - 2 * np.pi * 3 / 256 * np.arange(129)
        bins = levels * np.exp(1j * phases)
        bins[90:], bins[2] = 0, bins[3].real + 1j * bins[4].imag
        bins[0], bins[128] = 2e-5 * (t + 1) + 1, 1
        return bins

    patch = Everything(sample(X[:, 0]), sample(share), top=90, gains=Table(gains))
    assert np.abs(mono(patch, len(X) / RATE) - by_numpy(X[:, 0], change, 256, 64)).max() < 1e-11


def test_each_note_starts_from_silence():
    score, wanted, burst = Score(), np.zeros(RATE), np.r_[X[:2000, 0], np.zeros(4000)]
    for start in 0, 777, 30001:  # the last reuses a voice
        score.note(start / RATE, 60 + start % 5, 0.2)
        wanted[start : start + 6000] += gated(burst, 0.03)
    got = render(poly(lambda note: Gate(sample(burst), 0.03), voices=2), 1, score=score)
    assert np.abs(got.samples[:, 0] - wanted).max() < 1e-12


def test_in_a_loop_and_at_a_higher_rate():
    echoes = mono(feedback(lambda y: impulse() + 0.5 * Gate(y)), 0.1)
    assert echoes[::1025] == pytest.approx(0.5 ** np.arange(5))
    plain, late = (mono(oversample(f, sample(X[:, 0]), 2), 0.1) for f in (lambda x: x, Gate))
    assert np.abs(late[512:] - plain[:-512]).max() < 1e-12


def test_a_swap_keeps_the_frames():
    stream = Stream(Gate(sine(1000), 0))
    stream.read(2900)
    stream.swap(Gate(sine(1000), 1e-15), keep=True)
    got, wanted = stream.read(3000)[:, 0], mono(sine(1000), 0.2)[2900 - 1024 :][:3000]
    assert np.abs(got - wanted).max() < 1e-12


def test_what_is_not_finite_passes_out_of_it():
    @unit
    def finite(x):
        return where(abs(x) < math.inf, x, 0.0)

    spoilt = sine(500) / (1 - impulse()) + 0 / (1 - impulse())
    got, wanted = mono(finite(Gate(spoilt)), 0.1), mono(Gate(sine(500)), 0.1)
    assert not got[256:1024].any()
    assert np.array_equal(got[2048:], wanted[2048:])


def test_a_class_of_ones_own_travels_to_another_process():
    class Local(Gate):
        pass

    for patch in cloudpickle.dumps(Local(sine(500), 0.1)), pickle.dumps(Gate(sine(500), 0.1)):
        assert np.array_equal(mono(pickle.loads(patch), 0.1), mono(Gate(sine(500), 0.1), 0.1))


def test_the_hop_is_a_quarter_unless_one_was_chosen():
    def sized(base, **sizes):
        made = type("Sized", (base,), {}, **sizes)
        return made.size, made.hop

    assert [sized(Spectral), sized(Spectral, size=64)] == [(1024, 256), (64, 16)]
    assert [sized(Everything, size=2048), sized(Gate, size=2048)] == [(2048, 512), (2048, 256)]


@pytest.mark.parametrize(
    ("body", "keywords", "words"),
    [
        ({}, {"size": 1000}, "size must be a power of two"),
        ({}, {"size": 8}, "size must be at least 16"),
        ({}, {"size": "big"}, "size must be a number"),
        ({}, {"hop": 0}, "hop must be at least 1"),
        ({}, {"hop": 768}, "hop must be at most 512, or else 1024"),
        ({}, {}, "a Spectral unit needs a method frame"),
        ({"tick": lambda self, x: x}, {}, "a Spectral unit defines frame, and not tick"),
        ({"frame": lambda self: None}, {}, "frame must be a method that begins"),
        ({"frame": lambda self, bins, *more: None}, {}, "frame must name each argument"),
        ({"frame": lambda self, bins, x: None}, {}, "x is the sound"),
        ({"size": 512}, {}, "the name size is taken by Spectral; write `class"),
        ({"_work": Array(1)}, {}, "the name _work is taken"),
    ],
)
def test_a_mistake_in_the_class(body, keywords, words):
    with pytest.raises((PatchError, TypeError), match=f"Wrong: {words}"):
        type("Wrong", (Spectral,), body, **keywords)(sine(440))


def test_a_mistake_in_the_call():
    with pytest.raises(PatchError, match="Gate: threshold must be at least 0"):
        Gate(sine(440), -1)
    for name, value in ("size", 512), ("_bins", Array(1)):
        with pytest.raises(TypeError, match=f"Gate: {name} cannot be set by a call"):
            Gate(sine(440), **{name: value})


def scales_all(self, bins):
    bins *= 2


def scales_some(self, bins):
    bins[:10] *= 2


def compares(self, bins):
    bins[0] = bins[1] < 0.1


def stores(self, bins):
    self.y = bins[1]


@pytest.mark.parametrize(
    ("frame", "line", "words"),
    [
        (scales_all, 1, "not a NumPy array; take them one at a time"),
        (scales_some, 1, "can only be set to a number; take them one at a time"),
        (compares, 1, "compare their magnitudes"),
        (stores, 1, "a field holds a real number"),
        (lambda self, bins: bins, 0, "change the bins in place, and return nothing"),
    ],
)
def test_a_mistake_in_frame_has_its_line(frame, line, words):
    line += inspect.getsourcelines(frame)[1]
    with pytest.raises(PatchError, match=rf"test_spectral_frames.py, line {line}\).*{words}"):
        render(type("Wrong", (Spectral,), {"frame": frame, "y": 0.0})(sine(440)), 0.01)


def test_the_bundled_freeze_holds_a_tone():
    from plectra.patches.freeze import patch

    tone = 0.3 * np.sin(2 * np.pi * 440 * np.arange(RATE // 2) / RATE)
    left, right = render(patch, 2, input=tone).samples[RATE:].T
    power = abs(np.fft.rfft(left * np.hanning(RATE))) ** 2
    assert rms(left) > 0.01
    assert power[400:480].sum() > 0.9 * power.sum()
    assert not np.allclose(left, right)


@pytest.mark.parametrize("framing", [{"size": 512}, {"hop": 1024}, None])
def test_an_edit_of_the_frame_starts_afresh(framing):
    def patch(is_edited):
        if framing is None:
            return pitch_shift(sine(440), -5 if is_edited else 7)

        class Same(Spectral, **framing if is_edited else {}):
            def frame(self, bins):
                pass

        return Same(sine(440))

    stream = Stream(patch(False))
    stream.read(5120)
    stream.swap(patch(True), 0.005, keep=True)
    heard = stream.read(12000)
    assert np.abs(heard[240:500]).max() < 1e-9  # after the fade, and before its new input comes out
    assert 0.9 < np.abs(heard).max() < 1.1
