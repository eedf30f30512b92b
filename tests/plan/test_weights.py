"""The gains that a poly applies as it adds up its voices."""

import numpy as np
import pytest
from measure import RATE, farthest
from plans import taped

from plectra import PatchError, Score, host, mono, param, poly, render, sine, stack
from plectra.plan.passes.order import ALL
from plectra.plan.passes.weigh import weigh

FRAMES = 4000


def sent(note):
    tone = sine(note.freq)
    return stack(tone * note.velocity, note.value("send", 0) * tone, tone * param("gain", 1), tone)


def chord(notes):
    score = Score()
    for i in range(notes):
        score = score.note(7 * i / RATE, 40 + i, 1, velocity=(i + 1) / notes, send=i // 30)
    return score


@pytest.mark.parametrize("notes", [1, 45])
def test_each_channel_is_the_sum_of_its_voices_times_their_gains(notes):
    i, t = np.arange(notes), np.arange(FRAMES)[:, None] - 7 * np.arange(notes)
    tones = np.sin(2 * np.pi * 440 * 2 ** ((i - 29) / 12) * np.maximum(t, 0) / RATE)
    wanted = tones @ np.column_stack([(i + 1) / notes, i // 30, i**0, i**0])
    assert farthest(taped(poly(sent, 64), chord(notes), FRAMES), wanted) < 1e-9
    assert "multiplication" not in host.plans(poly(sent)).partition("after weigh")[2]


def test_a_gain_that_glides_and_a_voice_that_fades_sound_as_they_do_without_the_pass():
    score = chord(12).set(0.01, "gain", 0.2).note(0.02, 90, 0.01).control(0.05, "volume", 0.5)
    with_it, without = (
        taped(poly(sent, 64), score, FRAMES, passes=each) for each in (ALL, ALL - {weigh})
    )
    assert farthest(with_it, without) < 1e-12 < farthest(with_it[:, 2], with_it[:, 3])


def test_a_gain_that_is_not_finite_is_reported():
    patch = poly(lambda note: sine(note.freq) * (1 / (note.pitch - 60)))
    with pytest.raises(PatchError, match="division"):
        render(patch, 0.1, score=Score().note(0, 60, 1))


def test_a_slurred_note_brings_its_own_values():
    patch = mono(lambda note: (2 * note.value("x", 0) + 1) * 3)
    score = Score().note(0, 60, 1, x=1).note(0.05, 60, 1, x=2)
    assert render(patch, 0.1, score=score).samples[[2000, -1], 0] == pytest.approx([9, 15])
