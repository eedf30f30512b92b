"""Windows' console and sound cards. Under Wine (`tests/wine.sh`), the card is a null sink."""

import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import pytest
from measure import RATE, amplitudes

from plectra import Sound, audio_in, buzz, mix, play, sine, stack
from plectra.cli import main
from plectra.runtime.io.device import WASAPI, devices

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="is about Windows")

CTRL_C, CLOSE = 0, 2
CONSOLE = """
import ctypes, glob, os, sys, threading, time
from plectra import *
from plectra.cli import main

def send(event):
    "As a console does: CtrlRoutine in a new thread, and after a close, the end of the process."
    while not any(os.path.getsize(each) > 200_000 for each in glob.glob(".plectra*")):
        time.sleep(0.05)
    ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)  # a background job ignores Ctrl-C
    print(time.time(), flush=True)
    ctypes.windll.kernel32.CtrlRoutine(event)
    if event:
        os._exit(1)

threading.Thread(target=send, args=[int(sys.argv[1])], daemon=True).start()
"""


def interrupted(event, script):
    command = [sys.executable, "-c", CONSOLE + textwrap.dedent(script), str(event)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    sent = next(line for line in done.stdout.splitlines() if line[0].isdigit())
    assert time.time() - float(sent) < 5
    assert "Traceback" not in done.stderr
    assert not list(Path().glob(".plectra*"))
    return done


@pytest.fixture
def null_sink():
    if {each.name for each in devices() if each.host == WASAPI and each.outputs} != {
        "PulseAudio",
        "Null Output",
    }:
        pytest.skip("needs the card of tests/wine.sh")


def test_ctrl_c_stops_every_job_of_render_many():
    script = """
        patch = mix(reson(noise(), range(100, 1100), 5)) / 100
        try:
            render_many({"patch": patch, "path": f"{i}.wav", "seconds": 9000} for i in range(4))
        except KeyboardInterrupt:
            sys.exit("interrupted")
    """
    assert "interrupted" in interrupted(CTRL_C, script).stderr
    assert not list(Path().glob("*.wav"))


@pytest.mark.parametrize("event", [CTRL_C, CLOSE])
def test_a_recording_outlives_the_console(event, null_sink):
    Path("tone.py").write_text("from plectra import *\npatch = 0.5 * sine(1000)\n")
    interrupted(event, 'main("play tone.py --record take.wav".split())')
    take = Sound.load("take.wav").samples[:, 0]
    assert amplitudes(take[: RATE // 2], 1000) == pytest.approx(0.5, rel=1e-3)
    assert abs(take[-8:]).max() < 0.01  # it was faded out


def test_every_card_plays_by_the_name_that_is_listed(null_sink, capsys):
    assert main(["devices"]) == 0
    lines = [line for line in capsys.readouterr().out.splitlines() if " 2 out" in line]
    assert len(lines) == len([each for each in devices() if each.outputs])
    for line in lines:
        index, name = line.rpartition(":")[0].split(maxsplit=1)
        with play(0.1 * sine(440), device=name) as live:
            live.wait(0.05)
            assert live._output.device.index == int(index)


def test_the_default_is_wasapi_and_its_sound_arrives(null_sink):
    """The sink's monitor is the default input, so the right channel hears the left."""
    patch = stack(0.5 * sine(1000), audio_in(2)[0])
    with play(patch, record="take.wav", latency=0.2) as live:
        assert live._output.device.host == WASAPI
        live.wait(3)
    heard = Sound.load("take.wav").samples[2 * RATE : 3 * RATE, 1]
    levels = [amplitudes(part, 1000) for part in heard.reshape(10, -1)]
    assert np.median(levels) == pytest.approx(0.5, rel=0.01)


def test_dropouts_are_counted_though_wasapi_reports_none(null_sink):
    with play(0.1 * sine(440), latency=0.3) as live:
        live.wait(2)
        assert live.stats.dropouts == 0
    heavy = mix(buzz(sine(1) + np.linspace(50, 500, 100_000))) / 1e6
    with play(heavy) as live:
        time.sleep(2)
        assert live.stats.dropouts > 0
