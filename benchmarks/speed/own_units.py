"""Units with arrays beside the same loops in plain Numba, and what further outputs cost.

Run `python -m benchmarks.speed.own_units`. Numba's side is a function over a whole signal, with its
arrays given to it and its default options, as a user of Numba alone would write it.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from plectra import Array, DelayLine, Signal, Unit, mix, noise, render

RATE, RUNS = 48000, 9
TAPS, POINTS, SIDE = 32, 100, 16


class Lms(Unit):
    weights: Array = Array(TAPS)
    past: DelayLine = DelayLine(0, TAPS)

    def tick(self, x: float, wanted: float, step: float = 0.01) -> tuple[float, float]:
        guess = 0.0
        for i in range(len(self.weights)):
            guess += self.weights[i] * self.past[i + 1]
        for i in range(len(self.weights)):
            self.weights[i] += step * (wanted - guess) * self.past[i + 1]
        self.past.write(x)
        return guess, wanted - guess


@numba.njit
def lms(x: Any, out: Any, weights: Any, past: Any) -> None:
    """The ring is kept twice over, which is the quickest way that we found."""
    n, head = len(weights), 0
    for t in range(len(x)):
        guess, recent = 0.0, past[head : head + n]
        for i in range(n):
            guess += weights[i] * recent[i]
        for i in range(n):
            weights[i] += 0.01 * (x[t] - guess) * recent[i]
        head = head - 1 if head else n - 1
        past[head] = past[head + n] = out[t] = x[t]
        out[t] = guess


class Wave(Unit):
    place: Array = Array(POINTS)
    speed: Array = Array(POINTS)

    def tick(self, x: float) -> float:
        y, v = self.place, self.speed
        v[20] += x
        for i in range(1, len(y) - 1):
            v[i] = 0.999 * v[i] + 0.5 * (y[i - 1] - 2 * y[i] + y[i + 1])
        for i in range(1, len(y) - 1):
            y[i] += v[i]
        return y[70]


@numba.njit
def wave(x: Any, out: Any, y: Any, v: Any) -> None:
    for t in range(len(x)):
        v[20] += x[t]
        for i in range(1, len(y) - 1):
            v[i] = 0.999 * v[i] + 0.5 * (y[i - 1] - 2 * y[i] + y[i + 1])
        for i in range(1, len(y) - 1):
            y[i] += v[i]
        out[t] = y[70]


class Membrane(Unit):
    place: Array = Array((SIDE, SIDE))
    speed: Array = Array((SIDE, SIDE))

    def tick(self, x: float) -> float:
        y, v = self.place, self.speed
        rows, columns = y.shape
        v[4, 5] += x
        for i in range(1, rows - 1):
            for j in range(1, columns - 1):
                around = y[i - 1, j] + y[i + 1, j] + y[i, j - 1] + y[i, j + 1]
                v[i, j] = 0.999 * v[i, j] + 0.25 * (around - 4 * y[i, j])
        for i in range(1, rows - 1):
            for j in range(1, columns - 1):
                y[i, j] += v[i, j]
        return y[9, 7]


@numba.njit
def membrane(x: Any, out: Any, y: Any, v: Any) -> None:
    rows, columns = y.shape
    for t in range(len(x)):
        v[4, 5] += x[t]
        for i in range(1, rows - 1):
            for j in range(1, columns - 1):
                around = y[i - 1, j] + y[i + 1, j] + y[i, j - 1] + y[i, j + 1]
                v[i, j] = 0.999 * v[i, j] + 0.25 * (around - 4 * y[i, j])
        for i in range(1, rows - 1):
            for j in range(1, columns - 1):
                y[i, j] += v[i, j]
        out[t] = y[9, 7]


class OneOutput(Unit):
    """Chamberlin's state-variable filter."""

    low: float = 0.0
    band: float = 0.0
    pull: float = 0.0

    def tune(self, freq: float) -> None:
        self.pull = 2 * math.sin(math.pi * freq / self.rate)

    def advance(self, x: float) -> float:
        self.low += self.pull * self.band
        high = x - self.low - self.band
        self.band += self.pull * high
        return high

    def tick(self, x: float) -> Any:
        return self.advance(x)


class ThreeOutputs(OneOutput):
    def tick(self, x: float) -> tuple[float, float, float]:
        high = self.advance(x)
        return self.low, self.band, high


def costs(*jobs: Callable[[], object]) -> list[float]:
    """The least CPU time of each job. They take turns, so that all see the same weather."""
    times = np.empty((RUNS, len(jobs)))
    for run, i in np.ndindex(times.shape):
        start = time.thread_time()
        jobs[i]()
        times[run, i] = time.thread_time() - start
    return list(times.min(axis=0))


def rendering(patch: Signal, seconds: float) -> Callable[[], object]:
    """The job includes planning the patch, and making its noise."""
    render(patch, 12, workers=1)  # long enough to have its chains fused
    return lambda: render(patch, seconds, workers=1)


def beside_numba(name: str, unit: Callable[[Signal], Signal], plain: Any, *shapes: Any) -> None:
    seconds = 8
    x = np.random.default_rng(0).uniform(-1, 1, seconds * RATE)
    out = np.empty_like(x)
    one, many = rendering(unit(noise()), seconds), rendering(mix(unit(noise(16))), seconds / 4)
    found = costs(lambda: plain(x, out, *map(np.zeros, shapes)), one, many)
    theirs, alone, each = np.array(found) * 1e9 / len(x) * [1, 1, 4 / 16]
    print(f"| {name} | {theirs:.0f} | {alone:.0f} | {theirs / alone:.2f} | {each:.0f} |", end="")
    print(f" {theirs / each:.2f} |")


def main() -> None:
    print("| unit | Numba, ns | one channel, ns | speed | each of 16, ns | speed |")
    print("| --- " * 6 + "|")
    beside_numba("adaptive filter, 32 taps", lambda x: Lms(x, x)[1], lms, TAPS, 2 * TAPS)
    beside_numba("string, 100 points", Wave, wave, POINTS, POINTS)
    beside_numba("membrane, 16 by 16", Membrane, membrane, (SIDE, SIDE), (SIDE, SIDE))
    for channels in 1, 16:
        low, band, high = ThreeOutputs(noise(channels), 900)
        patches = OneOutput(noise(channels), 900), low + band + high
        one, three = costs(*(rendering(mix(each), 60 / channels**0.5) for each in patches))
        print(f"\nThree outputs, added up, on {channels}: {one / three:.2f} of the speed of one.")


if __name__ == "__main__":
    main()
