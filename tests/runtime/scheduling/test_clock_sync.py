"""Moving and stopping the clock of beats, and leading and following MIDI's clock with it."""

import itertools

import numpy as np
import pytest

from plectra import Stream, beat_clock, impulse, phrase, poly, render, stack, tempo
from plectra.runtime.scheduling.sync import ClockFollower, ClockLeader

RATE = 8000
PATCH = stack(
    beat_clock(), poly(lambda note: note.pitch * impulse()), poly(lambda note: note.gate), tempo()
)


class Take:
    def __init__(self, loop=None, **options):
        loops = {"a": loop or phrase("60 61 62 63")}
        self.live, self.pieces = Stream(PATCH, rate=RATE, loops=loops, **options), []
        self.sequencer, self.frame = self.live._sequencer, 0

    def until(self, seconds):
        frames = max(round(seconds * RATE) - self.frame, 0)
        self.pieces.append(self.live.read(frames))
        self.frame += frames
        return self.pieces[-1]

    @property
    def samples(self):
        return np.concatenate(self.pieces)

    @property
    def notes(self):
        return [(i / RATE, self.samples[i, 1]) for i in np.flatnonzero(self.samples[:, 1])]

    def is_replayed(self):
        again = render(PATCH, self.frame / RATE, score=self.live.performance, rate=RATE)
        return again.samples.tobytes() == self.samples.tobytes()


def test_a_stop_holds_the_beat_and_releases_the_notes():
    take = Take(bpm=120)
    take.until(0.8)
    take.sequencer.set_tempo(120, True)
    stopped = take.until(6.8)
    assert stopped[:, 0] == pytest.approx(1.6) and not stopped[1:, 2].any()
    take.sequencer.set_tempo(60, False)
    take.until(7.6)
    assert take.notes == [(0, 60), (0.5, 61), (7.2, 62)]
    assert take.is_replayed()


def test_a_leap_plays_from_its_beat_even_if_that_has_just_passed():
    take = Take()
    take.until(1.2)
    take.sequencer.locate(0, take.frame - 80, 120)
    take.until(2)
    take.sequencer.locate(103, take.frame, 60)
    assert take.until(3.2)[:, 2].max() <= 2
    assert take.notes == [
        *[(0, 60), (0.5, 61), (1, 62)],
        *[(1.2, 60), (1.69, 61), (2, 63), (3, 60)],
    ]
    assert take.is_replayed()


def test_a_generator_goes_on_from_the_top_of_its_score_after_a_leap(recwarn):
    take = Take(phrase(f"{i} {i + 0.5}") for i in itertools.count(60))
    take.until(1.2)
    take.sequencer.locate(0, take.frame, 120)
    take.until(2.8)
    assert take.notes[3:] == [(1.2, 61), (1.7, 61.5), (2.2, 62), (2.7, 62.5)]
    assert take.is_replayed() and not recwarn


@pytest.mark.parametrize("seed", range(4))
def test_any_moves_and_stops_leave_no_note_held_and_are_replayed(seed):
    take, random = Take(phrase("60 61 62", step=0.75)), np.random.default_rng(seed)
    for _ in range(40):
        take.until(take.frame / RATE + random.choice([0, 0.001, 0.3]))
        bpm, is_stopped = random.uniform(60, 200), bool(random.random() < 0.3)
        beat = max(take.live.beat + random.choice([0, 0.01, -0.01, 0.5, -0.5, 9, -9]), 0)
        if random.random() < 0.3:
            take.sequencer.set_tempo(bpm, is_stopped)
        else:
            take.sequencer.locate(beat, take.frame - random.integers(100), bpm, is_stopped)
    take.sequencer.set_tempo(120, True)
    assert not take.until(take.frame / RATE + 0.1)[64:, 2].any()
    assert take.is_replayed()


