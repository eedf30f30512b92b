import contextlib
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from measure import amplitudes, rms
from virtual_card import without_cards

from plectra import Sound, buzz, line, render, reson
from plectra.cli import main, pieces

TONE = "from plectra import *\npatch = param('gain', 0.25, 0, 1) * sine(440)\nseconds = 0.5\n"
ENDLESS = {"acid", "drift"}


@pytest.fixture(scope="module")
def listing():
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(["list"]) == 0
    return out.getvalue().splitlines()


@pytest.mark.parametrize("name", [*pieces.patch_names(), *pieces.instruments()])
def test_everything_bundled_is_listed_and_renders_well(name, listing, capsys):
    (listed,) = [row for row in listing if row.split()[0] == name]
    assert len(listed.split()) > 3
    render(3 * reson(buzz(110), 700, 300) * line([(0, 0), (0.1, 1), (0.5, 0)])).save("in.wav")
    source = ["--input", "in.wav"] * ("An effect" in listed)
    length = ["--seconds", "12"] * (name in ENDLESS)
    assert main(["render", name, "-o", "out.wav", *source, *length]) == 0
    assert "warning" not in capsys.readouterr().err
    samples = Sound.load("out.wav").samples
    assert (0.05 if source else 0.15) < np.abs(samples).max() < 1
    assert name in ENDLESS or np.abs(samples[-20:]).max() < 0.01
    assert abs(samples.mean()) < 0.01 * rms(samples)


@pytest.mark.skipif(sys.platform != "linux", reason="hides the sound cards through ALSA")
@pytest.mark.parametrize("lacking", ["card", "PortAudio"])
def test_the_demo_succeeds_without_a_way_to_play(lacking, tmp_path):
    if lacking == "PortAudio":
        Path("sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    command = [sys.executable, "-m", "plectra", "demo"]
    done = subprocess.run(command, env=without_cards(tmp_path), capture_output=True, text=True)
    assert done.returncode == 0
    assert "libportaudio2" in done.stderr or (lacking == "card" and "no sound card" in done.stderr)
    demo = Sound.load("demo.wav")
    assert 55 < demo.seconds < 65
    assert demo.samples.shape[1] == 2


def test_flags():
    Path("tone.py").write_text(TONE)
    flags = "--seconds 0.25 --set gain=0,5 --rate 44100 --block 100 --seed 3 --bits 32"
    assert main(["render", "tone.py", "-o", "out.wav", *flags.split()]) == 0
    wanted = 0.5 * np.sin(2 * np.pi * 440 * np.arange(11025) / 44100)
    assert Sound.load("out.wav").samples[:, 0] == pytest.approx(wanted, abs=1e-7)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_patch_files_as_editors_save_them(encoding):
    os.mkdir("my songs")
    Path("my songs/neighbour.py").write_bytes(TONE.encode(encoding))
    text = "# é\r\nfrom neighbour import patch, seconds\r\n"
    Path("my songs/tône.py").write_bytes(text.encode(encoding))
    assert main(["render", "my songs/tône.py", "-o", "out.wav"]) == 0
    assert amplitudes(Sound.load("out.wav").samples[:, 0], 440) == pytest.approx(0.25, abs=1e-6)


@pytest.mark.parametrize(
    ("source", "flags", "message"),
    [
        ("patch = reson(noise(), 1, -5)", "", "bad.py, line 2: reson: bandwidth must be above 0"),
        ("patch = reson(noise(), 1e5, 5)", "", "reson (bad.py, line 2): freq must be below"),
        ("patch = sin(440)", "", "bad.py, line 2: NameError: name 'sin'"),
        ("patch = sine(440", "", "bad.py, line 2: SyntaxError"),
        (
            "def v(note):\n    return note.frq\npatch = poly(v)",
            "",
            "bad.py, line 3: AttributeError",
        ),
        ("sound = sine(440)", "", "does not define `patch`"),
        ("patch = param('gain', 1)", "--set gian=2", "no param 'gian' (did you mean 'gain'?)"),
        ("patch = sine(440)", "", "plectra: the patch does not die away, so pass --seconds"),
        ("patch = sample('absent.wav')", "", "absent.wav: No such file"),
    ],
)
def test_a_mistake_is_a_short_message_at_the_users_line(source, flags, message, capsys):
    Path("bad.py").write_text(f"from plectra import *\n{source}\n")
    assert main(["render", "bad.py", "-o", "out.wav", *flags.split()]) == 1
    errors = capsys.readouterr().err
    assert message in errors
    assert len(errors.splitlines()) <= 2
    assert not Path("out.wav").exists()


def test_an_unknown_patch_and_debug(capsys):
    assert main(["render", "gitar", "-o", "out.wav"]) == 1
    assert "did you mean guitar?" in capsys.readouterr().err
    with pytest.raises(ValueError, match="gitar"):
        main(["render", "gitar", "-o", "out.wav", "--debug"])


def test_a_patch_finds_the_files_beside_it_and_a_sound_file_is_a_patch():
    os.mkdir("songs")
    Sound(np.full(100, 0.5), 48000).save("songs/hit.wav")
    Path("songs/a.py").write_text("from plectra import *\npatch = sample('hit.wav')")
    assert main(["render", "songs/a.py", "-o", "out.wav"]) == 0
    assert main(["render", "out.wav", "-o", "again.flac"]) == 0
    assert Sound.load("again.flac").samples[:100].ravel().tolist() == [0.5] * 100


@pytest.mark.parametrize(("words", "shown"), [([], "commands:"), (["--version"], "plectra 0.")])
def test_help_and_the_version(words, shown, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(words)
    assert shown in capsys.readouterr().out


def test_ctrl_c_during_the_import_gives_no_traceback():
    Path("soon").mkdir()
    Path("soon/numpy.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    env = os.environ | {"PYTHONPATH": os.pathsep.join(["soon", os.environ.get("PYTHONPATH", "")])}
    done = subprocess.run([sys.executable, "-m", "plectra", "list"], env=env, capture_output=True)
    assert (done.returncode, done.stderr.strip()) == (130, b"plectra: interrupted")


def test_a_pictures_name_is_checked_before_the_render(capsys):
    Path("endless.py").write_text("from plectra import *\npatch = sine(440)")
    assert main(["plot", "endless.py", "-o", "a.gif"]) == 1
    assert "must end in .png" in capsys.readouterr().err
