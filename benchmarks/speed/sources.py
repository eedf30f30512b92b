"""A sampler's load, and hard sync and grains beside Csound: `python -m benchmarks.speed.sources`.

Csound's opcodes read their tables on a straight line, and alias. Plectra's units do not.
"""

import shutil
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.speed import csound
from benchmarks.speed.timing import RATE, frame_cost
from plectra import Score, Signal, Sound, granular, mix, poly, render, sampler, saw

RUNS, NOTES = 3, 32
FRAMES = 1 << 17
TABLES = f"""gisaw ftgen 0, 0, 4096, 7, 0, 2048, 1, 0, -1, 2048, 0
gisource ftgen 0, 0, {FRAMES}, 21, 3
gihann ftgen 0, 0, 4096, 20, 2"""


def sampler_rows() -> Iterator[str]:
    """Each note is held, on a recording of 3 s."""
    random = np.random.default_rng(0)
    chord = sum((Score().note(0, 45 + i, 3) for i in range(NOTES)), Score())
    for channels, rate, keys in [
        (1, RATE, range(60, 61)),
        (1, RATE, range(21, 109, 3)),
        (2, RATE, range(21, 109, 3)),
        (2, 44100, range(21, 109, 3)),
    ]:
        takes = {x: Sound(random.uniform(-0.1, 0.1, (3 * rate, channels)), rate) for x in keys}
        start = time.process_time()
        patch = poly(sampler(takes))
        render(patch, 0.001, score=chord)
        ready = time.process_time() - start
        load = min(frame_cost(patch, chord, 1) for _ in range(RUNS)) * RATE / 1e7
        yield f"| {len(keys)} | {channels} | {rate} | {load:.1f}% | {ready:.2f} s |"


def synced(count: int) -> tuple[Signal, str]:
    syncs = 110 * 2 ** (np.arange(count) / 12)
    lines = [
        f"a0 init 0\nam, async syncphasor {x}, a0\nap, au syncphasor {2.7 * x}, async\n"
        "ay tablei ap, gisaw, 1\nout ay"
        for x in syncs
    ]
    return mix(saw(2.7 * syncs, sync=syncs)), "\n".join(lines)


def grains(density: int, semitones: int) -> tuple[Signal, str]:
    source, spread = np.random.default_rng(0).uniform(-1, 1, FRAMES), 0.3
    pace = 2 ** (semitones / 12) * RATE / FRAMES
    scatter = spread * RATE / FRAMES
    return (
        granular(source, 1, 0.1, density, semitones, spread),
        f"out grain3({pace}, 0.4, 0, {scatter}, 0.1, {density}, 100, gisource, gihann, 0, 0)",
    )


def peer_rows() -> Iterator[str]:
    for name, (patch, body) in {
        "a synced `saw`, `syncphasor`": synced(1),
        "16 of them": synced(16),
        "2 grains at once, `grain3`": grains(20, 0),
        "20 grains": grains(200, 0),
        "2 grains, a fifth up": grains(20, 7),
        "20 grains, a fifth up": grains(200, 7),
    }.items():
        ours, theirs = partial(frame_cost, patch, seconds=2), partial(csound.cpu_time, TABLES, body)
        pairs = [(ours(), theirs(1, 60) / (60 * RATE) * 1e9) for _ in range(RUNS)]
        cost, peer = np.min(pairs, axis=0)
        yield f"| {name} | {cost:.0f} | {peer:.0f} | {peer / cost:.2f} |"


if __name__ == "__main__":
    render(
        poly(sampler({60: [0.0]})), 0.001, score=Score().note(0, 60, 1)
    )  # so that no compiling is timed
    print(f"| recordings | channels | rate | {NOTES} notes, of a core | getting ready |")
    print("| --- " * 5 + "|", *sampler_rows(), sep="\n", flush=True)
    if shutil.which("csound"):
        print("\n| ns a frame | Plectra | Csound | speed |")
        print("| --- " * 4 + "|", *peer_rows(), sep="\n")
