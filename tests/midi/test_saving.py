"""`Score.save`, with mido as the other program, and the messages of expression both ways."""

import warnings
from collections import defaultdict, deque
from pathlib import Path

import mido
import numpy as np
import pytest
from samples import END, SHARED, midi, read

from plectra import PatchError, Score, phrase, poly, render
from plectra.native.events import NOTE_ON
from plectra.score import contents

pytestmark = pytest.mark.filterwarnings("error")


def messages(path="a.mid"):
    now = 0.0
    for message in mido.MidiFile(path):
        now += message.time
        if not message.is_meta:
            yield now, message


def as_mido_reads(path="a.mid"):
    notes, down = [], defaultdict(deque)
    for now, message in messages(path):
        if message.type == "note_on":
            notes.append([now, message.note, None, message.velocity / 127, message.channel])
            down[message.note, message.channel].append(notes[-1])
        elif message.type == "note_off":
            note = down[message.note, message.channel].popleft()
            note[2] = now - note[0]
    return notes


def assert_same(found, wanted):
    def table(notes):
        rows = np.array(notes, float).reshape(-1, 5)
        rows = rows[np.lexsort((rows[:, 0], rows[:, 1], rows[:, 4]))]
        for i in np.flatnonzero(np.diff(rows[:, 0]) < 0.0006):  # on one tick, in either order
            if (rows[i, [1, 4]] == rows[i + 1, [1, 4]]).all() and rows[i, 2] > rows[i + 1, 2]:
                rows[[i, i + 1]] = rows[[i + 1, i]]
        return rows

    assert len(found) == len(wanted)
    assert (abs(table(found) - table(wanted)) <= [0.001, 0, 0.001, 0.5 / 127 + 1e-9, 0]).all()


def again(score):
    score.save("a.mid")
    return Score.from_midi("a.mid")


def test_notes_are_right_to_a_millisecond_for_hours():
    random, score = np.random.default_rng(1), Score()
    for slot in random.permutation(1000):
        at, seconds, velocity = random.uniform([0, 0, 0.01], [5, 5, 1])
        score.note(10 * slot + at, random.integers(128), seconds, velocity, random.integers(16))
    with pytest.warns(UserWarning, match="score: part 9 is MIDI's drum channel[^;]*$"):
        assert_same(again(score).notes, score.notes)
    assert_same(as_mido_reads(), score.notes)


@pytest.mark.parametrize("score", [Score(), phrase(". . ."), phrase("C4 . . .", 77)], ids=repr)
def test_rests_at_the_end_are_kept(score):
    assert again(score).seconds == pytest.approx(score.seconds, abs=0.001)
    assert mido.MidiFile("a.mid").length == pytest.approx(score.seconds, abs=0.001)


def test_a_gap_longer_than_one_delta():
    score = Score().note(0, 60, 1).note(1e6 + 0.123, 62, 1)
    score.save("a.mid")
    assert_same(as_mido_reads(), score.notes)


@pytest.mark.parametrize("bpm", [100, 144, 192, 200, 320])
def test_a_repeated_key_is_released_before_it_is_struck(bpm):
    phrase("[60 60 60] 60:1.5 [60 60]:0.5", bpm, step=1 / 16).repeat(100).save("a.mid")
    assert [each.type for _, each in messages()] == ["note_on", "note_off"] * 600


@pytest.mark.parametrize(
    "notes",
    [
        [(0, 2, 1), (1, 2, 0.5)],
        [(0, 2, 1), (0, 1, 0.5)],
        [(0, 1, 1), (0, 1, 1)],
        [(0, 1, 1), (1, 1, 0.5), (1, 0, 0.25)],
    ],
    ids=["overlapping", "the longer first", "doubled", "of no length"],
)
def test_notes_of_one_key(notes):
    score = sum(Score().note(at, 60, seconds, velocity) for at, seconds, velocity in notes)
    assert_same(again(score).notes, score.notes)
    assert_same(as_mido_reads(), score.notes)


def test_a_chord_keeps_its_order_which_a_mono_voice_hears():
    assert [each.pitch for each in again(phrase("67,60,64")).notes] == [67, 60, 64]


