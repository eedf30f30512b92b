"""Scores on the live clock, and takes that render again."""

import itertools
import random

import numpy as np
import pytest
from measure import RATE
from virtual_card import from_first_sound

from plectra import Score, Stream, impulse, noise, phrase, poly, render

pytestmark = pytest.mark.filterwarnings("error")

CLICKS = poly(lambda note: note.pitch * impulse())
GATES = poly(lambda note: note.pitch * note.gate)


def clicks(stream, frames):
    """The pitch of each note that begins, by its frame on the clock."""
    start = round(stream.now * RATE)
    heard = stream.read(frames)[:, 0]
    return {start + int(i): heard[i] for i in np.flatnonzero(heard)}


def steps(text):
    """A step is 1000 frames."""
    return phrase(text, 60 * RATE / 1000)


def test_at_is_met_on_its_sample():
    stream = Stream(CLICKS)
    stream.read(1001)
    cue = stream.schedule(Score().note(0, 1, 0).note(0.01001, 2, 0), at=0.123456)
    assert (stream.now, cue.at) == (1001 / RATE, 0.123456)
    assert clicks(stream, RATE) == {round(0.123456 * RATE): 1, round(0.133466 * RATE): 2}


@pytest.mark.parametrize(
    ("read", "start"), [(0, 0), (1, 4800), (4768, 4800), (4799, 4800), (4800, 4800), (4801, 9600)]
)
def test_quantize_takes_the_next_multiple_that_can_be_met(read, start):
    stream = Stream(CLICKS)
    stream.read(read)
    assert stream.schedule(steps("1"), quantize=0.1).at == pytest.approx(start / RATE)
    assert clicks(stream, 10000) == {start: 1}


def test_quantize_counts_from_at_and_skips_a_multiple_that_is_computed():
    stream = Stream(CLICKS)
    stream.read(1000)
    stream.schedule(steps("1"), quantize=1010 / RATE)
    stream.schedule(steps("2"), at=0.25, quantize=0.1)
    assert clicks(stream, 20000) == {2020: 1, 14400: 2}


@pytest.mark.parametrize("at", [-1, 0, 0.01, 1010 / RATE])
def test_a_time_that_cannot_be_met_starts_now_with_a_warning(at):
    stream = Stream(CLICKS)
    stream.read(1000)
    with pytest.warns(UserWarning, match="has passed") as warned:
        cue = stream.schedule(steps("1 2"), at=at)
    assert warned[0].filename == __file__
    assert cue.at == 1024 / RATE
    assert clicks(stream, 5000) == {1024: 1, 2024: 2}


