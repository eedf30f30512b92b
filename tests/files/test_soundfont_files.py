"""A bank that is cut, damaged or too large gets one line that names the file and the place."""

import os
import struct

import numpy as np
import pytest
from sound_files import wav, written
from soundfonts import SINE, Sample, bank, zone

from plectra import PatchError, Score, host, render
from plectra.instruments import soundfont

GOOD = bank([[zone(mode=1, sample=0)]])


def patched(name, offset, data, whole=GOOD):
    at = whole.index(name) + offset
    return whole[:at] + data + whole[at + len(data) :]


def sounds(data):
    patch = soundfont(written("a.sf2", data), voices=2)
    return render(patch, 0.01, score=Score().note(0, 60, 1)).samples.any()


@pytest.mark.parametrize(
    "data, cause",
    [
        (b"", "is not a SoundFont"),
        (wav(SINE), "is not a SoundFont"),
        (GOOD[:1000], r"smpl chunk, at byte 48, lacks \d+ bytes"),
        (GOOD[:-1], "shdr chunk.* lacks 1 bytes"),
        (patched(b"igen", 0, b"junk"), "has no igen chunk"),
        (patched(b"shdr", 4, b"\x5b"), "shdr chunk has 91 bytes"),
        (patched(b"phdr", 8 + 38 + 24, b"\x09"), "record 1 of its phdr chunk points past .* pbag"),
        (patched(b"ibag", 8, b"\x03"), "record 1 of its ibag chunk points backwards in igen"),
        (GOOD[:12] + b"junk\0\0\0\0" * 2000 + GOOD[12:], "over 1000 chunks"),
        (patched(b"shdr", 4, struct.pack("<I", 46 * 70000)) + bytes(46 * 70000), "70000 records"),
        (bank([[zone(sample=0)] * 500], {("Vast", 0, 0): [zone(instrument=0)] * 500}), "'Vast'"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_an_error_names_the_file_and_the_place(data, cause):
    with pytest.raises(PatchError, match=f"a.sf2 .*{cause}"):
        sounds(data)


def test_samples_that_share_their_data_cannot_take_all_the_memory():
    count, frames = 2100, 1 << 21
    samples = [Sample(np.zeros(frames)), *[Sample(SINE[:1])] * (count - 1)]
    data = bank([[zone(sample=i) for i in range(count)]], samples=samples)
    first = data.index(b"wave 0")
    data = data[:first] + data[first : first + 46] * count + bytes(46)
    with pytest.raises(PatchError, match=r"a\.sf2 is too large: sample 'wave 0' .* 8 GiB"):
        sounds(data)


def test_a_bank_that_is_cut_anywhere_is_refused():
    for size in *range(60), *range(len(GOOD) - 400, len(GOOD), 3):
        with pytest.raises(PatchError, match=r"a\.sf2 is"):
            host.soundfont_presets(written("a.sf2", GOOD[:size]))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes")
def test_a_pipe_is_refused_and_not_waited_for():
    os.mkfifo("a.sf2")
    with pytest.raises(PatchError, match="not a regular file"):
        soundfont("a.sf2")


def with_second(sample=None, second=None, **more):
    zones = [zone(sample=0), second or zone(mode=1, sample=1)]
    return bank([zones], samples=[Sample(), sample or Sample()], **more)


@pytest.mark.parametrize(
    "data, cause",
    [
        (with_second(Sample(kind=0x8001)), "'wave 1' is in the ROM"),
        (with_second(Sample(rate=0)), "'wave 1' has a rate of 0 Hz"),
        (with_second(Sample(SINE[:0])), "'wave 1' is empty"),
        (with_second(Sample(kind=0x11)), "'wave 1' .* cannot be decoded"),
        (with_second(Sample(loop=(5, 99999))), "'wave 1' has 2400 frames, so its loop from 5"),
        (patched(b"wave 1", 24, b"\xff\xff\xff", with_second()), "'wave 1' lies from 2446 to"),
        (with_second(second=zone(sample=7)), "'layer 0' plays sample 7, which does not exist"),
        (with_second(second=zone(*((2, x, 0) for x in range(99)), sample=1)), "over 64 modulators"),
        (patched(b"sm24", 4, b"\0\0\0\0junk\x14\x13\0\0", with_second(form=24)), "sm24"),
        (
            bank([[zone(start=32000, sample=0), zone(sample=0)]]),
            "offsets leave nothing of sample 'wave 0'",
        ),
        (
            bank([[zone(sample=0)]], {("Two", 0, 0): [zone(instrument=0), zone(instrument=1)]}),
            "'Two' plays instrument 1, which does not exist",
        ),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_fault_in_one_zone_gets_a_warning_and_the_rest_plays(data, cause):
    with pytest.warns(UserWarning, match=f"a.sf2: .*{cause}") as caught:
        assert sounds(data)
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
def test_a_fault_in_a_preset_that_is_not_played_does_not_matter():
    presets = {(f"p{i}", 0, i): [zone(instrument=i)] for i in range(2)}
    assert sounds(bank([[zone(sample=0)], [zone(sample=1)]], presets, [Sample(), Sample(rate=0)]))
