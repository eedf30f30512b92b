"""Endless scores and generators, wherever a score is taken."""

import gc
import itertools
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import soundfile
from measure import RATE, mono

from plectra import (
    PatchError,
    Score,
    Stream,
    decay,
    impulse,
    noise,
    param,
    phrase,
    poly,
    render,
    render_file,
    render_many,
    sine,
)

CLICKS = poly(lambda note: 0.5 * impulse())
PERIOD, TIMES = 0.07312345678, (0.0, 0.0123456789, 0.05)


def bar():
    score = Score().note(TIMES[-1], 60, PERIOD - TIMES[-1])
    return score.note(TIMES[0], 62, 0.001).note(TIMES[1], 64, 0.001)


def bars():
    while True:
        yield bar()


def onsets(frames, rate=RATE):
    """In exact arithmetic."""
    times = (k * Fraction(PERIOD) + Fraction(at) for k in itertools.count() for at in TIMES)
    return list(itertools.takewhile(lambda x: x < frames, (round(x * rate) for x in times)))


def by_file(score, seconds):
    render_file(CLICKS, "clicks.wav", seconds, score=score)
    return soundfile.read("clicks.wav")[0]


def by_many(score, seconds):
    with ThreadPoolExecutor(1) as pool:
        return render_many([{"patch": CLICKS, "score": score, "seconds": seconds}], pool)[0].samples


def by_schedule(score, seconds):
    stream = Stream(CLICKS)
    stream.schedule(score)
    return np.concatenate([stream.read(1000) for _ in range(round(seconds * RATE / 1000))])


