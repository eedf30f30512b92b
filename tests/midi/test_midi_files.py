import warnings
from pathlib import Path

import mido
import numpy as np
import pytest
from measure import RATE, amplitudes, key, mono, pitch, rms
from samples import END, SHARED, midi, notes, read

from plectra import PatchError, Score, Sound, poly, render, sine, stack
from plectra.cli import main
from plectra.instruments import band


@pytest.mark.parametrize(
    ("track", "wanted"),
    [
        ("00 903c40 60 3c00 00 3e40 60 803e00", [(0, 60, 0.5), (0.5, 62, 0.5)]),
        (
            "00 903c40 00 ff010141 60 3c00 00 f00201f7 00 3e40 60 3e00",
            [(0, 60, 0.5), (0.5, 62, 0.5)],
        ),
        ("00 803c00 00 903c40 60 3c40 60 3c00 30 3c00", [(0, 60, 1), (0.5, 60, 0.75)]),
        ("00 b0407f 00 903c40 30 3c00 30 3c40 30 3c00 60 b04000", [(0, 60, 0.5), (0.5, 60, 0.75)]),
        ("00 903c40 00 3e40 60 b07b00 60 ff0100", [(0, 60, 0.5), (0, 62, 0.5)]),
        ("00 b0407f 00 903c40 30 b07b00 30 7900 60 ff0100", [(0, 60, 0.5)]),
        ("00 ff59027f7f 00 903c40 8140 ff0100", [(0, 60, 1)]),
    ],
    ids=[
        "running",
        "running past meta and sysex",
        "overlap",
        "pedal",
        "all off",
        "reset",
        "unended",
    ],
)
def test_notes(track, wanted):
    assert notes(midi(track + END)) == wanted


def test_formats_tempos_and_wrappers():
    note, slow = "60 903c40 60 3c00" + END, "60 ff5103 0f4240" + END
    assert notes(midi(note, slow)) == [(0.5, 60, 1)]
    assert notes(midi(slow, note, note, form=2)) == [(1, 60, 0.5), (2, 60, 0.5)]
    assert notes(midi(note, slow, division=0xE728)) == [(0.096, 60, 0.096)]  # 25 frames of 40
    plain = midi(note, form=0)
    riff = b"RIFF\0\0\0\0RMIDdata" + len(plain).to_bytes(4, "little") + plain
    for data in riff, plain[:14] + b"Junk\0\0\0\4MTrk" + plain[14:]:
        assert notes(data) == [(0.5, 60, 0.5)]


def test_what_is_not_midi_and_what_is_damaged():
    for data in b"", b"RIFF....WAVEfmt ":
        with pytest.raises(PatchError, match=r"a\.mid is not a MIDI file"):
            read(data)
    with pytest.warns(UserWarning, match="damaged .in track 1, it is cut short"):
        assert notes(midi("00 903c40 60 3c00 00 3e40" + END)[:-6]) == [(0, 60, 0.5)]


def random_file(seed):
    dice, file = np.random.default_rng(seed), mido.MidiFile(ticks_per_beat=120)
    for channel in range(3):
        track = file.add_track()
        for _ in range(30):
            common = {"channel": channel, "note": int(dice.integers(30, 90))}
            wait, length, speed = dice.integers(1, 128, 3).tolist()
            track.append(mido.Message("note_on", time=wait, velocity=speed, **common))
            track.append(mido.MetaMessage("set_tempo", tempo=int(dice.integers(2e5, 9e5))))
            track.append(mido.Message("note_off", time=length, **common))
    file.save("random.mid")
    return "random.mid"


def assert_as_mido_reads(path):
    now, starts = 0, []
    for message in mido.MidiFile(path):
        now += message.time
        if message.type == "note_on" and message.velocity:
            starts.append((now, message.note, message.velocity / 127, message.channel))
    score = Score.from_midi(path)
    got = [(note.at, note.pitch, note.velocity, note.part) for note in score.notes]
    assert np.array(got) == pytest.approx(np.array(starts), abs=1e-6)
    assert score.seconds == pytest.approx(now)


@pytest.mark.parametrize("seed", range(5))
def test_mido_agrees(seed):
    assert_as_mido_reads(random_file(seed))


