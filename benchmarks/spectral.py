"""Convolution, and stretching a sound beside librosa, Rubber Band and Csound."""

import importlib.util
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import csound
import numpy as np
from timing import RATE, least, ratio

from plectra import (
    buzz,
    convolve,
    decay,
    noise,
    pitch_shift,
    render,
    reson,
    sample,
    sine,
    stretch,
    transpose,
)
from plectra.runtime.machine import Machine

SECONDS, FACTOR = 60, 2
CHANGES: list[tuple[str, str, Callable[[Path], object]]] = [
    ("stretch", f"-t {FACTOR}", partial(stretch, factor=FACTOR)),
    ("transpose", "-p 5", partial(transpose, semitones=5)),
    ("pitch_shift", "-p 5", lambda path: render(pitch_shift(sample(path), 5), SECONDS)),
]


def worst_block() -> float:
    """In CPU time, since on shared cores any block can be held up by another program."""
    machine = Machine(convolve(noise(2), render(noise(2) * decay(3), 3))._node, RATE, seed=0)
    block, worst = np.empty((256, 2)), 0.0
    for _ in range(30 * RATE // 256):
        start = time.thread_time()
        machine.fill(block, 256)
        worst = max(worst, time.thread_time() - start)
    return worst * RATE / 256


def rows() -> Iterator[tuple[str, str]]:
    """All with frames of 2,048 that overlap four times."""
    yield "the worst block of 256 with a 3 s stereo response / its time", f"{worst_block():.2f}"
    voice = 9 * reson(buzz(120 + 30 * sine(2)), 900 + 400 * sine(3), 200) + 0.01 * noise()
    sound = render(voice, SECONDS)
    ours = partial(least, partial(stretch, sound, FACTOR), 1)
    if importlib.util.find_spec("librosa"):
        import librosa

        theirs = partial(librosa.effects.time_stretch, sound.samples[:, 0], rate=1 / FACTOR)
        yield (
            "`stretch` / librosa's `time_stretch`",
            f"{ratio(ours, partial(least, theirs, 1), 4):.2f}",
        )
    with tempfile.TemporaryDirectory() as folder:
        sound.save(path := Path(folder) / "voice.wav")
        for name, flag, action in CHANGES if shutil.which("rubberband") else ():
            command = ["rubberband", "-q", *flag.split(), str(path), str(path.with_stem("out"))]
            theirs = partial(subprocess.run, command, check=True, capture_output=True)
            own = partial(least, partial(action, path), 1)
            yield f"`{name}` / Rubber Band", f"{ratio(own, partial(least, theirs, 1), 2):.2f}"
        table = f'gisound ftgen 0, 0, 0, 1, "{path}", 0, 0, 1'
        body = f"out temposcal({1 / FACTOR}, 1, 1, gisound, 1, 2048, 4)"
        share = ratio(ours, partial(csound.cpu_time, table, body, 1, FACTOR * SECONDS), 3)
        yield "`stretch` / Csound's `temposcal`", f"{share:.2f}"
