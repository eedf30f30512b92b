"""Sound files as other programs make them and read them."""

import os
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from measure import RATE, amplitudes
from samples import SHARED
from scipy.io import wavfile

from plectra import PatchError, Sound, noise, render, sample
from plectra.cli import main

WAVS = sorted((SHARED / "wav-formats").glob("*.wav"))


@pytest.mark.skipif(not WAVS, reason="needs the shared collection of WAV files")
@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
@pytest.mark.parametrize("path", WAVS, ids=lambda path: path.name)
def test_wav_files_that_others_made(path):
    sound, (rate, wanted) = Sound.load(path), wavfile.read(path)
    if "24bit-4byte" in path.name:  # the values that their makers give
        wanted = np.array([-96, 23052, 8388607, -8360672]) / 2**23
    elif wanted.dtype == np.uint8:
        wanted = wanted / 128 - 1
    elif wanted.dtype.kind == "i":
        wanted = wanted / -float(np.iinfo(wanted.dtype).min)
    assert (sound.rate, sound.samples.ravel().tolist()) == (rate, wanted.ravel().tolist())
    assert render(sample(path), 0.01).samples.shape == (480, sound.samples.shape[1])


@pytest.mark.parametrize("is_extensible", [False, True])
@pytest.mark.parametrize("layout", ["upper", "lower", "lower with a sign"])
def test_24_bits_in_four_bytes(layout, is_extensible):
    values = np.random.default_rng(0).integers(-(2**23), 2**23, (70000, 2), np.int32)
    values[:66000] = 0
    words = {"upper": values << 8, "lower": values & 0xFFFFFF}.get(layout, values)
    shape = struct.pack("<HHIIHH", 1, 2, 8000, 64000, 8, 24)
    if is_extensible:
        shape = struct.pack("<HHIIHHHHIH14x", 0xFFFE, 2, 8000, 64000, 8, 32, 22, 24, 3, 1)
    chunks = (b"odd ", b"x"), (b"fmt ", shape), (b"data", words.astype("<i4").tobytes())
    body = b"".join(n + struct.pack("<I", len(x)) + x + bytes(len(x) % 2) for n, x in chunks)
    Path("a.wav").write_bytes(b"RIFF" + struct.pack("<I", 4 + len(body)) + b"WAVE" + body)
    assert np.array_equal(Sound.load("a.wav").samples, values / 2**23)


@pytest.mark.parametrize("name", ["tône un.WAV", "a.Aiff", "a.FLAC", "a.ogg", "a.MP3"])
@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (44100, 2)])
def test_formats_rates_and_names(name, rate, channels):
    tone = 0.5 * np.sin(2 * np.pi * 500 * np.arange(rate) / rate)
    soundfile.write(name, np.tile(tone[:, None], channels), rate)
    played = render(sample(name), 1).samples
    assert played.shape == (RATE, channels)
    assert amplitudes(played[:, -1], 500) == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize("bits", [16, 24])
@pytest.mark.parametrize("shape", [(0, 1), (1001, 1), (20001, 2), (11, 9)])
def test_a_plain_wav_has_the_bytes_that_libsndfile_writes(bits, shape):
    samples = np.asfortranarray(np.random.default_rng(0).uniform(-1, 1, shape))
    samples[:2] = np.array([[-1], [1]])[: len(samples)]
    Sound(samples, 44100).save("ours.wav", bits=bits)
    words, _ = soundfile.read("ours.wav", dtype="int32", always_2d=True)
    assert np.abs(words / 2**31 - samples).max(initial=0) <= 2.0 ** (2 - bits)
    soundfile.write("theirs.wav", words, 44100, f"PCM_{bits}")
    assert Path("ours.wav").read_bytes() == Path("theirs.wav").read_bytes()


def test_no_frames_and_a_file_cut_short():
    Sound(np.zeros((0, 3)), 22050).save("empty.wav")
    assert Sound.load("empty.wav").samples.shape == (0, 3)
    assert not render(sample("empty.wav"), 0.1).samples.any()
    render(noise(), 1).save("cut.wav")
    Path("cut.wav").write_bytes(Path("cut.wav").read_bytes()[:3044])
    with pytest.warns(UserWarning, match="cut short"):
        assert len(Sound.load("cut.wav").samples) == 1000


