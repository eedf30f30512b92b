"""What ordinary MIDI files rely on, beyond their notes."""

import copy
import re
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from measure import RATE, cents, decibels, mono, pitch, rms
from samples import END, midi, notes, read
from scipy import signal

from plectra import Score, instruments, poly, render, sine, stack
from plectra.instruments import band
from plectra.midi.doubled import Stragglers
from plectra.midi.scores import RHYTHM, read_score
from plectra.midi.system import MidiSystem
from plectra.native.events import NOTE_ON

GM, GS, XG = "00 f0057e7f0901f7", "00 f00a4110421240007f0041f7", "00 f00843104c00007e00f7"
NOTE = "00 904564 60 4500"


def programs_of(path):
    rows = read_score(path).rows
    return rows["program"][rows["kind"] == NOTE_ON].tolist()


def banded(*tracks, wet=0):
    Path("a.mid").write_bytes(midi(*(each + END for each in tracks)))
    patch, score = band("a.mid")
    return render(patch, 1, score=score.set(0, "reverb", wet, glide=False)).samples


def heard(track, name):
    """A value of the note that a track plays at time zero, and its volume."""
    patch = poly(lambda note: stack(getattr(note, name), 1))
    value, volume = render(patch, 0.1, score=read(midi(track + NOTE + END))).samples[-1]
    return value / volume, volume


@pytest.mark.parametrize(
    ("track", "wanted"),
    [
        ("00 903c40 60 3c40 60 3c00 60 ff0100", [(0, 60, 1), (0.5, 60, 0.5)]),
        ("00 903c40 00 3c40 60 3c00 60 3c40 60 3c00", [(0, 60, 0.5), (0, 60, 0.5), (1, 60, 0.5)]),
        (
            "00 903c40 60 3c40 60 3c00 00 3c40 60 3c00 60 3c00",
            [(0, 60, 1), (0.5, 60, 1), (1, 60, 1)],
        ),
        ("00 903c00 00 3c40 60 3c40 60 3c00", [(0, 60, 0), (0.5, 60, 0.5)]),
        (
            "00 903c40 30 b0427f 30 803c00 00 903e40 60 3e00 60 b04200",
            [(0, 60, 1.5), (0.5, 62, 0.5)],
        ),
        ("00 b0407f 00 903c40 30 3c00 00 b0427f 30 4000 60 4200", [(0, 60, 1)]),
        ("00 903c40 00 b0427f 30 903c00 30 b07900 60 ff0100", [(0, 60, 0.5)]),
        ("00 903c40 60 f0057e7f0901f7 60 ff0100", [(0, 60, 0.5)]),
    ],
    ids=[
        "doubled",
        "doubled, then more",
        "legato",
        "off first",
        "sostenuto",
        "both pedals",
        "reset",
        "GM",
    ],
)
def test_when_notes_end(track, wanted):
    assert notes(midi(track + END)) == wanted


def test_the_soft_pedal_softens_the_notes_struck_under_it():
    plain, soft, after = read(midi(f"{NOTE} 00 b0437f {NOTE} 00 b04300 {NOTE}" + END)).notes
    assert soft.velocity < plain.velocity == after.velocity == 100 / 127


@pytest.mark.parametrize(
    ("track", "semitones"),
    [
        ("00 b06500 00 6401 00 0660 00 2600", 0.5),
        ("00 b06500 00 6402 00 0634", -12),
        ("00 b06500 00 6402 00 0641 00 e00060", 2),
        ("00 f0077f7f04030020f7", -0.5),
        ("00 f0077f7f04040043f7", 3),
        ("00 f00d41104212400000000406 04 32f7", 0.1),
        ("00 f00a411042124000054279f7", 2),
        ("00 f00a411042124011163e5bf7", -2),
        ("00 f00843104c00000645f7", 5),
        ("00 f00843104c0800083ff7", -1),
        ("00 b06500 00 6402 00 0634 01 f0057e7f0901f7", 0),
    ],
)
def test_tuning(track, semitones):
    assert heard(track, "pitch")[0] == pytest.approx(69 + semitones)
    assert heard(track, "key")[0] == pytest.approx(69)


def test_master_volume_and_sends():
    assert heard("00 f0077f7f04010040f7", "key")[1] == pytest.approx(0.25, abs=1e-4)
    assert heard("", "reverb")[0] == pytest.approx(40 / 127)
    assert (heard("00 b05b7f", "reverb")[0], heard("00 b05d7f", "chorus")[0]) == (1, 1)
    usual, dry, wet = (banded(each + NOTE, wet=0.2) for each in ("", "00 b05b00", "00 b05b7f"))
    assert dry == pytest.approx(0.8 * banded(NOTE), abs=1e-9)
    assert wet - dry == pytest.approx((usual - dry) * 127 / 40, abs=3e-5)  # voices end at -100 dB
    assert rms(np.diff(banded("00 b05d7f" + NOTE))) > 0.1 * rms(dry) > 1e6 * rms(np.diff(dry))


