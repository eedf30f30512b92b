import math
import pickle
from pathlib import Path

import pytest
from samples import SHARED

from plectra import PatchError, Tuning
from plectra.files.paths import looking_in

MIDDLE_C = 261.6255653005986
KEYS = range(-128, 161)
JUST = [1, 9 / 8, 5 / 4, 4 / 3, 3 / 2, 5 / 3, 15 / 8]
SCALE = "! just.scl\n!\nPtolémée… 7\n 7\n!\n 9/8\n 5/4\n 4/3\n 701.955000865\n 5/3\n 15/8\n 2\n"
WHITE = "0 x 1 x 2 3 x 4 x 5 x 6"


def keymap(degrees=WHITE, size=12, first=0, last=127, middle=60, key=69, freq="440.0", octave=7):
    return "\n".join(map(str, ["! map", size, first, last, middle, key, freq, octave, "!"])) + (
        "".join(f"\n{each}" for each in degrees.split(" "))
    )


def load(scl=SCALE, kbm=None):
    for name, data in ("a.scl", scl), ("a.kbm", kbm or ""):
        Path(name).write_bytes(data.encode() if isinstance(data, str) else data)
    return Tuning.load("a.scl", None if kbm is None else "a.kbm")


def freqs(tuning, keys=KEYS):
    return pytest.approx([tuning.freq(key) for key in keys], rel=1e-9, abs=0)


