"""Binary file objects give and take what paths do."""

import io
import os
import tempfile
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import soundfile
from measure import RATE, mono
from sound_files import by_pyav, by_soundfile, smpl, wav, written

from plectra import PatchError, Score, Sound, phrase, render_file, sample, sine

TONE = 0.5 * np.sin(2 * np.pi * 1000 * np.arange(RATE // 4) / RATE)
SOUND, SCORE = Sound(TONE, RATE), phrase("60 [62 64]")
READS = [Sound.load, Score.from_midi]
WRITES = [
    lambda file: SOUND.save(file, format="wav"),
    lambda file: render_file(sine(1), file, 0.01, format="wav"),
    SCORE.save,
]


@pytest.fixture(autouse=True)
def no_temporary_file_is_left(tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield
    assert not list(folder.iterdir())


class Trickle(io.RawIOBase):
    """It cannot seek, and moves only a little at a time."""

    def __init__(self, data=b""):
        self.data = io.BytesIO(data)

    def readable(self):
        return True

    writable = readable

    def readinto(self, buffer):
        return self.data.readinto(memoryview(buffer)[:1000])

    def write(self, data):
        return self.data.write(data[:1000])


@pytest.mark.parametrize(
    "make",
    [
        lambda: wav(TONE),
        lambda: by_soundfile(TONE, "FLAC"),
        lambda: by_soundfile(TONE, "MP3"),
        lambda: by_soundfile(np.outer(TONE, np.arange(6) / 6), "OGG"),
        lambda: by_pyav(TONE, "ipod", "aac"),
        lambda: by_pyav(TONE, "tta", "tta"),
    ],
    ids=["WAV", "FLAC", "MP3", "surround Ogg", "M4A", "a rare format"],
)
def test_an_object_is_read_from_where_it_stands_as_its_file_is(make):
    data = make()
    wanted, file = Sound.load(written("a", data)), Trickle(b"head" + data)
    file.read(4)
    sound = Sound.load(file)
    assert np.array_equal(sound.samples, wanted.samples) and sound.rate == RATE
    assert sound.seconds == pytest.approx(0.25, abs=0.05) and not file.closed


def test_an_objects_loop_is_played():
    sound = Sound.load(io.BytesIO(wav(np.arange(20) / 32, smpl(5, 9))))
    assert (32 * mono(sample(sound, loop=True), 15 / RATE)).tolist() == [*range(10), *range(5, 10)]


@pytest.mark.parametrize("channels", [1, 6])
@pytest.mark.parametrize("kind", ["wav", "FLAC", ".aiff"])
def test_an_object_gets_the_bytes_of_a_file_after_what_it_has(kind, channels):
    sound, file = Sound(np.outer(TONE, np.arange(channels) / 6), RATE), Trickle()
    file.write(b"head")
    sound.save(file, format=kind, bits=16)
    sound.save(path := Path("a." + kind.lstrip(".")), bits=16)
    assert file.data.getvalue() == b"head" + path.read_bytes() and not file.closed


@pytest.mark.parametrize("kind", ["wav", "ogg", "mp3"])
def test_a_render_of_unknown_length_goes_down_a_pipe_with_a_whole_header(kind):
    ends = os.pipe()
    with open(ends[0], "rb") as source, ThreadPoolExecutor() as pool:
        data = pool.submit(source.read)
        with open(ends[1], "wb") as sink:
            seconds = render_file(sample(SOUND), sink, format=kind)
        info = soundfile.info(io.BytesIO(data.result()))
    assert (info.format, info.frames) == (kind.upper(), round(seconds * RATE))
    assert info.frames >= len(TONE)


def test_members_of_a_zip_file():
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        with archive.open("a.wav", "w") as member:
            SOUND.save(member, format="wav", bits=32)
        with archive.open("a.mid", "w") as member:
            SCORE.save(member)
    with zipfile.ZipFile("a.zip") as archive:
        assert np.array_equal(Sound.load(archive.open("a.wav")).samples[:, 0], np.float32(TONE))
        assert [x.pitch for x in Score.from_midi(archive.open("a.mid")).notes] == [60, 62, 64]


def test_the_format_comes_from_a_name_or_from_format():
    with open("a.flac", "wb") as file:
        SOUND.save(file)
        assert soundfile.info("a.flac").frames == len(TONE)  # it has been flushed
    SOUND.save("take.tmp", format="aiff")
    assert [soundfile.info(x).format for x in ("a.flac", "take.tmp")] == ["FLAC", "AIFF"]
    with pytest.raises(PatchError, match="the name is for FLAC, but format is 'wav'"):
        SOUND.save("a.flac", format="wav")
    with pytest.raises(PatchError, match=r'BytesIO: pass format=.*"wav"'):
        SOUND.save(io.BytesIO())
    for kind in "m4a", "", 1:
        with pytest.raises(PatchError, match='format must be one of "wav"'):
            render_file(sine(1), io.BytesIO(), 1, format=kind)


def test_a_render_that_fails_writes_nothing():
    with pytest.raises(PatchError, match="blew up"):
        render_file(1 / (0 * sine(1)), file := io.BytesIO(), 1, format="wav")
    assert not file.getvalue()


def test_damage_and_lists_of_other_files_are_named_as_for_a_path():
    with pytest.warns(UserWarning, match="the BytesIO is cut short: 1000 bytes") as warned:
        assert len(Sound.load(io.BytesIO(wav(TONE)[:-1000])).samples) == len(TONE) - 500
    assert warned[0].filename == __file__
    other = Path(written("other.mp3", by_soundfile(TONE, "MP3"))).resolve()
    listing = f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{other}\n#EXT-X-ENDLIST\n"
    with (
        open(written("list.m3u8", listing.encode()), "rb") as file,
        pytest.raises(PatchError, match=r"^list\.m3u8 cannot be read as sound"),
    ):
        Sound.load(file)
    with pytest.raises(PatchError, match="the BytesIO is not a MIDI file"):
        Score.from_midi(io.BytesIO(wav(TONE)))


@pytest.mark.parametrize("use", READS + WRITES)
def test_an_object_that_cannot_serve_is_refused(use):
    (closed := io.BytesIO()).close()
    with pytest.raises(PatchError, match="it is closed"):
        use(closed)
    with open("a", "w+") as text, tempfile.NamedTemporaryFile("w+") as wrapped:
        for file in text, wrapped, io.StringIO():
            with pytest.raises(TypeError, match="text mode"):
                use(file)
    with (
        open("a", "wb" if use in READS else "rb") as file,
        pytest.raises(PatchError, match="not open for that"),
    ):
        use(file)


@pytest.mark.parametrize("read", READS)
def test_an_object_that_was_not_rewound_says_so(read):
    SOUND.save(file := io.BytesIO(), format="wav")
    with pytest.raises(PatchError, match=r"seek\(0\)"):
        read(file)
