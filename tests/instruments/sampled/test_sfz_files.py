"""The text of an SFZ file, and the files that it names, as people have them."""

import os
import re
import sys
import unicodedata
from pathlib import Path

import numpy as np
import pytest
import soundfile
from sound_files import by_soundfile, smpl, wav, written

from plectra import PatchError, host
from plectra.instruments import sfz, sfz_layout
from plectra.instruments.sampled.sfz import clips, opcodes, regions, syntax
from plectra.instruments.sampled.sfz.reader import read_sfz

pytestmark = pytest.mark.filterwarnings("error")
X = 0.5 * np.sin(np.arange(1000) / 7)
MANUAL = Path(__file__).parents[3] / "docs" / "samples.md"


@pytest.fixture(autouse=True)
def a_sample(in_a_folder_of_its_own):
    written("a.wav", wav(X))


def file(text, name="a.sfz"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    return written(name, text if isinstance(text, bytes) else text.encode())


def read(text):
    found = read_sfz(file(text))
    found.faults.warn()
    return found


def zones(text):
    return read(text).zones.presets[0, 0]


def test_a_region_inherits_from_the_latest_of_each_header():
    found = zones("""<global> sample=a.wav tune=1 <master> volume=-2 <group> transpose=1
        <region> <region>tune=5<group> <region> <master> <region> <global> <region> sample=a.wav""")
    wanted = [(101, -2), (105, -2), (1, -2), (1, 0), (0, 0)]
    assert [(x.values["tune"], x.values["level"]) for x in found] == wanted


def test_comments_note_names_and_offsets():
    found = zones("""/* <region> sample=b.wav
        */ <group> sample=a.wav // key=1
        <region> lokey=C#4 hikey=bb4 <region> key=c-1 <REGION> Key = 61
        <control> octave_offset=-1 note_offset=2 <region> key=c4 <region> key=-1""")
    assert [x.keys for x in found] == [(61, 70), (0, 0), (61, 61), (50, 50)]
    assert found[-1].values["root"] == 50


def test_variables_and_includes():
    file('key=$K\n#include "Data\\Last.txt" #include "beside.txt"', "data/keys.txt")
    file("sample=$NAME_x.$EXT", "data/last.txt")
    file("tune=$K$K1", "data/beside.txt")
    written("my a_x.wav", wav(X))
    found = zones("""#define $EXT wav // as it is
        #define $NAME my a
        #define $K1 7
        <region> #define $K 2 volume=-$K #include "data/keys.txt"
        <region> #define $K 3 #include "data/keys.txt" """)
    assert [(x.keys[0], x.values["tune"], x.values["level"]) for x in found] == [
        (2, 27, -2),
        (3, 37, 0),
    ]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252", "mac_roman"])
def test_a_name_is_found_in_any_case_and_encoding(end, encoding):
    file(wav(X), unicodedata.normalize("NFD", "My Samples/flûte c 4.wav"))
    text = "<control> default_path=my samples\\ // here\n<region> sample=Flûte C 4.WAV key=3\n"
    assert zones(text.replace("\n", end).encode(encoding))[0].keys == (3, 3)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have only Unicode names")
def test_a_name_on_the_disk_need_not_be_in_the_locales_encoding():
    written(os.fsdecode("flûte.wav".encode("cp1252")), wav(X))
    assert len(zones("<region> sample=flûte.wav")) == 1


def test_it_is_found_beside_a_patch_file():
    file("<region> sample=../a.wav", "songs/b.sfz")
    with host.looking_in("songs"):
        assert sfz("b.sfz").channels == 2


@pytest.mark.parametrize(
    ("other", "usual"),
    [
        (
            "loopmode=loop_sustain loopstart=1 loopend=9",
            "loop_mode=loop_sustain loop_start=1 loop_end=9",
        ),
        ("pitch=3 pitch_cc1=5 pitch_curvecc1=2", "tune=3 tune_oncc1=5 tune_curvecc1=2"),
        ("gain_cc1=3 ampeg_attackcc2=1", "volume_oncc1=3 ampeg_attack_oncc2=1"),
        ("position_cc1=3 amplitude_cc01=50", "position_oncc1=3 amplitude_oncc1=50"),
        ("cutoff=9 cutoff_chanaft=3 fil_veltrack=2", "cutoff=9 cutoff_oncc129=3 cutoff_oncc131=2"),
        ("eq1_vel2gain=3 offby=2 polyphony_group=4", "eq1_gain_oncc131=3 off_by=2 group=4"),
    ],
)
def test_other_spellings(other, usual):
    written("s.wav", wav(np.c_[X, X]))
    found = [zones(f"<region> sample=s.wav {each}") for each in (other, usual, "")]
    assert found[0] == found[1] != found[2]


def test_what_is_not_played_is_named_in_one_warning():
    text = """<control> label_cc1=Soft hint_ram_based=1 <effect> type=fverb
        <group> sample=a.wav lochan=1 group_label=A eg1_loop=1 <region> cutoff=9 fil_type=comb
        <region> eg1_loop=2 eq4_gain=1 bend_step=1.0 lfo1_eq4gain=1 eg1_time32=1 stop_locc64=127"""
    with pytest.warns(UserWarning) as caught:
        assert len(zones(text)) == 2
    listed = "<effect>, eg1_loop, eg1_time32, eq4_gain, fil_type=comb, lfo1_eq4gain, stop_locc64"
    assert [str(x.message) for x in caught] == [f"a.sfz has opcodes that are not played: {listed}"]


def test_the_manual_lists_the_opcodes_that_are_played():
    section = MANUAL.read_text("utf-8").partition("### Opcodes\n")[2].partition("\n#")[0]
    plain, modulated = set(), set()
    for row in re.findall(r"(?m)^\|.*\|(.*)\|(.*)\|$", section):
        for cell, names in zip(row, (modulated, plain), strict=True):
            names |= set(re.findall(r"`(\w+)`", cell))
    assert modulated == opcodes.MODULATED.keys()
    assert plain == opcodes.PLAIN.keys()
    for name in opcodes.FORMS:
        assert opcodes.named(name.replace("N", "1")).pattern == name


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<region> sample=b.wav <region> sample=c.wav", r'no sample file "b.wav" \(and 1 more'),
        ("<region> sample=a.sfz", "a.sfz cannot be read as sound"),
        ("<region> sample=http://localhost/a.wav", 'no sample file "http:"'),
        ("loop_start=10 loop_end=2000", "loop from 10 to 2000 is not within the 1000 frames"),
        ("loop_start=1500 loop_end=2000", "is not played"),
        ("offset=1000", "offset, 1000, is past the sample's last frame, 999"),
        ("volume=-1,5", "is not a number, and is read as -1"),
        ("key=h4", "is not a key"),
        ("pan_oncc1=1 pan_curvecc1=9", "no curve 9"),
        ("some words", '"some words" is not SFZ'),
    ],
)
def test_a_small_fault_gives_a_warning_with_its_line(text, message):
    with pytest.warns(UserWarning, match=f"^a.sfz, line 3: .*{message}"):
        assert len(zones(f"<region> sample=a.wav\n\n{text}")) == 1