def test_the_leader_ticks_on_the_beat_and_tells_of_stops_and_leaps():
    take, leader, sent = Take(bpm=125), ClockLeader(0), []

    def until(seconds):
        take.until(seconds)
        sent.extend((at, x.hex()) for at, x in leader.until(take.sequencer.clock, take.frame))

    until(0.1)
    take.live.bpm = 62.5
    until(0.2)
    take.sequencer.set_tempo(125, True)
    until(0.4)
    take.sequencer.locate(8, take.frame, 125)
    until(0.44)
    take.sequencer.locate(0, take.frame, 125)
    until(0.444)
    assert sent == [
        (0, "fa"),
        *((at, "f8") for at in (0, 160, 320, 480, 640, 800, 1120, 1440)),
        *[(1600, "fc"), (3200, "f22000"), (3200, "fb"), (3200, "f8"), (3360, "f8")],
        *[(3520, "fc"), (3520, "fa"), (3520, "f8")],
    ]


def follow(take, messages, latency=0.01):
    """The engine is `latency` ahead of what is heard, and the other's clock began 50 s earlier."""
    follower = ClockFollower(take.sequencer)
    for at, text in messages:
        take.until(at + latency)
        follower.receive(bytes.fromhex(text), 50 + at, 50)
    return follower


def ticks(start, bpm, count, jitter=0.0):
    shifts = np.random.default_rng(0).uniform(-jitter, jitter, count)
    return [(start + i * 2.5 / bpm + shifts[i], "f8") for i in range(count)]


@pytest.mark.parametrize("bpm", [60, 180])
def test_a_follower_locks_within_a_bar_and_plays_on_when_the_clock_goes(bpm):
    take = Take(bpm=100)
    follower = follow(take, [(0.9, "fa"), *ticks(1, bpm, 24 * 10, 0.002)])
    take.until(1.6 + 600 / bpm)
    follower.wait(51.6 + 600 / bpm)
    take.until(1 + 13.5 * 60 / bpm)
    times, pitches = np.transpose(take.notes[2:])
    assert pitches.tolist() == [60 + i % 4 for i in range(14)]
    assert times[4:] == pytest.approx(1 + np.arange(4, 14) * 60 / bpm, abs=0.002)
    assert take.live.bpm == pytest.approx(bpm, rel=1e-3)
    assert (np.diff(take.samples[round(1.1 * RATE) :, 0]) > 0).all()
    assert take.is_replayed()


def test_a_follower_stops_continues_and_goes_to_a_song_position():
    take, run = Take(bpm=125), ticks(0.2, 125, 24 * 10)
    said = {36: ["fc"], 60: ["fb"], 84: ["fc", "f20c00"], 120: ["fb"], 150: ["fc"]}
    messages = [(0.19, "fa")]
    for i, (at, tick) in enumerate(run):
        messages += [*((at - 0.015, each) for each in said.get(i, [])), (at, tick)]
    follow(take, messages)
    # The first note after a start cannot be foreseen, and is late by the latency.
    expected = [(0.21, 60), (0.68, 61), (1.64, 62), (2.61, 63), (3.08, 60)]
    assert np.array(take.notes[1:]) == pytest.approx(np.array(expected), abs=0.004)
    assert take.live.beat == 3 + 30 / 24
    assert take.is_replayed()


def test_a_clock_that_is_already_running_is_joined_without_a_leap():
    take = Take(bpm=100)
    follow(take, ticks(1, 140, 24 * 4))
    assert take.live.bpm == pytest.approx(140, rel=1e-3)
    assert [pitch for _, pitch in take.notes] == [60, 61, 62, 63, 60, 61]


def test_a_start_that_has_waited_in_the_port_does_not_pile_up_notes():
    take = Take(bpm=120)
    take.until(3.2)
    follow(take, [(0.1, "fa"), *ticks(0.1, 120, 140)])
    take.until(3.7)
    assert take.notes[7:] == [(pytest.approx(3.6, abs=0.001), 63)]