@pytest.mark.parametrize("parts", [(0, 16), (40,), (3, 15, 19, 255)])
def test_parts_above_15_are_on_further_ports(parts):
    score = sum(phrase("60", part=part).control(0, "pan", 1, part) for part in parts)
    with pytest.warns(UserWarning, match="further ports"):
        found = again(score)
    assert_same(found.notes, score.notes)
    assert found.controls == score.controls
    placed = [
        16 * track[0].port + each.channel
        for track in mido.MidiFile("a.mid").tracks
        for each in track
        if each.type == "note_on"
    ]
    assert placed == list(parts)


def test_a_port_whose_notes_are_left_out_keeps_its_place():
    with pytest.warns(UserWarning):
        assert [n.part for n in again(phrase("140") + phrase("60", part=17)).notes] == [17]


@pytest.mark.parametrize(
    ("name", "values", "within"),
    [
        ("bend", [0.5, -2, 2, 0], 0.0003),
        ("bend", [11.5, -7, 0.01], 0.002),
        ("volume", [0.5, 0, 1.5], 0.013),
        ("pan", [-1, 0.3, 1, 0], 0.008),
        *((name, [1, 0.3, 0], 0.004) for name in ("modulation", "reverb", "chorus", "pressure")),
        ("glide", [0.05, 0, 2], 0.003),
        ("glide", [0, -1], 0),
        ("mono", [1, 0], 0),
        ("cut", [1], 0),
    ],
)
def test_controls_come_back(name, values, within):
    score = sum(Score().control(i / 3, name, value, 5) for i, value in enumerate(values))
    found = again(score).controls
    assert [(each.name, each.part) for each in found] == [(name, 5)] * len(values)
    assert [each.at for each in found] == pytest.approx([x.at for x in score.controls], abs=0.001)
    assert [each.value for each in found] == pytest.approx(values, abs=within)


def test_controls_are_the_standard_messages_and_come_before_their_note():
    score = Score().note(0, 60, 1, 1, part=2)
    for name, value in ("bend", -12), ("pressure", 1), ("glide", 2), ("mono", 1):
        score.control(0, name, value, 2)
    score.control(0.5, "pressure", 0.5, 2, key="C4")
    assert again(score).controls[-1] == (0.5, "pressure", 64 / 127, 2, 60)
    bend_range = "B2 65 00, B2 64 00, B2 06 0C, B2 26 00, B2 65 7F, B2 64 7F"
    rest = "E2 00 00, D2 7F, B2 05 7F, B2 41 7F, B2 7E 01, 92 3C 7F, A2 3C 40, 82 3C 40"
    assert ", ".join(each.hex() for _, each in messages()) == f"{bend_range}, {rest}"


def test_of_two_controls_on_one_tick_the_later_wins():
    assert again(Score().control(1e-4, "pan", 1).control(0, "pan", -1)).controls[-1].value == 1


def test_a_note_that_is_cut_does_not_end_a_later_one():
    score = Score().note(0, 60, 2).control(1, "cut", 1).note(1, 60, 3)
    assert [each[:3] for each in again(score).notes] == [(0, 60, 1), (1, 60, 3)]


def test_a_mode_that_stays_ends_no_note():
    score = Score().control(0, "mono", 1).note(0, 60, 2).control(1, "mono", 1)
    assert_same(again(score).notes, score.notes)


