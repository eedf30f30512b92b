"""Wavetable files, and cycles of two channels."""

import struct

import numpy as np
import pytest
from measure import RATE, farthest, mono
from sound_files import chunk, flac, smpl, surge_wt, wav, written

from plectra import PatchError, Sound, render, wavetable

T = np.arange(960) / RATE


def cycles(length, count=4):
    """Cycle k is harmonic k alone."""
    return 0.5 * np.sin(2 * np.pi * np.outer(np.arange(1, count + 1), np.arange(length)) / length)


def harmonic(k):
    return 0.5 * np.sin(2 * np.pi * 100 * k * T)


def clm(length):
    return chunk(b"clm ", b"<!>%d 01000000 wavetable" % length)


FILES = {
    "clm of 256": lambda: wav(cycles(256).ravel(), clm(256)),
    "clm of 4096": lambda: wav(cycles(4096).ravel(), clm(4096)),
    "clm in FLAC": lambda: flac(cycles(512).ravel(), [b"riff" + clm(512)]),
    "srge": lambda: wav(cycles(1024).ravel(), chunk(b"srge", struct.pack("<2I", 1, 1024))),
    "uhWT": lambda: wav(cycles(2048).ravel(), chunk(b"uhWT", b"") + smpl(0, 8191)),
    "a loop of one cycle": lambda: wav(cycles(600).ravel(), smpl(0, 599)),
    "no sign": lambda: wav(cycles(2048).ravel()),
    "wt of floats": lambda: surge_wt(cycles(128)),
    "wt of 15 bits": lambda: surge_wt(cycles(128), 4),
    "wt of 16 bits, with metadata": lambda: surge_wt(cycles(128), 4 | 8 | 16) + b"<wtmeta/>\0",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", FILES)
def test_a_file_is_cut_into_its_own_cycles(kind, tmp_path):
    path = tmp_path / written("table", FILES[kind]())
    got = render(wavetable(100, path, position=[0, 1 / 3, 1]), 0.02).samples
    assert farthest(got.T, np.array([harmonic(k) for k in (1, 2, 4)])) < 1e-4


def test_a_short_file_that_does_not_say_is_one_cycle():
    path = written("a.wav", wav(cycles(600)[2], rate=44100))
    assert farthest(mono(wavetable(100, path, position=0.5), 0.02), harmonic(3)) < 1e-4


def test_stereo_cycles():
    table = np.stack([cycles(256), -cycles(256)[::-1]], axis=2)
    path = written("a.wav", wav(table.reshape(-1, 2), clm(256)))
    for given in path, table, [Sound(x, RATE) for x in table], Sound(table[0], RATE):
        got = render(wavetable(100, given), 0.02).samples
        assert farthest(got.T, np.array([harmonic(1), -harmonic(4)])) < 1e-4
    got = render(wavetable([100, 200], [table[0], cycles(64)[2]], position=1), 0.02).samples
    assert farthest(got.T, np.array([harmonic(3), harmonic(6)])) < 1e-4


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (wav(cycles(256).ravel()[:-9], clm(256)), "ends with 247 frames"),
        (surge_wt(cycles(256))[:-9], "it has 3 of its 4 cycles"),
    ],
    ids=["wav", "wt"],
)
def test_a_last_cycle_that_is_not_whole_is_left_out_with_a_warning(data, words):
    with pytest.warns(UserWarning, match=words):
        got = mono(wavetable(100, written("a", data), position=1), 0.02)
    assert farthest(got, harmonic(3)) < 1e-4


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: wav(np.zeros(10000)), "does not say how long its cycles are"),
        (lambda: wav(np.zeros(100), clm(256)), "has no whole cycle"),
        (lambda: wav(np.zeros(100), clm(0)), "has no whole cycle"),
        (lambda: wav(np.zeros(6000), clm(4)), "has too many cycles, 1500"),
        (lambda: wav(np.zeros((4000, 3)), clm(8)), "has 500 cycles in each of 3 channels"),
        (lambda: surge_wt(np.full((2, 8), np.nan)), "is damaged"),
        (lambda: b"vawt", "has no whole cycle"),
    ],
)
def test_a_file_that_is_no_wavetable_is_named(make, words):
    with pytest.raises(PatchError, match=f"a.wav {words}"):
        wavetable(100, written("a.wav", make()))
