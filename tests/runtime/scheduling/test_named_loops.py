"""Named loops on the clock of beats."""

import gc
import itertools
import math
import weakref

import mido
import numpy as np
import pytest

from plectra import (
    PatchError,
    Score,
    Stream,
    beat_clock,
    impulse,
    param,
    phrase,
    poly,
    render,
    stack,
    tempo,
)

RATE = 8000


def marks(parts=1):
    """The beat, the tempo, and for each part the pitch of a note at its first frame."""
    pitches = (poly(lambda note: note.pitch * impulse(), part=i) for i in range(parts))
    return stack(beat_clock(), tempo(), *pitches)


class Take:
    def __init__(self, patch=None, **options):
        self.patch = marks() if patch is None else patch
        self.live, self.pieces = Stream(self.patch, rate=RATE, **options), []

    def wait(self, seconds):
        self.pieces.append(self.live.read(round(seconds * RATE)))
        return self.live

    @property
    def samples(self):
        return np.concatenate(self.pieces)

    def notes(self, part=0):
        """Each note's beat, to the nearest twelfth, which it must be within a sample of."""
        beat, bpm, pitch = self.samples[:, [0, 1, 2 + part]].T
        frames = np.flatnonzero(pitch)
        near = np.rint(beat[frames] * 12) / 12
        assert (np.abs(beat[frames] - near) <= bpm[frames] / 60 / RATE).all()
        return list(zip(near.tolist(), pitch[frames].tolist(), strict=True))

    def is_replayed(self):
        again = render(self.patch, len(self.samples) / RATE, score=self.live.performance, rate=RATE)
        return again.samples.tobytes() == self.samples.tobytes()


def test_a_loop_comes_in_at_a_multiple_and_is_at_the_beat_modulo_its_length():
    take = Take(bpm=60)
    assert take.wait(0.5).loop("a", phrase("60 61 62", bpm=77)) == 4
    assert take.live.loops == ["a"]
    assert take.wait(6).loop("a", phrase("70 71"), quantize=1) == 7
    assert take.wait(2).loop("a", None, quantize=2) == 10
    assert take.live.loops == []
    take.wait(6)
    assert take.notes() == [(4, 61), (5, 62), (6, 60), (7, 71), (8, 70), (9, 71)]
    assert (take.live.beat, take.live.bpm) == (14.5, 60)


@pytest.mark.parametrize("form", [lambda x: x, itertools.repeat])
def test_playing_has_ended_only_once_a_loop_is_stopped(form):
    take = Take(poly(lambda note: impulse()), loops={"a": form(phrase("60 .:11"))})
    assert not take.wait(5).has_ended
    take.live.loop("a", None)
    assert not take.wait(0.9).has_ended
    assert take.wait(0.5).has_ended


def test_loops_that_are_given_at_the_start_play_from_beat_zero():
    take = Take(loops={"a": phrase("60 61"), "b": [phrase(". 12"), phrase(".")]})
    take.wait(1.9)
    assert take.notes() == [(0, 60), (1, 73), (2, 60), (3, 61)]


def test_a_change_that_has_not_come_yet_is_replaced():
    take = Take(bpm=60, loops={"a": phrase("60")})
    take.wait(0.5).loop("a", phrase("61"), quantize=8)
    take.wait(1).loop("a", phrase("62"), quantize=3)
    take.wait(8)
    assert [pitch for _, pitch in take.notes()] == [60] * 3 + [62] * 7


@pytest.mark.parametrize("seed", range(4))
def test_edits_and_changes_of_tempo_lose_and_double_no_note(seed):
    random, take = np.random.default_rng(seed), Take(marks(3))
    versions = [[] for _ in range(3)]
    for _ in range(60):
        live = take.wait(random.choice([0.001, 0.013, 0.4, 1.1, 2.7]))
        if random.random() < 0.5:
            live.bpm = random.uniform(20, 400)
            continue
        part, step = int(random.integers(3)), random.choice([1 / 3, 1 / 4, 3 / 4, 1])
        pitches, grid = random.integers(1, 99, random.integers(1, 8)), random.choice([0.5, 1, 4])
        score = phrase(" ".join(map(str, pitches)), random.uniform(50, 200), step=step, part=part)
        start = live.loop(str(part), score, quantize=grid)
        assert start % grid == 0 and -1e-3 < start - live.beat < grid + 0.03
        versions[part] = [x for x in versions[part] if x[0] < start] + [(start, step, pitches)]
    end = take.wait(1).beat - 0.01
    for part, played in enumerate(versions):
        wanted, untils = [], [x[0] for x in played[1:]] + [end]
        for (start, step, pitches), until in zip(played, untils, strict=True):
            for k in range(
                math.ceil(start / step - 1e-9), math.ceil(min(until, end) / step - 1e-9)
            ):
                wanted.append((round(k * step * 12) / 12, pitches[k % len(pitches)]))
        assert [each for each in take.notes(part) if each[0] < end] == wanted
    assert take.is_replayed()


