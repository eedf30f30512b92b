"""A score's beats, and the signals that follow them."""

import math
import pickle

import numpy as np
import pytest
from scipy.integrate import quad

from plectra import (
    PatchError,
    Score,
    Stream,
    beat_clock,
    beats,
    comb,
    delay,
    feedback,
    impulse,
    line,
    mix,
    param,
    phrase,
    prepare,
    render,
    sine,
    stack,
    tempo,
)

RATE = 48000
CURVE = {0: 120, 4: 120, 8: 70}


def seconds_at(beat, curve=CURVE):
    return quad(
        lambda b: 60 / np.interp(b, list(curve), list(curve.values())), 0, beat, points=[4, 8]
    )[0]


def clock(score, seconds, **options):
    return render(stack(tempo(), beat_clock()), seconds, score=score, **options).samples.T


def rests(count, bpm=120):
    return phrase(f".:{count}", bpm)


def test_a_score_knows_its_tempo_and_its_beats():
    slow, fast = phrase("C4 D4 E4", 90), phrase("C4 D4", 150)
    for score, bpm, count in [
        (Score(), 120, 0),
        (Score().note(0, 60, 3), 120, 6),
        (slow, 90, 3),
        (slow + fast, 90, 3),
        (fast + slow, 150, 5),
        (sum([slow, fast]), 90, 3),
        (slow.then(fast), 90, 5),
        (Score().then([fast, slow, fast]), 150, 7),
        (slow.then(fast).repeat(7), 90, 35),
        (slow.then(fast).repeat(), 90, math.inf),
        (slow.then(fast).stretch(2), 45, 5),
        (slow.shift(2), 90, 6),
        (slow.transpose(2), 90, 3),
    ]:
        for each in score, pickle.loads(pickle.dumps(score)):
            assert (each.bpm, each.beats) == (bpm, count)


def test_a_curve_is_straight_between_its_points():
    score = phrase("C4 " * 12, 93).set(60 / 93 * 5, "x", 1).retime(CURVE)
    assert [x.at for x in score.notes] == pytest.approx([seconds_at(b) for b in range(12)], 1e-9)
    assert score.notes[6].seconds == pytest.approx(seconds_at(7) - seconds_at(6))
    assert score.changes[0].at == pytest.approx(seconds_at(5))
    assert (score.bpm, score.beats, score.seconds) == (120, 12, pytest.approx(seconds_at(12)))
    assert [x.at for x in score.retime(60).notes] == list(range(12))
    assert rests(4).retime({2: 60, 3: 90}).bpm == 60


@pytest.mark.parametrize(
    "curve", [{}, {0: 0}, {-1: 90}, {0: math.nan}, {"a": 1}, "fast", [(0, 90)], None, {0: 1e-9}]
)
def test_a_bad_curve_is_refused(curve):
    with pytest.raises((PatchError, TypeError), match="retime"):
        rests(4).retime(curve)


def test_an_endless_score_takes_a_steady_tempo_only():
    assert repr(phrase("C4 D4").repeat().retime(30)).endswith("rounds of 4 s>")
    with pytest.raises(PatchError, match="endless"):
        phrase("C4").repeat().retime(CURVE)


def test_the_clock_follows_a_curve():
    bpm, beat = clock(rests(12).retime(CURVE), 9)
    for each in np.arange(0, 12, 0.5):
        assert np.interp(seconds_at(each) * RATE, np.arange(len(beat)), beat) == pytest.approx(
            each, abs=1e-8
        )
    assert np.abs(bpm - np.interp(beat, list(CURVE), list(CURVE.values()))).max() < 1e-8


def test_with_no_score_the_clock_is_at_120():
    bpm, beat, length = render(stack(tempo(), beat_clock(), beats(3)), 1).samples.T
    assert (bpm == 120).all() and (length == 1.5).all()
    assert np.abs(beat - np.arange(RATE) / RATE * 2).max() < 1e-12


