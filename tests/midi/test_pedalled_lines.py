"""One voice under a pedal: keys that are down come before notes that only the pedal holds."""

import pickle

import numpy as np
import pytest
from samples import END, midi, read

from plectra import Stream, mono, poly, render
from plectra.midi.system import MidiSystem
from plectra.runtime.io.midi_in import _Performer

STEP = 12000
"""Frames, or 48 ticks."""


def pitch(note):
    return note.pitch * note.gate


def line(kind):
    return poly(pitch) if kind == "poly" else mono(pitch, legato=kind == "legato")


def from_a_file(steps):
    first, *rest = (" 00 ".join(each.split()) for each in steps)
    return read(midi(" 30 ".join([f"00 b07e01 00 {first}", *rest, "ff0100"]) + END))


def pitches(samples):
    return samples[STEP - 1 :: STEP, 0].tolist()


CASES = {
    "a trill": {"b0407f 903c40": 60, "904040": 64, "804000": 60, "904340": 67, "804300": 60},
    "no key down": {"b0407f 903c40": 60, "904040": 64, "803c00": 64, "804000": 64, "b04000": 0},
    "the last to go up": {"b0407f 903c40 904040": 64, "804000": 60, "803c00": 60, "b04000": 0},
    "all up at once": {"b0407f 903c40 904040 904340": 67, "804300 804000 803c00": 67},
    "two up at once": {"b0407f 903c40 904040 904340": 67, "804300 804000": 60, "b04000": 60},
    "struck again": {"b0407f 903c40 904040": 64, "804000": 60, "904040": 64, "904000": 60},
    "doubled": {"b0407f 903c40 904040 904040": 64, "804000": 64, "904000": 60},
    "sostenuto": {
        "903c40 b0427f": 60,
        "904040": 64,
        "803c00 904340": 67,
        "804300": 64,
        "804000": 60,
        "b04200": 0,
    },
    "caught above a key": {
        "903c40 904040 b0427f": 64,
        "904340 804000": 67,
        "804300": 60,
        "803c00": 60,
    },
}


@pytest.mark.parametrize("kind", ["legato", "struck", "poly"])
@pytest.mark.parametrize("case", CASES)
def test_from_a_file_and_from_a_port_and_in_a_replay(case, kind):
    steps, patch = CASES[case], line(kind)
    seconds, stream, take = len(steps) / 4, Stream(patch), []
    assert pitches(render(patch, seconds, score=from_a_file(steps)).samples) == [*steps.values()]
    port = MidiSystem(_Performer(stream))
    port.receive(bytes.fromhex("b07e01"))
    for messages in steps:
        for each in messages.split():
            port.receive(bytes.fromhex(each))
        take.append(stream.read(STEP))
    assert pitches(np.vstack(take)) == [*steps.values()]
    assert np.array_equal(render(patch, seconds, score=stream.performance).samples, np.vstack(take))


def test_it_goes_with_the_score_and_leaves_a_poly_alone():
    score = from_a_file(CASES["a trill"])
    assert [(each.pitch, each.seconds) for each in score.notes] == [(60, 1.25), (64, 1), (67, 0.5)]
    changed = pickle.loads(pickle.dumps(score.transpose(1).stretch(2).shift(0.5).repeat()))
    heard = render(mono(pitch), 6, score=changed).samples
    assert pitches(heard)[::2] == [0, 61, 65, 61, 68, 61] * 2
    assert pitches(render(poly(pitch), 1.25, score=score.control(0, "mono", 0)).samples)[2] == 124


@pytest.mark.parametrize("keep", [False, True])
def test_it_lasts_through_a_swap_and_a_replaced_cue(keep):
    stream = Stream(mono(pitch), score=from_a_file(CASES["a trill"]))
    stream.read(2 * STEP + 320)
    stream.swap(2 * mono(pitch), keep=keep)
    assert stream.read(STEP // 2)[-1] == 120
    stream.read(STEP)
    stream.cue.revise(from_a_file(CASES["a trill"]).control(1.2, "pan", 1))
    assert stream.read(STEP)[-1] == 120
