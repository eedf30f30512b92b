import base64
import io
import re
from pathlib import Path

import numpy as np
import pytest
from measure import RATE, amplitudes, rms

import plectra.patches.singer
import plectra.patches.sympathy
from plectra import PatchError, Sound, audio_in, delay, mix, param, poly, render, reson, sine
from plectra.cli import main

X = np.random.default_rng(6).uniform(-0.5, 0.5, (20011, 2))


def test_input_by_channels_with_its_tail():
    assert np.array_equal(render(audio_in(2), 1, input=X, block=100).samples[: len(X)], X)
    assert np.array_equal(render(audio_in(2), 0.1, input=X[:, 0]).samples, X[:4800, [0, 0]])
    late = render(delay(audio_in(), 0.1), input=X).samples[:, 0]
    assert len(late) == pytest.approx(len(X) + 4800, abs=32)
    assert late[4800 : 4800 + len(X)] == pytest.approx(X.mean(axis=1))
    with pytest.raises(PatchError, match="pass input"):
        render(audio_in(), 1)


def test_a_file_at_another_rate_is_resampled():
    Sound(0.5 * np.sin(2 * np.pi * 9000 * np.arange(22050) / 22050), 22050).save("in.flac")
    Path("fx.py").write_text("from plectra import *\npatch = 0.5 * audio_in()")
    assert main(["render", "fx.py", "--input", "in.flac", "-o", "out.wav"]) == 0
    samples = Sound.load("out.wav").samples[:, 0]
    assert len(samples) == pytest.approx(RATE, abs=32)
    assert amplitudes(samples, 9000) == pytest.approx(0.25, rel=1e-3)
    assert amplitudes(samples, 13050) < 1e-7


def test_the_effects_ring_and_sing_at_their_own_pitches():
    hiss = X[:, 0]
    after = render(plectra.patches.sympathy.patch, 2, input=hiss).samples[RATE:, 0]
    assert amplitudes(after, 110) > 30 * amplitudes(after, 128)
    sung = render(plectra.patches.singer.patch, 0.4, input=hiss).samples[:, 0]
    assert amplitudes(sung, 220) > 10 * amplitudes(sung, 195)
    assert rms(sung) > 0.01


def test_a_sound_is_a_player_in_a_notebook():
    import soundfile

    (data,) = re.findall(
        r'<audio controls src="data:audio/wav;base64,(.*?)"', Sound(X, 8000)._repr_html_()
    )
    samples, rate = soundfile.read(io.BytesIO(base64.b64decode(data)))
    assert rate == 8000
    assert samples == pytest.approx(X, abs=1e-4)


def test_a_signal_shows_its_graph():
    patch = mix(
        reson(poly(lambda note: sine(note.freq)), np.arange(1, 10) * 100, param("q", 5, 1, 9))
    )
    assert repr(patch).splitlines() == [
        "<Signal of 1 channel and 2 units>",
        "  s1 = note.freq  # per note",
        "  s2 = sine(freq=s1, phase=0)  # per note",
        "  s3 = poly(s2, voices=32)",
        "  s4 = param('q', 5, 1, 9)",
        "  s5 = reson(x=s3, freq=[100, ..., 900], bandwidth=s4)  # 9 channels",
        "  s6 = mix(s5)",
    ]
    assert repr(sum(sine(i) for i in range(3000))).splitlines()[1] == "  3000 sine, 2999 addition"