@pytest.mark.parametrize("form", ["endless", "counted", "list", "generator"])
def test_the_clock_never_drifts_from_changing_tempos(form):
    pieces = [rests(1, 371), rests(2, 293)]
    score = {
        "endless": lambda: Score().then(pieces).repeat(),
        "counted": lambda: Score().then(pieces).repeat(200),
        "list": lambda: pieces * 200,
        "generator": lambda: iter(pieces * 200),
    }[form]
    bpm, beat = clock(score(), 100, rate=8000)
    times = np.cumsum([0, *[60 / 371, 120 / 293] * 200])
    wanted = np.interp(np.arange(len(beat)) / 8000, times, np.cumsum([0, *[1, 2] * 200]))
    assert np.abs(beat - wanted).max() < 1e-6
    assert set(bpm) == {371, 293}
    stream = Stream(stack(tempo(), beat_clock()), score=score(), rate=8000)
    assert np.array_equal(np.concatenate([stream.read(777) for _ in range(90)])[:, 1], beat[:69930])


def test_the_clock_is_the_same_on_threads_and_when_prepared():
    score = rests(12).retime(CURVE)
    patch = mix(sine(np.geomspace(50, 900, 900) * tempo() / 120, beat_clock()))
    alone = render(patch, 6, score=score, workers=1).samples
    assert np.array_equal(render(patch, 6, score=score, workers=2).samples, alone)
    ready = prepare(stack(tempo(), beat_clock()))
    for each in score, None, rests(1, 77):
        assert np.array_equal(ready.render(3, score=each).samples.T, clock(each, 3))
    assert np.array_equal(ready.batch(0.1, seeds=[1, 2, 3])[2].T, clock(None, 0.1))


@pytest.mark.parametrize("bpm", [20, 100, 400])
def test_a_delay_on_beats_needs_no_longest(bpm):
    out = render(delay(impulse(), beats(3)), 10, score=rests(1, bpm)).samples[:, 0]
    assert np.flatnonzero(out).tolist() == [RATE * 180 // bpm]


ECHOES = {
    "delay": lambda x: delay(x, beats(3 / 4)),
    "wobbling": lambda x: delay(x, beats(3 / 4) + 0.001 * sine(3)),
    "comb": lambda x: 0.5 * comb(x, beats(1 / 2), 0.5),
    "loop": lambda x: 0.5 * feedback(lambda y: x + 0.5 * delay(y, beats(1 / 2))),
}


@pytest.mark.parametrize("echo", ECHOES)
def test_a_delay_on_beats_does_not_click(echo):
    stream = Stream(ECHOES[echo](sine(223) * line([(0, 0), (0.3, 1)])), bpm=124)
    stream.read(4 * RATE)
    heard = []
    for bpm, frames in (133, 9000), (60, 500), (61, 700), (400, 30000), (90, 30000):
        stream.bpm = bpm
        heard.append(stream.read(frames)[:, 0])
    assert np.abs(np.diff(np.concatenate(heard), 2)).max() < 1.5 * (2 * np.pi * 223 / RATE) ** 2


def test_a_delay_has_its_new_time_within_a_tenth_of_a_second():
    stream = Stream(stack(delay(sine(7), beats(1)), delay(sine(7), 0.4)))
    stream.read(RATE)
    stream.bpm = 150
    moved, wanted = stream.read(RATE)[RATE // 10 :].T
    assert np.abs(moved - wanted).max() < 1e-9


def test_a_ramp_moves_a_param_on_its_own_scale():
    patch = stack(param("a", 1), param("b", 100, scale="log"))
    score = Score().ramp(0.5, "a", 3, 2).ramp(0, "b", 1600, 1).ramp(1.5, "b", 5, 0)
    assert score.seconds == 2.5
    assert [each.seconds for each in score.stretch(2).changes] == [2, 4, 0]
    stream = Stream(patch, score=score)
    heard, time = stream.read(3 * RATE), np.arange(1, 3 * RATE + 1) / RATE
    assert np.allclose(heard[:, 0], np.interp(time, [0.5, 2.5], [1, 3]), 1e-9, 0)
    assert np.allclose(heard[:, 1], np.where(time > 1.5, 5, 100 * 16 ** time.clip(0, 1)), 1e-9, 0)
    assert np.array_equal(render(patch, 3, score=stream.performance).samples, heard)
    with pytest.raises(PatchError, match="ramp: seconds"):
        Score().ramp(0, "a", 1, -1)
