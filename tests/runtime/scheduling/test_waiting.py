"""Very many events that wait at once: their order, and the work that they take."""

import sys

import numpy as np
import pytest

from plectra import PatchError, Score, Stream, mono, param, phrase, poly, render, stack

RATE = 48000


def patch():
    def voice(note):
        return note.gate * (note.pitch + note.pressure)

    return stack(param("x", 0, smooth=0), poly(voice, 8), mono(voice))


def test_many_cues_play_as_one_score_of_those_that_were_not_cancelled():
    random, stream, cues = np.random.default_rng(1), Stream(patch()), []
    for i in range(400):
        score = Score()
        for frame, length in random.integers([3200, 0], [6400, 40], (3, 2)) // 4 * 4:
            score.note(frame / RATE, 30 + i % 60, length / RATE).set(frame / RATE, "x", i)
        cues.append((stream.schedule(score), score))
    heard = [stream.read(1600)]
    cancelled = set(random.permutation(400)[:250].tolist())
    for i in cancelled:
        cues[i][0].cancel()
    heard.append(stream.read(8000))
    kept = sum(score for i, (_, score) in enumerate(cues) if i not in cancelled)
    assert np.array_equal(np.vstack(heard), render(patch(), 0.2, score=kept).samples)
    assert np.vstack(heard).any(axis=0).all()


def test_a_flood_of_events_in_one_quantum():
    """With work for each pair of them, this one read would take minutes."""
    count, stream = 60_000, Stream(patch())
    notes = Score().note(0, 50, 1).control(0, "pressure", 0.5, key=50)
    stream.schedule(notes.stretch(1e-12).repeat(count))
    stream.schedule(Score().note(0, 70, 1).control(0, "pressure", 0.25, key=70))
    for i in range(10_000):
        stream.set("x", i)
    assert stream.read(4800)[-1].tolist() == [9999, 70.25, 70.25]


def lines_run(job):
    count = 0

    def trace(frame, event, argument):
        nonlocal count
        count += 1
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        job()
    finally:
        sys.settrace(before)
    return count


def test_the_control_side_does_no_more_work_when_more_is_waiting():
    note = phrase("60")

    def work(waiting):
        stream = Stream(patch())
        for _ in range(waiting):
            stream.schedule(note, at=1000)
        stream.read(RATE)

        def job():
            cue = stream.schedule(note, at=500)
            stream.set("x", 1), stream.note_on(60), stream.note_off(60)
            stream.read(RATE)
            cue.replace(note), cue.cancel()
            stream.read(RATE)
            assert not stream.has_ended

        return lines_run(job)

    assert work(500) < work(5) + 100


def test_what_has_been_played_or_cancelled_is_let_go():
    stream = Stream(patch())
    for _ in range(50):
        stream.set("x", 1)
        stream.schedule(phrase("60").shift(1000)).cancel()
    stream.set("x", 0)
    stream.read(3 * RATE)
    assert len(stream._machine.tracks.sent) == 1


def scores(make, most):
    for i in range(most):
        yield make(i)
    raise AssertionError("it was not refused")


@pytest.mark.parametrize("seconds", [None, 60])
@pytest.mark.parametrize(
    ("make", "most"),
    [
        (lambda i: Score().note(0, 60, 1.5e-6), 11_000),
        (lambda i: Score().note(0, 60, 1e-5 * (i % 2)), 14_000),
        (lambda i: Score().note(0, 60, 1e-8).repeat(10_000), 30),
    ],
    ids=["tiny", "every other", "crowded"],
)
def test_a_generator_of_tiny_scores_is_soon_refused(make, most, seconds):
    with pytest.raises(PatchError, match="too short for time to pass"):
        render(poly(lambda note: note.gate), seconds, score=scores(make, most))


def test_a_generator_may_give_a_score_for_each_sample():
    steps = (Score().set(1 / RATE, "x", i, glide=False) for i in range(12_000))
    heard = render(param("x", 0), score=steps, seconds=0.25).samples[1:, 0]
    assert np.array_equal(heard, np.arange(11_999))


@pytest.mark.parametrize(
    "make",
    [
        lambda: Score().note(0, 60, 1.5e-6).repeat(),
        lambda: phrase(".").repeat().stretch(1e-5),
        lambda: sum([Score().note(0, 60, 1e-4).repeat()] * 200),
    ],
)
def test_a_tiny_score_cannot_go_round_for_ever(make):
    with pytest.raises(PatchError, match="too short to go on for ever"):
        make()