def test_a_sounding_note_keeps_its_length_in_beats():
    take = Take(stack(beat_clock(), poly(lambda note: note.gate)), loops={"a": phrase("60:6 .:2")})
    take.wait(0.3).bpm = 40
    take.wait(0.3).loop("a", None, quantize=1)
    take.wait(5).bpm = 200
    take.wait(2)
    beat, gate = take.samples.T
    assert np.array_equal(gate > 0, beat < 6 - 100 / 60 / RATE)
    assert take.is_replayed()


def test_the_clock_follows_the_score_until_it_is_set_and_scores_stay_in_seconds():
    take = Take(score=phrase("60 61", 60).then(phrase("62 63", 240)).repeat())
    assert take.live.bpm == 60
    assert take.wait(2.2).bpm == 240
    take.live.schedule(phrase(". .", 33))
    assert take.wait(0.4).bpm == 60
    take.live.bpm = 90
    assert take.live.bpm == 90
    take.wait(5)
    assert set(take.samples[round(2.61 * RATE) :, 1]) == {90}
    frames = np.flatnonzero(take.samples[:, 2])
    assert (frames / RATE).tolist() == [0, 1, 2, 2.25, 2.5, 3.5, 4.5, 4.75, 5, 6, 7, 7.25, 7.5]
    assert take.is_replayed()


def test_loops_follow_the_curve_of_a_score():
    take = Take(score=phrase(".:9").retime({0: 200, 8: 50}), loops={"a": phrase("60", step=0.25)})
    end = take.wait(6).beat
    assert take.notes() == [(k / 4, 60) for k in range(math.ceil(4 * end))]
    assert take.is_replayed()


def test_the_clock_keeps_in_step_with_a_score_that_is_replaced_revised_or_cancelled():
    take = Take(score=phrase("60 61 62", 100).repeat())
    take.wait(1).cue.replace(phrase("70 71", 170).repeat())
    take.wait(2).cue.revise(phrase("70 71", 130).repeat())
    take.wait(3).cue.cancel()
    assert take.wait(3).bpm == 130
    assert [beat for beat, _ in take.notes()] == list(range(14))
    take = Take(score=phrase("60 " * 20, 100))
    take.wait(2).cue.revise(phrase("60 " * 20, 140))
    take.wait(2)
    assert [beat for beat, _ in take.notes()] == [0, 1, 2, 3, 5, 6, 7, 8, 9]
    assert take.is_replayed()


def test_a_swap_to_a_patch_with_a_clock_finds_it_running():
    live = Stream(stack(0, 0), bpm=90, rate=RATE)
    live.read(2 * RATE)
    live.swap(stack(beat_clock(), tempo()), fade=0)
    assert live.read(RATE + 1)[-1] == pytest.approx([4.5, 90])


def test_a_generator_plays_end_to_end_in_beats():
    asked = []

    def scores():
        for i in range(5):
            asked.append(take.live.beat)
            yield phrase(f"{60 + i} .", 50 + 70 * i, step=0.75)

    take = Take()
    take.wait(0.1).loop("a", scores(), quantize=2)
    for i in range(100):
        take.wait(0.07).bpm = 110 + i
    assert take.notes() == [(2 + 1.5 * i, 60 + i) for i in range(5)]
    assert asked == pytest.approx([2 + 1.5 * i for i in range(5)], abs=0.3)
    assert take.live.loops == [] and take.is_replayed()


def test_a_generator_that_raises_is_reported_and_the_rest_plays_on():
    def scores():
        yield phrase("1")
        raise ValueError("no more")

    take = Take(loops={"a": scores(), "b": phrase("60")})
    with pytest.warns(RuntimeWarning, match="no more"):
        take.wait(1.4)
    assert take.notes() == [(0, 61), (1, 60), (2, 60)]
    assert take.live.loops == ["b"]


def test_a_generator_can_be_replaced_and_stopped():
    take = Take(loops={"a": itertools.repeat(phrase("60 61 62"))})
    take.wait(0.1).loop("a", itertools.repeat(phrase("70 71 72")), quantize=2)
    take.wait(1.5).loop("a", None)
    take.wait(3)
    assert take.notes() == [(0, 60), (1, 61), (2, 70), (3, 71)]