@pytest.mark.parametrize(
    ("name", "shape", "rate", "words"),
    [
        ("a.flac", (9, 9), RATE, "FLAC holds at most 8 channels"),
        ("a.ogg", (9, 300), RATE, "OGG holds at most 255 channels"),
        ("a.wav", (9, 2000), RATE, "WAV holds at most 1024 channels"),
        ("a.ogg", (9, 1), 384000, "OGG goes up to 200000 Hz"),
        ("a.mp3", (9, 1), 1000, "only supports sample rates of 8000"),
        ("a.flac", (0, 1), RATE, "no frames"),
        ("a.mp3", (0, 1), RATE, "no frames"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(name, shape, rate, words):
    with pytest.raises(PatchError, match=words):
        Sound(np.zeros(shape), rate).save(name)
    assert not os.listdir()


def test_a_flac_whose_header_does_not_know_its_length():
    render(0.2 * noise(), 1).save("piped.flac")
    data = bytearray(Path("piped.flac").read_bytes())
    data[22:26] = bytes(4)  # as an encoder leaves it that writes to a pipe
    Path("piped.flac").write_bytes(data)
    assert Sound.load("piped.flac").seconds == 1
    assert main(["stretch", "piped.flac", "-o", "long.wav", "--factor", "2"]) == 0
    assert Sound.load("long.wav").seconds == 2


@pytest.mark.skipif(sys.platform != "linux", reason="needs a file system that takes any bytes")
def test_the_home_folder_and_a_name_that_is_not_utf_8(monkeypatch):
    os.mkdir(home := os.fsdecode(b"caf\xe9"))
    monkeypatch.setenv("HOME", os.path.abspath(home))
    Sound([0.5], RATE).save("~/a.wav")
    assert Sound.load("~/a.wav").samples == Sound.load(f"{home}/a.wav").samples == 0.5


def test_the_remedy_for_clipping_cures_it():
    loud = np.array([1.0235, -0.5])
    with pytest.warns(UserWarning, match="Multiply it by 0.97,"):
        Sound(loud, RATE).save("a.wav")


def test_a_target_that_another_program_holds_loses_neither_file(monkeypatch):
    def replace(self, target, real=Path.replace):
        if target.name == "held.wav":
            raise PermissionError(13, "Access is denied")
        return real(self, target)

    Path("held.wav").write_text("precious")
    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(OSError, match=r"the new one is .*held-2\.wav"):
        Sound([0.5], RATE).save("held.wav")
    assert Path("held.wav").read_text() == "precious"
    assert Sound.load("held-2.wav").samples == 0.5


@pytest.mark.skipif(not shutil.which("sox"), reason="needs sox")
def test_sox_reads_rf64(monkeypatch):
    monkeypatch.setattr("plectra.files.writing.RIFF_BYTES", 1000)
    (sound := render(0.9 * noise(2), 0.1)).save("a.wav")
    assert Path("a.wav").read_bytes().startswith(b"RF64")
    raw = subprocess.check_output(["sox", "a.wav", "-t", "f64", "-"])
    assert np.frombuffer(raw).reshape(-1, 2) == pytest.approx(sound.samples, abs=2.0**-23)


@pytest.mark.skipif(not shutil.which("sox"), reason="needs sox")
@pytest.mark.parametrize(
    ("name", "bits"), [("a.wav", 16), ("a.wav", 24), ("a.wav", 32), ("a.flac", 24), ("a.aiff", 16)]
)
def test_sox_reads_what_is_written(name, bits):
    sound = render(0.9 * noise(2), 0.1, rate=44100)
    sound.save(name, bits=bits)
    facts = [int(subprocess.check_output(["sox", "--i", f"-{flag}", name])) for flag in "brc"]
    raw = subprocess.check_output(["sox", name, "-t", "f64", "-"])
    assert facts == [bits, 44100, 2]
    assert np.frombuffer(raw).reshape(-1, 2) == pytest.approx(
        sound.samples, abs=2.0 ** (2 - min(bits, 24))
    )
