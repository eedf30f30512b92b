"""Many short renders: a batch beside a bank, and single notes beside one score. All in CPU time."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.speed.compare import heading, row
from benchmarks.speed.timing import speed
from plectra import (
    Score,
    Signal,
    adsr,
    bandpass,
    decay,
    instruments,
    line,
    lowpass,
    mix,
    noise,
    param,
    pluck,
    poly,
    prepare,
    render,
    saw,
    sine,
)

EXAMPLES, RATE, RUNS = 1024, 16000, 5
NOTES, LENGTH, HELD = 1000, 0.5, 0.25
SYNTHS: dict[str, Callable[[Any, Any], Any]] = {
    "a filtered saw": lambda freq, x: lowpass(saw(freq), 300 + 3000 * x) * decay(1),
    "FM": lambda freq, x: decay(1) * sine(freq, 5 * decay(0.5) * x * sine(1.4 * freq)),
    "six partials": lambda freq, x: sum(sine(k * freq) * decay((1 + x) / k) for k in range(1, 7)),
    "a plucked string": lambda freq, x: pluck(freq, brightness=x),
    "swept noise": lambda freq, x: (
        bandpass(noise(), line([(0, 1), (1, 3)]) * freq, 8) * adsr(line([(0, 0), (1, 1)]) < x)
    ),
}


def cpu_time(action: Callable[[], object]) -> float:
    start = time.process_time()
    action()
    return time.process_time() - start


def batches() -> None:
    """Both sides build and plan their patch. The bank is mixed down to one channel."""
    heading(f"{EXAMPLES} notes of a second", "speed as float32", "speed as float64")
    random = np.random.default_rng(0)
    values = {"freq": random.uniform(100, 1000, EXAMPLES), "x": random.uniform(0, 1, EXAMPLES)}

    def bank(make: Callable[..., Signal]) -> None:
        render(mix(make(*values.values())), 1, rate=RATE)

    def batch(make: Callable[..., Signal], dtype: str) -> None:
        synth = prepare(make(param("freq", 110, 100, 1000), param("x", 0.5, 0, 1)), rate=RATE)
        synth.batch(1, params=values, dtype=dtype)

    for name, make in SYNTHS.items():
        jobs = (partial(batch, make, dtype) for dtype in ("float32", "float64"))
        baseline = partial(cpu_time, partial(bank, make))
        row(name, *(speed(partial(cpu_time, each), baseline, RUNS) for each in jobs))


def single_notes(name: str, count: int = NOTES) -> tuple[float, ...]:
    """Milliseconds for a note in one score, and the speeds of `prepare` and `render` over that."""
    voice, pitches = getattr(instruments, name), [48 + i * 7 % 36 for i in range(count)]

    def in_one_score() -> None:
        score = Score()
        for i, pitch in enumerate(pitches):
            score.note(i * LENGTH, pitch, HELD)
        render(poly(voice), count * LENGTH, score=score)

    def prepared() -> None:
        synth = prepare(poly(voice))
        for pitch in pitches:
            synth.render(LENGTH, score=Score().note(0, pitch, HELD))

    def plain() -> None:
        for pitch in pitches:
            render(poly(voice), LENGTH, score=Score().note(0, pitch, HELD))

    runs = [[cpu_time(each) for each in (in_one_score, prepared, plain)] for _ in range(2)]
    whole, *others = map(min, zip(*runs, strict=True))
    return 1e3 * whole / count, *(whole / each for each in others)


if __name__ == "__main__":
    batches()
    heading(f"{NOTES} notes, a call each", "ms in one score", "speed of prepare", "speed of render")
    for instrument in "violin", "piano":
        row(instrument, *single_notes(instrument))
