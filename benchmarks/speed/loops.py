"""A `feedback` loop of built-in units, beside the same equations written as one unit."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.speed.timing import RATE, frame_cost, speed
from plectra import DelayLine, Signal, Unit, delay, feedback, mix, noise, one_pole, soft_clip


class Leaky(Unit):
    y: float = 0.0

    def tick(self, x: float, gain: float) -> float:
        self.y = x + gain * self.y
        return self.y


class Ladder(Unit):
    gain: float = 0.0
    y: float = 0.0
    first: float = 0.0
    second: float = 0.0
    third: float = 0.0
    fourth: float = 0.0

    def tune(self, cutoff: float) -> None:
        g = math.tan(math.pi * cutoff / self.rate)
        self.gain = g / (1 + g)

    def stage(self, x: float, memory: float) -> tuple[float, float]:
        low = self.gain * x + (1 - self.gain) * memory
        return low, 2 * low - memory

    def tick(self, x: float) -> float:
        y, self.first = self.stage(math.tanh(x - 3 * self.y), self.first)
        y, self.second = self.stage(y, self.second)
        y, self.third = self.stage(y, self.third)
        self.y, self.fourth = self.stage(y, self.fourth)
        return self.y


class Echo(Unit):
    past: DelayLine = DelayLine(0.5)
    gain: float = 0.0
    memory: float = 0.0

    def tune(self, samples: float, cutoff: float) -> None:
        self.past.length = samples + 1
        g = math.tan(math.pi * cutoff / self.rate)
        self.gain = g / (1 + g)

    def tick(self, x: float) -> float:
        low = self.gain * self.past.read() + (1 - self.gain) * self.memory
        self.memory = 2 * low - self.memory
        y = x + 0.7 * math.tanh(low)
        self.past.write(y)
        return y


class Fractional(Echo):
    def tick(self, x: float) -> float:
        old = self.past.read(self.past.length + 0.4)
        low = self.gain * old + (1 - self.gain) * self.memory
        self.memory = 2 * low - self.memory
        y = x + 0.7 * math.tanh(low)
        self.past.write(y)
        return y


def ladder(x: Signal, cutoff: Any) -> Signal:
    def loop(y: Signal) -> Signal:
        y = soft_clip(x - 3 * y)
        for _ in range(4):
            y = one_pole(y, cutoff)
        return y

    return feedback(loop)


def echo(x: Signal, samples: float, cutoff: Any) -> Signal:
    return feedback(lambda y: x + 0.7 * soft_clip(one_pole(delay(y, samples / RATE), cutoff)))


PAIRS: dict[str, Callable[[Signal, Any], tuple[Signal, Signal]]] = {
    "leaky": lambda x, n: (feedback(lambda y: x + 0.9 * n * y), Leaky(x, 0.9 * n)),
    "ladder": lambda x, n: (ladder(x, 900 * n), Ladder(x, 900 * n)),
    "short comb": lambda x, n: (echo(x, 20, 3000 * n), Echo(x, 20, 3000 * n)),
    "tuned comb": lambda x, n: (echo(x, 20.4, 3000 * n), Fractional(x, 20, 3000 * n)),
    "echo": lambda x, n: (echo(x, 9000, 3000 * n), Echo(x, 9000, 3000 * n)),
}


def rows() -> Iterator[tuple[str, str]]:
    for channels in 1, 8, 64:
        figures = []
        for name, make in PAIRS.items():
            pair = make(noise(), np.linspace(1, 0.5, channels))
            loop, unit = (partial(frame_cost, mix(each), seconds=1) for each in pair)
            figures.append(f"{name} {speed(loop, unit):.2f}")
        yield f"speed of a `feedback` loop over one unit, channels: {channels}", ", ".join(figures)
