import math

import numpy as np
import pytest

from plectra import PatchError, Score, phrase, poly, render


def heard(score):
    return [(n.at, n.pitch, n.seconds) for n in score.notes]


@pytest.mark.parametrize(
    ("text", "notes", "steps"),
    [
        ("C4 62 F#3 Bb3 c-1", [(0, 60, 1), (1, 62, 1), (2, 54, 1), (3, 58, 1), (4, 0, 1)], 5),
        ("60.5 -3", [(0, 60.5, 1), (1, -3, 1)], 2),
        (". C4 . .", [(1, 60, 1)], 4),
        (".:2.5 C4 .:3", [(2.5, 60, 1)], 6.5),
        ("C4,64,G4 C4", [(0, 60, 1), (0, 64, 1), (0, 67, 1), (1, 60, 1)], 2),
        ("C4, E4 , G4:2", [(0, 60, 2), (0, 64, 2), (0, 67, 2)], 2),
        ("C4:1.5 D4:.5 E4:2/3", [(0, 60, 1.5), (1.5, 62, 0.5), (2, 64, 2 / 3)], 8 / 3),
        ("[60 61 62] 63", [*((i / 3, 60 + i, 1 / 3) for i in range(3)), (1, 63, 1)], 2),
        ("[60 [61 [. 62]]]", [(0, 60, 0.5), (0.5, 61, 0.25), (0.875, 62, 0.125)], 1),
        ("[60:3 61,62]:2", [(0, 60, 1.5), (1.5, 61, 0.5), (1.5, 62, 0.5)], 2),
        ("[[60 61]:2 62]:3", [(0, 60, 1), (1, 61, 1), (2, 62, 1)], 3),
        ("[ 60 . ][61]", [(0, 60, 0.5), (1, 61, 1)], 2),
        ("|60|61:2|\n\t[62 | 63]:2||", [(0, 60, 1), (1, 61, 2), (3, 62, 1), (4, 63, 1)], 5),
        ("[. .]:4", [], 4),
        (" | ", [], 0),
        ("", [], 0),
    ],
)
def test_every_form(text, notes, steps):
    score = phrase(text, 60)
    np.testing.assert_allclose(heard(score), notes, atol=1e-12)
    assert score.seconds == pytest.approx(steps)


def test_tempo_step_velocity_and_part():
    assert phrase("C4").notes == [(0, 60, 0.5, 0.8, 0)]
    score = phrase(". C4:3 .", 80, step=0.25, velocity=0.3, part=9)
    assert score.notes == [(0.1875, 60, 0.5625, 0.3, 9)]
    assert score.seconds == 0.9375


def test_a_long_phrase_does_not_drift():
    last = phrase("[60 60 60] " * 5000, 133, step=0.25).notes[-1]
    assert last.at == pytest.approx((5000 - 1 / 3) * 15 / 133, abs=1e-11)


def test_brackets_nest_to_any_depth():
    assert heard(phrase("[" * 5000 + "60 61" + "]" * 5000)) == [(0, 60, 0.25), (0.25, 61, 0.25)]


def test_values_reach_the_voice():
    score = phrase("60 .", level=0.25, other=1).then(phrase("60"))
    assert [dict(n.values) for n in score.notes] == [{"level": 0.25, "other": 1}, {}]
    patch = poly(lambda note: note.gate * note.value("level", 0.5) * note.value("other", 1))
    samples = render(patch, 1.5, score=score, rate=8000).samples[:, 0]
    assert samples[[2000, 6000, 10000]].tolist() == [0.25, 0, 0.5]
    with pytest.raises(PatchError, match=r"levle.*level"):
        render(patch, score=phrase("60", levle=1))


def test_trailing_rests_are_rendered_and_a_phrase_takes_further_notes():
    score = phrase("60 . . .").note(0.5, 62, 0.25)
    assert isinstance(score, Score) and score.seconds == 2
    assert render(poly(lambda note: note.gate), score=score).seconds >= 2


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        *((x, "not a pitch") for x in ["H4", "C", "C#x", "~", "-", "..", "C4.", ".60", "60."]),
        *((x, "not a pitch") for x in ["1e2", "nan", "inf", "999", "C99", "C" + "9" * 5000]),
        *((x, "not a pitch") for x in ["C4/2", "(C4)", "C4;E4", "C4,X", ".,C4"]),
        *((f"C4:{x}", "above 0") for x in ["0", "0.0", "-1", "nan", "inf", "x", "2:2"]),
        *((f"C4:{x}", "above 0") for x in ["1/0", "0/2", "1.2.3", "2/"]),
        ("C4:", "above 0"),
        (".:0", "above 0"),
        ("C4:" + "9" * 400, "steps long"),
        ("C4:2,E4", "inside a chord"),
        ("C4:2,E4:1", "inside a chord"),
        ("C4,,E4", "each side of a comma"),
        (":2", "straight after"),
    ],
    ids=lambda each: each[:12],
)
@pytest.mark.parametrize("around", ["A3 {} B3", "[A3 [{}]]"])
def test_a_mistake_names_its_word(word, cause, around):
    with pytest.raises(PatchError, match=cause) as error:
        phrase(around.format(word))
    assert repr(word) in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("C4 [D4 E4", r"'\[', after 'C4', is never closed"),
        ("[C4 [D4] E4", r"'\[' is never closed"),
        ("C4 D4] E4", r"'\]', after 'C4 D4', closes no bracket"),
        ("[C4]]:2", r"'\]:2'.* closes no bracket"),
        ("C4 [|]", "nothing in it"),
        ("[C4 D4]:0", r"'\]:0'.* above 0"),
        ("[C4],[E4]", "','.* each side"),
        ("C4,", "'C4,' must"),
        (",C4", "',C4' must"),
    ],
)
def test_brackets_and_commas_out_of_place(text, message):
    with pytest.raises(PatchError, match=message):
        phrase(text)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("bpm", x) for x in (0, -1, math.nan, 1e-300, "fast")),
        *(("step", x) for x in (0, math.inf, 1e308)),
        *(("velocity", 100), ("part", 0.5), ("part", -1), ("cutoff", math.nan), ("cutoff", [])),
        *(("velocity", [1, 2]), ("velocity", []), ("cutoff", [1, "2"]), ("cutoff", "12")),
        ("cutoff", np.ones((2, 2))),
        ("text", ["C4"]),
    ],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises((PatchError, TypeError), match=name):
        phrase(**{"text": "C4", name: value})
