import itertools
from pathlib import Path

import mido
import numpy as np
import pytest
from meters import ebur128

from plectra import (
    Score,
    Sound,
    adsr,
    compressor,
    decay,
    delay,
    feedback,
    host,
    impulse,
    limiter,
    lowpass,
    mono,
    noise,
    oversample,
    param,
    phrase,
    poly,
    probe,
    render,
    saw,
    sine,
    soft_clip,
)
from plectra.cli import main
from plectra.instruments import band
from plectra.score import contents, score_of

SONG = phrase("C3 E3 G3 C4 E4 G4", 480) + phrase("A4 . B4 C5 D5 E5", 480, part=1)


def hiss(note):
    return 0.2 * (saw(note.freq) + noise()) * adsr(note.gate, release=0.3)


def low():
    return poly(hiss, part=0)


def high():
    return poly(hiss, part=1)


def echo(x):
    return feedback(lambda y: x + 0.5 * delay(y, 0.05))


def stems_of(patch, score=SONG, **options):
    done = host.bounce(patch, "mix.wav", 1, stems="stems", score=score, bits=32, **options)
    return {each.stem: Sound.load(each).samples for each in done.stems}


def close(a, b):
    return a.shape == b.shape and np.abs(a - b).max() < 1e-6 * np.abs(b).max()


PATCHES = {
    "stolen voices": lambda: poly(hiss, 3),
    "one line": lambda: mono(hiss, glide=0.05),
    "a drone": lambda: lowpass(low() + high() + 0.1 * noise(), 900),
    "an echo": lambda: echo(poly(hiss)),
    "a compressor": lambda: compressor(probe(poly(hiss), "bus") + 0.1 * noise(), 0.05),
    "drive": lambda: compressor(oversample(soft_clip, 9 * low(), 2) + high(), 0.05),
    "a gain that notes move": lambda: low() * (1 - poly(lambda note: adsr(note.gate), part=1)),
}


@pytest.mark.parametrize("name", PATCHES)
def test_stems_sum_to_the_mix(name, recwarn):
    stems = stems_of(patch := PATCHES[name]())
    assert close(sum(stems.values()), render(patch, 1, score=SONG).samples)
    assert ("other" in stems) == (name in ("a drone", "a compressor"))
    assert not recwarn.list


def test_a_stem_is_ducked_by_a_part_that_it_does_not_hold():
    kick = low()
    ducked = compressor(poly(lambda note: 0.3 * sine(note.freq), part=1), 0.02, sidechain=kick)
    stems = stems_of(kick + ducked)
    assert close(stems["part-00"], render(kick, 1, score=SONG).samples)
    assert close(stems["part-01"], render(ducked, 1, score=SONG).samples)


def test_the_last_limiter_is_left_out_and_a_loud_stem_is_not_clipped():
    loud, score = 20 * poly(hiss), SONG + Score().set(0.2, "top", 0.5)
    patch = 0.5 * limiter(loud, param("top", 0.9, 0.1, 1))
    done = host.bounce(patch, None, 1, stems="stems", score=score)
    total = sum(Sound.load(each).samples for each in done.stems)
    assert close(total, render(0.5 * loud, 1, score=SONG).samples)


def test_stems_that_cannot_sum_get_a_warning():
    with pytest.warns(UserWarning, match="do not sum"):
        stems_of(soft_clip(9 * poly(hiss)))


def test_stems_of_a_generator_have_the_gain_of_the_mix():
    stems = stems_of(poly(hiss), itertools.repeat(SONG), lufs=-30)
    assert list(stems) == ["part-00", "part-01"]
    assert close(sum(stems.values()), Sound.load("mix.wav").samples)


def test_stems_of_loops_need_no_mix():
    Path("loops.py").write_text(
        "from plectra import *\npatch = poly(lambda note: 0.2 * sine(note.freq))\n"
        "loops = {'a': phrase('A3', part=2), 'b': (phrase('A5', part=5) for _ in range(9))}"
    )
    assert main(["render", "loops.py", "--seconds", "1", "--stems", "a/b"]) == 0
    for name, freq in ("part-02", 220), ("part-05", 880):
        assert np.abs(np.fft.rfft(Sound.load(f"a/b/{name}.wav").samples[:, 0])).argmax() == freq


def test_a_midi_file_has_a_stem_for_each_channel_in_line_with_the_mix(capsys):
    track = []
    for channel, program in (0, 16), (3, 16), (0, 8):
        track.append(mido.Message("program_change", channel=channel, program=program))
        track.append(mido.Message("note_on", channel=channel, note=60, velocity=60))
        track.append(mido.Message("note_off", channel=channel, note=60, time=200))
    mido.MidiFile(tracks=[track]).save("song.mid")
    assert main(["render", "song.mid", "-o", "mix.wav", "--stems", "s", "--bits", "32"]) == 0
    assert "warning" not in capsys.readouterr().err
    files = sorted(Path("s").iterdir())
    assert [each.name for each in files] == ["channel-01.wav", "channel-04.wav"]
    mix = Sound.load("mix.wav").samples
    assert np.abs(sum(Sound.load(each).samples for each in files) - mix).max() < 2e-5
    patch, score = band("song.mid")
    assert len(mix) == len(render(patch, score=score).samples)


@pytest.mark.parametrize(("name", "lufs"), [("a.wav", -30), ("a.flac", -12), ("a.ogg", -12)])
def test_the_loudness_is_met_under_the_ceiling(name, lufs):
    hits = 1e-4 * lowpass(noise(2), 6000) * decay(0.9, trigger=impulse(3))
    done = host.bounce(hits, name, 2, lufs=lufs)
    found, top = ebur128(name)
    assert found == pytest.approx(lufs, abs=0.1) and top <= -1
    assert (done.limiting < 1) == (lufs == -12)


@pytest.mark.parametrize(
    ("patch", "flags", "cause"),
    [
        ("impulse(2)", "--lufs -5", "-5 LUFS cannot be reached"),
        ("0 * sine(9)", "--lufs -14", "silent, so --lufs"),
        ("sine(440)", "--lufs 14", "lufs must be"),
        ("sine(440)", "--stems s", "--stems needs parts"),
    ],
)
def test_what_cannot_be_done_is_refused_and_the_old_file_stays(patch, flags, cause, capsys):
    Path("p.py").write_text(f"from plectra import *\npatch = {patch}\nseconds = 1")
    Path("old.wav").write_text("old")
    assert main(["render", "p.py", "-o", "old.wav", *flags.split()]) == 1
    assert cause in capsys.readouterr().err
    assert Path("old.wav").read_text() == "old"
    assert not list(Path().glob(".plectra*"))


def test_the_band_keeps_chances_and_the_stems_draw_them_as_the_mix_does(recwarn):
    def chancy(rows):
        rows = rows.copy()
        rows["chance"] = 0.5
        return rows

    song, voices = score_of(contents(SONG).mapped(chancy)).repeat(), {0: hiss, 1: hiss}
    patch, score = band(song, voices=voices)
    stems = stems_of(patch, score)
    assert not recwarn.list
    assert not close(
        sum(stems.values()), sum(stems_of(*band(SONG.repeat(), voices=voices)).values())
    )
