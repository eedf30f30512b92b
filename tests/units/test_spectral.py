import tracemalloc

import numpy as np
import pytest
from measure import RATE, amplitudes, cents, decibels, mono, pitch, rms, worst_spur
from scipy import signal

from plectra import (
    PatchError,
    Score,
    Sound,
    Stream,
    audio_in,
    convolve,
    feedback,
    impulse,
    latency,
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
from plectra.native.spectral import stft
from plectra.native.spectral.fft import room_for
from plectra.units.spectral.framing import frame_size
from plectra.units.spectral.memory import twiddles

DICE = np.random.default_rng(7)
X = DICE.uniform(-1, 1, (30000, 2))


@pytest.mark.parametrize("size", [16, 32, 64, 128, 4096])
def test_the_fft_is_numpys(size):
    x, sums, window = X[:size, 0].copy(), np.zeros(size), np.ones(2 * size)
    bins, work = np.full(room_for(size // 2), np.nan), np.full(3 * size, np.nan)
    tables = work.ctypes.data, twiddles(size).ctypes.data, window.ctypes.data, size
    library.entry(stft.analyse)(bins.ctypes.data, x.ctypes.data, *tables)
    real, imag = bins.reshape(2, -1)[:, : size // 2 + 1]
    assert real + 1j * imag == pytest.approx(np.fft.rfft(x), abs=1e-11)
    library.entry(stft.synthesise)(sums.ctypes.data, bins.ctypes.data, *tables)
    assert sums == pytest.approx(x, abs=1e-14)


@pytest.mark.parametrize("taps", [1, 8, 9, 63, 64, 65, 129, 512, 513, 4096, 4097, 8193, 3 * RATE])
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


def test_each_note_has_a_convolver_of_its_own():
    taps, score, wanted = X[:5000, 0], Score(), np.zeros(RATE)
    for start, gain in (0, 1.0), (1000, 0.5), (30000, 0.25):  # the last reuses a voice
        score.note(start / RATE, 60 + start % 7, 0.3, velocity=gain)
        wanted[start : start + 5099] += gain * np.convolve(X[:100, 1], taps)
    patch = poly(lambda note: convolve(note.velocity * sample(X[:100, 1]), taps), voices=2)
    assert render(patch, 1, score=score).samples[:, 0] == pytest.approx(wanted, abs=1e-10)


def test_the_vocoder_takes_one_channel_inside_a_voice():
    score, makers = Score().note(0, 60, 1), (lambda x: pitch_shift(sample(x), 3), phase_vocoder)
    for name, make in zip(("pitch_shift", "phase_vocoder"), makers, strict=True):
        inside = render(poly(lambda note, make=make: make(X[:, 0])), 0.3, score=score)
        assert np.array_equal(inside.samples, render(make(X[:, 0]), 0.3).samples)
        with pytest.raises(PatchError, match=f"{name}: cannot have more than one channel inside"):
            poly(lambda note, make=make: make(X))


@pytest.mark.parametrize("rate", [1000, RATE])
def test_the_live_vocoders_keep_the_image(rate):
    """Noise first leaves the channels' phases far apart. At 1 kHz a quantum has two hops."""
    size = frame_size(rate)
    x = np.outer(np.sin(0.72 * np.arange(50 * size)), [1, -0.5, 0.25])
    x[: 2 * size, 1:] = X[: 2 * size]
    for patch in pitch_shift(sample(x), 3), phase_vocoder(x, 0.9):
        y = render(patch[::-1], 0.9 * len(x) / rate, rate=rate).samples[-size:, ::-1]
        assert np.abs(y - np.outer(y[:, 0], [1, -0.5, 0.25])).max() < 1e-3
        assert rms(y[:, 0]) > 0.6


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
    burst = np.hanning(401) * np.sin(0.2 * np.arange(401))
    for semitones in 0, 7, 24:
        patch = pitch_shift(audio_in(3), semitones)
        power = render(patch, 0.2, input=np.outer(burst, [1, 1, 1])).samples[:, 2] ** 2
        middle = np.average(np.arange(len(power)), weights=power)
        assert latency(patch) == pytest.approx(middle - 200, abs=2)
    assert latency(convolve(audio_in(), X)) == 0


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
    render_file(0.5 * sine([440, 660]), "in.flac", 40)
    render_file(0.5 * sine([440, 660]), "short.flac", 1)
    assert main(["stretch", "short.flac", "-o", "warm.wav", "--semitones", "1"]) == 0
    tracemalloc.start()
    assert (
        main(["stretch", "in.flac", "-o", "out.wav", "--factor", "1,5", "--semitones", "12"]) == 0
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    out = Sound.load("out.wav")
    assert peak < 5e6  # the input alone would take 3e7
    assert out.samples.shape == (60 * RATE, 2)
    assert_is_a_tone(out.samples[-2 * RATE : -RATE, 1], 1320)
    assert main(["stretch", "in.flac", "-o", "out.wav", "--factor", "101"]) == 1


def test_a_swap_keeps_the_channels_of_the_shifter_in_step():
    def patch(semitones):
        return pitch_shift(sine([440, 440.01]) + sine(1500) * [1, -1], semitones)

    stream = Stream(patch(3))
    stream.read(9000)
    stream.swap(patch(3 + 1e-12), keep=True)
    wanted = render(patch(3), 0.5).samples[9000:]
    assert np.abs(stream.read(len(wanted)) - wanted).max() < 1e-4
