"""`note.cc`, portamento control and MPE, from scores, files and ports."""

import pickle

import mido
import numpy as np
import pytest
from samples import END, midi, read

from plectra import PatchError, Score, Stream, mono, phrase, poly, render, stack
from plectra.instruments import band
from plectra.midi.system import MidiSystem
from plectra.runtime.io.midi_in import _Performer

pytestmark = pytest.mark.filterwarnings("error")
STEP = 12000
"""Frames, or 48 ticks."""
LOWER, UPPER = "b06500 b06406 b0060f", "bf6500 bf6406 bf0603"


def from_a_file(steps):
    first, *rest = (" 00 ".join(each.split()) for each in steps)
    return read(midi(" 30 ".join([f"00 {first}", *rest, "ff0100"]) + END))


def heard(patch, steps):
    """The end of each step, which must be alike in a file, its copy, a port and a replay."""
    stream, take, seconds = Stream(patch), [], len(steps) / 4
    port = MidiSystem(_Performer(stream), named=stream.voices[0].parts or ())
    for messages in steps:
        for each in messages.split():
            port.receive(bytes.fromhex(each))
        take.append(stream.read(STEP))
    take = np.vstack(take)
    assert np.array_equal(render(patch, seconds, score=stream.performance).samples, take)
    from_a_file(steps).save("copy.mid")
    for score in from_a_file(steps), Score.from_midi("copy.mid"):
        samples = render(patch, seconds, score=score).samples
        assert samples[STEP - 1 :: STEP] == pytest.approx(take[STEP - 1 :: STEP], abs=1e-3)
    return take[STEP - 1 :: STEP].squeeze()


def pitch(note):
    return note.pitch * note.gate


@pytest.mark.parametrize("number", [1, 2, 7, 10, 11, 64, 74, 91, 119])
def test_a_controller_is_its_default_until_it_is_set(number):
    patch = poly(lambda note: stack(note.cc(number, 0.25), 1))
    steps = "903c40", f"b1{number:02x}7f", f"b0{number:02x}40", f"b0{number:02x}64"
    value, volume = heard(patch, steps).T
    assert value / volume == pytest.approx([0.25, 0.25, 64 / 127, 100 / 127])


def test_a_reset_forgets_controllers_and_a_controller_reset_keeps_the_sound_ones():
    patch = poly(lambda note: note.gate * stack(note.cc(74, 0.5), note.cc(1, 0.5)))
    track = "00 b04a7f 00 017f 00 903c40 30 b07900 30 f0057e7f0901f7 00 903c40 30 3c00"
    samples = render(patch, 0.75, score=read(midi(track + END))).samples
    assert samples[STEP - 1 :: STEP].tolist() == [[1, 1], [1, 0], [0.5, 0.5]]


def test_a_named_control_and_its_controller_are_one():
    patch = poly(lambda note: stack(note.cc(1), note.pan, note.cc(64)))
    score = phrase("60").control(0, "modulation", 0.3).control(0, "cc10", 1)
    assert [*render(patch, 0.1, score=score.control(0, "sustain", 0.4)).samples[-1]] == [
        0.3,
        1,
        0.4,
    ]


@pytest.mark.parametrize("keep", [False, True])
def test_a_controller_lasts_through_a_swap_to_a_patch_that_reads_it(keep):
    stream = Stream(poly(lambda note: note.cc(3) + note.velocity))
    stream.control("cc74", 0.125)
    stream.note_on(60, 0.5)
    stream.read(64)
    stream.swap(poly(lambda note: note.cc(74) + note.velocity), keep=keep)
    assert stream.read(STEP)[-1] == 0.625


def test_bad_controllers_are_refused():
    with pytest.raises(PatchError, match="number must be"):
        poly(lambda note: note.cc(120))
    with pytest.raises(PatchError, match="cc0 to cc119"):
        Score().control(0, "cc120", 1)
    with pytest.raises(PatchError, match="cc74 must be"):
        Score().control(0, "cc74", 64)


