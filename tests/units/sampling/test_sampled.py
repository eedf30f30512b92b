"""Recordings at other speeds, pitches and lengths."""

import struct
from pathlib import Path

import numpy as np
import pytest
from measure import RATE, decibels, mono, rms

from plectra import Sound, phase_vocoder, pitch_shift, render, sample, sine, stretch, transpose


def tone(freq, seconds, rate=RATE):
    return np.sin(2 * np.pi * freq * np.arange(round(seconds * rate)) / rate)


def cents_off(x, freq):
    """Of the strongest line within a semitone."""
    x = x[RATE // 2 : 2 * RATE]
    size = np.abs(np.fft.rfft((x * np.hanning(len(x)))[::8], 1 << 18))[1:]
    off = 1200 * np.log2(np.fft.rfftfreq(1 << 18, 8 / RATE)[1:] / freq)
    return abs(off[np.argmax(size * (abs(off) < 100))])


WAYS = {
    "longer": (0, lambda x: stretch(Sound(x, RATE), 1.5)),
    "much longer": (0, lambda x: stretch(Sound(x, RATE), 3)),
    "shorter": (0, lambda x: stretch(Sound(x, RATE), 0.8)),
    "transposed": (4, lambda x: transpose(Sound(x, RATE), 4)),
    "down": (-5, lambda x: render(pitch_shift(sample(x), -5), 2)),
    "an octave down": (-12, lambda x: render(pitch_shift(sample(x), -12), 2)),
    "up": (7, lambda x: render(pitch_shift(sample(x), 7), 2)),
    "played": (-1, lambda x: render(phase_vocoder(x, 0.6, -1), 2)),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "freqs",
    [(220, 261.63, 329.63), (440, 494, 659.26), (130.81, 164.81, 196), (110, 138.59, 164.81)],
)
def test_a_chord_stays_in_tune_in_each_channel(way, freqs):
    semitones, change = WAYS[way]
    # `pitch_shift` cannot look ahead to choose a frame that parts a low chord.
    most = 8 if way in ("down", "up") and freqs[0] < 200 else 3
    chords = np.outer([1, 1.01], freqs)
    x = np.transpose([sum(tone(k * f, 3) / k for f in each for k in (1, 2, 3)) for each in chords])
    for side, each in zip(change(x / 8).samples.T, chords, strict=True):
        assert max(cents_off(side, f * 2 ** (semitones / 12)) for f in each) < most


@pytest.mark.parametrize(("freq", "speed"), [(15000, 2), (15000, 1.7), (23000, 1.06), (3000, 9)])
def test_what_would_pass_nyquist_is_gone(freq, speed):
    x, semitones = tone(freq, speed), 12 * np.log2(speed)
    ways = [sample(x, speed), sample(x, [speed] * 5), sample(x, -speed)]
    if speed < 4:
        ways += phase_vocoder(x, 1, semitones), pitch_shift(sample(x), semitones)
    for each in ways:
        assert decibels(rms(render(each, 0.8).samples[15000:])) < -75


@pytest.mark.parametrize(("freq", "speed"), [(10000, 0.77), (20000, 0.5), (15000, 1.2), (900, 19)])
def test_a_tone_at_another_speed_has_no_images(freq, speed):
    got = mono(sample(tone(freq, speed), speed), 0.5)
    assert decibels(rms((got - tone(freq * speed, 0.5))[200:])) < -75


def test_a_speed_that_moves():
    speed = 1.2 + 0.7 * sine(5)
    position = np.append(0, np.cumsum(mono(speed, 0.5)))[:-1]
    got = mono(sample(tone(8000, 1), speed), 0.5)
    assert decibels(rms((got - np.sin(2 * np.pi * 8000 / RATE * position))[200:])) < -75


@pytest.mark.parametrize("speed", [1, 0.37, 2.5])
@pytest.mark.parametrize("frames", [100, 1000])
def test_a_loop_from_another_rate_is_seamless_and_in_tune(speed, frames):
    got = mono(sample(Sound(tone(441, frames / 44100, 44100), 44100), speed, loop=True), 1)
    assert np.abs(got - tone(441 * speed, 1))[200:].max() < 1e-4


def test_a_wav_files_own_loop_points_are_used():
    Sound(np.arange(20) / 32, RATE).save("a.wav", bits=32)
    chunk = struct.pack("<9I", 0, 0, 0, 60, 0, 0, 0, 1, 0) + struct.pack("<6I", 0, 0, 5, 9, 0, 0)
    body = Path("a.wav").read_bytes()[8:] + b"smpl" + struct.pack("<I", len(chunk)) + chunk
    Path("a.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    n = np.arange(40)
    looped, once = (32 * mono(sample("a.wav", loop=x), 40 / RATE) for x in (True, False))
    assert np.array_equal(looped, np.where(n < 5, n, 5 + n % 5))
    assert np.array_equal(once, np.where(n < 20, n, 0))


@pytest.mark.parametrize("factor", [0.6, 1.3, 2, 6])
@pytest.mark.parametrize("freqs", [[200], [110, 138.59, 164.81]])
@pytest.mark.parametrize("starts", [[9000, 30000, 38000, 70001], [20000, 60000]])
def test_attacks_stay_sharp_and_in_their_places(factor, freqs, starts):
    x = sum(0.05 * tone(freq, 2) for freq in freqs)
    for start in starts:
        x[start : start + 96] += np.random.default_rng(start).uniform(-1, 1, 96)
    y = np.diff(stretch(Sound(x, RATE), factor).samples[:, 0])
    for centre in (round(factor * each) for each in starts):
        energy = np.cumsum(y[centre - 2000 : centre + 2000] ** 2)
        first, last = np.searchsorted(energy / energy[-1], [0.1, 0.9]) - 2000
        assert last - first < 0.003 * RATE
        assert abs(first) < 0.002 * RATE * factor + 64
