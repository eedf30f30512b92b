import numpy as np
import pytest
from measure import RATE, above, amplitudes, farthest, key, mono

from plectra import (
    PatchError,
    Score,
    adsr,
    clip,
    decay,
    delay,
    impulse,
    noise,
    param,
    pluck,
    poly,
    ramp,
    render,
    sine,
    stack,
    steps,
    where,
)

N = np.arange(RATE // 10)


def test_a_param_glides_in_a_line_and_lands_exactly():
    got = mono(param("x", 0.1, smooth=0.01), 0.1, score=Score().set(1001 / RATE, "x", 0.7))
    assert got == pytest.approx(np.interp(N, [1000, 1480], [0.1, 0.7]), abs=1e-13)
    assert set(got[:1001]) == {0.1}
    assert set(got[1480:]) == {0.7}


def test_a_log_param_glides_in_equal_ratios():
    got = mono(param("x", 100, 20, 2000, scale="log"), 0.1, score=Score().set(0, "x", 1600))
    assert got == pytest.approx(100 * 16 ** np.minimum((N + 1) / 960, 1))
    assert got[-1] == 1600


def test_a_glide_turns_round_where_it_is():
    got = mono(param("x", 0), 0.1, score=Score().set(0, "x", 1).set(0.01, "x", 0))
    assert got == pytest.approx(np.interp(N, [-1, 479, 1439], [0, 0.5, 0]), abs=1e-13)


def test_a_param_can_jump_and_the_last_value_given_wins():
    score = Score().set(0.05, "x", 9).set(0.05, "x", 3, glide=False)
    assert np.array_equal(mono(param("x", 1), 0.1, score=score), np.where(N < 2400, 1, 3))


def test_one_name_is_one_param():
    assert mono(param("x", 1) + param("x", 1), 0.1, score=Score().set(0, "x", 2))[-1] == 4
    with pytest.raises(PatchError, match="two different definitions"):
        render(param("x", 1) + param("x", 2), 0.1)


def test_a_note_starts_and_ends_at_its_samples():
    score = Score().note(101.4 / RATE, "A5", 50.3 / RATE, velocity=0.25)
    patch = poly(lambda note: note.gate * stack(1, note.freq, note.pitch, note.velocity))
    wanted = np.outer((N >= 101) & (N < 152), [1, 880, 81, 0.25])
    assert np.array_equal(render(patch, 0.1, score=score).samples, wanted)


def test_the_voice_function_is_called_once():
    calls = []
    render(poly(lambda note: calls.append(note) or sine(note.freq)), score=Score().note(0, 60, 0.1))
    assert len(calls) == 1


def test_a_voice_without_a_gate_is_faded_or_rings_on():
    score = Score().note(0, 60, 0.02)
    faded = mono(poly(lambda note: 1, release=0.03), 0.1, score=score)
    assert faded == pytest.approx(np.interp(N, [959, 959 + 1440], [1, 0]), abs=1e-12)
    assert set(mono(poly(lambda note: 1, release=None), 0.1, score=score)) == {1}


def test_what_is_made_outside_a_voice_is_shared():
    shared, score = noise(), Score().note(0, 60, 1).note(0.05, 62, 1)
    got = mono(poly(lambda note: shared), 0.1, score=score)
    assert np.array_equal(got, mono(shared, 0.1) * np.where(N < 2400, 1, 2))


def test_each_note_has_its_own_noise():
    got = mono(poly(lambda note: noise()), 1, score=Score().note(0, 60, 0.4).note(0.5, 60, 0.4))
    assert abs(np.corrcoef(got[:10000], got[24000:34000])[0, 1]) < 0.05


def test_parts():
    score = Score().note(0, 60, 1, 0.25, part=0).note(0, 60, 1, 0.5, part=3)
    patch = stack(*(poly(lambda note: note.velocity, part=part) for part in (0, 3, 7, None)))
    assert list(render(patch, 0.1, score=score).samples[9]) == [0.25, 0.5, 0, 0.75]


def test_notes_of_one_pitch_end_each_at_its_own_time():
    score = Score().note(0, 60, 0.08, 0.25).note(0.01, 60, 0.02, 0.5)
    got = mono(poly(lambda note: note.gate * note.velocity), 0.1, score=score)
    assert np.array_equal(got, 0.25 * (N < 3840) + 0.5 * ((N >= 480) & (N < 1440)))


@pytest.mark.parametrize(
    "voice",
    [
        lambda note: note.velocity * sine(note.freq),
        lambda note: note.velocity * sine(note.freq) * adsr(note.gate, release=0.02),
    ],
)
@pytest.mark.parametrize("seconds", [0, 0.01])
def test_short_notes_give_their_voices_back(voice, seconds):
    """If they did not, one would steal from the quiet note that is held."""
    score = Score().note(0, 69, 5, 0.01)
    for i in range(20):
        score.note(0.2 + 0.2 * i, 90, seconds)
    assert amplitudes(mono(poly(voice, 2), 5, score=score)[-24000:], 440) > 0.005


def test_a_voice_is_kept_while_its_echo_is_on_the_way():
    patch = poly(lambda note: delay(decay(0.01), 0.5), release=None)
    assert mono(patch, 1, score=Score().note(0, 60, 0.01))[24000] == 1


def test_the_least_audible_voice_is_stolen_without_a_click():
    score = Score().note(0, 57, 2, 0.9).note(0, 60, 2, 0.3).note(0, 64, 2, 0.6).note(0.5007, 67, 2)
    patch = poly(lambda note: note.velocity * sine(note.freq) * (1 - decay(0.1)) ** 2, 3)
    samples = mono(patch, 2, score=score)
    assert amplitudes(samples[RATE:], key([57, 60, 64, 67])) == pytest.approx(
        [0.9, 0, 0.6, 0.8], abs=1e-6
    )
    assert np.abs(above(samples, 4000)).max() < 1e-3


def test_a_flood_of_notes_leaves_the_last_ones_playing():
    score = Score()
    for i in range(3000):
        score.note(i // 10 / RATE, 60, 1, 1.0 if i >= 2996 else 0.5)
    assert mono(poly(lambda note: note.velocity, 4), 0.2, score=score)[-1] == 4


def test_a_signal_cannot_leave_its_voice():
    leaked = []
    patch = poly(lambda note: leaked.append(sine(note.freq)) or leaked[0])
    with pytest.raises(PatchError, match="exists only for each note"):
        render(patch + leaked[0], 0.1)
    with pytest.raises(PatchError, match="cannot hold another poly"):
        poly(lambda note: poly(lambda inner: pluck(inner.freq)))


def test_a_score_lists_its_notes_in_time():
    score = Score().note(1, "F#3", 2).note(0.5, 60.5, 0.1, 0.3, 2)
    assert score.notes == [(0.5, 60.5, 0.1, 0.3, 2), (1, 54, 2, 0.8, 0)]
    assert score.notes[0].part == 2
    assert score.seconds == 3


@pytest.mark.parametrize(
    ("name", "number"),
    [("C4", 60), ("c#4", 61), ("Db4", 61), ("B♭3", 58), ("bb3", 58), ("B#3", 60), ("C-1", 0)],
)
def test_note_names(name, number):
    assert Score().note(0, name, 1).notes[0].pitch == number


def test_a_released_voice_is_stolen_before_a_held_one_that_is_still_quiet():
    def voice(note):
        return stack(note.pitch < 50, 1) * adsr(
            note.gate, where(note.pitch < 50, 3, 0.005), 0, 1, 4
        )

    score = Score().note(0, 72, 0.04).note(0.1, 45, 3).note(0.3, 80, 0.1)
    assert render(poly(voice, 2), 1.6, score=score).samples[-1, 0] == pytest.approx(0.5)


@pytest.mark.parametrize(
    "chop",
    [
        lambda: ramp(2) < 0.3,
        lambda: clip(sine(1.5), 0, 1),
        lambda: decay(0.03, trigger=impulse(2)),
        lambda: steps([1, 0, 0, 0, 0], impulse(7)),
    ],
)
@pytest.mark.parametrize("is_shared", [False, True])
def test_a_released_voice_lives_through_its_gaps_and_then_ends(chop, is_shared):
    shared, score = chop(), Score().note(0, 69, 0.1)
    patch = poly(lambda note: adsr(note.gate, 0.01, 0, 1, 2) * (shared if is_shared else chop()))
    got = render(patch, score=score).samples[:, 0]
    wanted = mono(adsr(ramp(0.1) < 0.01, 0.01, 0, 1, 2) * chop(), 2.5)
    assert 2.5 < len(got) / RATE < 4
    assert farthest(got[: len(wanted)], wanted) <= 1e-9