@pytest.mark.parametrize(
    ("score", "said", "kept"),
    [
        (phrase("60.4 61.6"), r"between keys are rounded \(2\)", [60, 62]),
        (phrase("-1 60 128"), r"outside the keys .* \(2\)", [60]),
        (phrase("60", cutoff=1), "own values", [60]),
        (phrase("60", velocity=0), "velocity 0", [60]),
        (phrase("60") + phrase("62", part=256), "parts from 256", [60]),
        (phrase("60").set(0, "wet", 1), "params", [60]),
        (phrase("60:4").note(0.5, 60, 0.5), "inside a longer", [60, 60]),
        (phrase("60").control(0, "volume", 4), "range", [60]),
        (phrase("60").control(0, "glide", 10), "range", [60]),
        (phrase("60").control(0, "glide", 1).control(1, "glide", -1), "own glide", [60]),
        (phrase("60").control(0.25, "mono", 1), "mono", [60]),
        (phrase("60 64 67", part=9), r"part 9 is MIDI's drum channel.* \(3\)", [60, 64, 67]),
        (phrase("36 43 48 41", part=9), "drum channel", [36, 43, 48, 41]),
        (phrase("36 38 24", part=25), "part 25 is MIDI's drum channel", [36, 38, 24]),
        ((phrase("60") + phrase("48", part=1)).control(0, "mono", 1), "FluidSynth", [60, 48]),
    ],
)
def test_it_warns_once_of_what_midi_cannot_hold(score, said, kept):
    with pytest.warns(UserWarning, match=said) as caught:
        score.save("a.mid")
    assert [each.filename for each in caught] == [__file__]
    assert [note[1] for note in as_mido_reads()] == kept


@pytest.mark.parametrize(
    ("score", "path", "error", "message"),
    [
        (phrase("60").repeat(), "old.mid", PatchError, "endless"),
        (phrase("60"), "old.WAV", PatchError, "render_file"),
        (phrase("60"), "nowhere/a.mid", FileNotFoundError, "nowhere"),
        (phrase("60"), ".", OSError, "regular file"),
        (phrase("60"), None, TypeError, "path"),
    ],
)
def test_a_save_that_fails_loses_nothing(score, path, error, message):
    for name in "old.mid", "old.WAV":
        Path(name).write_bytes(b"old")
    with pytest.raises(error, match=message):
        score.save(path)
    assert [each.read_bytes() for each in Path().iterdir()] == [b"old"] * 2


PIECES = sorted(SHARED.glob("midi-music/*.mid"))


