"""Any file or phrase gives sound, or one line that names it."""

import re
import warnings
import zlib

import numpy as np
import pytest
from samples import END, midi
from sound_files import (
    aiff,
    aiff_loop,
    by_pyav,
    by_soundfile,
    chunk,
    flac,
    sealed,
    smpl,
    surge_wt,
    wav,
    written,
)
from soundfonts import Sample, bank, zone

from plectra import (
    PatchError,
    Score,
    Sound,
    Tuning,
    audio_in,
    convolve,
    granular,
    impulse,
    phrase,
    poly,
    render,
    sample,
    sampler,
    sine,
    wavetable,
)
from plectra.instruments import sfz, soundfont

ROUNDS = 24
X = 0.5 * np.sin(np.arange(2048) / 7)
STEREO, LONG = np.outer(X, [1, -0.5]), np.tile(X, 3)
TAGS = {"LOOPSTART": "100", "LOOPLENGTH": "900"}
NOTES = Score().note(0, 60, 0.01).note(0, 76, 0.01)
SCALE = b"! a.scl\nFive notes\n 5\n 9/8\n 386.314\n 3/2\n 900.0 ! a sixth\n 2/1\n"
KEYMAP = b"! a.kbm\n5\n0\n127\n60\n63\n440.0\n5\n0\n1\nx\n3\n4\n"
SONG = midi(
    "00 ff5103 07a120 00 f0057e7f0901f7 00 ff0902 4142" + END,
    "00 c005 00 b06500 00 6400 00 060c 00 903c64 10 4050 08 e00050 08 b0407f 10 803c00 00 d040"
    "08 a04030 08 904000 08 b04000" + END,
)

SOUNDS = {
    "16.wav": lambda: wav(STEREO),
    "8.wav": lambda: by_soundfile(X, "WAV", "PCM_U8", 8000),
    "float.wav": lambda: by_soundfile(X, "WAV", "FLOAT", 44100),
    "double.wav": lambda: by_soundfile(X, "WAV", "DOUBLE"),
    "surround.wav": lambda: by_soundfile(np.outer(X[:300], np.ones(6)), "WAVEX", "PCM_24"),
    "adpcm.wav": lambda: by_soundfile(STEREO, "WAV", "MS_ADPCM"),
    "mp3.wav": lambda: by_pyav(LONG, "wav", "libmp3lame"),
    "rf64.wav": lambda: by_soundfile(STEREO, "RF64") + smpl(100, 999),
    "looped.wav": lambda: wav(X[:500], smpl(100, 399, kind=1)),
    "looped.aiff": lambda: aiff(X, aiff_loop(100, 1000)),
    "looped.aifc": lambda: aiff(X, aiff_loop(100, 1000, sustain=2), b"AIFC"),
    "looped.flac": lambda: flac(STEREO, [b"riff" + smpl(100, 999, kind=2)]),
    "tagged.flac": lambda: by_pyav(LONG, "flac", "flac", TAGS),
    "a.ogg": lambda: by_soundfile(STEREO, "OGG"),
    "tagged.opus": lambda: by_pyav(LONG, "opus", "libopus", TAGS),
    "tagged.mp3": lambda: by_pyav(LONG, "mp3", "libmp3lame", TAGS),
    "a.m4a": lambda: by_pyav(LONG, "ipod", "aac"),
    "a.webm": lambda: by_pyav(LONG, "webm", "libopus"),
}
TABLES = {
    "serum.wav": lambda: wav(X, chunk(b"clm ", b"<!>256 00000000 wavetable")),
    "surge.wav": lambda: wav(STEREO, chunk(b"srge", b"\1\0\0\0\0\2\0\0")),
    "float.wt": lambda: surge_wt(X.reshape(8, -1)),
    "integer.wt": lambda: surge_wt(X.reshape(8, -1), 4),
}
OTHERS = {"a.mid": lambda: SONG, "a.scl": lambda: SCALE, "a.kbm": lambda: KEYMAP}
LAYERS = [
    zone((0x502, "attenuation", 480), (0x81, "cutoff", 2400, 2), release=-2000),
    zone(keys=(0, 70), mode=1, loop_end=-9, cutoff=9000, q=90, vibrato=30, sample=0),
    zone(keys=(71, 127), mode=3, env_to_pitch=200, lfo_to_volume=30, exclusive=1, sample=1),
]
WAVES = [Sample(X[:100], (10, 90)), Sample(X[:60], (8, 52), 22050)]
BANKS = {
    "16.sf2": lambda: bank([LAYERS], samples=WAVES),
    "24.sf2": lambda: bank([LAYERS], samples=WAVES, form=24),
    "a.sf3": lambda: bank([LAYERS], samples=WAVES, form="ogg"),
}
SFZ = b"""#define $K 60
<control> default_path=./ set_cc1=64 <global> sample=Good.wav loop_start=10 loop_end=90 volume=-3
<group> cutoff=900 fil_type=lpf_4p resonance=6 pan_oncc1=50 pan_curvecc1=7 ampeg_release=0.1
<region> hikey=$K amp_velcurve_64=0.8 offset_random=9 off_by=1 polyphony=2 loop_type=alternate
<region> lokey=c#4 group=1 xfin_lovel=0 xfin_hivel=90 seq_length=2 lfo1_freq=5 lfo1_pitch=20
eg1_ampeg=1 eg1_sustain=1 eg1_level1=1 eg1_time2=0.1 eg1_shape2=-3 eg1_freq_lfo1=2 loop_crossfade=1
var1_pan=9 var1_oncc1=1 var1_oncc131=1 var1_mod=mult pan_smoothcc1=20 sustain_cc=90 lfo1_wave=12
#include "good.txt" /* a release */ <curve> curve_index=7 v000=-1 v127=1"""
OTHERS["a.sfz"] = lambda: SFZ
FILES = SOUNDS | TABLES | OTHERS | BANKS