def just(degree):
    return JUST[degree % 7] * 2.0 ** (degree // 7)


def test_with_no_map_key_60_is_degree_0():
    assert freqs(load()) == [MIDDLE_C * just(key - 60) for key in KEYS]
    assert load("\n2\n700.0\n2/1") == Tuning([700, 1200])


@pytest.mark.parametrize(
    ("ratio", "lines"),
    [
        (1.5, ["3/2", "\t3 / 2\t", "3/2 G", "3/2!fifth", "3/2 701.955", "3/2,", "3/2(a fifth)"]),
        (5, ["5", "5 E", "5!", "5 // two octaves up", "5/1."]),
        (0.5, ["10/20", "-1200.0", "\u22121200.", "-1200,0"]),
        (2**0.5, ["600.", "+600.0", "600.0 cents", "600.0c", "600,000", "6.0e2", "600.0 ! 7/5"]),
        (2 ** (0.5 / 1200), [".5", "0,500"]),
        (3**40 / 2**63, [f"{3**40}/{2**63}"]),
        (1, ["1/1", "0.0"]),
    ],
)
def test_ways_to_write_a_pitch(ratio, lines):
    for line in lines:
        assert freqs(load(f"title\n2\n{line}\n2/1"), [61]) == [MIDDLE_C * ratio], line


@pytest.mark.parametrize(
    "text",
    [
        "\n2\n3\n4",
        "! a comment\n\n! another\n2 notes\n3/1\n4/1",
        "12\n2\n3\n4",
        "12 tones\n2 ! notes\n3\n4",
        "\n\n! late\n5 limit\n\n2\n\n3\n\n  ! indented\n4\n\n",
        "! no description\n2\n3/1\n4/1",
        "title\n2\n3\n4\nAny words may follow.\n5/4",
    ],
)
def test_ways_to_lay_out_a_scale(text):
    assert freqs(load(text), [61, 62, 63]) == [MIDDLE_C * ratio for ratio in (3, 4, 12)]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n", "\xa0\t\n"])
@pytest.mark.parametrize("end", ["", "\x1a"])
def test_ways_to_save_a_file(encoding, newline, end):
    saved = [(x.strip().replace("\n", newline) + end).encode(encoding) for x in (SCALE, keymap())]
    assert load(*saved) == load(SCALE, keymap())


def test_a_map_of_white_keys():
    tuning = load(kbm=keymap())
    degrees = dict(zip([0, 2, 4, 5, 7, 9, 11], JUST, strict=True))
    assert freqs(tuning) == [264 * degrees.get(k % 12, 0) * 2.0 ** (k // 12 - 5) for k in KEYS]
    assert freqs(tuning, [60.4, 60.6, 61.4, 61.6, 64.5]) == [264, 0, 0, 297, math.sqrt(330 * 352)]
    assert pickle.loads(pickle.dumps(tuning)) == tuning != load()
    assert "a map of 12 keys, with key 69 at 440 Hz" in repr(tuning)


@pytest.mark.parametrize(
    "other",
    [
        *(keymap(freq=each) for each in ["440", "440,0", "440 Hz", "440Hz", "4.4e2\t! A"]),
        keymap(WHITE.upper()),
        keymap(size="12 keys", middle="60.0"),
        keymap().replace("\n", "\n\n"),
    ],
)
def test_ways_to_write_a_map(other):
    assert load(kbm=other) == load(kbm=keymap())


def test_a_map_of_size_0_has_a_degree_on_each_key():
    tuning = load(kbm=keymap("", size=0, middle=50, key=61, freq=300, octave=3))
    assert freqs(tuning) == [100 * just(key - 50) for key in KEYS]


def test_keys_left_out_or_out_of_range_are_unmapped():
    tuning = load(kbm=keymap("0 1", size=3, first=58, last=63, key=66, freq=400))
    assert freqs(tuning, range(56, 67)) == [0, 0, 56.25, 0, 100, 112.5, 0, 200, 0, 0, 0]


@pytest.mark.parametrize(("octave", "ratio"), [(4, 3 / 2), (14, 4), (-3, 3 / 4), (0, 2)])
def test_patterns_lie_a_formal_octave_apart_and_any_degree_may_be_mapped(octave, ratio):
    tuning = load(kbm=keymap("0 -1 9", size=3, key=60, freq=100, octave=octave))
    wanted = [100 * each * ratio**k for k in range(-3, 3) for each in (1, 15 / 16, 5 / 2)]
    assert freqs(tuning, range(51, 69)) == wanted


def test_an_extreme_map_is_held_in_range():
    most = 10**9 - 1
    tuning = load(
        "\n1\n999999.", keymap(f"0 {most} -{most}", 3, key=60, freq="1.e300", octave=most)
    )
    assert {tuning.freq(key) for key in KEYS} == {1e-30, 1e30}


@pytest.mark.parametrize(
    ("cause", "lines"),
    [
        ("cents such as", ["fifth", "3/2/1", "1.5/1", "3/2.0", "3/", "3 / x", "3:2", "7\\12"]),
        ("cents such as", ["1,200.0", "1.200,0", "1e3", "1O0.0", "2^(1/12)", "nan", "9" * 5000]),
        ("numbers above 0", ["-3/2", "3/-2", "3/0", "0", "-100"]),
        ("must have a dot", ["700 cents"]),
        ("thousands or decimals", ["1,200"]),
        ("within 1000000 cents", ["1.0e999", "2000000."]),
    ],
)
def test_a_bad_pitch_is_named_with_its_line(cause, lines):
    for line in lines:
        with pytest.raises(PatchError, match=rf"^a\.scl, line 4: .*{cause}.*got '{line[0]}"):
            load(f"! a.scl\r\ntitle\r\n2\r\n{line}\r\n2/1")


@pytest.mark.parametrize(
    ("scl", "kbm", "words"),
    [
        ("", None, "a.scl is not a Scala scale: it ends before the number of notes"),
        (b"RIFF\x24\0\0\0WAVEfmt ", None, "a.scl is not a Scala scale: it is not text"),
        ("title\nmore title\n1\n2/1", None, "a.scl, line 2: the number of notes must be"),
        ("5 limit\n5/4\n3/2", None, "a.scl, line 2: the number of notes must be"),
        ("title\n0\n", None, "a.scl, line 2: the scale has no notes"),
        ("title\n3\n3/2\n2/1", None, "a.scl, line 2: the scale has 3 notes, but the file lists 2"),
        (SCALE, "", "a.kbm: it ends before the size of the map"),
        (SCALE, "12\n0\n127\n", "a.kbm, line 3: it ends before the middle key"),
        (SCALE, keymap(size=-1), "a.kbm, line 2: the size of the map must be at least 0"),
        (SCALE, keymap(first=70, last=60), "a.kbm, line 4: the last key must be at least"),
        (SCALE, keymap(middle="C4"), "a.kbm, line 5: the middle key must be a whole number"),
        (SCALE, keymap(key=70), "a.kbm, line 6: the reference key, 70, is unmapped"),
        (SCALE, keymap(freq=0), "a.kbm, line 7: the reference frequency must be"),
        (SCALE, keymap(freq="1.2 / 3"), "a.kbm, line 7: the reference frequency must be"),
        (SCALE, keymap("0 1.5"), "a.kbm, line 11: a key's degree, if it is not x, must be"),
        (SCALE, keymap("0  1", key=60), "a.kbm, line 11: it is blank"),
        (keymap(), None, r"a.scl is a keyboard map \(.kbm\), where a scale \(.scl\) is wanted"),
        (SCALE, SCALE, r"a.kbm is a scale \(.scl\), where a keyboard map \(.kbm\) is wanted"),
    ],
)
def test_a_malformed_file_is_named(scl, kbm, words):
    with pytest.raises(PatchError, match=words):
        load(scl, kbm)


def test_files_in_each_others_place_are_named_even_if_they_would_parse():
    load("9\n7\n9\n10\n11\n12\n13\n14\n16", keymap("1 2 3 4 5 6 7 8", 8, first=13))
    with pytest.raises(PatchError, match=r"a\.kbm is a keyboard map"):
        Tuning.load("a.kbm", "a.scl")
    with pytest.raises(PatchError, match=r"a\.scl is a scale"):
        Tuning.load("a.scl", "a.scl")


def test_values_beyond_the_count_are_warned_of():
    with pytest.warns(UserWarning, match="a.scl, line 4: the scale has more values") as caught:
        assert load("title\n1\n700.\n2/1") == Tuning([700])
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="a.kbm, line 22: the keyboard map has more values"):
        assert load(kbm=keymap(WHITE + " 7")) == load(kbm=keymap())


def test_paths_are_found_as_those_of_sounds_are(tmp_path, monkeypatch):
    tuning = load(kbm=keymap())
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path))
    assert Tuning.load("~/a.scl", Path("~/a.kbm")) == tuning
    with looking_in(tmp_path):
        assert Tuning.load("a.scl", "a.kbm") == tuning
    with pytest.raises(FileNotFoundError, match=r"a\.scl"):
        Tuning.load("a.scl")


