import os
import tracemalloc
import wave
from pathlib import Path

import numpy as np
import pytest
import soundfile
from measure import RATE, mono, rms

from plectra import (
    PatchError,
    Score,
    Sound,
    decay,
    delay,
    feedback,
    impulse,
    line,
    noise,
    pluck,
    poly,
    render,
    render_file,
    reverb,
    sine,
)

SCORE = Score().note(0, 60, 0.2).note(0.3, 67, 0.2)
HALL = 0.3 * reverb(poly(lambda note: pluck(note.freq)), seconds=1)


def test_a_sound():
    sound = render(noise(3), 0.5, rate=44100)
    assert (sound.samples.shape, sound.samples.dtype) == ((22050, 3), np.float64)
    assert (sound.rate, sound.seconds) == (44100, 0.5)
    assert np.asarray(sound) is sound.samples
    assert render(sine(1), 0).samples.shape == (0, 1)


def test_the_tail_is_rendered_whatever_the_block():
    whole, longer = render(HALL, score=SCORE).samples, render(HALL, 5, score=SCORE).samples
    assert np.array_equal(whole, longer[: len(whole)])
    assert np.abs(longer[len(whole) :]).max() <= 1e-5 < np.abs(whole[-32:]).max()
    assert np.array_equal(whole, render(HALL, score=SCORE, block=100).samples)


@pytest.mark.parametrize(
    ("patch", "seconds"),
    [
        (decay(0.6), 1),
        (decay(60), 100),
        (delay(impulse(), 7), 7),
        (sine(100) * line([(9, 0), (10, 1), (11, 0)]), 11),
    ],
)
def test_a_patch_without_a_score_ends_when_it_falls_silent(patch, seconds):
    assert render(patch).seconds == pytest.approx(seconds, abs=0.01)


def test_a_score_sets_the_least_length_and_a_drone_is_cut():
    assert render(poly(lambda note: 0), score=Score().note(3, 60, 1)).seconds == 4
    with pytest.warns(UserWarning, match="does not die away"):
        assert 0.5 < render(HALL + sine(100), score=SCORE).seconds < 12


def test_denormals_are_flushed_and_the_mode_is_put_back():
    samples = mono(decay(0.001), 0.2)
    assert samples[samples > 0].min() >= np.finfo(float).smallest_normal
    assert np.finfo(float).smallest_normal / 2 > 0


@pytest.mark.parametrize("seconds", [None, 1.3])
def test_streaming_gives_the_same_file(seconds):
    sound = render(HALL, seconds, score=SCORE)
    sound.save("whole.wav")
    assert render_file(HALL, "streamed.wav", seconds, score=SCORE) == sound.seconds
    assert Path("whole.wav").read_bytes() == Path("streamed.wav").read_bytes()


def test_streaming_takes_constant_memory():
    render_file(0.5 * noise(), "short.wav", 1)
    tracemalloc.start()
    render_file(0.5 * noise(), "long.wav", 120)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6 < os.path.getsize("long.wav")


@pytest.mark.parametrize("name", ["a.wav", "É b.WAV", "a.flac", "a.aiff"])
@pytest.mark.parametrize(("bits", "error"), [(16, 1.5 * 2**-15), (24, 2**-24)])
def test_saving_and_loading(name, bits, error):
    sound = render(0.9 * noise(2), 0.1, rate=44100)
    sound.save(name, bits=bits)
    back = Sound.load(name)
    assert back.rate == 44100
    assert np.abs(back.samples - sound.samples).max() <= error
    assert soundfile.info(name).format == name.rpartition(".")[2].upper()


@pytest.mark.parametrize("name", ["a.ogg", "a.mp3"])
def test_lossy_formats(name):
    render(0.5 * sine(440), 30).save(name)
    assert rms(Sound.load(name).samples) == pytest.approx(0.5**1.5, rel=0.03)


def test_the_default_is_a_plain_24_bit_wav():
    render(sine(440), 0.1).save("a.wav")
    with wave.open("a.wav") as file:
        assert file.getparams()[:4] == (1, 3, RATE, 4800)


def test_clipping_is_reported_and_does_not_wrap():
    with pytest.warns(UserWarning, match=r"the peak is 2 \(\+6.0 dB\)"):
        Sound([2, -2, 1], RATE).save("a.wav")
    assert Sound.load("a.wav").samples.ravel() == pytest.approx([1, -1, 1], abs=1e-6)


def test_a_wav_that_outgrows_its_header_becomes_rf64(monkeypatch):
    monkeypatch.setattr("plectra.files.writing.RIFF_BYTES", 100_000)
    render_file(HALL, "a.wav", score=SCORE)
    assert soundfile.info("a.wav").format == "RF64"
    assert Sound.load("a.wav").samples == pytest.approx(render(HALL, score=SCORE).samples, abs=1e-7)
    assert os.listdir() == ["a.wav"]


@pytest.mark.parametrize(
    "write",
    [
        lambda: render_file(feedback(lambda y: impulse() + 1.01 * y), "kept.wav", 3),
        lambda: render_file(sine(440), "kept.wav"),
        lambda: render_file(sine(440), "kept.wav", 1, score=Score().set(0, "none", 1)),
        lambda: Sound([0, np.nan], RATE).save("kept.wav"),
        lambda: Sound([0], RATE).save("kept.wav", bits=12),
    ],
)
def test_no_failed_render_touches_a_file(write):
    Path("kept.wav").write_text("precious")
    with pytest.raises(PatchError):
        write()
    assert Path("kept.wav").read_text() == "precious"
    assert os.listdir() == ["kept.wav"]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_only_a_regular_file_is_replaced():
    os.mkfifo("pipe.wav")
    with pytest.raises(OSError, match="not a regular file"):
        Sound([0], RATE).save("pipe.wav")
    assert Path("pipe.wav").is_fifo()
    Path("link.wav").symlink_to("real.wav")
    Sound([0.5], RATE).save("link.wav")
    assert Path("link.wav").is_symlink()
    assert Sound.load("real.wav").samples == 0.5


def test_paths_that_cannot_be_used():
    with pytest.raises(FileNotFoundError, match="no such folder"):
        Sound([0], RATE).save("absent/a.wav")
    with pytest.raises(PatchError, match=r"must end in one of \.wav"):
        Sound([0], RATE).save("a.txt")
    with pytest.raises(FileNotFoundError):
        Sound.load("absent.wav")
    Path("text.wav").write_text("words")
    with pytest.raises(PatchError, match=r"text\.wav cannot be read as sound"):
        Sound.load("text.wav")
