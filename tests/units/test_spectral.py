import ctypes
import tracemalloc

import numpy as np
import pytest
from measure import RATE, amplitudes, cents, decibels, mono, pitch, rms, worst_spur
from scipy import signal

from plectra import (
    PatchError,
    Sound,
    convolve,
    feedback,
    impulse,
    line,
    phase_vocoder,
    pitch_shift,
    poly,
    render,
    render_file,
    sample,
    sine,
    stretch,
    transpose,
)
from plectra.cli import main
from plectra.compiler.cache import library
from plectra.native.spectral import fft
from plectra.plan import spectral
from plectra.plan.memory.arena import Arena

DICE = np.random.default_rng(7)
X = DICE.uniform(-1, 1, (30000, 2))


@pytest.mark.parametrize("size", [16, 128, 4096])
def test_the_fft_is_numpys(size):
    arena = Arena()
    plan, x = spectral.transform(arena, size), X[:size] @ [1, 1j]

    def data():
        return np.ctypeslib.as_array((ctypes.c_double * (2 * size)).from_address(int(plan.data)))

    def after(function):
        ctypes.CFUNCTYPE(None, ctypes.c_int64)(library.address(function))(int(plan))
        return data()[:size] + 1j * data()[size:]

    data()[:] = X[:size].T.ravel()
    assert after(fft.forward)[spectral.bit_reversal(size)] == pytest.approx(
        np.fft.fft(x), abs=1e-11
    )
    assert after(fft.inverse) / size == pytest.approx(x, abs=1e-14)


@pytest.mark.parametrize("taps", [1, 63, 64, 65, 2048, 2049, 3 * RATE])
def test_convolve_is_fftconvolve(taps):
    response = DICE.uniform(-1, 1, (taps, 2))
    wanted = signal.fftconvolve(X[:, :1], response, axes=0)
    got = render(convolve(sample(X[:, 0]), response), len(wanted) / RATE).samples
    assert np.abs(got - wanted).max() < 1e-8


def test_convolve_with_a_file_a_tail_another_rate_and_a_loop():
    echo = np.zeros(2 * 24000)
    echo[[500, -500]] = 0.5
    Sound(echo, 24000).save("echo.wav")
    assert render(convolve(impulse(), "echo.wav")).seconds == pytest.approx(2, abs=0.03)
    assert amplitudes(mono(convolve(sine(1000), "echo.wav"), 1)[9600:], 1000) == pytest.approx(0.5)
    taps = X[:100, 0] / 60
    wanted = signal.lfilter([1], np.r_[1, -taps], np.r_[1, np.zeros(999)])
    looped = feedback(lambda y: impulse() + convolve(y, taps))
    assert mono(looped, 1000 / RATE) == pytest.approx(wanted, abs=1e-12)
    with pytest.raises(PatchError, match="convolve: cannot be made inside a voice"):
        poly(lambda note: convolve(note.gate, taps))


def tone(freq, seconds=1, rate=RATE):
    return Sound(0.5 * np.sin(2 * np.pi * freq * np.arange(round(seconds * rate)) / rate), rate)


def assert_is_a_tone(samples, freq, rate=RATE):
    assert abs(cents(pitch(samples, freq, rate), freq)) < 1
    assert abs(decibels(rms(samples) / 0.5**1.5)) < 0.5


def middle(sound):
    return sound.samples[len(sound.samples) // 4 : -len(sound.samples) // 4, 0][:200000]


def test_a_factor_of_one_returns_the_input():
    assert np.abs(stretch(Sound(X, RATE), 1).samples - X).max() < 1e-9
    assert np.abs(render(phase_vocoder(X), len(X) / RATE).samples - X).max() < 1e-9
    assert stretch(Sound(np.zeros((0, 2)), RATE), 3).samples.shape == (0, 2)


@pytest.mark.parametrize("factor", [0.25, 0.77, 1.5, 8, 100])
@pytest.mark.parametrize(
    ("freq", "rate"), [(55, 48000), (441.7, 44100), (9000, 96000), (300, 8000)]
)
def test_a_stretched_tone_keeps_its_pitch_and_level(factor, freq, rate):
    sound = tone(freq, 2.0001 if factor < 9 else 0.5, rate)
    longer = stretch(sound, factor)
    assert len(longer.samples) == round(factor * len(sound.samples))
    assert_is_a_tone(middle(longer), freq, rate)


@pytest.mark.parametrize("semitones", [-24, -5, 0.3, 7, 24])
def test_transposing_offline_and_live(semitones):
    wanted, moved = 440 * 2 ** (semitones / 12), transpose(tone(440), semitones)
    assert moved.samples.shape == (RATE, 1)
    assert_is_a_tone(middle(moved), wanted)
    for patch in (
        pitch_shift(0.5 * sine(440), semitones),
        phase_vocoder(tone(440, 2), 0.5, semitones),
    ):
        assert_is_a_tone(middle(render(patch, 1)), wanted)
        assert worst_spur(middle(render(patch, 1)), [wanted]) < -60


def test_the_shifters_latency():
    assert mono(pitch_shift(impulse(), 0), 0.2).argmax() == 2048


def test_phases_are_locked_and_the_image_is_kept():
    n = np.arange(RATE)
    glide = np.sin(2 * np.pi * (300 + 150 * n / RATE) * n / RATE)
    level = np.abs(signal.hilbert(stretch(Sound(glide, RATE), 3).samples[:, 0]))[9000:-9000]
    assert np.abs(decibels(level)).max() < 0.5  # without locking, its bins would drift and cancel
    left, right = stretch(Sound(np.outer(X[:, 0], [1, -0.3]), RATE), 2.5).samples.T
    assert right == pytest.approx(-0.3 * left, abs=1e-9)


def test_the_player_freezes_at_speed_zero():
    steps = np.r_[tone(300).samples, tone(500).samples, tone(700).samples]
    samples = mono(phase_vocoder(steps, line([(0.5, 3), (0.5, 0)])), 5)
    assert_is_a_tone(samples[-RATE:], 500)


def test_the_command_streams():
    render_file(0.5 * sine([440, 660]), "in.flac", 120)
    assert (
        main(["stretch", "in.flac", "-o", "warm.wav", "--factor", "0.25", "--semitones", "1"]) == 0
    )
    tracemalloc.start()
    assert (
        main(["stretch", "in.flac", "-o", "out.wav", "--factor", "1,5", "--semitones", "12"]) == 0
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    out = Sound.load("out.wav")
    assert peak < 1e7
    assert out.samples.shape == (180 * RATE, 2)
    assert_is_a_tone(out.samples[-2 * RATE : -RATE, 1], 1320)
    assert main(["stretch", "in.flac", "-o", "out.wav", "--factor", "101"]) == 1
