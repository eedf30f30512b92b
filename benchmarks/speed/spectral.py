"""Convolution, a spectral gate, and stretching a sound beside librosa, Rubber Band and Csound."""

import importlib.util
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.speed import csound
from benchmarks.speed.timing import RATE, least, speed
from plectra import (
    Bins,
    Signal,
    Spectral,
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
    ("pitch_shift", "-p 5", lambda path: render(pitch_shift(sample(path), 5), SECONDS, workers=1)),
]


class Gate(Spectral, size=1024, hop=256):
    def frame(self, bins: Bins, threshold: float) -> None:
        for k in range(len(bins)):
            if abs(bins[k]) < threshold:
                bins[k] = 0


def gated_noise() -> Signal:
    """The threshold takes about half of the bins, so the branch cannot be predicted."""
    return Gate(noise(), 0.037)


def worst_block(patch: Signal, frames: int) -> float:
    """This is in CPU time, since on shared cores any block can be held up by another program."""
    render(patch, 30, workers=1)  # to cache any fused kernel, as no block would wait for it
    machine = Machine(patch._node, RATE, seed=0)
    block, worst = np.empty((frames, patch.channels)), 0.0
    for _ in range(30 * RATE // frames):
        start = time.thread_time()
        machine.fill(block, frames)
        worst = max(worst, time.thread_time() - start)
    return worst * RATE / frames


def rows() -> Iterator[tuple[str, str]]:
    """Everything is stretched with frames of 2,048 that overlap four times."""
    worst = worst_block(convolve(noise(2), render(noise(2) * decay(3), 3)), 256)
    yield "the worst block of 256 with a 3 s stereo response, of its time", f"{worst:.0%}"
    worst = worst_block(gated_noise(), 64)
    yield "the worst block of 64 with a `Spectral` gate, of its time", f"{worst:.0%}"
    gate = partial(least, partial(render, gated_noise(), SECONDS), 1)
    there_and_back = "fbins pvsanal rand:a(1), 1024, 256, 1024, 1\nout pvsynth(fbins)"
    both_ways = partial(csound.cpu_time, "", there_and_back, 1, SECONDS)
    yield (
        "speed of a `Spectral` gate over Csound's `pvsanal` and `pvsynth`",
        f"{speed(gate, both_ways, 3):.2f}",
    )
    voice = 9 * reson(buzz(120 + 30 * sine(2)), 900 + 400 * sine(3), 200) + 0.01 * noise()
    sound = render(voice, SECONDS)
    ours = partial(least, partial(stretch, sound, FACTOR), 1)
    if importlib.util.find_spec("librosa"):
        import librosa

        theirs = partial(librosa.effects.time_stretch, sound.samples[:, 0], rate=1 / FACTOR)
        yield (
            "speed of `stretch` over librosa's `time_stretch`",
            f"{speed(ours, partial(least, theirs, 1), 4):.2f}",
        )
    with tempfile.TemporaryDirectory() as folder:
        sound.save(path := Path(folder) / "voice.wav")
        for name, flag, action in CHANGES if shutil.which("rubberband") else ():
            command = ["rubberband", "-q", *flag.split(), str(path), str(path.with_stem("out"))]
            theirs = partial(subprocess.run, command, check=True, capture_output=True)
            own = partial(least, partial(action, path), 1)
            yield (
                f"speed of `{name}` over Rubber Band",
                f"{speed(own, partial(least, theirs, 1), 2):.2f}",
            )
        table = f'gisound ftgen 0, 0, 0, 1, "{path}", 0, 0, 1'
        body = f"out temposcal({1 / FACTOR}, 1, 1, gisound, 1, 2048, 4)"
        gain = speed(ours, partial(csound.cpu_time, table, body, 1, FACTOR * SECONDS), 3)
        yield "speed of `stretch` over Csound's `temposcal`", f"{gain:.2f}"
