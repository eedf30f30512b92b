"""What a voice knows of its note: values, pressure, mono lines, glides and tunings."""

import numpy as np
import pytest
from measure import RATE, frames
from plans import fused, plain

from plectra import (
    PatchError,
    Score,
    Stream,
    Tuning,
    adsr,
    decay,
    delay,
    impulse,
    lowpass,
    mono,
    param,
    phrase,
    poly,
    render,
    saw,
    sine,
    stack,
)

STEP = 1000
"""Frames. It is no multiple of 32, so events fall inside quanta."""
T = STEP / RATE
FADE = 400
"""Frames in which a voice that is ended has faded out."""


def notes(*spans, **options):
    """Each is a pitch, and the steps at which it begins and ends."""
    score = Score()
    for pitch, start, end in spans:
        score.note(start * T, pitch, (end - start) * T, **options)
    return score


def held(*values):
    return np.repeat(values, STEP)


def heard(patch, score, steps):
    return frames(patch, steps * STEP, score=score)


def pitch(note):
    return note.gate * note.pitch


def ramp(start, end, count=STEP):
    return np.linspace(start, end, count, endpoint=False)


def test_each_note_has_its_own_values_and_a_default_may_move():
    patch = poly(lambda n: n.gate * (n.value("a", param("rest", 1, 0, 9)) + n.value("b", 10)))
    score = notes((60, 0, 2), a=0) + notes((60, 1, 3), b=100, a=5) + notes((60, 3, 5))
    score.set(4 * T, "rest", 2, glide=False)
    assert np.array_equal(heard(patch, score, 6), held(10, 115, 105, 11, 12, 0))


def test_values_stay_with_their_voices_as_lanes_close_up():
    score, wanted = Score(), np.zeros(12 * STEP)
    for i in range(70):
        score += notes((60, 0, end := 1 + i * 7 % 11), x=i)
        wanted[: end * STEP] += i
    assert np.array_equal(heard(poly(lambda n: n.gate * n.value("x", -1), 70), score, 12), wanted)


def test_a_value_that_no_voice_reads_is_refused_with_those_that_are():
    patch = poly(lambda n: n.value("cutoff", 1)) + mono(lambda n: n.value("size", 1))
    stream, bad = Stream(patch), phrase("60", cutof=2)
    for attempt in (
        lambda: render(patch, 1, score=bad),
        lambda: render(patch, 1, score=bad.repeat()),
        lambda: stream.schedule(bad),
        lambda: stream.note_on(60, cutof=2),
    ):
        with pytest.raises(PatchError, match=r"'cutof'.*cutoff, size"):
            attempt()
    assert not stream.read(100).any()
    stream.note_on(60, size=5)
    assert stream.read(100)[-1] == 6
    assert stream.performance.notes[0].values == {"size": 5}


def test_pressure_is_of_a_key_or_of_its_part():
    patch = poly(lambda note: note.gate * note.pitch * note.pressure)
    score = notes((1, 0, 5), (8, 0, 5), (16, 3, 5)) + notes((64, 0, 5), part=1)
    score.control(T, "pressure", 0.5, key=8).control(2 * T, "pressure", 0.25)
    score.control(4 * T, "pressure", 1, key=1)
    assert np.array_equal(heard(patch, score, 5), held(0, 4, 2.25, 6.25, 7))


@pytest.mark.parametrize("player", [poly, mono])
def test_a_keys_pressure_can_begin_with_its_note(player):
    patch = player(lambda note: note.gate * note.pressure)
    score = notes((60, 0, 1), (60, 2, 3)).control(0, "pressure", 0.5, key=60)
    assert np.array_equal(heard(patch, score, 3), held(0.5, 0, 0))
    stream = Stream(patch)
    stream.note_on("C4")
    stream.control("pressure", 0.5, key="C4")
    assert np.all(stream.read(64) == 0.5)


def as_mono(voice):
    return poly(voice), Score().control(0, "mono", 1)


@pytest.mark.parametrize("make", [lambda voice: (mono(voice), Score()), as_mono])
def test_a_line_plays_the_last_key_and_goes_back_to_one_that_is_held(make):
    patch, score = make(pitch)
    score += notes((40, 0, 7), (50, 1, 3), (60, 2, 4), (70, 5, 6))
    assert np.array_equal(heard(patch, score, 8), held(40, 50, 60, 60, 40, 70, 40, 0))


