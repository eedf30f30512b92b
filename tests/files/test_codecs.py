"""Files that other programs write, against what ffmpeg reads from them."""

import os
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
from measure import RATE

from plectra import PatchError, Sound, audio_in, lowpass, noise, render, sample
from plectra.cli import main

N = np.arange(2 * RATE)
X = np.where(N < RATE / 2, np.random.default_rng(0).uniform(-0.5, 0.5, len(N)), 0.1 * np.sin(N / 9))


@pytest.fixture
def encode():
    if not shutil.which("ffmpeg"):
        (pytest.fail if os.environ.get("PLECTRA_REQUIRE_CARD") else pytest.skip)("needs ffmpeg")

    def encoded(x, name, options=""):
        Sound(x, RATE).save("source.wav", bits=32)
        command = ["ffmpeg", "-y", "-i", "source.wav", *options.split(), name]
        subprocess.run(command, check=True, capture_output=True)
        return Path(name)

    return encoded


def by_ffmpeg(path):
    command = ["ffmpeg", "-v", "quiet", "-i", path, "-f", "f64le", "-"]
    return np.frombuffer(subprocess.check_output(command))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mp3", "-q:a 2 -write_xing 0"),
        ("a.mp3", "-q:a 2"),
        ("a.m4a", "-c:a aac -aac_pns 0"),
        ("a.aac", "-aac_pns 0"),
        ("a.m4a", "-c:a alac"),
        ("a.webm", "-c:a libopus"),
        ("a.opus", ""),
        ("a.oga", "-c:a flac"),
        ("a.wv", ""),
        ("a.wav", "-c:a libmp3lame"),
    ],
)
def test_a_file_is_what_ffmpeg_reads(name, options, encode):
    x = 0.3 * np.sin(N / 9) if name == "a.opus" else X  # two decoders fill in noise differently
    path = encode(np.outer(x, [1, -0.5]), name, options)
    got, wanted = Sound.load(path).samples, by_ffmpeg(path).reshape(-1, 2)
    assert len(X) <= len(got) <= len(wanted)  # a newer FFmpeg trims more of the padding
    assert np.abs(got - wanted[: len(got)]).max() < 1e-3
    assert main(["render", name, "-o", "out.wav", "--seconds", "0.1"]) == 0


@pytest.mark.parametrize("name", ["a.ogg", "a.mp3"])
def test_files_that_were_joined_are_read_whole(name, encode):
    first = encode(X, name).read_bytes()
    Path(name).write_bytes(first + encode(X, name).read_bytes())
    with warnings.catch_warnings(action="ignore"):
        assert Sound.load(name).seconds == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("name", ["a.ogg", "a.opus", "a.flac", "a.m4a"])
def test_surround_comes_in_wavs_order(name, encode):
    x = np.outer(np.sin(2 * np.pi * 80 * N / RATE), np.arange(1, 7) / 10)
    levels = np.delete(Sound.load(encode(x, name)).samples.std(axis=0), 3)  # a lossy LFE is rough
    assert levels == pytest.approx(np.delete(x.std(axis=0), 3), abs=0.02)


@pytest.mark.parametrize("name", ["a.wav", "a.aiff", "a.flac", "a.ogg", "a.mp3", "a.m4a", "a.webm"])
def test_a_file_that_is_cut_short_is_never_silently_a_part(name, encode):
    path = encode(X, name, "-movflags faststart" * (name == "a.m4a"))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 4 // 5])
    with pytest.warns(UserWarning, match="cut short|damaged"):
        assert 0 < Sound.load(path).seconds < 2


def test_a_wav_whose_recorder_was_killed_is_read():
    Sound(X, RATE).save("a.wav", bits=16)
    data = bytearray(Path("a.wav").read_bytes())
    data[40:44] = bytes(4)
    Path("a.wav").write_bytes(data)
    assert Sound.load("a.wav").seconds == 2


def test_a_playlist_opens_no_other_file(encode):
    encode(X, "secret.mp3")
    Path("list.m4a").write_text("ffconcat version 1.0\nfile secret.mp3\n")
    with pytest.raises(PatchError, match="cannot be read as sound"):
        Sound.load("list.m4a")


def test_pyav_is_imported_only_when_it_is_needed(python):
    Sound(X, RATE).save("a.flac")
    script = "import sys, plectra; plectra.Sound.load('a.flac'); print('av' in sys.modules)"
    assert python(script).stdout == "False\n"


def test_an_array_that_is_the_wrong_way_round_or_not_sampled_says_so():
    x = np.zeros((2, RATE))
    for use in sample, lambda x: render(audio_in(2), input=x), lambda x: Sound(x, RATE):
        with pytest.raises(PatchError, match=r"\(frames, channels\), got \(2, 48000\)"):
            use(x)
    for array in x.T, X:
        with (
            pytest.raises(PatchError, match=r"sample\(array\)"),
            warnings.catch_warnings(action="ignore"),
        ):
            render(lowpass(array, 500), 0.1)
    assert "noise(channels=2)" in repr(noise(2))


LAYOUTS = {3: "3.0", 4: "quad", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}


@pytest.mark.parametrize("name", ["a.ogg", "a.wav", "rf64.wav", "a.flac", "a.aiff"])
@pytest.mark.parametrize("channels", LAYOUTS)
def test_surround_is_saved_with_each_channel_on_its_speaker(name, channels, monkeypatch):
    import av

    if name == "rf64.wav":
        monkeypatch.setattr("plectra.files.writing.RIFF_BYTES", 1000)
    x = np.outer(np.sin(2 * np.pi * 80 * N[:12001] / RATE), np.arange(1, channels + 1) / 10)
    Sound(x, RATE).save(name)
    with av.open(name) as container:
        layout = next(container.decode(audio=0)).layout.name
    assert layout.removesuffix("(side)") == LAYOUTS[channels]
    tolerance = np.full(channels, 0.01 if name == "a.ogg" else 1e-6)
    if (name, channels) == ("a.ogg", 6):
        tolerance[3] = 0.065  # a lossy LFE is rough
    assert (abs(Sound.load(name).samples.std(axis=0) - x.std(axis=0)) < tolerance).all()
    if shutil.which("ffmpeg"):
        levels = by_ffmpeg(name).reshape(-1, channels).std(axis=0)
        assert (abs(levels - x.std(axis=0)) < tolerance).all()
