"""Which notes sound is read from the samples. A note of pitch p adds 2**p while it is held."""

import itertools
from zlib import crc32

import numpy as np
import pytest

from plectra import Stream, phrase, poly, render
from plectra.score import contents

RATE, BPM, STEP = 8000, 120, 1 / 25
FRAMES, COUNT = 160, 1200
PATCH = poly(lambda note: note.gate * 2**note.pitch / 64)


def heard(samples):
    """For each step, whether each of the pitches 0, 1 and 2 sounds."""
    levels = np.rint(64 * samples[FRAMES // 2 :: FRAMES, 0]).astype(int)
    return (levels[:, None] >> np.arange(3) & 1).astype(bool)


def rendered(score, seed=0):
    return heard(render(PATCH, COUNT * FRAMES / RATE, score=score, rate=RATE, seed=seed).samples)


def streamed(score=None, loop=None, seed=0):
    with Stream(PATCH, score=score, rate=RATE, seed=seed) as stream:
        if loop:
            stream.loop("a", loop)
        blocks = [stream.read(COUNT * FRAMES // 25) for _ in range(25)]
        return heard(np.concatenate(blocks))


def bar(text):
    return phrase(text, BPM, step=STEP)


def is_near(draws, chance):
    """Within four standard deviations."""
    return abs(draws.mean() - chance) < 4 * np.sqrt(chance * (1 - chance) / len(draws))


@pytest.mark.parametrize(("word", "chance"), [("0?", 0.5), ("0?0.8", 0.8), ("[0?]?0.2", 0.1)])
def test_each_round_is_drawn_afresh_with_the_right_probability(word, chance):
    draws = rendered(bar(word).repeat())[:, 0]
    assert is_near(draws, chance)
    for lag in 1, 2, 25, 100:
        assert abs(np.corrcoef(draws[lag:], draws[:-lag])[0, 1]) < 0.12


def test_never_and_always():
    assert rendered(bar("0?0").repeat() + bar("1?1").repeat()).sum(0).tolist() == [0, COUNT, 0]


def test_the_draws_follow_the_seed_however_the_rounds_are_played():
    score = bar("0? 1?0.3")
    wanted = rendered(score.repeat(), seed=5)
    assert (rendered(score.repeat(COUNT // 2), seed=5) == wanted).all()
    assert (rendered(itertools.repeat(score), seed=5) == wanted).all()
    assert (streamed(score.repeat(), seed=5) == wanted).all()
    assert (streamed(loop=score, seed=5) == wanted).all()
    assert is_near(rendered(score.repeat(), seed=6)[::2, 0] == wanted[::2, 0], 0.5)


def test_a_chord_is_drawn_as_one_and_other_words_apart():
    draws = rendered((bar("0,1?") + bar("2?")).repeat())
    assert (draws[:, 0] == draws[:, 1]).all()
    assert is_near(draws[:, 0] & draws[:, 2], 0.25)


def test_the_draws_are_the_same_in_every_process():
    assert contents(phrase("hh? hh")).rows["lot"].tolist() == [crc32(b"hh?"), 0]