def test_a_loop_may_change_params_in_beats():
    take = Take(
        param("x", 0),
        bpm=60,
        loops={"a": phrase(".:4").set(0, "x", 0, glide=False).ramp(0.5, "x", 1, 1)},
    )
    take.wait(8)
    wanted = np.interp(np.arange(8 * RATE) / RATE % 4, [1, 3], [0, 1])
    assert np.abs(take.samples[:, 0] - wanted).max() < 1e-3


def test_an_endless_sum_is_a_loop_too():
    take = Take(bpm=90)
    take.wait(0.1).loop("a", phrase("1 .").repeat() + phrase("10 . .").repeat(), quantize=2)
    take.wait(4.5)
    assert take.notes() == [(2, 1), (3, 10), (4, 1), (6, 11)]


def test_revising_a_sum_of_repeats_leaves_the_others_in_phase():
    pad, bass = phrase("40 41 42 43 44 45 46 47 48", part=1).repeat(), phrase("5 6 7", part=2)
    take = Take(marks(3), score=pad + phrase("60 61").repeat() + bass.repeat())
    take.wait(0.2).cue.revise(pad + phrase("70 71").repeat() + bass.repeat())
    take.wait(0.1).cue.revise(pad + phrase("80 81").repeat() + bass.repeat())
    take.wait(1.4).cue.revise(pad + phrase("80 81").repeat())
    take.wait(0.1).cue.revise(pad + phrase("90 91 92").repeat())
    take.wait(4.1)
    assert take.notes(1) == [(k, 40 + k % 9) for k in range(12)]
    assert take.notes(0) == list(enumerate([60, 61, 80, 81, 90, 91, 92, 90, 91, 92, 90, 91]))
    assert take.notes(2) == list(enumerate([5, 6, 7, 5, 6, 7]))


@pytest.mark.parametrize("bpm", [19, 401, math.nan, "fast", None])
def test_a_bad_tempo_is_refused(bpm):
    live = Stream(tempo())
    with pytest.raises((PatchError, TypeError), match="bpm"):
        live.bpm = bpm
    assert live.read(1)[0, 0] == live.bpm == 120


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((1, phrase("60")), {}, "name must be a string"),
        (("a", "60 61"), {}, "phrase"),
        (("a", Score()), {}, "no length"),
        (("a", phrase("60", step=1e-7)), {}, "too short"),
        (("a", phrase("60")), {"quantize": -1}, "quantize"),
        (("a", phrase("60").set(0, "x", 1)), {}, "no param 'x'"),
    ],
)
def test_a_bad_loop_is_refused_and_the_old_one_plays_on(arguments, options, words):
    take = Take(loops={"a": phrase("50")})
    with pytest.raises((PatchError, TypeError), match=words):
        take.live.loop(*arguments, **options)
    take.wait(2.9)
    assert take.notes() == [(k, 50) for k in range(6)]


def test_a_closed_stream_frees_its_loops_at_once():
    live = Stream(marks(), loops={"a": phrase("60"), "b": itertools.repeat(phrase("60"))})
    live.read(48000)
    agenda = weakref.ref(live._agenda)
    gc.disable()
    try:
        live.close()
        assert agenda() is None
    finally:
        gc.enable()
    for call in lambda: live.loop("a", None), lambda: setattr(live, "bpm", 90):
        with pytest.raises(RuntimeError, match="closed"):
            call()


def test_stopping_a_misspelt_loop_gives_a_warning():
    with pytest.warns(UserWarning, match="did you mean 'drums'"):
        Take(loops={"drums": phrase("60")}).live.loop("drum", None)


def test_a_take_whose_clock_has_leapt_and_stopped_is_saved_on_its_bars():
    take = Take(loops={"a": phrase("60 61 62 63")})
    for beat, bpm, is_stopped in (0, 97, False), (6, 97, True), (6, 140, False):
        take.wait(1.624)._sequencer.locate(beat, round(take.live.now * RATE), bpm, is_stopped)
    take.wait(2).performance.save("take.mid")
    file, tick, places = mido.MidiFile("take.mid"), 0, []
    for message in file.tracks[-1]:
        tick += message.time
        if message.type == "note_on" and message.velocity:
            places.append((tick / file.ticks_per_beat - (message.note - 60) + 2) % 4 - 2)
    assert len(places) == len(take.notes()) == 12
    assert np.abs(places).max() < 0.003
