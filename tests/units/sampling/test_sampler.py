"""Where a recording starts and loops, and instruments made of recordings."""

import struct
from pathlib import Path

import numpy as np
import pytest
from measure import RATE, above, amplitudes, cents, decibels, key, mono, pitch, rms

import plectra
from plectra import Score, Sound, Tuning, impulse, poly, render, sample, sampler, steps


def tone(freq, seconds, rate=RATE, phase=0):
    return np.sin(2 * np.pi * freq * np.arange(round(seconds * rate)) / rate + phase)


def note(number, seconds=0.3, velocity=1):
    return Score().note(0, number, seconds, velocity)


def looped_file(name, samples, rate, first, end):
    Sound(samples, rate).save(name, bits=32)
    chunk = struct.pack("<15I", 0, 0, 0, 60, 0, 0, 0, 1, 0, 0, 0, first, end - 1, 0, 0)
    body = Path(name).read_bytes()[8:] + b"smpl" + struct.pack("<I", len(chunk)) + chunk
    Path(name).write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    return name


@pytest.mark.parametrize("rate", [8000, 48000])
def test_start_and_loop_are_in_seconds(rate):
    data, n = np.arange(100.0), np.arange(300)

    def played(**options):
        return mono(sample(data, **options), 300 / rate, rate)

    assert np.array_equal(played(start=30.2 / rate), np.where(n < 70, 30 + n, 0))
    assert np.array_equal(played(start=30 / rate, speed=-1), np.maximum(29 - n, 0))
    loop = 20 / rate, 60 / rate
    assert np.array_equal(played(loop=loop), np.where(n < 20, n, 20 + (n - 20) % 40))
    assert np.array_equal(played(loop=loop, start=50 / rate), 20 + (n + 30) % 40)
    assert np.array_equal(played(loop=loop, speed=-1), 59 - n % 40)
    clock = impulse(rate / 10)
    slices = played(start=steps([40 / rate, 0, 70 / rate], clock), trigger=clock)
    starts, left = np.array([40, 0, 70]), 1 - n % 10 / 10
    fading = (n >= 10) * (3 * left**2 - 2 * left**3) * (starts[(n // 10 - 1) % 3] + 10 + n % 10)
    assert slices == pytest.approx(starts[n // 10 % 3] + n % 10 + fading, abs=1e-12)


def test_a_start_in_a_sound_of_another_rate():
    played = render(sample(Sound(tone(441, 1, 44100), 44100), start=0.31))
    assert played.seconds == pytest.approx(0.69, abs=0.01)
    assert played.samples[:9000, 0] == pytest.approx(tone(441, 1)[14880:23880], abs=1e-4)


@pytest.mark.parametrize("rate", [44100, 48000])
@pytest.mark.parametrize("speed", [1, 0.37, 2.5])
@pytest.mark.parametrize(("first", "periods"), [(0, 10), (0.0123, 1), (0.1 - 7 / 1234.5, 7)])
def test_a_loop_between_frames_is_seamless_and_in_tune(rate, speed, first, periods):
    source = Sound(tone(1234.5, 0.1, rate, phase=1), rate)
    got = mono(sample(source, speed, loop=(first, first + periods / 1234.5)), 0.5)
    assert abs(got - tone(1234.5 * speed, 0.5, phase=1))[200:].max() < 3e-4


def test_loops_of_one_recording_differ_when_they_are_summed():
    data, n = np.arange(100.0), np.arange(480)
    total = sum(sample(data, loop=(0, end / RATE)) for end in range(10, 100, 10))
    assert np.array_equal(mono(total, 0.01), sum(n % end for end in range(10, 100, 10)))


def test_the_nearest_recording_is_played():
    levels = {"C3": 0.1, 55.5: 0.2, "A#4": 0.3, 60: 0.4}
    voice = sampler({name: np.full(RATE, level) for name, level in levels.items()})
    wanted = {21: 0.1, 51: 0.1, 52: 0.2, 57: 0.2, 58: 0.4, 64: 0.4, 66: 0.3, 100: 0.3}
    score = sum(Score().note(0.2 * i, number, 0.1, 0.5) for i, number in enumerate(wanted))
    heard = mono(poly(voice), 1.6, score=score).reshape(8, -1)[:, 2000]
    assert heard == pytest.approx(0.5 * np.array([*wanted.values()]), abs=1e-4)


@pytest.mark.parametrize("rate", [44100, 96000])
def test_every_key_is_in_tune_whatever_the_sources(rate):
    Sound(tone(key(84), 0.6, 22050), 22050).save("high.wav", bits=32)
    sources = {"C2": Sound(tone(key(36), 0.3, 96000), 96000), 60: tone(key(60), 0.4, rate)}
    keys = np.arange(21, 109)
    score = sum(Score().note(0.05 * i, k, 0.03, 1) for i, k in enumerate(keys))
    voice = poly(sampler(sources | {"C6": "high.wav"}), release=0.001)
    heard = mono(voice, 0.05 * 88, rate, score=score).reshape(88, -1)[:, : round(0.03 * rate)]
    wanted = np.array([tone(freq, 0.03, rate) for freq in key(keys)])
    assert abs(heard - wanted)[:, rate // 100 :].max() < 1e-3


@pytest.mark.parametrize("number", [48, 60, 62, 63, 70, 79, 96, 108, 120])
def test_a_note_has_no_aliases_and_no_images(number):
    freqs = np.array([700, 3100, 9000, 15000, 18000, 23000])
    shifted = freqs * 2 ** ((number - 60) / 12)
    is_plain = (shifted < 18000) & (freqs < 19000)
    is_used = is_plain | (shifted > RATE / 2)
    voice = sampler({60: sum(tone(freq, 2) for freq in freqs[is_used])})
    wanted = sum(tone(freq, 0.05) for freq in shifted[is_plain])
    assert decibels(rms((mono(poly(voice), 0.05, score=note(number)) - wanted)[1000:])) < -70


def test_a_bend_or_a_glide_keeps_its_recording_and_does_not_click():
    voice = sampler({60: tone(key(60), 4), 62: np.zeros(9), 90: np.zeros(9)})
    bent = mono(poly(voice), 0.3, score=note(60).control(0, "bend", 2))
    assert cents(pitch(bent, key(62)), key(62)) == pytest.approx(0, abs=0.1)
    glides = plectra.mono(sampler({60: tone(key(60), 4)}), glide=0.2)
    y = mono(glides, 0.6, score=note(60, 1) + note(84, 1).shift(0.1))
    assert cents(pitch(y[-9000:], key(84)), key(84)) == pytest.approx(0, abs=0.1)
    assert abs(above(y[1000:], 4000)).max() < 3e-4


def test_a_tuning_picks_the_recording_and_the_pitch():
    voice = sampler({60: tone(key(60), 1), 66: 0.5 * tone(key(66), 1), 72: np.zeros(9)})
    y = mono(poly(voice, tuning=Tuning(range(50, 1201, 50))), 0.3, score=note(73))
    assert amplitudes(y, key(66.5)) == pytest.approx(0.5, abs=1e-3)


def test_one_channel_sounds_in_both_of_a_stereo_sampler():
    voice = sampler({60: np.full((9000, 2), [0.1, 0.2]), 72: np.full(9000, 0.3)})
    heard = render(poly(voice), 0.1, score=note(60) + note(72)).samples
    assert heard[2000] == pytest.approx([0.4, 0.5], abs=1e-4)


@pytest.mark.parametrize(("rate", "number"), [(44100, 69), (48000, 64), (96000, 88)])
def test_a_file_loops_while_it_is_held_and_then_fades(rate, number):
    samples = np.append(tone(450, 0.1, rate), np.ones(99))
    file = looped_file("a.wav", samples, rate, rate // 50, rate // 10)
    y = render(poly(sampler({69: file}), release=0.1), score=note(number, 1)).samples[:, 0]
    fade = np.interp(np.arange(len(y)) / RATE, [1, 1.1], [1, 0])
    assert len(y) / RATE == pytest.approx(1.1, abs=0.02)
    assert abs(y - fade * tone(key(number) * 450 / 440, len(y) / RATE))[500:].max() < 1e-3


def test_without_a_release_a_recording_rings_to_its_end():
    hit = np.append(np.zeros(RATE // 2), tone(1000, 0.1))
    y = mono(poly(sampler({36: hit}), release=None), 0.6, score=note(36, 0.01))
    assert y[25000:28000] == pytest.approx(hit[25000:28000], abs=1e-3)