DOUBLING = "".join(f"#define $V{i + 1}_ $V{i}_$V{i}_ " for i in range(30))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<region> sample=b.wav", 'no sample file "b.wav", so there is nothing to play'),
        ('#include "b.sfz"', 'no file "b.sfz" to include'),
        ('#include "./A.SFZ"', "circle"),
        ('#include "a.wav"', "not text"),
        ('#include "."', "no file"),
        ("#define $A $B #define $B $A <region> key=$A", "defined by itself"),
        (f"#define $V0_ xx {DOUBLING} <region> key=$V30_", "is over 16,384 characters"),
    ],
)
def test_a_fault_that_leaves_nothing_to_play_is_an_error_with_its_line(text, message):
    with pytest.raises(PatchError, match=f"^a.sfz, line 2: .*{message}"):
        sfz(file("\n" + text))


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [
        (syntax, "MOST_STATEMENTS", "statements"),
        (syntax, "MOST_INCLUDES", "1,000 in all"),
        (syntax, "MOST_CHARACTERS", "MiB of text"),
        (regions, "MOST_REGIONS", "regions"),
        (regions, "MOST_OPCODES", "opcodes"),
    ],
)
def test_includes_that_multiply_stop_at_a_limit(module, limit, message, monkeypatch):
    monkeypatch.setattr(module, limit, 1000)
    for i in range(30):
        file(f'#include "{i + 1}.sfz"\n' * 2, f"{i}.sfz")
    file("<region> sample=a.wav", "30.sfz")
    with pytest.raises(PatchError, match=rf"^\d+.sfz, line \d: .*{message}"):
        sfz("0.sfz")


