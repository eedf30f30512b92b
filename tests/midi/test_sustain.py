"""The control "sustain", the pedals of a saved file, and the piano's half pedal."""

import mido
import numpy as np
import pytest
from measure import decibels, rms
from samples import END, midi, read

from plectra import Score, Stream, mono, phrase, poly, render
from plectra.instruments import piano

STEP = 12000


def pitch(note):
    return note.pitch * note.gate


def steps(patch, score, seconds):
    return render(patch, seconds, score=score).samples[STEP - 1 :: STEP, 0].tolist()


def pedal(*changes):
    return sum(Score().control(at, "sustain", value) for at, value in changes)


@pytest.mark.parametrize(
    ("text", "changes", "wanted"),
    [
        ("60 64 .", [(0, 1), (1, 0)], [60, 124, 124, 124, 0]),
        ("60 60 .", [(0, 1), (1, 0)], [60, 60, 60, 60, 0]),
        ("60 . 60", [(0, 1), (1, 0)], [60, 60, 60, 60, 0]),
        ("60 64 .", [(0.25, 1), (0.75, 0.4)], [60, 64, 64, 0, 0]),
        ("60 64 67", [(0, 1), (0.5, 0), (0.5, 1)], [60, 124, 67, 67, 67]),
        ("60:4", [(0, 1), (0.5, 0)], [60, 60, 60, 60, 0]),
    ],
    ids=["held", "struck again", "struck later", "too late", "changed", "key down"],
)
def test_a_scores_pedal_and_its_saved_copy(text, changes, wanted):
    score = phrase(text, step=0.5) + pedal(*changes) + phrase(".:2.5")
    score.save("a.mid")
    assert steps(poly(pitch), score, 1.25) == wanted
    assert steps(poly(pitch), Score.from_midi("a.mid"), 1.25) == wanted


def test_a_line_goes_back_to_a_key_that_is_down_and_else_stays():
    score = Score().note(0, 60, 0.75).note(0.25, 64, 0.25) + pedal((0, 1), (1, 0))
    assert steps(mono(pitch), score, 1.25) == [60, 64, 60, 60, 0]


def test_a_render_with_no_length_ends_though_the_pedal_stays_down():
    assert render(poly(pitch), score=phrase("60 .") + pedal((0, 1))).seconds == pytest.approx(
        1, 0.1
    )


@pytest.mark.parametrize("keep", [False, True])
def test_a_live_pedal_holds_through_a_swap_and_is_in_the_performance(keep):
    stream = Stream(poly(pitch))
    stream.note_on(60)
    take = [stream.read(STEP)]
    stream.control("sustain", 1)
    stream.note_off(60)
    take.append(stream.read(STEP))
    assert take[1][-1] == 60
    assert np.array_equal(
        render(poly(pitch), 0.5, score=stream.performance).samples, np.vstack(take)
    )
    stream.swap(2 * poly(pitch), keep=keep)
    assert stream.read(STEP)[-1] == 120
    stream.control("sustain", 0)
    assert stream.read(STEP)[-1] == 0


@pytest.mark.parametrize("way", ["panic", "cancel", "replace", "stop", "other loop", "generator"])
def test_no_note_is_left_under_the_pedal(way):
    stream, score = Stream(poly(pitch)), phrase("60 64 . .", step=0.25) + pedal((0, 1))
    if way in ("panic", "cancel", "replace"):
        cue = stream.schedule(score)
    else:
        stream.loop("keys", iter([score]) if way == "generator" else score)
    assert stream.read(18000)[-1] == 124
    {
        "panic": stream.panic,
        "cancel": lambda: cue.cancel(),
        "replace": lambda: cue.replace(phrase(".")),
        "stop": lambda: stream.loop("keys", None, quantize=1),
        "other loop": lambda: stream.loop("keys", phrase("."), quantize=0),
        "generator": lambda: None,
    }[way]()
    stream.note(72, 0.2)
    take = stream.read(2 * STEP)
    assert take[-1] == 0
    assert np.array_equal(
        render(poly(pitch), 0.875, score=stream.performance).samples[18000:], take
    )


def test_a_files_pedals_are_saved_as_pedals():
    track = (
        "00 b0437f 00 903c64 30 b0407f 30 803c40 30 903e64 30 b0427f 30 803e40 30 b04000 30 4200"
    )
    score = read(midi(track + END))
    score.save("b.mid")
    played = [
        [(x.time, x.hex()) for x in mido.MidiFile(y) if not x.is_meta] for y in ("a.mid", "b.mid")
    ]
    assert [x for x in played[1] if x[1] not in ("C0 00", "B0 43 00")] == played[0]
    assert Score.from_midi("b.mid").notes == score.notes


def test_the_deeper_the_pianos_pedal_the_longer_a_note_rings():
    def level(score):
        return decibels(rms(render(poly(piano), 1, score=score).samples[40000:, 0]) + 1e-12)

    def pedalled(depth):
        return read(midi(f"00 b040{depth:02x} 00 903c64 30 3c00 8300 b04000" + END))

    levels = [level(pedalled(each)) for each in (0, 48, 63, 64, 80, 127)]
    assert levels == sorted(levels)
    assert levels[0] + 30 < levels[3] < levels[5] - 8
    assert levels[3] - levels[2] < 2
    assert levels[5] == pytest.approx(level(Score().note(0, 60, 2, 100 / 127)), abs=1e-6)
    written = Score().note(0, 60, 0.25, 100 / 127) + pedal((0, 64 / 127))
    assert level(written) == pytest.approx(levels[3], abs=1e-6)