def by_sfz(path):
    written("good.wav", wav(STEREO[:100]))
    written("good.txt", b"<region> trigger=release rt_decay=3 count=2 eq1_gain=3")
    return render(sfz(path, voices=2), 0.02, score=NOTES)


def tuned(scale, keymap):
    tuning = Tuning.load(scale, keymap)
    return render(poly(lambda note: sine(note.freq), tuning=tuning), 0.01, score=NOTES)


PLAYERS = [
    lambda path: render(sample(path), 0.01),
    lambda path: render(sample(path, 1.5, loop=True), 0.05),
    lambda path: render(poly(sampler({69: path}), 2), 0.01, score=NOTES),
    lambda path: render(convolve(impulse(), path), 0.01),
    lambda path: render(granular(path, 0.01, semitones=3), 0.01),
    lambda path: render(audio_in(), 0.01, input=path),
    lambda path: render(wavetable(220, path, position=0.5), 0.01),
]
READERS = {
    **dict.fromkeys(BANKS, lambda path: render(soundfont(path, voices=2), 0.02, score=NOTES)),
    "a.mid": lambda path: render(poly(lambda n: sine(n.freq)), 0.2, score=Score.from_midi(path)),
    "a.sfz": by_sfz,
    "a.scl": lambda path: tuned(path, written("good.kbm", KEYMAP)),
    "a.kbm": lambda path: tuned(written("good.scl", SCALE), path),
}
EDGES = [0, 1, 2, 3, 127, 128, 255, 256, 1024, 0x7FFF, 0xFFFF, 587_000_000, 2**31 - 1, 2**32 - 1]
WORDS = [b"0", b"-1", b"1e308", b"999999999", b"1/0", b"nan", b"\n", b".", b"x", b"1e-320", b"/"]


def mutated(data, dice):
    """With a few changes, most of them near the ends, where the headers are."""
    data = bytearray(data)
    for _ in range(dice.integers(1, 4)):
        near = dice.integers(min(len(data), dice.choice([48, 160, 800, len(data)])) + 1)
        at, count = near if dice.random() < 0.75 else len(data) - near, dice.integers(1, 40)
        match dice.integers(8):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + count]
            case 2:
                data[at:at] = data[at : at + count]
            case 3 if data.isascii():
                data[at : at + 1] = WORDS[dice.integers(len(WORDS))]
            case 3 | 4 | 5:
                size, order = dice.choice([2, 4]), dice.choice(["big", "little"])
                edge = EDGES[dice.integers(len(EDGES))] % 256 ** int(size)
                data[at & ~1 : (at & ~1) + size] = edge.to_bytes(size, str(order))
            case _:
                data[at : at + 1] = dice.bytes(1)
    return sealed(bytes(data))


def is_played(use, path):
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            assert np.isfinite(use(path).samples).all()
    except PatchError as error:
        assert path in str(error)
        assert "\n" not in str(error)
        assert len(str(error)) < 300
        return False
    return True


def uses_of(name):
    return [READERS[name]] if name in READERS else PLAYERS[-1:] if name in TABLES else PLAYERS


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FILES)
def test_a_mutated_file_gives_sound_or_one_line_that_names_it(name, capfd):
    data, dice = sealed(FILES[name]()), np.random.default_rng(zlib.crc32(name.encode()))
    uses = uses_of(name)
    assert all(is_played(use, written(name, data)) for use in uses)
    capfd.readouterr()
    played = [
        is_played(uses[i % len(uses)], written(name, mutated(data, dice))) for i in range(ROUNDS)
    ]
    assert any(played)
    assert not capfd.readouterr().err


@pytest.mark.parametrize("name", SOUNDS)
def test_a_file_that_is_cut_anywhere_in_its_header_is_never_an_empty_sound(name, capfd):
    data = sealed(SOUNDS[name]())

    def loaded(path):
        sound = Sound.load(path)
        assert len(sound.samples)
        return sound

    assert not is_played(loaded, written(name, b""))
    for size in *range(1, 130, 7), 44, len(data) // 2:
        is_played(loaded, written(name, data[:size]))
    assert not capfd.readouterr().err


PHRASES = [
    "bd hh@0.5 [sd hh?] hh*2 | oh?0.8:2/3 .",
    "0(3,8) <2 4 <5 [6 7]*2>>:2 C4, E4(5, 8, -1)",
    "<A3'm7 F#3'maj7,D2>@1/2 [[60.5 .]:3 -3]?",
]
SIGNS = [*"[]<>(),:*?@'|./- 0", "9" * 30, "٣", "²", "\ud800", "*999", "(999,9999)", "1e9"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", PHRASES)
def test_a_mutated_phrase_gives_a_score_or_one_line_that_names_a_word(text):
    dice, scores = np.random.default_rng(zlib.crc32(text.encode())), 0
    for i in range(1500):
        changed = text if i % 2 else mutated(text.encode(), dice).decode("latin-1")
        for at in dice.integers(len(text), size=i % 2 * dice.integers(1, 3)):
            sign = SIGNS[dice.integers(len(SIGNS))]
            changed = changed[:at] + sign + changed[at + dice.integers(2) :]
        try:
            score = phrase(changed)
        except PatchError as error:
            word = re.fullmatch(r"""phrase: the word ('.+?'|".+?"),? .*""", str(error))
            assert word or "it would last" in str(error)
            continue
        scores += 1
        for note in score.notes[:50]:
            assert 0 <= note.at <= note.at + note.seconds <= score.seconds * (1 + 1e-12)
            assert 0 <= note.velocity <= 1 and 0 <= note.chance <= 1
    assert 50 < scores < 1450  # both outcomes have been tried
