"""Large patches on every core, beside one: `python -m benchmarks.speed.cores [FILE.mid ...]`."""

import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.speed.banks import BANKS
from plectra import (
    Note,
    Score,
    Signal,
    adsr,
    comb,
    lowpass,
    noise,
    peaking,
    poly,
    render,
    reson,
    saw,
    sine,
    soft_clip,
    square,
)
from plectra.instruments import band, piano

RUNS = 4
Case = tuple[str, Signal, Score | None, float | None]


def pedalled(gap: float, held: float, seconds: float) -> Score:
    """A note every `gap` seconds, anywhere from C1 to C7."""
    score, random = Score(), np.random.default_rng(0)
    for at in np.arange(0, seconds, gap).tolist():
        score.note(at, int(random.integers(24, 97)), held, 0.7)
    return score


def synth(note: Note) -> Signal:
    return lowpass(saw(note.freq), 4 * note.freq) * adsr(note.gate, 0.01, 0.2, 0.5, 0.2)


def medley(count: int) -> Signal:
    """A sum whose terms all differ, so that they cannot share lanes."""
    random, terms = np.random.default_rng(0), []
    for _ in range(count):
        freq = random.uniform(100, 800)
        x = [saw(freq), sine(freq, sine(3 * freq)), square(freq), noise()][random.integers(4)]
        for kind in random.integers(5, size=3):
            x = [
                lowpass(x, 3 * freq),
                reson(x, freq, 50),
                soft_clip(2 * x),
                comb(x, 1 / freq, 0.5),
                x * sine(freq / 100),
            ][kind]
        terms.append(x)
    return sum(terms[1:], terms[0]) / count


def series(x: Signal, count: int) -> Signal:
    for i, freq in enumerate(np.geomspace(60, 12000, count).tolist()):
        x = peaking(x, freq, 1.2 ** (-1) ** i, 2)
    return x


def cases() -> Iterator[Case]:
    for name, (bank, _) in BANKS.items():
        voices = 256 if name in ("buzz", "reverb") else 1024
        yield f"a bank of {voices}: {name}", bank(voices), None, 10 if name == "resons" else 4
    yield "200 notes of `piano` under the pedal", poly(piano, 256), pedalled(0.01, 2, 4), 4
    yield "400 notes of a filtered `saw`", poly(synth, 512), pedalled(0.005, 2, 4), 4
    yield "256 held notes of a filtered `saw`", poly(synth, 256), pedalled(0.001, 6, 0.256), 6
    yield "a sum of 40 different sounds", medley(40), None, 20
    yield "100 filters in series", series(noise(), 100), None, 30
    yield "100 filters in series, on 8 channels", series(sine(np.arange(1, 9) * 99), 100), None, 10


def timed(case: Case, workers: int | None) -> tuple[float, float, bytes]:
    _, patch, score, seconds = case
    wall, cpu = time.perf_counter(), time.process_time()
    samples = render(patch, seconds, score=score, workers=workers).samples
    return time.perf_counter() - wall, time.process_time() - cpu, samples.tobytes()


def row(case: Case, runs: int = RUNS) -> str:
    """The first run of each is not counted, as it may compile."""
    least = {1: [math.inf] * 2, None: [math.inf] * 2}
    wanted = timed(case, 1)[2]
    assert timed(case, None)[2] == wanted, f"{case[0]}: the samples differ"
    for _ in range(runs):
        for workers, known in least.items():
            known[:] = map(min, known, timed(case, workers)[:2])
    (wall, cpu), (all_wall, all_cpu) = least.values()
    return f"| {case[0]} | {wall:.2f} | {wall / all_wall:.2f} | {cpu / all_cpu:.2f} |"


if __name__ == "__main__":
    print("| patch | one core, s | speed on the clock | speed in CPU time |")
    print("| --- | --- | --- | --- |")
    for name in sys.argv[1:]:
        print(row((Path(name).stem, *band(name), None), runs=2), flush=True)
    for each in [] if sys.argv[1:] else cases():
        print(row(each), flush=True)