@pytest.mark.skipif(not PIECES, reason="needs the shared collection of MIDI files")
@pytest.mark.parametrize("path", PIECES, ids=lambda path: path.name)
def test_pieces_that_others_made_come_back(path):
    score = Score.from_midi(path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = again(score)
    assert all("further ports" in str(each.message) for each in caught)
    assert_same(found.notes, score.notes)
    assert found.seconds == pytest.approx(score.seconds, abs=0.001)
    assert {(x.name, x.part) for x in found.controls} == {(x.name, x.part) for x in score.controls}


@pytest.mark.parametrize(
    ("track", "wanted"),
    [
        ("00 d17f 60 d100", [(0, "pressure", 1, None), (0.5, "pressure", 0, None)]),
        ("00 a13c7f 60 d100", [(0, "pressure", 1, 60), (0.5, "pressure", 0, None)]),
        ("00 a13c7f 60 b17900", [(0, "pressure", 1, 60), (0.5, "pressure", 0, None)]),
        ("00 b1057f", []),
        ("00 b1417f", []),
        ("00 b1057f 60 417f 60 413f", [(0.5, "glide", 2, None), (1, "glide", 0, None)]),
        ("00 b14140 60 057f 60 7900", [(0.5, "glide", 2, None), (1, "glide", -1, None)]),
        ("00 b17e01 60 7b00 60 7f00", [(0, "mono", 1, None), (1, "mono", 0, None)]),
        ("00 b97e01 00 057f 00 417f", []),
    ],
    ids=["channel", "key", "reset", "time", "switch", "glide", "reset glide", "mono", "drums"],
)
def test_reading_aftertouch_portamento_and_mono_mode(track, wanted):
    controls = read(midi(track + END)).controls
    assert controls == [(at, name, value, 1, key) for at, name, value, key in wanted]


@pytest.mark.parametrize("bpm", [32, 90, 173.5])
def test_a_tempo_puts_the_beats_on_the_grid_and_moves_no_note(bpm):
    phrase("60 62 64 . 65", bpm).save("a.mid", bpm=bpm)
    file = mido.MidiFile("a.mid")
    ticks = np.cumsum([each.time for each in file.tracks[1]])
    assert not (ticks % file.ticks_per_beat).any()
    starts = [at for at, each in messages() if each.type == "note_on"]
    assert starts == pytest.approx(np.array([0, 1, 2, 4]) * 60 / bpm, abs=1e-5)


def test_drums_and_mono_mode_where_they_do_no_harm_give_no_warning():
    beat = phrase("36,42 42 38,42 [45 47] 49", part=9)
    congas = read(midi("00 993e40 60 3e00 00 3f40 60 3f00 00 4040 60 4000" + END))
    line = phrase("60", part=1).control(0, "mono", 1, part=1)
    for score in beat + line, congas.then(beat).stretch(2), phrase("60").control(0, "mono", 1):
        assert_same(again(score).notes, score.notes)


def sounds(score):
    rows = contents(score).rows
    return rows[rows["kind"] == NOTE_ON][["part", "program", "bank", "kit", "standard"]].tolist()


@pytest.mark.parametrize(
    ("track", "wanted"),
    [
        ("00 f00a41104212401015001bf7 00 c905 00 992440", [(9, 5, 0, 0, 0)]),
        ("00 f00a411042124012150118f7 00 c110 00 912440", [(1, -1, 0, 16, 0)]),
        ("00 f00843104c00007e00f7 00 b2007f 00 c219 00 922440", [(2, -1, 127 << 7, 25, 4)]),
        ("00 b00008 00 2002 00 c001 00 903c40", [(0, 1, 1026, 0, 0)]),
        ("00 c004 00 903c40 00 c005 00 903e40", [(0, 4, 0, 0, 0), (0, 5, 0, 0, 0)]),
        ("00 c928 00 b90001 00 992440", [(9, -1, 0, 40, 0)]),
    ],
    ids=["melody on 10", "GS drums", "XG drums", "bank", "two at once", "a bank waits"],
)
def test_programs_banks_and_rhythm_parts_are_kept(track, wanted):
    score = read(midi(f"{track} 60 ff0100" + END))
    assert sounds(score) == sounds(again(score.shift(1))) == wanted
    numbers = {each.program for _, each in messages() if each.type == "program_change"}
    assert numbers == {kit if program < 0 else program for _, program, _, kit, _ in wanted}


def test_chance_is_drawn_as_a_render_with_seed_0_draws_it():
    score = phrase("60?", step=0.25).repeat(64)
    gates = render(poly(lambda note: note.gate), 8, score=score).samples[3000::6000, 0]
    assert 16 < gates.sum() < 48
    assert [8 * each.at for each in again(score).notes] == pytest.approx(np.flatnonzero(gates))


def tempos():
    return [each.tempo for each in mido.MidiFile("a.mid").tracks[0] if each.type == "set_tempo"]


def test_a_files_tempos_are_read_and_saved_unless_a_bpm_is_given():
    note, slow = "60 903c40 60 3c00" + END, "60 ff5103 0f4240" + END
    score = read(midi(note, slow))
    assert (score.bpm, score.beats, score.seconds) == (120, 2, 1.5)
    assert again(score).notes == score.notes
    assert tempos() == [500_000, 1_000_000]
    score.save("a.mid", bpm=120)
    assert tempos() == [500_000]
    assert_same(as_mido_reads(), score.notes)
    assert read(midi("00 ff5103 0f4240" + note, note, form=2)).beats == 4
    frames = read(midi("00 ff5103 0f4240" + note, division=0xE728))
    assert (frames.bpm, frames.seconds) == (60, 0.192)


@pytest.mark.parametrize("curve", [{0: 120, 8: 120, 16: 70}, {0: 4, 16: 900}, 5, 20000])
def test_notes_keep_their_times_and_their_beats_under_any_tempo(curve):
    score = phrase("60 [62 64 65 67 69 71 72]").repeat(10).retime(curve)
    assert again(score).beats == pytest.approx(20, abs=0.002)
    assert_same(as_mido_reads(), score.notes)


@pytest.mark.parametrize("bpm", [0.01, 1e6])
def test_a_tempo_that_midi_cannot_hold_moves_no_note(bpm):
    score = phrase("60 [62 64 65]", step=1 + bpm / 100).retime(bpm)
    with pytest.warns(UserWarning, match="halved or doubled"):
        score.save("a.mid")
    assert_same(as_mido_reads(), score.notes)