def test_samples_past_the_limit_are_refused_before_any_is_read(monkeypatch):
    monkeypatch.setattr(clips, "MOST_BYTES", 10000)
    with pytest.raises(PatchError, match=r"a\.sfz, line 2: the samples take over"):
        read("<region> sample=a.wav\n<region> sample=a.wav count=5")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="the system has no named pipes")
@pytest.mark.parametrize("text", ["<region> sample=pipe", '#include "pipe"', None])
def test_a_pipe_is_never_opened(text):
    os.mkfifo("pipe")
    with pytest.raises(PatchError, match=r"no (sample )?file|a pipe"):
        sfz(file(text) if text else "pipe")


@pytest.mark.parametrize(
    ("kind", "subtype", "bits", "peak", "error"),
    [
        ("WAV", "PCM_16", 16, 1, 2**-15),
        ("AIFF", "PCM_24", 24, 1, 2**-23),
        ("FLAC", "PCM_24", 24, 1, 2**-23),
        ("WAV", "FLOAT", 24, 7, 1e-6),
        ("OGG", "VORBIS", 16, 1, 0.1),
    ],
)
def test_a_stereo_file_is_decoded_once_and_whole(kind, subtype, bits, peak, error, monkeypatch):
    samples, decoded, real = peak * np.c_[X, -X / 2], [], soundfile.SoundFile.read
    written(name := f"s.{kind}", by_soundfile(samples, kind, subtype))

    def counted(*args, **options):
        decoded.append(len(block := real(*args, **options)))
        return block

    monkeypatch.setattr(soundfile.SoundFile, "read", counted)
    found = read(f"<group> sample={name} <region> <region> direction=reverse")
    unit = zones("<region> sample=a.wav")[0].values["gain"] / 2**0.5
    gain = found.zones.presets[0, 0][0].values["gain"] / unit / (2**15 if bits == 16 else 2**31)
    channels = gain * np.transpose([clip.read() for clip in found.clips])
    assert np.abs(channels - np.c_[samples, samples[::-1]]).max() <= error
    assert {clip.bits for clip in found.clips} == {bits}
    assert sum(decoded) == len(X) * (2 if subtype == "FLOAT" else 1)  # floats are scanned first


def test_a_samples_own_key_is_used_on_request():
    written("b.wav", wav(X, smpl(10, 99)))
    found = zones("<group> sample=b.wav <region> <region> pitch_keycenter=sample")
    assert [x.values["root"] for x in found] == [60, 69]


def test_the_layout_needs_no_samples():
    text = """<control> label_cc20=Hammer set_cc20=127 <global> sample=b.wav sw_default=c1
        <region> lokey=60 hikey=61 sw_last=24 sw_label=Bowed softly volume_oncc20=1
        <region> key=70 sw_last=25 locc1=3 drive=1"""
    switches, controllers = {24: "Bowed softly", 25: ""}, {1: ("", 0), 20: ("Hammer", 1)}
    assert sfz_layout(file(text)) == (2, (60, 61, 70), switches, 24, controllers, ("drive",))
