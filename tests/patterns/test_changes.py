import math

import numpy as np
import pytest

from plectra import PatchError, Score, Stream, param, phrase, poly, render
from plectra.events import RHYTHM
from plectra.score import contents, in_beats, score_of

RATE = 8000
CHANGES = {
    "swing": lambda x: x.swing(0.7),
    "swing early": lambda x: x.swing(0.3, 1),
    "legato": lambda x: x.legato(0.5),
    "in_scale": lambda x: x.in_scale("C-1 major"),
    "arpeggio": lambda x: x.arpeggio(0.2, "updown"),
    "only": lambda x: x.only(0),
    "map": lambda x: x.map(lambda note: note._replace(pitch=note.pitch + 1)),
    "cut": lambda x: x.cut(0, 30),
}
CURVE = {0: 60, 3: 180}


def same(got, wanted):
    def table(score):
        return sorted(np.round(score.notes, 8).tolist())

    np.testing.assert_allclose(table(got), table(wanted), atol=1e-7)
    assert got.seconds == pytest.approx(wanted.seconds)


def with_fields(score, **fields):
    found = contents(score)._replace(rows=contents(score).rows.copy())
    for name, value in fields.items():
        found.rows[name] = value
    return score_of(found)


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_keeps_all_else_and_leaves_its_score_alone(name):
    score = phrase("1,2?0.3:2 3?0.3:2", edge=4).retime(CURVE)
    score = with_fields(score, program=7, pedalled=0.4).set(0, "x", 1).control(0, "pan", 1)
    before = contents(score).rows.tolist()
    got = CHANGES[name](score)
    assert {(x.values["edge"], x.chance) for x in got.notes} == {(4, 0.3)}
    assert (got.changes, got.controls) == (score.changes, score.controls)
    assert contents(got).tempo == contents(score).tempo
    notes = contents(got).rows[contents(got).rows["chance"] < 1]
    assert set(notes["program"]) == {7} and notes["lot"].all() and notes["pedalled"].any()
    assert (notes["pedalled"] <= notes["seconds"]).all()
    assert contents(score).rows.tolist() == before
    assert CHANGES[name](Score()).notes == []


@pytest.mark.parametrize("name", CHANGES)
@pytest.mark.parametrize("curve", [100, CURVE], ids=["steady", "curved"])
def test_an_endless_score_changes_as_a_long_one_does(name, curve):
    bar, intro = phrase("1 2,4,5 3", step=0.5).retime(curve), phrase("7 8 9", step=0.25)
    endless, long = (CHANGES[name](intro.then(bar.repeat(n))) for n in (None, 40))
    same(endless.cut(0, 20), long.cut(0, 20))
    assert name == "cut" or endless.seconds == math.inf


@pytest.mark.parametrize("name", ["swing", "legato", "arpeggio"])
def test_times_are_in_beats(name):
    score, change = phrase("1 2 3,4,5:3 [6 7]", 60, step=0.5), CHANGES[name]
    same(score_of(in_beats(contents(change(score.retime(CURVE))))), change(score))


def test_swing():
    same(phrase("1 2 3 4", step=0.5).swing(2 / 3), phrase("[1:2 2] [3:2 4]"))
    same(phrase("1*4", step=1).swing(0.75, 0.25), phrase("[1:3 1 1:3 1]"))
    same(phrase("1*4", step=1).swing(0.75), phrase("[1:3 1:3 1 1]"))
    same(phrase("1 2 3", step=0.5).swing(0.75), phrase("[1:3 2] 3:0.5"))
    assert Score().set(0.25, "x", 1).note(0, 1, 1).swing(0.6).changes[0].at == pytest.approx(0.3)
    assert Score().note(0.25, 1, 0.01).swing(0.6).notes[0][:3] == pytest.approx((0.3, 1, 0.008))


def test_legato_overlaps_the_next_round_and_is_played_to_its_end():
    score = phrase("1 2", 60).legato(2.5)
    assert [x.seconds for x in score.notes] == [2.5, 2.5] and score.seconds == 2
    patch = poly(lambda note: note.gate / 4)
    held = render(patch, 5, score=score.repeat(), rate=RATE).samples[:, 0]
    assert (4 * held[[2000, 10000, 18000, 22000, 34000]]).tolist() == [1, 2, 3, 2, 3]
    assert render(patch, score=score, rate=RATE).seconds >= 3.5