@pytest.mark.skipif(not (SHARED / "tunings").exists(), reason="the shared tunings are not here")
@pytest.mark.parametrize(
    ("scl", "step"),
    [
        ("12-intune-dosle", 100),
        ("12-intune-nodesc", 100),
        ("31edo", 1200 / 31),
        ("ED3-17", 1200 * math.log2(3) / 17),
        ("carlos-alpha", 78),
    ],
)
@pytest.mark.parametrize(
    ("kbm", "middle", "freq", "octave", "degrees"),
    [
        ("empty-note69", 60, 452, 1, "0"),
        ("31edo_meantone", 69, 440, 31, "0 3 5 8 10 13 16 18 21 23 26 29"),
        ("mapping-a442-7-to-12", 59, 442, 7, "0 1 x 2 x 3 4 x 5 x 6 x"),
        ("mapping-whitekeys-a440", 60, 440, 7, WHITE),
    ],
)
def test_other_peoples_equal_scales_on_their_maps(scl, step, kbm, middle, freq, octave, degrees):
    tuning = Tuning.load(SHARED / "tunings" / f"{scl}.scl", SHARED / "tunings" / f"{kbm}.kbm")
    pattern = [math.nan if each == "x" else int(each) for each in degrees.split()]

    def steps(key):
        return pattern[(key - middle) % len(pattern)] + (key - middle) // len(pattern) * octave

    found = [1200 * math.log2(tuning.freq(key) / freq or math.nan) for key in KEYS]
    wanted = [step * (steps(key) - steps(69)) for key in KEYS]
    assert found == pytest.approx(wanted, abs=0.001, nan_ok=True)
