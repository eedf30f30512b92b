"""Sound files as other programs make them and read them."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from measure import RATE, amplitudes

from plectra import PatchError, Sound, noise, render, sample

WAVS = sorted((Path(__file__).parent.parent.parent / "shared/data/wav-formats").glob("*.wav"))


@pytest.mark.skipif(not WAVS, reason="needs the shared collection of WAV files")
@pytest.mark.parametrize("path", WAVS, ids=lambda path: path.name)
def test_wav_files_that_others_made(path):
    sound = Sound.load(path)
    assert len(sound.samples)
    assert render(sample(path), 0.01).samples.shape == (480, sound.samples.shape[1])


@pytest.mark.parametrize("name", ["tône un.WAV", "a.Aiff", "a.FLAC", "a.ogg", "a.MP3"])
@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (44100, 2)])
def test_formats_rates_and_names(name, rate, channels):
    tone = 0.5 * np.sin(2 * np.pi * 500 * np.arange(rate) / rate)
    soundfile.write(name, np.tile(tone[:, None], channels), rate)
    played = render(sample(name), 1).samples
    assert played.shape == (RATE, channels)
    assert amplitudes(played[:, -1], 500) == pytest.approx(0.5, rel=0.05)


def test_no_frames_and_a_file_cut_short():
    Sound(np.zeros((0, 3)), 22050).save("empty.wav")
    assert Sound.load("empty.wav").samples.shape == (0, 3)
    assert not render(sample("empty.wav"), 0.1).samples.any()
    render(noise(), 1).save("cut.wav")
    Path("cut.wav").write_bytes(Path("cut.wav").read_bytes()[:3044])
    assert len(Sound.load("cut.wav").samples) == 1000
    with pytest.raises(PatchError, match="cannot write 9 channels"):
        render(noise(9), 0.1).save("nine.flac")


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