@pytest.mark.parametrize(
    "scale",
    [
        ["D4 dorian"],
        ["62  Dorian"],
        ["D4 0 2 3 5 7 9 10"],
        ["D4 [0, 2, 3, 5, 7, 9, 10, 12]"],
        ["D4", [0, 2, 3, 5, 7, 9, 10]],
        [62, "dorian"],
        [("D4", [0, 2, 3, 5, 7, 9, 10])],
        [["D4", 0, 2, 3, 5, 7, 9, 10]],
    ],
    ids=str,
)
def test_in_scale(scale):
    same(phrase("0 1 2,5 6 7 -1 -8 0.5").in_scale(*scale), phrase("D4 E4 F4,B4 C5 D5 C4 C3 D#4"))


def test_pressure_follows_its_key_into_a_scale_and_a_files_drums_stay():
    score = phrase("2").control(0, "pressure", 1, key=2).control(0, "pressure", 1)
    assert [x.key for x in score.in_scale("C4 harmonic_minor").controls] == [63, None]
    drums = with_fields(phrase("bd,hh"), program=RHYTHM)
    assert drums.in_scale("C4 major").arpeggio(0.25).notes == drums.notes


@pytest.mark.parametrize(
    ("order", "plain"),
    [
        ("up", "1 2 3 1 2 3 1:0.5 9:2 4 5 4"),
        ("down", "3 2 1 3 2 1 3:0.5 9:2 5 4 5"),
        ("updown", "1 2 3 2 1 2 3:0.5 9:2 4 5 4"),
    ],
)
def test_arpeggio(order, plain):
    other = phrase("0:4", part=1)
    got = (phrase("2,3,1:6.5 9:2 4,5:3", step=0.25) + other).arpeggio(0.25, order)
    same(got, phrase(plain, step=0.25) + other)


def test_only():
    score = sum(phrase("1 " * (i + 1), part=i).control(0, "pan", 1, i) for i in range(3))
    got = score.set(0, "x", 1).only({1})
    assert [x.part for x in got.notes + got.controls] == [1, 1, 1]
    assert (got.changes, got.seconds) == (score.changes, 1.5)
    assert len(score.only(range(2)).notes) == 3 and not score.only([]).notes


def test_only_keeps_an_mpe_zone_together():
    score = sum(phrase("1", part=i) for i in range(4)).control(0, "bend", 2)
    score.control(0, "zone", 0, 1).control(0, "zone", 0, 2)
    assert [x.part for x in score.only(0).notes] == [0, 1, 2]
    assert [x.part for x in score.only(2).notes] == [2]
    assert [(x.name, x.part) for x in score.only(2).controls] == [("bend", 0), ("zone", 2)]


def test_cut_is_exactly_that_long_and_carries_in_what_is_held():
    score = phrase("1 2:2 3 4:3", 60)
    same(score.cut(2, 5), phrase("2 3 4", 60))
    same(score.cut(6, 9), phrase("4 .:2", 60))
    same(score.repeat().cut(7e6 + 2, 7e6 + 9), phrase("2 3 4:3 1 2", 60))
    held = [x.pitch for x in score.legato(20).repeat().cut(70, 71).notes]
    assert sorted(held) == [1] * 3 + [2] * 5 + [3] * 3 + [4] * 9
    assert score.cut(2, 2).seconds == 0
    assert not score.control(1.5, "cut", 1).cut(2, 3).notes