def test_going_back_gives_the_keys_own_values_and_velocity():
    patch = mono(lambda note: stack(note.value("x", 0), note.velocity))
    score = notes((40, 0, 3), x=1, velocity=0.2) + notes((50, 1, 2), x=2, velocity=0.9)
    samples = render(patch, 3 * T, score=score).samples
    assert np.array_equal(samples[:, 0], held(1, 2, 1))
    assert samples[STEP - 1 :: STEP, 1] == pytest.approx([0.2, 0.9, 0.2])
    assert np.abs(np.diff(samples[:, 1])).max() < 0.002


def test_a_glide_is_even_in_semitones_and_turns_round_where_it_is():
    score = notes((48, 0, 7), (60, 1, 4), (72, 5.5, 7))
    wanted = np.concatenate(
        [held(48), ramp(48, 60, 2000), held(60), ramp(60, 51, 1500), ramp(51, 72, 2000)[:1500]]
    )
    assert heard(mono(pitch, glide=2 * T), score, 7) == pytest.approx(wanted)
    freqs = 440 * 2 ** ((wanted - 69) / 12)
    assert heard(mono(lambda n: n.freq, glide=2 * T), score, 7) == pytest.approx(freqs)
    phase = 2 * np.pi * (np.cumsum(freqs) - freqs) / RATE
    tone = heard(mono(lambda n: sine(n.freq), glide=2 * T), score, 7)
    assert tone == pytest.approx(np.sin(phase), abs=1e-5)


def test_a_glide_is_the_same_by_every_plan():
    def voice(note):
        tone = lowpass(saw(2 * note.freq), 4 * note.freq + note.pitch * note.velocity)
        return adsr(note.gate) * (tone + delay(tone, 1 / note.freq, 0.02))

    score = notes((48, 0, 30), (60, 9, 14), (55, 20, 40)) + notes((50, 25, 27), velocity=0.1)
    patch = mono(voice, glide=2 * T) + poly(voice)
    score.control(15 * T, "glide", 3 * T)
    assert fused(patch, score, RATE) == pytest.approx(plain(patch, score, RATE), abs=1e-9)


@pytest.mark.parametrize(("legato", "starts"), [(True, [0, 3, 5]), (False, [0, 1, 2, 3, 5])])
def test_legato_does_not_start_again_but_notes_that_touch_do(legato, starts):
    score = notes((40, 0, 3), (50, 1, 2), (60, 3, 4), (60, 5, 6))
    clicks = heard(mono(lambda note: impulse(), legato=legato), score, 7)
    assert np.array_equal(np.flatnonzero(clicks), np.multiply(starts, STEP))


def test_only_overlapping_notes_glide_with_legato_or_without():
    score = notes((40, 0, 2), (50, 1, 3), (60, 3, 4))
    samples = heard(mono(pitch, glide=T, legato=False), score, 4).reshape(4, STEP)
    wanted = np.array([held(40), ramp(40, 50), held(50), held(60)])
    assert samples[:, FADE:] == pytest.approx(wanted[:, FADE:])


@pytest.mark.parametrize("bpm", [97, 128, 60 * RATE / 1000.5])
def test_every_note_of_a_phrase_starts_a_mono_voice(bpm):
    score = phrase("40 [41 42 43] 44:0.5", bpm, step=0.25).repeat()
    stream = Stream(mono(lambda note: impulse(), glide=0.1), score=score)
    assert np.count_nonzero(stream.read(5 * RATE)) == len(stream.performance.notes)


def test_a_line_is_released_when_its_last_key_is():
    score = notes((40, 0, 2), (50, 1, 2))
    faded = heard(mono(lambda note: 1, release=T), score, 4)
    assert faded == pytest.approx(np.concatenate([held(1, 1), ramp(1, 0), held(0)]), abs=2e-3)
    ringing = heard(mono(lambda note: decay(1), release=None), score, 4)
    assert ringing == pytest.approx(frames(decay(1), 4 * STEP))


def test_more_keys_than_a_line_remembers_leave_nothing_stuck():
    score = notes(*((i / 4, i / 100, 6 - i / 100) for i in range(200)))
    samples = heard(mono(pitch), score, 7)
    assert samples[3 * STEP] == 199 / 4 and not samples[6 * STEP :].any()


