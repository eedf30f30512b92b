"""A whole piece on a bank, from Python and from the command."""

from pathlib import Path

import numpy as np
import pytest
from measure import RATE, amplitudes, cents, key, pitch, rms
from samples import END, midi
from sound_files import written
from soundfonts import FREQ, Sample, bank, zone

from plectra import Score, Sound, Stream, Tuning, render, sine
from plectra.cli import commands, main
from plectra.cli.arguments import parsed
from plectra.instruments import band

pytestmark = pytest.mark.filterwarnings("error")
PRESETS = ("Piano", 0, 0), ("Harp", 0, 46), ("Wide Harp", 8, 46), ("Kit", 128, 0), ("Jazz", 128, 32)
PIANO, HARP, WIDE_HARP, KIT, JAZZ = FREQS = FREQ * 2 ** (np.arange(5) / 4)
DRY = Score().set(0, "reverb", 0, glide=False)


def bank_file(name="a.sf2", **generators):
    """Each preset has a pitch of its own."""
    presets = {x: [zone(coarse=3 * i, instrument=0)] for i, x in enumerate(PRESETS)}
    return written(name, bank([[zone(mode=1, **generators, sample=0)]], presets))


def song(before="", channel=0):
    return written("a.mid", midi(f"{before} 00 9{channel:x}3c7f 30 8{channel:x}3c00" + END))