@pytest.mark.parametrize("options", [{"at": np.nan}, {"at": "1"}, {"quantize": 0}, {"at": np.inf}])
def test_bad_times_are_refused(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        Stream(CLICKS).schedule(steps("1"), **options)


@pytest.mark.parametrize("form", [lambda x: x, Score.repeat, itertools.repeat])
def test_cancel_drops_and_releases_only_its_own(form):
    stream = Stream(GATES, score=steps("64:9"))
    cue = stream.schedule(form(steps("1 2,4:3 8")))
    before = stream.read(1600)
    cue.cancel()
    cue.cancel()
    heard = np.concatenate([before, stream.read(RATE)])[:, 0]
    assert np.array_equal(heard, np.repeat([65, 70, 64, 0], [1000, 600, 7400, RATE - 7400]))
    assert stream.has_ended


def test_cancel_before_the_start_and_after_a_replace():
    stream = Stream(GATES)
    stream.schedule(steps("8").repeat(), at=0.5).cancel()
    cue = stream.schedule(steps("1:2").repeat())
    stream.read(320)
    cue.replace(steps("2").repeat())
    cue.cancel()
    assert not stream.read(RATE).any()
    assert stream.has_ended


@pytest.mark.parametrize("old", [Score.repeat, lambda x: x.repeat(9), itertools.repeat])
@pytest.mark.parametrize("new", [Score.repeat, itertools.repeat])
@pytest.mark.parametrize(("read", "turn"), [(2001, 4000), (3990, 4000), (4000, 4000), (4001, 6000)])
def test_replace_takes_over_when_the_round_ends(old, new, read, turn):
    stream = Stream(CLICKS, score=old(steps("1 2")))
    heard = clicks(stream, read)
    stream.cue.replace(steps("7").repeat())
    stream.cue.replace(new(steps("3 4 5")))
    heard |= clicks(stream, 12000 - read)
    wanted = [1, 2] * (turn // 2000) + [3, 4, 5] * 4
    assert heard == dict(zip(range(0, 12000, 1000), wanted, strict=False))


def test_many_replacements_do_not_drift():
    period, stream = 0.0123457, Stream(CLICKS)
    cue, heard = stream.schedule(Score().note(0, 1, period).repeat(), at=0.001), {}
    for _ in range(200):
        heard |= clicks(stream, 701)
        cue.replace(Score().note(0, 1, period).repeat())
    assert list(heard) == [round((0.001 + k * period) * RATE) for k in range(237)]


def test_a_note_that_sounds_across_a_replace_keeps_its_length():
    stream = Stream(GATES, score=steps("1 .").repeat() + steps("8:5"))
    stream.read(960)
    stream.cue.replace(steps(". 2").repeat(1))
    stream.read(1040)
    # The whole score's round is that of its loop.
    assert np.array_equal(stream.read(4000)[:, 0], np.repeat([8, 10, 8, 0], 1000))


def test_replace_before_the_start_and_after_the_end():
    stream = Stream(CLICKS)
    stream.read(32)
    cue = stream.schedule(steps("1").repeat(), quantize=0.1)
    cue.replace(steps("2 3"))
    assert clicks(stream, 10000) == {4800: 2, 5800: 3}
    cue.replace(steps("4"))
    assert clicks(stream, 10000) == {14400: 4}


def test_revise_goes_on_from_the_same_place_or_at_the_next_round():
    stream = Stream(CLICKS, score=steps("1 2 3 4"))
    stream.read(1500)
    stream.cue.revise(steps("5 6 7 8").repeat())
    assert clicks(stream, 3000) == {2000: 7, 3000: 8, 4000: 5}
    stream.cue.revise(steps("9").repeat())
    assert clicks(stream, 5000) == {5000: 6, 6000: 7, 7000: 8, 8000: 9, 9000: 9}


def test_a_bad_replacement_changes_nothing():
    stream = Stream(CLICKS, score=steps("1").repeat())
    for bad in "2", steps("2").set(0, "gain", 1), phrase("2", size=1):
        with pytest.raises((TypeError, ValueError)):
            stream.cue.replace(bad)
    assert clicks(stream, 3000) == {0: 1, 1000: 1, 2000: 1}


def test_a_generator_can_steer_its_own_stream():
    def conductor():
        yield steps("1")
        stream.schedule(steps("2"), at=1500 / RATE)
        yield steps("3")
        stream.cue.cancel()
        yield steps("4").repeat()

    stream = Stream(CLICKS, score=conductor())
    heard = {}
    for _ in range(500):
        heard |= clicks(stream, 8)
    assert heard == {0: 1, 1000: 3, 1500: 2}


SESSION = """
import itertools
from plectra import *

def voice(note):
    tone = saw(note.freq) + (0.1 + note.pressure) * noise()
    return 0.05 * note.velocity * adsr(note.gate) * lowpass(tone, note.value("cutoff", 900))

patch = param("gain", 0.5, 0, 1) * (
    poly(voice, 6, part=(0, 1)) + mono(voice, glide=0.02, part=2)
    + mono(voice, glide=0.01, legato=False, part=3)
)

def piece(dice):
    score, part = Score(), dice.randrange(4)
    time = lambda: dice.choice([0, 0.01, 0.02, dice.uniform(0, 0.05)])
    for _ in range(dice.randrange(1, 5)):
        score.note(time(), dice.randrange(50, 55), time(), dice.random(), part)
    score.note(time(), 55, 0.01 + time(), part=part, cutoff=dice.uniform(200, 5000))
    score.set(time(), "gain", dice.random(), glide=dice.random() < 0.5)
    return score.control(time(), "pressure", dice.random(), part, key=dice.choice([None, 55]))

def music(dice):
    own = type(dice)(dice.random())
    generated = (piece(own) for _ in itertools.count())
    return dice.choice([piece(dice), piece(dice).repeat(), generated])

def act(live, dice, cues):
    pitch, part, cue = dice.randrange(50, 53), dice.randrange(4), dice.choice(cues[-4:])
    dice.choice([
        lambda: live.note_on(pitch, dice.random(), part, cutoff=dice.uniform(200, 5000)),
        lambda: [live.note_on(x, 0.5, p) for x in (50, 51) for p in range(4)],
        lambda: [live.note_off(51, p) for p in dice.sample(range(4), 4)],
        lambda: live.note_off(pitch, part),
        lambda: live.set("gain", dice.random()),
        lambda: live.control("pressure", dice.random(), part, key=dice.choice([None, pitch])),
        lambda: live.control(dice.choice(["bend", "glide", "volume"]), dice.random(), part),
        lambda: live.control("mono", dice.random() < 0.8, dice.randrange(2)),
        lambda: cues.append(live.schedule(music(dice), quantize=dice.choice([None, 0.01]))),
        lambda: cue.cancel(),
        lambda: cue.replace(music(dice)),
        lambda: cue.revise(music(dice)),
    ])()
"""


@pytest.mark.parametrize("seed", range(6))
def test_a_generated_take_renders_again_bit_for_bit(seed):
    exec(SESSION, session := {})
    dice, patch = random.Random(seed), session["patch"]
    stream = Stream(patch, score=session["music"](dice), seed=seed)
    cues, take = [stream.cue], []
    for _ in range(200):
        session["act"](stream, dice, cues)
        take.append(stream.read(dice.choice([0, 1, 31, 100, 480, 777])))
    again = render(patch, stream.now, score=stream.performance, seed=seed, block=53)
    assert len(stream.performance.notes) > 100
    assert np.array_equal(np.concatenate(take), again.samples)


def test_keys_let_go_at_once_take_effect_in_the_order_of_the_take():
    patch = poly(lambda note: note.pitch * noise())
    stream = Stream(patch)
    for part in 0, 1:
        stream.control("mono", 1, part)
        stream.note_on(1 + part, part=part)
        stream.note_on(9, part=part)
    for part in 1, 0:
        stream.note_off(9, part)
    take = stream.read(100)
    assert np.array_equal(take, render(patch, stream.now, score=stream.performance).samples)


@pytest.mark.parametrize("block", [100, 256])
def test_so_does_one_on_a_card(card, block):
    card.run(f"""{SESSION}
import random, time
import numpy as np

dice = random.Random({block})
with play(patch, score=piece(dice).repeat(), block={block}, seed=3) as live:
    cues = [live.cue]
    for _ in range(150):
        act(live, dice, cues)
        time.sleep(dice.choice([0, 0.001, 0.015]))
again = render(patch, live.now, score=live.performance, seed=3)
np.save("again.npy", again.samples.clip(-1, 1).astype(np.float32))
""")
    wanted = from_first_sound(np.load("again.npy"))[: -RATE // 50]
    assert len(wanted) > RATE // 2
    assert np.array_equal(card.recording()[: len(wanted), :1], wanted)


def test_a_replacement_says_when_it_starts_so_that_another_part_can_join_its_beat():
    stream = Stream(CLICKS)
    cue = stream.schedule(steps("1 .").repeat())
    stream.read(2500)
    start = cue.replace(steps("2 .").stretch(1.5).repeat())
    stream.schedule(steps("10"), at=start + 3000 / RATE)
    assert clicks(stream, 5000) == {4000: 2, 7000: 12}
