"""Each pattern is held against the plain phrase that it stands for."""

import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from plectra import PatchError, phrase
from plectra.patterns.harmony import CHORDS, DRUMS, SCALES


@pytest.mark.parametrize(
    ("pattern", "plain"),
    [
        ("1*3 2", "[1 1 1] 2"),
        ("1*3:2 2:2*3 .*2", "[1 1 1]:2 [2 2 2]:2 ."),
        ("[1 2:3]*2 1,2*2", "[1 2:3 1 2:3] [1,2 1,2]"),
        ("1(3,8) 1( 3 , 8 )", "[1 . . 1 . . 1 .] [1 . . 1 . . 1 .]"),
        ("1(3,8,2) 1(3,8,10)", "[. 1 . . 1 . 1 .] [. 1 . . 1 . 1 .]"),
        ("1(3,8,-1)", "[. 1 . . 1 . . 1]"),
        ("1(5,8) 1(2,5)", "[1 . 1 1 . 1 1 .] [1 . 1 . .]"),  # Toussaint's cinquillo and others
        ("1(7,12) 1(5,16)", "[1 . 1 1 . 1 . 1 1 . 1 .] [1 . . 1 . . 1 . . 1 . . 1 . . .]"),
        ("1(0,4) 1(2,2) [1 2](1,2)", ". [1 1] [[1 2] .]"),
        ("1(1,2)*2 1*2(1,2)", "[1 . 1 .] [[1 1] .]"),
        ("<1 2> <3 4 5>", "1 3 2 4 1 5 2 3 1 4 2 5"),
        ("<1 2> <3 4>", "1 3 2 4"),
        ("<1 <2 3>>", "1 2 1 3"),
        ("<1 [2 <3 4>]>:2 5", "1:2 5 [2 3]:2 5 1:2 5 [2 4]:2 5"),
        ("<1 2>*2", "[1 1] [2 2]"),
        ("<1:2 . 2,3> 4", "1:2 4 . 4 2,3 4"),
        ("[<1 2>][3]<4>", "1 3 4 2 3 4"),
        ("0(3,8) <2 4>", "[0 . . 0 . . 0 .] 2 [0 . . 0 . . 0 .] 4"),
        ("A3'm7:4 60'7 C4'maj,C2*2", "A3,C4,E4,G4:4 C4,E4,G4,Bb4 [C4,E4,G4,C2 C4,E4,G4,C2]"),
        ("bd sd hh oh cp rim", "36 38 42 46 39 37"),
        ("bd:2 bd 2 bd,hh cb cb4 bb2", "36:2 36 2 36,42 56 59 46"),
    ],
)
def test_a_pattern_is_its_plain_phrase(pattern, plain):
    got, wanted = phrase(pattern, 90, step=0.5), phrase(plain, 90, step=0.5)
    np.testing.assert_allclose(got.notes, wanted.notes, atol=1e-12)
    assert (got.beats, got.bpm) == (wanted.beats, 90)


def test_shares_and_chances_multiply_through_brackets():
    notes = phrase("1@0.5 [2@0.5? 3]?0.8@1/2 4,5? <6?0>", velocity=1).notes
    assert [x.velocity for x in notes] == [0.5, 0.25, 0.5, 1, 1, 1]
    assert [x.chance for x in notes] == [1, 0.4, 0.8, 0.5, 0.5, 0]


def test_lists_go_round_the_notes_of_all_rounds():
    score = phrase("1 . 2,3 <4@0.5 5>", velocity=[1, 0.5], a=np.arange(4), b=(7, 8, 9), c=2)
    assert [x.velocity for x in score.notes] == [1, 0.5, 0.5, 0.5, 0.5, 1, 1, 0.5]
    assert [x.values["a"] for x in score.notes] == [0, 1, 1, 2, 3, 0, 0, 1]
    assert [x.values["b"] for x in score.notes] == [7, 8, 8, 9, 7, 8, 8, 9]
    assert {x.values["c"] for x in score.notes} == {2}


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        *((f"C4*{x}", "whole number above 0") for x in ["", "0", "1.5", "-1", "x", "²"]),
        *((f"C4{x}", "two or three") for x in ["(3)", "(3,8", "(3,8,1,1)", "(-3,8)", "(3,8)x"]),
        *((f"C4{x}", "no more hits") for x in ["(9,8)", "(0,0)"]),
        *((f"C4?{x}", "one chance") for x in ["2", "-1", "?", "x"]),
        *((f"C4@{x}", "share of the velocity") for x in ["", "1.5", "1@1", "nan"]),
        *((x, "kind of chord") for x in ["C4'", "C4'what", "C4'm'7"]),
        *((x, "inside a chord") for x in ["bd*2,hh", "C4?,E4", "C4(3,8),E4"]),
        *((x, "not a pitch") for x in ["bd2", "BD", "bd'm", "C'm7", "*2", "?"]),
        ("159'maj", "highest pitch"),
    ],
)
def test_a_mistake_in_a_pattern_names_its_word(word, cause):
    with pytest.raises(PatchError, match=cause) as error:
        phrase(f"A3 <B3 {word}>")
    assert repr(word) in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 <2", "'<', after '1', is never closed"),
        ("1 2>", "'>'.* closes no bracket"),
        ("[1 2>", "'>'.* needs ]"),
        ("<>", "nothing in it"),
        ("[1]*0", r"'\]\*0'"),
    ],
)
def test_brackets_out_of_place(text, message):
    with pytest.raises(PatchError, match=message):
        phrase(text)


@pytest.mark.parametrize(
    "text",
    [
        "1*1000001",
        "1*" + "9" * 5000,
        ".(1,99999999999)",
        "1*600000 2*600000",
        "C4'13*200000",
        "[[[1*100]*100]*100]*100",
        " ".join(f"<{'1 ' * n}>" for n in (2, 3, 5, 7, 11, 13, 17, 19, 23)),
        "<1 " * 100 + ">" * 100,
        "[" * 5000 + "1*900000" + "]" * 5000,
        "1*900000" + "*1" * 5000,
    ],
    ids=lambda text: text[:16],
)
def test_a_huge_pattern_is_refused_before_it_is_written_out(text):
    tracemalloc.start()
    with pytest.raises(PatchError, match=r"the word .*(past 1000000 notes|too deeply)"):
        phrase(text)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3e6


def test_patterns_nest_to_any_depth():
    assert phrase("<[" * 3000 + "60*2" + "]*1>" * 3000).notes == phrase("[60 60]").notes


def test_the_manual_lists_every_name():
    text = (Path(__file__).parents[2] / "docs" / "scores.md").read_text("utf-8")
    assert not [x for x in [*CHORDS, *SCALES] if f"`{x}`" not in text]
    assert {x: int(key) for x, key in re.findall(r"`([a-z]+)` \| (\d+) \|", text)} == DRUMS