WAYS = {
    "render": lambda score, seconds: mono(CLICKS, seconds, score=score, block=77),
    "render_file": by_file,
    "render_many": by_many,
    "Stream": lambda score, seconds: Stream(CLICKS, score=score).read(round(seconds * RATE)),
    "schedule": by_schedule,
}
SCORES = {
    "loop": lambda: bar().repeat(),
    "generator": bars,
    "list": lambda: [bar()] * 200,
    "generator, then a loop": lambda: iter([bar(), Score(), bar(), bar().repeat()]),
    "score, then a loop": lambda: bar().repeat(3).then(bar().repeat()),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("score", SCORES)
def test_every_note_is_on_its_sample(way, score):
    assert np.flatnonzero(WAYS[way](SCORES[score](), 11)).tolist() == onsets(11 * RATE)


@pytest.mark.parametrize("score", ["loop", "generator"])
def test_a_long_render_neither_drifts_nor_grows(score):
    def peak(seconds):
        gc.collect()
        tracemalloc.start()
        render_file(CLICKS, "long.wav", seconds, score=SCORES[score](), rate=8000)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("plectra.runtime.offline.HISTORY_BYTES", 1000)
        assert peak(20) + 200_000 > peak(120)  # the extra events would take 800 kB
    assert np.flatnonzero(soundfile.read("long.wav")[0]).tolist() == onsets(120 * 8000, 8000)


def test_loops_of_two_lengths_carry_params_and_controls():
    patch = poly(lambda note: decay(0.1) * (sine(note.freq) + noise())) * param("gain", 1, 0, 1)
    a = phrase("60 64,67 .", 700).set(0.01, "gain", 0.2).control(0.02, "bend", 1)
    a.set(a.seconds, "gain", 0.9)
    b = phrase("40 [41 42]", 910).control(0, "bend", -1)
    endless = mono(patch, 6, score=a.repeat() + b.repeat())
    assert np.array_equal(endless, mono(patch, 6, score=a.repeat(30) + b.repeat(60)))


def test_a_generator_that_ends_needs_no_seconds():
    pieces = [phrase("60 62 .", 600), phrase("64 . . .", 500)]
    sound = render(CLICKS, score=iter(pieces))
    assert np.flatnonzero(sound.samples).tolist() == [0, 4800, 14400]
    assert sound.seconds == pytest.approx(0.78)


@pytest.mark.parametrize(
    "score",
    [
        lambda: bar().repeat(),
        lambda: [bar(), bar().repeat()],
        lambda: iter([bar(), bar().repeat()]),
        lambda: itertools.repeat(phrase("60:16")),
    ],
)
def test_an_endless_score_needs_seconds(score, tmp_path):
    with pytest.raises(PatchError, match="seconds"):
        render(CLICKS, score=score())
    with pytest.raises(PatchError, match="seconds"):
        render_file(CLICKS, "never.wav", score=score())
    assert not list(tmp_path.iterdir())


def test_a_generator_is_asked_for_no_more_than_is_played():
    counter = itertools.count()
    render(CLICKS, 2, score=(phrase("60") for _ in counter))
    assert next(counter) == 4


def raises():
    yield bar()
    raise ZeroDivisionError("no more ideas")


FAULTY = {
    "raises": (raises, ZeroDivisionError, "no more ideas"),
    "yields a string": (lambda: iter([bar(), "C4", bar()]), TypeError, "must be a Score"),
    "yields None": (lambda: iter([bar(), None, bar()]), TypeError, "must be a Score"),
    "goes nowhere": (
        lambda: itertools.chain([bar()], itertools.repeat(Score())),
        PatchError,
        "no length",
    ),
    "sets no param": (lambda: iter([bar(), bar().set(0, "x", 1)]), PatchError, "no param 'x'"),
}


@pytest.mark.parametrize("fault", FAULTY)
@pytest.mark.parametrize("seconds", [1, None])
def test_offline_a_generators_fault_is_raised(fault, seconds, tmp_path):
    make, error, text = FAULTY[fault]
    with pytest.raises(error, match=text):
        render_file(CLICKS, "bad.wav", seconds, score=make())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("fault", FAULTY)
def test_live_a_generators_fault_is_reported_and_the_rest_plays_on(fault):
    make, _, text = FAULTY[fault]
    stream = Stream(CLICKS, score=phrase(". 60", 240).repeat())
    with pytest.warns(RuntimeWarning, match=text) as warned:
        stream.schedule(make())
        heard = stream.read(RATE)
    assert len(warned) == 1
    assert np.flatnonzero(heard).tolist() == [*onsets(3000), 12000, 36000]


@pytest.mark.parametrize("score", ["C4 E4", bars, 5, {"a": 1}, [bar(), 60], CLICKS])
def test_what_is_no_score_is_refused(score):
    for way in WAYS["render"], WAYS["Stream"], by_schedule:
        with pytest.raises(TypeError, match="Score"):
            way(score, 0.1)


def test_a_unit_that_blows_up_under_a_generator_is_named():
    patch = poly(lambda note: sine(100) / (note.pitch - 62))
    with pytest.raises(PatchError, match=r"blew up.* at 1\.000 s"):
        render(patch, 2, score=(phrase(str(x)) for x in itertools.count(60)))


def test_on_a_card_they_keep_time_while_python_is_busy(card):
    out, errors = card.run(f"""
        import itertools, threading
        import numpy as np

        def spin():
            while True:
                pass

        threading.Thread(target=spin, daemon=True).start()
        loop = Score().note(0, 60, {PERIOD}).repeat()
        short = (Score().note(0, 70, {PERIOD / 8}, 0.1) for _ in itertools.count())
        with play(poly(lambda note: note.velocity * impulse()), score=loop) as live:
            cue = live.schedule(short)
            live.wait(1.5)
        print(cue.at)
        np.save("notes.npy", [each[:2] for each in live.performance.notes])
    """)
    times, pitches = np.load("notes.npy").T
    wanted = np.zeros(3 * RATE // 2)
    for pitch, start, period, velocity in (60, 0, PERIOD, 0.8), (70, float(out), PERIOD / 8, 0.1):
        frames = np.rint(times[pitches == pitch] * RATE).astype(int)
        assert len(frames) >= (1.5 - start) / period
        assert np.array_equal(frames, np.rint((start + np.arange(len(frames)) * period) * RATE))
        wanted[frames[frames < len(wanted)]] += velocity
    assert card.recording()[: len(wanted), 0] == pytest.approx(wanted, abs=1e-6)
    assert not errors


def test_on_a_card_a_generator_that_blocks_or_raises_holds_up_nothing(card):
    _, errors = card.run("""
        import threading
        import numpy as np

        go = threading.Event()

        def stuck():
            yield phrase("61", 200)
            threading.Event().wait()

        def late():
            yield phrase("62", 200)
            go.wait()
            yield phrase("62", 300)
            raise ValueError("no more ideas")

        with play(poly(lambda note: 0.1 * impulse()), score=phrase("60", 600).repeat()) as live:
            live.schedule(stuck())
            live.schedule(late(), quantize=0.125)
            live.wait(0.6)
            go.set()
            live.wait(0.6)
        np.save("notes.npy", [each[:2] for each in live.performance.notes])
    """)
    times, pitches = np.load("notes.npy").T
    beat, (first, second) = times[pitches == 60], times[pitches == 62]
    assert len(beat) >= 12 and beat == pytest.approx(0.1 * np.arange(len(beat)))
    assert np.sum(pitches == 61) == 1
    assert first % 0.125 == second % 0.125 == 0 and second > first + 0.3
    assert "late" in errors and "no more ideas" in errors and "script.py, line 16" in errors
