"""Patch files that define `bpm` and `loops`."""

from pathlib import Path

import numpy as np
import pytest

from plectra import Sound, Stream
from plectra.cli import main, pieces

HEAD = """from plectra import *
from random import choice
patch = stack(poly(lambda note: note.pitch / 128 * impulse()), beat_clock() / 64)
"""
SONG = """
bpm = 150
TUNE = "1 2 3"
def tune():
    while True:
        yield phrase(TUNE + choice([""]), 33)
loops = {"a": phrase("16 . 32 .", step=0.5), "b": tune, "c": (phrase(". 64") for _ in range(99))}
"""


def load(text):
    Path("song.py").write_text(HEAD + text)
    return pieces.load("song.py")


def rendered(*words):
    assert main(["render", "song.py", *words, "-o", "out.wav", "--bits", "32"]) == 0
    return Sound.load("out.wav").samples


def notes(samples):
    pitch, beat = samples[np.flatnonzero(samples[:, 0])].T
    return list(zip((64 * beat).round(3).tolist(), (128 * pitch).tolist(), strict=True))


def test_a_render_has_what_a_player_would_play():
    piece = load(SONG)
    heard = Stream(piece.patch, bpm=piece.loops.bpm, loops=piece.loops.scores).read(3 * 48000)
    assert notes(heard)[:4] == [(0, 17), (1, 98), (2, 19), (3, 97)]
    assert np.array_equal(rendered("--seconds", "3"), heard.astype(np.float32))


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("\nbpm", "\n\n# a comment\nother = 1\nbpm", []),
        ("bpm = 150", "bpm = 99", []),
        ("16 . 32", "16 . 33", ["a"]),
        ('16 . 32 .", step=0.5', '16 . 32 .", step=0.5, velocity=0.1', ["a"]),
        ("1 2 3", "1 2 4", ["b"]),
        ("33)", "34)", ["b"]),
        (". 64", ". 65", ["c"]),
        ("99", "98", ["c"]),
        ('"a":', '"d":', ["a", "d"]),
    ],
)
def test_a_save_changes_only_the_loops_that_differ(old, new, changed):
    class Watched(Stream):
        def loop(self, name, score):
            calls.append(name)
            super().loop(name, score)

    calls, before, after = [], load(SONG), load(SONG.replace(old, new))
    live = Watched(before.patch, bpm=77)
    after.loops.take_over(before.loops, live)
    assert calls == changed
    assert live.bpm == (99 if new == "bpm = 99" else 77)


@pytest.mark.parametrize(
    "text",
    [
        "bpm = 500\nloops = 4\nscore = phrase('1 2')",
        "bpm = 60\nloops = {'a': phrase('9')}\nscore = phrase('1 2')",
    ],
)
def test_a_file_with_a_score_may_use_the_names_for_anything(text):
    load(text)
    assert notes(rendered("--seconds", "2")) == [(0, 1), (1, 2)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("loops = {'a': phrase('1')}", "endless, so pass --seconds"),
        ("bpm = 5\nloops = {'a': phrase('1')}", "bpm must be a number from 20 to 400"),
        ("loops = {'a': phrase('1'), 'b': 'C4'}", "loops['b'] must be a Score"),
        ("loops = {1: phrase('1')}", "a key of loops must be a name"),
    ],
)
def test_a_mistake_is_named(text, words, capsys):
    Path("song.py").write_text(HEAD + text)
    assert main(["render", "song.py", "-o", "out.wav"]) == 1
    assert words in capsys.readouterr().err


@pytest.mark.parametrize("loops", ["{'a': 'C4 D4'}", "[phrase('C4')]", "{'a': lambda y: y / 2}"])
def test_loops_that_are_something_else_are_named_and_not_played(loops, capsys):
    Path("song.py").write_text(f"{HEAD}loops = {loops}")
    assert notes(rendered("--seconds", "1")) == []
    assert "loops must be such as" in capsys.readouterr().err


def test_stems_from_another_render_are_named(capsys):
    for part in 3, 0:
        load(f"loops = {{'a': phrase('1', part={part})}}")
        rendered("--seconds", "0.1", "--stems", "stems")
    assert "still has part-03.wav" in capsys.readouterr().err