def heard(samples, freqs=FREQS):
    found = amplitudes(samples[RATE // 20 : RATE // 4, 0], freqs)
    return [
        freq for freq, each in zip(freqs, found, strict=True) if each > 0.2 * found.max() > 1e-3
    ]


def played(piece, extra=DRY, seconds=0.25, **options):
    patch, score = band(piece, **{"soundfont": "a.sf2"} | options)
    return render(patch, seconds, score=score + extra).samples


@pytest.mark.parametrize(
    "before, channel, wanted",
    [
        ("00 c02e", 0, HARP),
        ("00 b00008 00 c02e", 0, WIDE_HARP),
        ("00 b00009 00 c02e", 0, HARP),
        ("00 c005", 0, PIANO),
        ("00 c920", 9, JAZZ),
        ("00 c92e", 9, KIT),
    ],
)
def test_programs_banks_and_kits_with_their_fall_backs(before, channel, wanted):
    bank_file()
    assert heard(played(song(before, channel))) == [wanted]


def entry(generator, amount, coarse="6378"):
    fine, whole = (8192 + amount) % 128, (8192 + amount) // 128
    return f"00 b0{coarse} 00 b062{generator:02x} 00 b026{fine:02x} 00 b006{whole:02x} "


RANGE_12, RANGE_0 = (f"00 b06500 00 b06400 00 b006{x} " for x in ("0c", "00"))
UP_3, HALF_UP = "00 b06500 00 b06402 00 b00643 ", "00 e00060 "


def detuning(piece):
    sound = played(piece, seconds=0.2)[2400:, 0]
    return cents(np.abs(np.fft.rfft(sound * np.hanning(len(sound)), 20 * RATE)).argmax() / 20, FREQ)


@pytest.mark.parametrize(
    "before, wanted",
    [
        (entry(52, -37), -37),
        (entry(52, 20) + entry(51, 3) + entry(52, 50), 350),
        (entry(7, 150), 300),
        (entry(52, 50) + "00 b07900", 0),
        (entry(52, 50) + "00 b06500 00 b06405 00 b00650", 50),
        (entry(52, 50, coarse="6301"), 0),
        (entry(52, 50, coarse="6378 00 b06264"), 0),
    ],
)
def test_an_nrpn_adds_to_a_generator_and_is_saved(before, wanted):
    bank_file()
    assert detuning(song(before)) == pytest.approx(wanted, abs=0.2)
    Score.from_midi("a.mid").save("b.mid")
    assert detuning("b.mid") == pytest.approx(wanted, abs=0.2)


@pytest.mark.parametrize(
    "modulator, before, wanted",
    [
        ((0x20E, "fine", 80), HALF_UP + RANGE_12, 40),
        ((0x20E, "fine", 80), RANGE_0 + HALF_UP, 40),
        ((0x20E, "fine", 80), UP_3, 300),
        ((16, "fine", 1270), "", 20),
        ((16, "fine", 1270), RANGE_12, 120),
        ((0x20E, "env_to_pitch", 1270, 16), RANGE_12 + HALF_UP + UP_3, 360),
    ],
)
def test_a_modulator_reads_the_wheel_and_its_range_apart_from_the_tuning(modulator, before, wanted):
    written("a.sf2", bank([[zone((0x20E, "fine", 0, 16), modulator, mode=1, sample=0)]]))
    assert detuning(song(before)) == pytest.approx(wanted, abs=0.6)


def test_a_written_score_has_pianos_and_drums():
    bank_file()
    assert heard(played(Score().note(0, 60, 1).note(0, 60, 1, part=9))) == [PIANO, KIT]


@pytest.mark.parametrize(
    "before, part, wanted", [("00 b10008 00 c12e", 1, WIDE_HARP), ("00 c920", 9, JAZZ)]
)
def test_a_note_that_is_added_has_the_sound_of_its_part(before, part, wanted):
    bank_file()
    added = DRY + Score().note(0, 72, 1, 1, part=part)
    assert heard(played(song(before, part), added), 2 * FREQS[1:]) == [2 * wanted]


def test_voices_are_programs_of_the_bank_or_functions_that_replace_it():
    bank_file()
    score = Score().note(0, 60, 1, part=1).note(0, 60, 1, part=2).note(0, 60, 1, part=9)
    sound = played(score, voices={1: 46, 2: lambda note: 0.1 * sine(note.freq)})
    assert heard(sound, [key(60), *FREQS]) == [key(60), HARP, KIT]


def test_the_tuning_leaves_the_kits_alone():
    bank_file()
    tuning = Tuning([60 * (i + 1) for i in range(20)])
    for part, wanted in (0, PIANO * tuning.freq(65) / key(60)), (9, KIT * key(65) / key(60)):
        sound = played(Score().note(0, 65, 1, part=part), tuning=tuning)[2400:, 0]
        assert cents(pitch(sound, wanted), wanted) == pytest.approx(0, abs=0.2)


def test_only_the_presets_of_the_piece_are_read_unless_all_are_asked_for():
    presets = {(f"p{i}", 0, i): [zone(instrument=i)] for i in range(2)}
    samples = [Sample(), Sample(kind=0x8001)]
    written("a.sf2", bank([[zone(sample=0)], [zone(sample=1)]], presets, samples))
    assert played(song()).any()
    for piece, options in (song(), {"all_presets": True}), (Score(), {}):
        with pytest.warns(UserWarning, match="ROM"):
            band(piece, soundfont="a.sf2", **options)


def test_the_sends_and_the_params():
    def tail(controls):
        return rms(played(song(controls), Score(), 0.5)[-4800:])

    bank_file()
    assert tail("00 b05b00") < 1e-9
    assert tail("00 b05b7f") == pytest.approx(tail("") * 127 / 40, rel=0.01)
    plain, full = played(song()), tail("00 b05b7f")
    assert played(song(), DRY + Score().set(0, "gain", 1.25, glide=False)) == pytest.approx(
        plain / 2
    )
    assert rms(played(song("00 b05d7f")) - plain) > 0.05 * rms(plain)
    bank_file(reverb=400)
    assert tail("00 b05b00") == pytest.approx(2 * full, rel=0.02)


@pytest.mark.parametrize(
    "words",
    ["a.mid --soundfont a.sf2", "a.sf2 --midi a.mid", "--soundfont a.sf2 --midi a.mid"],
)
def test_the_command_renders_a_piece(words):
    bank_file(), song("00 c02e")
    assert main(["render", *words.split(), "-o", "out.wav", "--seconds", "0.25"]) == 0
    assert heard(Sound.load("out.wav").samples) == [HARP]


def test_the_command_plays_a_bank_by_itself_and_lists_it(capsys):
    assert main(["list", bank_file("A.SF2")]) == 0
    rows = [each.split(maxsplit=2) for each in capsys.readouterr().out.splitlines()[1:]]
    assert rows == [[str(number), str(program), name] for name, number, program in PRESETS]
    assert main(["render", "A.SF2", "-o", "out.wav", "--seconds", "0.25"]) == 0
    assert rms(Sound.load("out.wav").samples) > 0.005


@pytest.mark.parametrize("words", ["a.sf2", "a.mid --soundfont a.sf2", "--soundfont a.sf2"])
def test_a_keyboard_can_choose_any_preset(words):
    bank_file(), song()
    piece = commands.load(parsed(["play", *words.split(), "--midi-in"]), True)
    with Stream(piece.patch) as stream:
        stream.control("program", 46, 3)
        stream.note_on(60, 1, 3)
        assert heard(stream.read(RATE // 4)) == [HARP]


def test_a_keyboard_on_a_real_port_chooses_banks_programs_and_kits(card):
    bank_file(), card.keyboard("keys", "b00008 c02e 903c7f b90000 c920 993c7f")
    card.run("""
        import pathlib, time, numpy
        from plectra import instruments
        stream = Stream(instruments.band(Score(), soundfont="a.sf2")[0])
        with stream.listen(MidiIn("keys")):
            pathlib.Path("go").touch()
            while stream.voices[0].sounding < 2:
                stream.read(256), time.sleep(0.002)
            numpy.save("keys.npy", stream.read(12000))
    """)
    assert heard(np.load("keys.npy")) == [WIDE_HARP, JAZZ]


@pytest.mark.parametrize(
    "words, cause",
    [
        ("render a.py --soundfont a.sf2 -o out.wav", "a.py is not one"),
        ("render guitar --soundfont a.sf2 -o out.wav", "guitar is not one"),
        ("render a.mid --soundfont b.sf2 -o out.wav", "b.sf2"),
        ("list a.mid", "a.mid is not a SoundFont"),
    ],
)
def test_the_commands_mistakes(words, cause, capsys):
    bank_file(), song(), Path("a.py").write_text("patch = 0")
    assert main(words.split()) == 1
    assert cause in capsys.readouterr().err


def test_a_busy_piece_is_divided_between_two_polys_and_sounds_the_same():
    bank_file()
    score = Score()
    for i in range(24):
        score.note(i / 200, 50 + i, 2, 0.3, part=(0, 1, 9, 300)[i % 4])
    score.control(0.1, "bend", 1, part=1)
    with Stream(band(score, soundfont="a.sf2")[0]) as stream:
        assert len(stream.voices) == 2
    later = DRY + Score().note(0.1, 40, 1, part=5)
    whole = played(score, later, all_presets=True)
    assert rms(whole) > 0.01
    assert played(score, later) == pytest.approx(whole, abs=1e-9)


def test_a_bank_with_no_kit_says_so_and_plays_the_rest():
    written("a.sf2", bank([[zone(mode=1, sample=0)]]))
    with pytest.warns(UserWarning, match="a.sf2 has no standard kit"):
        assert heard(played(Score().note(0, 60, 1).note(0, 63, 1, part=9))) == [PIANO]