@pytest.mark.parametrize(
    ("track", "channel", "is_rhythm"),
    [
        ("", 9, True),
        ("00 f00a41104212401a15020ff7", 10, True),
        ("00 f00a41104212401015001bf7", 9, False),
        (f"{XG} 00 b3007f 00 c300", 3, True),
        (f"{XG} 00 f00843104c08020701f7", 2, True),
        (f"{XG} 00 b90000 00 c900", 9, True),
        (f"{GS} 00 b3007f 00 c300", 3, False),
        ("00 b40078 00 c400", 4, True),
        ("00 b90079 00 c900", 9, False),
        ("00 f00a41104212401a15020ff7 01 f0057e7f0901f7", 10, False),
    ],
)
def test_rhythm_parts(track, channel, is_rhythm):
    Path("a.mid").write_bytes(midi(f"{track} 01 9{channel:x}2464 60 2400" + END))
    assert (programs_of("a.mid") == [RHYTHM]) == is_rhythm


def test_a_reset_in_a_later_track_comes_before_the_settings_of_its_tick():
    Path("a.mid").write_bytes(midi("00 c018" + NOTE + END, GM + END))
    assert programs_of("a.mid") == [24]


@pytest.mark.parametrize(("first", "second"), [("ff210100", "ff210101"), ("ff090141", "ff090142")])
def test_each_port_has_its_own_channels(first, second):
    score = read(midi(f"00 {first} 00 e00050 00 904500" + END, f"00 {second}" + NOTE + END))
    assert [note.part for note in score.notes] == [16]
    samples = mono(poly(lambda note: sine(note.freq)), 0.5, score=score)
    assert abs(cents(pitch(samples, 440), 440)) < 0.1
    assert [note.part for note in read(midi(f"00 {second}" + NOTE + END)).notes] == [0]


def test_a_drum_of_no_length_is_struck():
    short, usual = banded("00 992664 00 2600"), banded("00 992664 13 2600")
    assert abs(decibels(rms(short) / rms(usual))) < 1
    gate = mono(poly(lambda note: note.gate), 0.1, score=Score().note(0.01, 60, 0))
    assert gate.sum() == pytest.approx(0.02 * RATE, abs=32)


def test_a_closed_hat_chokes_an_open_one_and_a_bend_changes_no_drum():
    opened = "00 992e64 13 2e00"
    closed, ringing = banded(opened + "0a 2c64 13 2c00"), banded(opened)
    assert rms(closed[22000:]) < 0.01 * rms(ringing[22000:])
    highs = signal.butter(4, 1000, "high", fs=RATE, output="sos")
    bent, plain = (banded(each + "10 992464 13 2400")[:, 0] for each in ("00 e97f7f", ""))
    assert rms(signal.sosfilt(highs, bent)) < 1.2 * rms(signal.sosfilt(highs, plain))


def test_a_users_kit_chokes_within_a_group_and_a_part():
    score = Score().note(0, 60, 1).note(0, 62, 1).note(0, 60, 1, part=1).note(0.1, 61, 1)
    patch = poly(lambda note: note.pitch, choke=[(60, 61)])
    assert mono(patch, 0.2, score=score)[[2400, -1]].tolist() == [182, 183]
    hats = Score().note(0, 46, 0.1).note(0.15, 44, 0.1)
    free, choked = (mono(poly(instruments.drums, choke=x), 0.7, score=hats) for x in ([], None))
    assert rms(choked[22000:]) < 0.01 * rms(free[22000:])
    with pytest.raises(TypeError, match="choke must be groups of keys"):
        poly(lambda note: 1, choke=[42, 44])


def test_the_band_follows_general_midis_velocity_curve():
    loud, soft = (rms(banded(f"00 c018 00 903c{each:02x} 60 3c00")) for each in (127, 32))
    assert decibels(loud / soft) == pytest.approx(40 * np.log10(127 / 32), abs=2)


@pytest.mark.parametrize(
    ("events", "ends"),
    [
        ({0: 100, 1: 100, 100: 0}, [100]),  # sent twice
        ({0: 100, 50: 100, 100: 0}, [300]),
        ({0: 100, 50: 100, 100: 0, 200: 100}, [300]),  # and the later note is left alone
        ({0: 100, 50: 100, 100: 0, 150: 0}, []),
        ({0: 100, 450: 0, 460: 0}, []),
    ],
)
def test_a_note_from_a_port_with_no_off_of_its_own_ends(events, ends):
    port, added = Stragglers(), []
    for tick in range(1000):
        if tick in events:
            port.hear([0x93, 60, events[tick]], tick / 100)
        added += [(tick, off) for off in port.offs(tick / 100)]
    assert added == [(tick, [0x83, 60, 0]) for tick in ends]


def test_the_manual_lists_just_the_controllers_that_are_not_heard():
    def is_heard(number, value):
        performer = Mock()
        system = MidiSystem(performer)
        for message in [0x90, 60, 64], [0xB0, 101, 0], [0xB0, 100, 0]:
            system.receive(message)
        channel, calls = system.channels[0], len(performer.mock_calls)

        def state():
            return copy.deepcopy(channel.settings), channel.keys.sustain, channel.keys.caught

        before = state()
        system.receive([0xB0, number, value])
        return state() != before or len(performer.mock_calls) > calls

    manual = (Path(__file__).parents[2] / "docs" / "live.md").read_text("utf-8")
    spans = re.findall(r"(\d+)(?: to (\d+))?", " ".join(re.findall(r"\n\| CC (.*?) \|", manual)))
    listed = [x for low, high in spans for x in range(int(low), int(high or low) + 1)]
    assert sorted(listed) == [x for x in range(128) if not (is_heard(x, 1) or is_heard(x, 126))]
