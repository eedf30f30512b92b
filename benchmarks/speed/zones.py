"""256 stereo notes of samples in blocks of 256 frames: `python -m benchmarks.speed.zones`.

The load is the computing thread's time over that of the sound. Faults are counted as on Linux.
"""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.speed.timing import RATE
from plectra import Score, Signal, Sound, Stream, instruments

NOTES, BLOCK, SECONDS, OWN_RATE = 256, 256, 3, 44100
KEYS = range(22, 107, 3)
BUSY = (
    "cutoff=3000 fileg_depth=2400 fileg_decay=9 fileg_sustain=0 pitchlfo_depth=9 pitchlfo_freq=5 "
    "amplfo_depth=1 amplfo_freq=3 ampeg_decay=60 ampeg_sustain=0"
)
CASES = {"plain": "", "filter, envelopes and LFOs": BUSY, "an octave up": f"{BUSY} transpose=12"}


def library(folder: Path, bits: int, opcodes: str) -> Signal:
    """A sample for every third key, in three layers, so that no two notes share their frames."""
    noise = Sound(np.random.default_rng(0).uniform(-0.1, 0.1, (7 * OWN_RATE, 2)), OWN_RATE)
    lines = [f"<global> {opcodes}"]
    for layer in range(3):
        for key in KEYS:
            if not (path := folder / f"{bits} {layer} {key}.wav").exists():
                noise.save(path, bits=bits)
            ranges = (
                f"lokey={key - 1} hikey={key + 1} lovel={42 * layer + 1} hivel={42 * layer + 42}"
            )
            lines.append(f"<region> {ranges} pitch_keycenter={key} sample={path.name}")
    (text := folder / "library.sfz").write_text("\n".join(lines))
    return instruments.sfz(text, voices=NOTES)


def measure(patch: Signal) -> str:
    score = Score()
    for i in range(NOTES):
        score.note(0.5 + i / 1000, 21 + i % 87, 2 * SECONDS, (i // 87 + 0.5) / 3, part=i // 87)
    times = np.ones(SECONDS * RATE // BLOCK)
    with Stream(patch, score=score, rate=RATE, history=False) as stream:
        for _ in range(RATE // 3 // BLOCK):
            stream.read(BLOCK)
        before = resource.getrusage(resource.RUSAGE_THREAD)
        for i in range(len(times)):
            start = time.thread_time()
            stream.read(BLOCK)
            times[i] = time.thread_time() - start
        after, (voices,) = resource.getrusage(resource.RUSAGE_THREAD), stream.voices
    loads = times[len(times) // 3 :] * RATE / BLOCK
    faults = after.ru_minflt + after.ru_majflt - before.ru_minflt - before.ru_majflt
    return (
        f"load {loads.mean():.0%}, worst block {times.max() * RATE / BLOCK:.0%}, {faults} faults, "
        f"{after.ru_inblock - before.ru_inblock} disk reads, {voices}"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for bits in 16, 24:
            for name, opcodes in CASES.items():
                print(f"{bits} bits, {name}: {measure(library(Path(folder), bits, opcodes))}")


if __name__ == "__main__":
    main()