def test_the_control_glide_slides_each_note_of_a_poly_from_the_last():
    score = notes((40, 0, 1), (50, 2, 4), (60, 5, 6)).control(0, "glide", T)
    wanted = np.concatenate([held(40, 0), ramp(40, 50), held(50, 0, 60)])
    assert heard(poly(pitch), score.control(4 * T, "glide", 0), 6) == pytest.approx(wanted)


def test_the_control_glide_stands_in_for_a_monos_own():
    score = notes((40, 0, 6), (50, 1, 3)).control(0, "glide", T).control(2 * T, "glide", -1)
    wanted = np.concatenate([held(40), ramp(40, 50), held(50), ramp(50, 40, 2000), held(40)])
    assert heard(mono(pitch, glide=2 * T), score, 6) == pytest.approx(wanted)


def test_the_control_mono_is_for_one_part_and_can_be_undone():
    score = notes((1, 0, 2), (2, 1, 2), (1, 3, 5), (2, 4, 5))
    score += notes((16, 0, 5), (32, 1, 5), part=1).control(0, "mono", 1).control(3 * T, "mono", 0)
    assert np.array_equal(heard(poly(pitch), score, 6), held(17, 50, 48, 49, 51, 0))


@pytest.mark.parametrize("keep", [False, True])
def test_a_line_keeps_its_keys_values_and_pressure_across_a_swap(keep):
    def patch(gain):
        return mono(lambda n: gain * n.gate * (n.pitch + n.value("x", 0) + n.pressure))

    score = notes((40, 0, 5), x=100) + notes((50, 1, 4), x=200)
    stream = Stream(patch(1), score=score.control(1.5 * T, "pressure", 0.5, key=50))
    stream.read(2 * STEP)
    stream.swap(patch(2), 0.01, keep=keep)
    stream.read(STEP)
    assert np.array_equal(stream.read(3 * STEP)[:, 0], held(501, 280, 0))


def test_a_cut_makes_a_line_forget_its_keys():
    score = notes((40, 0, 5), (50, 1, 3)).control(2 * T, "cut", 1)
    assert not heard(mono(pitch), score, 5)[2 * STEP + FADE :].any()


@pytest.mark.parametrize("player", [poly, mono])
def test_a_tuning_sets_the_frequency_and_a_bend_is_still_in_semitones(player):
    patch = player(lambda note: note.gate * note.freq, tuning=Tuning([300, 700, 1900]))
    keys, cents = [60, 61, 63, 59, 60.5, 62], [0, 300, 1900, -1200, 150, 700 + 200]
    score = notes(*((x, 2 * i, 2 * i + 1) for i, x in enumerate(keys))).control(10 * T, "bend", 2)
    wanted = 261.6256 * 2 ** (np.array(cents) / 1200)
    assert heard(patch, score, 12)[FADE :: 2 * STEP] == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize("player", [poly, mono])
def test_an_unmapped_key_is_silent_and_leaves_the_others_alone(player, tmp_path):
    (tmp_path / "a.scl").write_text("fifths\n2\n3/2\n2/1\n")
    (tmp_path / "a.kbm").write_text("3\n0\n127\n60\n60\n200\n2\n0\nx\n1\n")
    patch = player(lambda note: note.gate * note.freq, tuning=Tuning.load("a.scl", "a.kbm"))
    score = notes((61, 0, 1), (62, 1, 4), (64, 2, 3), (63, 5, 6))
    assert heard(patch, score, 6) == pytest.approx(held(0, 300, 300, 300, 0, 400))


def test_a_tuned_glide_goes_between_the_tuned_frequencies():
    patch = mono(lambda note: note.freq, glide=T, tuning=Tuning([1200]))
    wanted = 261.6256 * 2 ** np.concatenate([held(0), ramp(0, 2), held(2)])
    assert heard(patch, notes((60, 0, 3), (62, 1, 3)), 3) == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: mono(pitch, glide=-1), "glide"),
        (lambda: mono(sine(1)), "function of a note"),
        (lambda: mono(lambda note: mono(pitch)), "cannot hold"),
        (lambda: poly(pitch, tuning="a.scl"), "Tuning.load"),
        (lambda: poly(lambda note: note.value("velocity", 1)), "another name"),
        (lambda: poly(lambda note: note.value(1, 1)), "string"),
    ],
)
def test_mistakes_are_named(make, text):
    with pytest.raises((TypeError, PatchError), match=text):
        make()