def test_a_fuzzed_file_gives_a_score_or_a_clear_error():
    whole, dice, loaded = Path(random_file(0)).read_bytes(), np.random.default_rng(0), 0
    for _ in range(1500):
        data = bytearray(whole[: dice.integers(len(whole) * 2)])
        for at in dice.integers(max(len(data), 1), size=dice.integers(12)):
            data[at : at + dice.integers(3)] = dice.bytes(dice.integers(3))
        with warnings.catch_warnings(action="ignore"):
            try:
                score = read(bytes(data))
            except PatchError as error:
                assert "MIDI file" in str(error)
                continue
        loaded += 1
        assert all(0 <= note.seconds <= score.seconds <= 86400 for note in score.notes)
    assert loaded > 1000


def test_bend_with_its_range_volume_expression_and_pan():
    score = read(
        midi(
            "00 904540 60 e00060 00 b00732 00 0a7f 60 6500 00 6400 00 060c 00 0b40 60 904500" + END
        )
    )
    patch = poly(lambda note: stack(1, note.pitch, note.freq, note.pan))
    got = render(patch, 1.4, score=score).samples[[12000, 36000, 60000]]
    assert got[:, 0] == pytest.approx([1, 0.25, 0.25 * (64 / 127) ** 2])
    wanted = np.array([[69, 440, 0], [70, key(70), 1], [75, key(75), 1]])
    assert got[:, 1:] / got[:, :1] == pytest.approx(wanted)


def test_controls_are_for_their_part_and_volume_glides():
    score = Score().note(0, 69, 1).note(0, 69, 1, part=1).control(0.1, "volume", 0, part=1)
    level = mono(poly(lambda note: 1, part=[0, 1]), 0.5, score=score.control(0.3, "cut", 1))
    assert list(level[[4799, 9600, 20000]]) == [2, 1, 0]
    assert np.abs(np.diff(level)).max() < 0.003
    with pytest.raises(PatchError, match="must be one of bend, volume"):
        score.control(0, "bent", 1)


def test_the_modulation_wheel_is_vibrato_unless_the_voice_reads_it():
    score = Score().note(0, 69, 2).control(0, "modulation", 1)
    freq = mono(poly(lambda note: note.freq), 2, score=score)
    assert (freq.min(), freq.max()) == pytest.approx((0.97 * 440, 1.03 * 440), rel=1e-4)
    assert amplitudes(freq, 5.5) > 12
    assert set(mono(poly(lambda note: note.freq * note.modulation), 1, score=score)) == {440}


def test_the_command_gives_a_file_a_band_or_a_patch():
    read(midi("00 c047 00 b00a00 00 903940 8140 3900 8140 992440 10 2400" + END))
    assert main(["render", "a.mid", "-o", "band.wav", "--set", "reverb=0"]) == 0
    left, right = Sound.load("band.wav").samples.T
    assert pitch(left[: RATE // 2], 220) == pytest.approx(220, rel=2e-3)
    assert amplitudes(left[9600:48000], 440) < 0.1 * amplitudes(left[9600:48000], 660)  # a clarinet
    assert rms(right[:RATE]) == 0
    assert np.abs(np.fft.rfft(right[2 * RATE :], RATE)).argmax() < 70  # a bass drum
    Path("own.py").write_text("from plectra import *\npatch = poly(lambda note: 0.1 * note.gate)")
    assert main(["render", "own.py", "--midi", "a.mid", "-o", "own.wav"]) == 0
    assert Sound.load("own.wav").samples[[100, 60000], 0] == pytest.approx([0.1, 0], abs=1e-6)


FILES = sorted(SHARED.glob("midi-*/*.mid"))


@pytest.mark.skipif(not FILES, reason="needs the shared collection of MIDI files")
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_files_that_others_made(path):
    with warnings.catch_warnings(action="error"):
        patch, score = band(str(path))
        start, ending = max(score.seconds - 8, 0), Score()
        for add, events in (ending.note, score.notes), (ending.control, score.controls):
            for at, *rest in (each for each in events if each.at >= start):
                add(at - start, *rest[: 4 if add == ending.note else 3])
        sound = render(patch, score=ending)
    assert np.abs(sound.samples).max(initial=0) <= 0.95
    assert sound.seconds < ending.seconds + 12
    assert len(score.notes) == len(Score.from_midi(path).notes)
    if "running-status" in path.name or "non-midi" in path.name:
        assert [note.pitch for note in score.notes] == [60, 62, 64, 65, 67, 69, 71, 72]
        assert render(poly(lambda note: sine(note.freq)), 1, score=score).samples.any()
    elif "music" in path.parent.name:
        assert_as_mido_reads(path)