def test_cut_carries_in_the_notes_that_the_pedal_holds():
    score = phrase("1 2 4 2 .:4", 60).control(1.5, "sustain", 1).control(6, "sustain", 0)
    patch = poly(lambda note: note.gate * note.pitch / 16)
    samples = render(patch, 2, score=score.cut(5, 7), rate=RATE).samples[:, 0]
    assert (16 * samples[[RATE // 2, 3 * RATE // 2]]).tolist() == [6, 0]
    assert not score.cut(6.5, 7).notes


def test_cuts_at_the_beats_neither_lose_nor_double_a_note():
    score, beat = phrase("1*3 " * 40, 133), 60 / 133
    assert {len(score.cut(i * beat, (i + 1) * beat).notes) for i in range(40)} == {3}


def test_cut_keeps_the_controls_in_force_and_the_tempo():
    score = phrase("1:9").retime(CURVE).control(0, "pan", 1).control(1, "pan", -1)
    got = score.control(0, "pan", 0.5, 1).control(1, "cut", 1).control(3, "pan", 0).cut(2, 3)
    assert [x[:4] for x in got.controls] == [(0, "pan", 0.5, 1), (0, "pan", -1, 0)]
    assert got.bpm == 180


@pytest.mark.parametrize("scale", ["linear", "log"])
@pytest.mark.parametrize("start", [0.25, 0.75, 1.1, 1.5, 2.25, 2.9])
def test_a_cut_moves_params_as_the_whole_score_does(scale, start):
    patch = param("x", 0.1, 0.01, 1, scale=scale)
    score = Score().ramp(0, "x", 0.9, 1).ramp(0.5, "x", 0.02, 0.5).set(1.2, "x", 0.5)
    score.set(2, "x", 0.01, glide=False).ramp(2, "x", 1, 1)
    whole = render(patch, 4, score=score, rate=RATE).samples[round(start * RATE) :][:4000]
    for cut in score.cut(start, start + 0.5), score.cut(start - 0.1, 4).cut(0.1, 0.6):
        with Stream(patch, score=cut, rate=RATE) as stream:
            got = stream.read(4000)
            again = render(patch, 0.5, score=stream.performance, rate=RATE).samples
        np.testing.assert_allclose(got, whole, rtol=1e-9)
        assert (again == got).all()


def test_a_ramp_starts_from_a_jump_of_the_same_moment():
    score = Score().set(0, "x", 0, glide=False).ramp(0, "x", 0.5, 1)
    got = render(param("x", 1), 1, score=score, rate=RATE).samples[:, 0]
    np.testing.assert_allclose(got, np.arange(1, RATE + 1) / RATE / 2, atol=1e-12)


def test_map():
    score, seen = phrase("1 2? 3", edge=1) + phrase("4"), []

    def change(note):
        seen.append(note)
        return {
            1: note._replace(pitch="C4", values={"other": 2}, chance=0.1),
            2: note._replace(at=0.6)._replace(part=3),
            3: (*note[:3], 0.1, 0),
        }.get(note.pitch)

    got = score.map(change)
    assert seen == score.notes and got.seconds == 1.5
    assert got.notes == [(0, 60, 0.5, 0.8, 0), (0.6, 2, 0.5, 0.8, 3), (1, 3, 0.5, 0.1, 0)]
    assert [x.values for x in got.notes] == [{"other": 2}, {"edge": 1}, {"edge": 1}]
    assert [x.chance for x in got.notes] == [0.1, 0.5, 1]
    assert score.map(lambda note: None).notes == []


def test_a_note_that_is_moved_past_the_end_lengthens_a_score_and_goes_round_a_loop():
    def late(note):
        return note._replace(at=note.at + 1)

    same(phrase("1 2", 60).map(late), phrase(". 1 2", 60))
    same(phrase("1 2", 60).repeat().map(late).cut(0, 4), phrase("2 1 2 1", 60))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.swing(60), "swing: share must be below 1"),
        (lambda x: x.swing(0.6, 0), "swing: step"),
        (lambda x: x.legato(-1), "legato: share"),
        (lambda x: x.legato(1e6).legato(1e6), "legato: the length of a note"),
        (lambda x: x.in_scale("dorian"), "a root and then"),
        (lambda x: x.in_scale(""), "a root and then"),
        (lambda x: x.in_scale("D dorian"), "needs its octave, as in D3"),
        (lambda x: x.in_scale("D4 dorain"), "no scale 'dorain'.*dorian"),
        (lambda x: x.in_scale("D4 0 5 3"), "must rise"),
        (lambda x: x.in_scale("D4", []), "list of numbers"),
        (lambda x: x.in_scale("D4 major"), "degrees from 0"),
        (lambda x: x.arpeggio(0.25, "random"), "up, down, updown"),
        (lambda x: x.repeat(10).arpeggio(1e-6), "the most is"),
        (lambda x: x.only("drums"), "only: a part"),
        (lambda x: x.cut(2, 1), "cut: end must be at least 2"),
        (lambda x: x.repeat().cut(0, 1e9), "the most is"),
        (lambda x: x.map(3), "map: function"),
        (lambda x: x.map(lambda note: note.pitch), "must return a note"),
        (lambda x: x.map(lambda note: note._replace(velocity=2)), "map: velocity"),
        (lambda x: x.map(lambda note: note._replace(values=3)), "map: values"),
        (lambda x: x.cut(0, math.pi / 7).repeat().swing(0.6), "swing before repeat"),
        (lambda x: (x.retime(CURVE) + x.repeat()).legato(2), "legato before repeat"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises((PatchError, TypeError), match=message):
        call(phrase("C4,E4"))
