"""The loops that files give, in each carrier and each direction."""

import numpy as np
import pytest
from measure import RATE, mono
from samples import SHARED
from sound_files import (
    aiff,
    aiff_loop,
    by_pyav,
    by_soundfile,
    chunk,
    flac,
    smpl,
    wav,
    written,
)

from plectra import Score, Sound, poly, sample, sampler

RAMP = np.arange(20) / 32
FORWARDS = [*range(10), *[5, 6, 7, 8, 9] * 20]
TO_AND_FRO = [*range(10), *[8, 7, 6, 5, 6, 7, 8, 9] * 20]
BACKWARDS = [*range(9), *[9, 8, 7, 6, 5] * 20]
WHOLE = [*range(20)] * 5


def tagged(**tags):
    return lambda: by_pyav(RAMP, "flac", "flac", tags)


def unpadded():
    data = wav(RAMP, chunk(b"note", b"odd") + smpl(5, 9))
    return data.replace(b"odd\0", b"odd")


CASES = {
    "WAV to and fro": (lambda: wav(RAMP, smpl(5, 9, kind=1)), TO_AND_FRO),
    "WAV backwards": (lambda: wav(RAMP, smpl(5, 9, kind=2)), BACKWARDS),
    "WAV of a maker's own kind": (lambda: wav(RAMP, smpl(5, 9, kind=32)), FORWARDS),
    "WAV with a blank loop": (lambda: wav(RAMP, smpl(0, 0)), WHOLE),
    "WAV with no padding": (unpadded, FORWARDS),
    "RF64": (lambda: by_soundfile(RAMP, "RF64") + smpl(5, 9), FORWARDS),
    "AIFF": (lambda: aiff(RAMP, aiff_loop(5, 10)), FORWARDS),
    "AIFC to and fro": (lambda: aiff(RAMP, aiff_loop(5, 10, 2)[::-1], b"AIFC"), TO_AND_FRO),
    "AIFF release loop": (lambda: aiff(RAMP, aiff_loop(5, 10, 0, 1)), FORWARDS),
    "AIFF with loops off": (lambda: aiff(RAMP, aiff_loop(5, 10, 0, 0)), WHOLE),
    "FLAC of a WAV": (lambda: flac(RAMP, [b"riffRIFF", b"riff" + smpl(5, 9, 2)]), BACKWARDS),
    "FLAC of an AIFF": (lambda: flac(RAMP, [b"aiff" + x for x in aiff_loop(5, 10)]), FORWARDS),
    "LOOPLENGTH": (tagged(LOOPSTART="5", LOOPLENGTH="5", title="x" * 44), FORWARDS),
    "loop_end": (tagged(loop_start="5", loop_end="10"), FORWARDS),
    "times": (tagged(LOOP_START="0:00.000104", LOOP_END="0.000208"), FORWARDS),
    "LOOPSTART alone": (tagged(LOOPSTART="15"), [*range(15), *[*range(15, 20)] * 20]),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", CASES)
def test_a_files_loop_is_played_frame_for_frame(case):
    make, wanted = CASES[case]
    path = written("a.snd", make())
    assert (32 * mono(sample(path, loop=True), 80 / RATE)).tolist() == wanted[:80]
    assert mono(sample(path), 30 / RATE).tolist() == [*RAMP, *[0] * 10]


@pytest.mark.parametrize(("kind", "codec"), [("opus", "libopus"), ("mp3", "libmp3lame")])
def test_a_lossy_file_loops_at_its_tags(kind, codec):
    tags = {"comment": "long " * 20000, "LOOPSTART": "1000", "LOOPLENGTH": "2000"}
    path = written("a", by_pyav(np.sin(np.arange(6000) / 9) / 2, kind, codec, tags))
    x = Sound.load(path).samples[:, 0]
    wanted = np.concatenate([x[:1000], *[x[1000:3000]] * 3])
    assert np.array_equal(mono(sample(path, loop=True), 7000 / RATE), wanted)


@pytest.mark.parametrize("rate", [44100, 48000])
@pytest.mark.parametrize("kind", [1, 2])
def test_a_sampler_holds_a_loop_that_turns(kind, rate):
    """The loop turns at peaks of a cosine, so the tone goes on as it was."""
    x = np.append(0.5 * np.cos(2 * np.pi * np.arange(2001) / 100), np.full(500, 0.9))
    path = written("a.wav", wav(x, smpl(999 + kind, 2000, kind), rate))
    y = mono(poly(sampler({69: path})), 0.3, score=Score().note(0, 76, 1, 1))
    wanted = 0.5 * np.cos(2 * np.pi * rate / 100 * 2 ** (7 / 12) * np.arange(len(y)) / RATE)
    assert abs(y - wanted)[500:].max() < 1e-3


@pytest.mark.parametrize(("first", "last"), [(5, 99), (9, 5), (30, 40)])
def test_a_loop_that_does_not_fit_gets_a_warning(first, last):
    path = written("a.wav", wav(RAMP, smpl(first, last)))
    with pytest.warns(UserWarning, match=f"a.wav has a loop from frame {first} to {last + 1}"):
        assert (32 * mono(sample(path, loop=True), 80 / RATE)).tolist() == WHOLE[:80]
    with pytest.warns(UserWarning, match=r"sampler: recordings\[60\] has a loop"):
        sampler({60: Sound.load(path)})


@pytest.mark.skipif(not (SHARED / "harmonica").exists(), reason="needs the shared harmonica")
def test_a_flac_that_another_program_made_loops():
    path = SHARED / "harmonica" / "samples" / "harmonica_1.flac"
    y = mono(sample(path, loop=True), 2)
    assert np.array_equal(y[47222:81737], Sound.load(path).samples[12707:, 0])
