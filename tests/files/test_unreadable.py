"""What is not sound, or could not be played, is refused at once and by name."""

import struct
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from measure import RATE, amplitudes
from sound_files import by_pyav, by_soundfile, smpl, wav, written

from plectra import (
    PatchError,
    Score,
    Sound,
    audio_in,
    convolve,
    granular,
    impulse,
    phase_vocoder,
    poly,
    render,
    sample,
    sampler,
    stretch,
)
from plectra.runtime.stretching import stretch_file

TONE = 0.5 * np.sin(2 * np.pi * 1000 * np.arange(RATE // 4) / RATE)
LIVE = "#EXTM3U\n#EXT-X-TARGETDURATION:3600\n#EXT-X-MEDIA-SEQUENCE:0\n#EXTINF:3600,\nother.mp3\n"
DASH = """<?xml version="1.0"?>
<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" profiles="urn:mpeg:dash:profile:isoff-on-demand:2011"
type="static" mediaPresentationDuration="PT1S"><Period><AdaptationSet contentType="audio">
<Representation id="0" bandwidth="1"><BaseURL>other.mp3</BaseURL></Representation>
</AdaptationSet></Period></MPD>"""
LISTS = {
    "live": LIVE,
    "ended": LIVE + "#EXT-X-ENDLIST\n",
    "dash": DASH,
    "concat": "ffconcat version 1.0\nfile other.mp3\n",
    "endless script": "a: 200+10/50\nNOW a\n+99:00:00 a\n",
}
PLAYERS = {
    "sample": lambda source: render(sample(source), 0.01),
    "loop": lambda source: render(sample(source, loop=True), 0.01),
    "sampler": lambda x: render(poly(sampler({60: x})), 0.01, score=Score().note(0, 60, 1)),
    "convolve": lambda source: render(convolve(impulse(), source), 0.01),
    "granular": lambda source: render(granular(source, 0, semitones=1), 0.01),
    "phase_vocoder": lambda source: render(phase_vocoder(source), 0.01),
    "input": lambda source: render(audio_in(), 0.01, input=source),
}
READERS = PLAYERS | {
    "stretch": lambda path: stretch(path, 2),
    "stretch_file": lambda path: stretch_file(path, "out.wav", 2),
}


@pytest.mark.parametrize(
    ("name", "kind", "codec"),
    [("a.mp3", "mp3", "libmp3lame"), ("a.m4a", "ipod", "aac"), ("a.mka", "matroska", "aac")],
)
def test_a_tag_that_is_not_utf_8_does_no_harm(name, kind, codec):
    data = by_pyav(TONE, kind, codec, {"title": "Beyonce"})
    assert data.count(b"Beyonce") == 1
    sound = Sound.load(written(name, data.replace(b"Beyonce", b"Bey\xffnc\xe9")))
    assert amplitudes(sound.samples[3000:9000, 0], 1000) == pytest.approx(0.5, rel=0.1)


@pytest.mark.parametrize("suffix", [".mp3", ".m3u8", ".mpd"])
@pytest.mark.parametrize("kind", LISTS)
def test_a_list_of_other_files_is_not_sound(kind, suffix, capfd):
    written("other.mp3", by_soundfile(TONE, "MP3"))
    with pytest.raises(PatchError, match=f"^list{suffix} cannot be read as sound"):
        Sound.load(written("list" + suffix, LISTS[kind].encode()))
    assert not capfd.readouterr().err


@pytest.mark.parametrize(
    ("kind", "codec"),
    [
        *[(kind, "aac") for kind in ("mp4", "mov", "3gp", "matroska", "flv", "mpegts", "adts")],
        *[(kind, "mp2") for kind in ("avi", "mpeg", "asf", "nut", "mp2")],
        ("ac3", "ac3"),
        ("tta", "tta"),
        ("caf", "alac"),
    ],
)
def test_the_sound_of_a_usual_container_is_read_whatever_its_name(kind, codec):
    sound = Sound.load(written("a.m3u8", by_pyav(np.tile(TONE, 2), kind, codec)))
    assert amplitudes(sound.samples[6000:18000, 0], 1000) == pytest.approx(0.5, rel=0.1)


def test_a_damaged_file_of_a_rare_format_cannot_end_the_process():
    """From PyAV 17 on, FFmpeg divides by zero when it opens this one."""
    data = bytearray(by_pyav(TONE, "adx", "adpcm_adx"))
    data[34:38] = b"\x7f\xff\xff\xff"
    with pytest.raises(PatchError, match=r"^a\.adx cannot be read as sound"):
        Sound.load(written("a.adx", data))


def test_an_unknown_codec():
    matroska = by_pyav(TONE, "matroska", "aac").replace(b"A_AAC", b"A_XYZ")
    for name, data in ("a.wav", wav(TONE, codec=0x72)), ("a.mka", matroska):
        with pytest.raises(PatchError, match=f"^{name} cannot be read as sound"):
            Sound.load(written(name, data))


@pytest.mark.parametrize("use", READERS)
@pytest.mark.parametrize("rate", [1, 7, 587_000_000, 2**31 - 1])
def test_a_small_file_with_an_absurd_rate_is_refused_before_it_takes_memory(rate, use):
    path = written("a.wav", wav(TONE[:480], smpl(100, 399), rate))
    assert Sound.load(path).rate == rate
    tracemalloc.start()
    try:
        with pytest.raises(PatchError, match=f"^a.wav has a rate of (only )?{rate} Hz"):
            READERS[use](path)
        assert tracemalloc.get_traced_memory()[1] < 1 << 24
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("use", PLAYERS)
def test_a_sound_with_an_absurd_rate_is_refused(use):
    with pytest.raises(PatchError, match="has a rate of 587000000 Hz"):
        PLAYERS[use](Sound(TONE, 587_000_000))
    if use not in ("loop", "sampler"):  # which play it at its own rate
        with pytest.raises(PatchError, match="at a rate of only 1 Hz"):
            PLAYERS[use](Sound(TONE[:2000], 1))


def test_a_slow_contour_and_an_ultrasonic_recording_still_play():
    contour = written("a.wav", wav(np.full(500, 0.25), rate=50))
    assert render(sample(contour), 5).samples[-1] == pytest.approx(0.25, abs=1e-4)
    bat = written("b.wav", wav(0.5 * np.sin(2 * np.pi * np.arange(10**5) / 1000), rate=10**6))
    assert amplitudes(render(sample(bat), 0.1).samples[:, 0], 1000) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("use", READERS)
@pytest.mark.parametrize("value", [np.nan, -np.inf, 1e38])
def test_a_file_with_wild_samples_is_named(value, use):
    path = written("a.wav", by_soundfile([0, value, 0], "WAV", "DOUBLE"))
    assert np.array_equal(Sound.load(path).samples[:, 0], [0, value, 0], equal_nan=True)
    with pytest.raises(PatchError, match=r"^a\.wav is damaged"):
        READERS[use](path)


def test_an_rf64_file_that_is_cut_short_says_so():
    data = by_soundfile(TONE, "RF64")
    assert struct.pack("<4sI", b"data", 2**32 - 1) in data
    with pytest.warns(UserWarning, match="1000 bytes of its sound are missing"):
        assert len(Sound.load(written("a.wav", data[:-1000])).samples) == len(TONE) - 500


@pytest.mark.parametrize("read", [Sound.load, Score.from_midi, Sound([0], RATE).save])
@pytest.mark.parametrize("content", [wav(TONE), "text " * 9000, "a\0b", [0.0] * 9000], ids=type)
def test_content_in_place_of_a_path_is_not_printed(content, read):
    with pytest.raises((TypeError, PatchError), match="path must be the name of a file") as error:
        read(content)
    assert len(str(error.value)) < 120
    assert not list(Path().iterdir())


def test_stretching_refuses_a_rate_that_its_frame_cannot_have():
    path = written("a.wav", wav(TONE[:100], rate=150))
    for use in READERS["stretch"], READERS["stretch_file"]:
        with pytest.raises(PatchError, match=r"^a\.wav has a rate of only 150 Hz"):
            use(path)
    for rate in 1, 587_000_000:
        with pytest.raises(PatchError, match=f"^stretch: sound has a rate of (only )?{rate} Hz"):
            stretch(Sound(TONE, rate), 2)
    assert stretch(Sound(TONE[:400], 200), 2).seconds == 4
