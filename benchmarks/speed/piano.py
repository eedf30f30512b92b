"""The piano's load, as a share of one core: `python -m benchmarks.speed.piano`.

Beside it is FluidSynth's with FluidR3, less its effects and the time that it takes to start. That
needs `apt install fluidsynth fluid-soundfont-gm`. `PLECTRA_CPU=avx2` leaves AVX-512 unused.
"""

import resource
import subprocess
import tempfile

import numpy as np

from benchmarks.sound.likeness import BANK
from benchmarks.speed.timing import RATE, frame_cost, least
from plectra import Score, poly, render
from plectra.instruments import piano

SECONDS, RUNS = 12, 3


def pedalled(keys: range, seconds: float = 4) -> Score:
    """The keys, struck every so many seconds. To a voice, the pedal is a gate that stays open."""
    score = Score()
    for key in keys:
        score.note(0, key, seconds)
    return score.repeat(round(SECONDS / seconds))


def running(gap: float, held: int) -> Score:
    """A note every `gap` seconds, anywhere from C2 to C7, with so many down at a time."""
    score, random = Score(), np.random.default_rng(0)
    for at in np.arange(0, SECONDS, gap).tolist():
        score.note(at, int(random.integers(36, 97)), min(held * gap, SECONDS - at), 0.7)
    return score


def fluidsynth_seconds(score: Score) -> float:
    with tempfile.TemporaryDirectory() as folder:
        score.save(song := f"{folder}/song.mid")
        flags = f"-niq -R0 -C0 -r {RATE} -F {folder}/song.wav".split()
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        subprocess.run(["fluidsynth", *flags, BANK, song], check=True, capture_output=True)
        return resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before


CASES = {
    "64 notes under the pedal": pedalled(range(33, 97)),
    "the top 64 under the pedal": pedalled(range(45, 109)),
    "8 notes a second, 12 down": running(0.125, 12),
    "4 notes a second, 3 down": running(0.25, 3),
}

if __name__ == "__main__":
    print("| what | Plectra | FluidSynth |\n| --- | --- | --- |")
    start = min(fluidsynth_seconds(Score().note(0, 60, 0.01)) for _ in range(RUNS))
    for name, notes in CASES.items():
        pairs = [
            (
                frame_cost(poly(piano, 128), notes, SECONDS, skip=0) * RATE / 1e9,
                (fluidsynth_seconds(notes) - start) / SECONDS,
            )
            for _ in range(RUNS)
        ]
        ours, theirs = np.min(pairs, axis=0)
        print(f"| {name} | {ours:.1%} | {theirs:.1%} |")
    setting_up = least(lambda: render(poly(piano), 0.01, score=Score().note(0, 60, 1)))
    print(f"| the set-up of a render | {1000 * setting_up:.0f} ms | |")
