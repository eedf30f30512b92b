"""Patch files whose scores are endless, listed or generated, and the flags of tuning."""

import itertools
from pathlib import Path

import mido
import numpy as np
import pytest
from measure import RATE, amplitudes, key

from plectra import Sound, Tuning, host, instruments, oversample, phrase, poly, render, sine
from plectra.cli import main

HEAD = """from plectra import *
patch = param("level", 0.1, 0, 1) * poly(lambda note: sine(note.freq), release=0.001)
a, b = phrase("69", bpm=240), phrase("81", bpm=240)
def rounds():
    while True:
        yield a
        yield b
"""
FINITE = ["[a, b, a]", "(x for x in (a, b, a))", "lambda: (a, b, a)"]
ENDLESS = ["(a.then(b)).repeat()", "rounds()", "rounds", "[a, b.then(a).repeat()]"]
FIFTHS = "! five.scl\nFive equal steps\n5\n240.\n480.\n720.\n960.\n2/1\n"
FROM_A = "0\n0\n127\n69\n69\n400.0\n0\n"
ONLY_60 = "1\n60\n60\n60\n60\n300.0\n0\n0\n"


def song(score):
    Path("song.py").write_text(f"{HEAD}score = {score}\n")
    return "song.py"


def rendered(*words):
    assert main(["render", *words, "-o", "out.wav", "--bits", "32"]) == 0
    return Sound.load("out.wav").samples[:, 0]


@pytest.mark.parametrize("score", FINITE + ENDLESS)
def test_each_kind_of_score_renders_from_a_set_param(score):
    samples = rendered(song(score), "--set", "level=0.5", *["--seconds", "1"] * (score in ENDLESS))
    assert len(samples) == RATE if score in ENDLESS else 0.75 <= len(samples) / RATE < 0.8
    for i, wanted in enumerate([[0.5, 0], [0, 0.5], [0.5, 0]]):
        note = samples[i * RATE // 4 + 1200 :][:9600]
        assert amplitudes(note, [440, 880]) == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize("score", ENDLESS[:2])
def test_an_endless_score_needs_the_flag_but_for_a_profile(score, capsys):
    for command, name in ("render", "out.wav"), ("plot", "out.png"):
        assert main([command, song(score), "-o", name]) == 1
        assert capsys.readouterr().err.endswith("so pass --seconds\n")
        assert not Path(name).exists()
    assert main(["plot", "song.py", "-o", "out.png", "--seconds", "0.3"]) == 0
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    assert main(["profile", "song.py", "--set", "level=1"]) == 0
    out = capsys.readouterr().out
    assert "over 5 s" in out
    assert "song.py, line 2" in out


@pytest.mark.parametrize(
    ("score", "flags", "message"),
    [
        ("'C4 E4'", "", "song.py: score must be a Score, a list"),
        ("[a, 5]", "", "song.py: score must be a Score, a list"),
        ("lambda: None", "", "song.py: score must be a Score, a list"),
        ("(x for x in [5])", "--set level=1", "each of the scores must be a Score"),
        ("(1 / x for x in [0])", "--set level=1", "song.py, line 8: ZeroDivisionError"),
        ("rounds", "--set levle=1", "no param 'levle' (did you mean 'level'?)"),
        ("a", "--keymap a.kbm", "needs --tuning"),
        ("a", "--tuning absent.scl", "absent.scl: No such file"),
        ("a", "--tuning song.py", "song.py, line 2"),
        ("a; patch = 'x'", "", "song.py: patch must be"),
        ("a", "--seconds -1", "seconds must be finite and at least 0"),
    ],
)
def test_a_mistake_is_named(score, flags, message, capsys):
    assert main(["render", song(score), "-o", "out.wav", *flags.split()]) == 1
    assert message in capsys.readouterr().err
    assert not Path("out.wav").exists()


def test_a_generator_finds_the_files_beside_its_patch():
    Path("songs").mkdir()
    phrase("81", bpm=240).save("songs/b.mid")
    Path("songs/a.py").write_text(f"{HEAD}def score():\n yield a\n yield Score.from_midi('b.mid')")
    assert amplitudes(rendered("songs/a.py")[13200:22800], 880) == pytest.approx(0.1, abs=1e-3)


def test_a_tuning_is_for_the_voices_that_have_none():
    Path("five.scl").write_text(FIFTHS)
    Path("a.kbm").write_text(FROM_A)
    Path("song.py").write_text("""from plectra import *
tone = lambda note: 0.1 * sine(note.freq)
patch = poly(tone, part=0) + mono(tone, part=1) + poly(tone, part=2, tuning=Tuning([1200]))
score = Score().note(0, 70, 1).note(0, 72, 1, part=1).note(0, 62, 1, part=2)
""")
    samples = rendered("song.py", "--tuning", "five.scl", "--keymap", "a.kbm")[:RATE]
    freqs = [400 * 2**0.2, 400 * 2**0.6, key(84)]
    assert amplitudes(samples, freqs) == pytest.approx(0.1, abs=1e-3)


def test_a_tuning_moves_an_instrument_and_a_band_but_not_its_drums(capsys):
    Path("five.scl").write_text(FIFTHS)
    Path("one.kbm").write_text(ONLY_60)
    flags = "--tuning", "five.scl", "--keymap", "one.kbm"
    for name, channel, number in ("keys.mid", 0, 60), ("kit.mid", 9, 38):
        on = mido.Message("note_on", channel=channel, note=number)
        mido.MidiFile(tracks=[[on, on.copy(velocity=0, time=480)]]).save(name)
    for words in ["keys.mid"], ["organ", "--midi", "keys.mid"]:
        tuned, equal = amplitudes(rendered(*words, *flags)[: RATE // 2], [300, key(60)])
        assert tuned > 30 * equal
    assert not capsys.readouterr().err
    with pytest.warns(UserWarning, match="the tuning is not used"):
        host.retuned(poly(instruments.drums), Tuning([1200]))
    assert np.array_equal(rendered("kit.mid", *flags), rendered("kit.mid"))
    for name in "keys.mid", "kit.mid":
        patch, score = instruments.band(Path(name), tuning=Tuning.load("five.scl", "one.kbm"))
        samples = render(patch, score=score).samples[:, 0]
        assert samples == pytest.approx(rendered(name, *flags), abs=1e-7)
        assert samples.max() > 0.01


def test_a_retuned_patch_is_one_built_with_the_tuning_and_the_first_is_unchanged():
    def voice(note):
        inner = oversample(lambda x: oversample(lambda y: y * y, x, 2), sine(note.freq), 2)
        return inner + instruments.electric_guitar(note) + instruments.drums(note)

    tuning, patch = Tuning([170, 1200]), poly(voice)
    patches = host.retuned(patch, tuning), poly(voice, tuning=tuning), patch, poly(voice)
    a, b, c, d = (render(x, 0.1, score=itertools.repeat(phrase("63"))).samples for x in patches)
    assert np.array_equal(a, b)
    assert np.array_equal(c, d)
    assert not np.array_equal(a, c)