@pytest.mark.parametrize("play", [poly, mono])
def test_portamento_control_slides_the_next_note_from_its_key(play):
    steps = "b0057f b05430 904040", "b00200", "804000 904340"  # 16 semitones in two seconds
    assert heard(play(pitch), steps) == pytest.approx([50, 52, 67], abs=1e-3)


def test_portamento_control_slurs_from_a_key_that_is_held():
    steps = "b0057f 903040", "b05430 904040", "803000", "804000"
    assert heard(poly(pitch), steps) == pytest.approx([48, 50, 52, 0], abs=1e-3)


@pytest.mark.parametrize("part", [None, 0])
def test_a_zone_bends_each_note_by_48_and_all_by_2(part):
    steps = f"{LOWER} e10050 913c40", "993c40", "e00060", "813c00", "b16500 b16400 b1060c e90060"
    assert heard(poly(pitch, part=part), steps).tolist() == [72, 132, 134, 61, 67]


def test_an_upper_zone_takes_its_channels_from_the_lower():
    steps = f"{LOWER} {UPPER} 9c3c40 9b3040", "ef0060", "e00000"
    patch = stack(poly(pitch, part=15), poly(pitch, part=0))
    score = from_a_file(steps)
    score.save("copy.mid")
    for each in score, Score.from_midi("copy.mid"):
        found = render(patch, 0.75, score=each).samples[STEP - 1 :: STEP]
        assert found.tolist() == [[60, 48], [61, 48], [61, 46]]


def test_each_note_of_a_zone_has_its_own_pressure_and_timbre():
    patch = poly(lambda note: note.gate * stack(note.pressure, note.cc(74), note.cc(2)), part=0)
    steps = f"{LOWER} b14a7f 913c40 923c40", "d27f", "b0027f", "813c00"
    assert heard(patch, steps).tolist() == [[0, 1, 0], [1, 1, 0], [1, 1, 2], [1, 0, 1]]


def test_the_managers_pedal_holds_a_note_which_the_next_notes_bend_leaves_alone():
    steps = f"{LOWER} b0407f e10050 913c40", "813c00 e10040 913040", "b04000", "b07b00"
    assert heard(poly(pitch, part=0), steps).tolist() == [72, 120, 48, 0]


def test_a_zones_channel_10_is_no_drum_and_its_members_have_the_managers_program():
    score = pickle.loads(pickle.dumps(from_a_file([f"{LOWER} c049 994540", "e00060"])))
    assert not render(poly(pitch, part=9) + 0 * poly(pitch, part=0), 0.1, score=score).samples.any()
    score.save("copy.mid")
    programs = [each for each in mido.MidiFile("copy.mid") if each.type == "program_change"]
    assert [(each.channel, each.program) for each in programs] == [(9, 0x49)]
    patch, seated = band(score, voices={0: lambda note: 1e-3 * note.pitch})
    level = render(patch, 0.5, score=seated.set(0, "reverb", 0, glide=False)).samples[:, 0]
    assert level[23000] / level[11000] == pytest.approx(70 / 69)


def test_one_member_alone_keeps_its_managers_bend():
    score = from_a_file([f"{LOWER} e00060 913c40 924040"]).only(2)
    assert render(poly(pitch), 0.1, score=score).samples[-1] == 65


def test_a_keyboards_zone_leaves_other_parts_alone_and_its_take_is_saved():
    patch = stack(poly(pitch, part=0), poly(pitch, part=9))
    stream = Stream(patch, score=phrase("36", part=9))
    port = MidiSystem(_Performer(stream), named=(0, 9))
    for each in f"{LOWER} e90050 993c40".split():
        port.receive(bytes.fromhex(each))
    assert stream.read(STEP)[-1].tolist() == [72, 36]
    with pytest.warns(UserWarning, match="zones that do not fit"):
        stream.performance.save("take.mid")
