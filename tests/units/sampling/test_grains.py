import numpy as np
import pytest
from measure import RATE, above, amplitudes, cents, decibels, key, mono, pitch, rms

from plectra import Score, Sound, granular, impulse, line, noise, poly, render, sample_hold, sine

T = np.arange(2 * RATE) / RATE
NOISE = np.random.default_rng(0).uniform(-1, 1, len(T))
NOTE = sum(np.sin(2 * np.pi * 113.3 * k * T) / k for k in range(1, 9)) / 2
TONE = np.sin(2 * np.pi * 445 * T)


def test_a_grain_is_the_source_under_a_hann_window():
    got = mono(granular(NOISE, 0.25, size=0.05, density=8), 0.5).reshape(4, -1)
    grain = np.hanning(2401)[:-1] * NOISE[12000:14400]
    assert got == pytest.approx(np.tile(np.pad(grain, (0, 3600)), (4, 1)), abs=1e-8)


@pytest.mark.parametrize("source", [NOISE, NOTE])
@pytest.mark.parametrize(("size", "density"), [(0.1, 20), (0.07, 33), (0.02, 900)])
def test_a_position_that_keeps_time_gives_the_source(source, size, density):
    got = mono(granular(source, line([(0, 0), (2, 2)]), size, density), 0.4)
    assert got[4800:] == pytest.approx(source[4800:19200], abs=1e-8)


@pytest.mark.parametrize(
    ("size", "density", "semitones"), [(0.1, 20, 0), (0.1, 33, 7), (0.01, 300, -12), (0.3, 9, 19.5)]
)
@pytest.mark.parametrize("position", [0.7, line([(0, 0.6), (1, 0.3)])])
def test_a_frozen_or_stretched_note_is_in_tune(size, density, semitones, position):
    freq = 113.3 * 2 ** (semitones / 12)
    got = mono(granular(Sound(NOTE, RATE), position, size, density, semitones), 0.9, 44100)[13230:]
    assert cents(pitch(got, freq, 44100), freq) == pytest.approx(0, abs=0.5)
    k = np.arange(1, 9)
    assert amplitudes(got, k * freq, 44100) == pytest.approx(0.5 / k, rel=0.03)


@pytest.mark.parametrize("source", [NOISE, TONE, np.ones(len(T))], ids=["noise", "tone", "dc"])
def test_overlapping_grains_have_the_level_of_the_source(source):
    size, density = np.repeat([[0.1, 0.1, 0.02, 0.1], [20, 70, 500, 1e5]], 3, axis=1)
    got = render(granular(source, 0.7, size, density, spread=[0, 0.001, 0.3] * 4), 0.6).samples
    levels = [decibels(rms(each[4800:]) / rms(source)) for each in got.T]
    assert levels == pytest.approx([0] * 12, abs=3)


def test_spread_is_in_seconds_and_follows_the_seed():
    def positions(seed):  # of a source whose value is its own time
        patch = granular(np.column_stack([T, -T]), 1, 0.001, 500, spread=0.25)
        left, right = render(patch, 1, seed=seed).samples.T
        assert np.array_equal(left, -right)
        return left[24::96] - 0.0005

    found = positions(1)
    assert np.percentile(found, [0, 25, 50, 75, 100]) == pytest.approx(
        np.linspace(0.75, 1.25, 5), abs=0.03
    )
    assert np.array_equal(found, positions(1))
    assert abs(np.corrcoef(found, positions(2))[0, 1]) < 0.15


@pytest.mark.parametrize("rate", [22050, 48000, 96000])
def test_a_transposed_grain_starts_at_its_position(rate):
    semitones, t = np.array([-60, -7, 0, 0.01, 5, 24, 40]), T[:2400, None]
    source = Sound(np.sin(2 * np.pi * 445 * np.arange(rate) / rate), rate)
    got = render(granular(source, 0.3, 0.05, 1, semitones), 0.05).samples
    wanted = np.sin(2 * np.pi * 445 * (0.3 + t * 2 ** (semitones / 12)))
    assert got == pytest.approx(np.sin(20 * np.pi * t) ** 2 * wanted, abs=2e-4)


def test_what_would_pass_nyquist_is_gone():
    assert (
        decibels(rms(mono(granular(np.sin(2 * np.pi * 15000 * T), 0.5, semitones=12), 0.2))) < -75
    )


def test_outside_the_source_is_silence():
    assert not render(granular(NOISE, [-5, -0.11, 2, 1e30]), 0.2).samples.any()
    assert not mono(granular([], 0), 0.1).any()


def test_moving_arguments_do_not_click():
    def jumps(low, high):
        return low + (high - low) * abs(sample_hold(noise(), impulse(23)))

    patch = granular(
        TONE, jumps(0.3, 1), jumps(0.03, 0.3), jumps(5, 90), 3 * sine(4), jumps(0, 0.2)
    )
    got = mono(patch, 1)
    assert rms(got) > 0.3
    assert abs(above(got, 4000)).max() < 1e-3


def test_it_stays_bounded_under_any_modulation():
    depth = np.array([0.01, 0.1, 1, 10])
    wild = [2 * noise(4), depth * abs(noise()), 1e4 * abs(noise(4)), depth * sine(300), noise(4)]
    assert 0.1 < abs(render(granular(np.sign(NOISE), *wild), 0.2).samples).max() < 6


def test_each_voice_has_its_own_grains():
    voice = poly(lambda note: note.velocity * granular(TONE, 0.2, semitones=note.pitch - 69))
    keys = [45, 64, 69, 70, 88]
    score = sum(Score().note(0.013 * i, k, 1, 0.1 * (i + 1)) for i, k in enumerate(keys))
    heard = amplitudes(mono(voice, 0.7, score=score)[9600:], key(keys) * 445 / 440)
    assert heard == pytest.approx([0.1, 0.2, 0.3, 0.4, 0.5], rel=0.01)


@pytest.mark.parametrize("end", [0, 2])
@pytest.mark.parametrize("age", [0.04, 0.065])
@pytest.mark.parametrize(("semitones", "rate"), [(0, RATE), (7, RATE), (-12, 44100)])
def test_a_grain_fades_at_either_end_of_its_source(end, age, semitones, rate):
    """The grain is so many seconds old when it gets there."""
    source, position = Sound(np.full(2 * rate, 0.5), rate), end - age * 2 ** (semitones / 12)
    got = mono(granular(source, position, 0.1, 5, semitones), 0.1)
    assert got.max() > 0.2
    assert abs(np.diff(got)).max() < 0.004  # a fade of 5 ms from 0.5 has steps up to 0.0031


@pytest.mark.parametrize("start", [0, 50, len(NOISE) - 2400])
def test_a_grain_that_is_just_inside_its_source_is_whole(start):
    got = mono(granular(NOISE, start / RATE, size=0.05, density=1), 0.05)
    assert got == pytest.approx(np.hanning(2401)[:-1] * NOISE[start : start + 2400], abs=1e-8)
