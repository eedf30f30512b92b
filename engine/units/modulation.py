"""Moving a sound's frequencies (Primer, ch. 14, section 3), and effects that sweep a delay."""

import math
from functools import cache
from typing import Annotated

import numpy as np

from plectra.graph.limits import Fraction, Limit
from plectra.graph.memory import DelayLine
from plectra.graph.nodes import Floats
from plectra.graph.signal import Signal, Value, broadcast
from plectra.graph.unit import Unit, checked
from plectra.units.delays import NEARLY_ONE, delay, weights
from plectra.units.filters import HERTZ, butterworth, sos, tangent
from plectra.units.oscillators import sine
from plectra.units.reverbs import blend, one_or_two
from plectra.units.shapers import clip

SPLITTER_SECTIONS, SPLITTER_EDGE = 14, 1e-4
"""The pair of allpasses is 90° apart from this fraction of the rate to as far below Nyquist."""
DEEPEST = 0.01
DEPTH = Limit(least=0, most=DEEPEST, measure="s")
CHORUS_DELAY, FLANGER_DELAY = 0.015, 0.0005
PHASER_CENTRE, PHASER_OCTAVES = 800.0, 2.0
"""The middle notch is at this many Hz, and at full depth moves so far each way."""


def ring_modulate(x: Value, freq: Value) -> Signal:
    """`x` times a sine: each frequency in it becomes its sum with `freq`, and its difference.

    >>> robot = ring_modulate(buzz(110), 30)
    """
    source, carrier = checked(x, "ring_modulate", "x"), sine(freq)
    broadcast("ring_modulate", {"x": source.channels, "freq": carrier.channels})
    return source * carrier


@cache
def splitter_poles() -> Floats:
    """The squared pole radii of an elliptic half-band filter.

    Turned by a quarter of the rate, its two allpass branches differ by 90° at all frequencies.
    """
    k = math.tan(math.pi * (0.25 - SPLITTER_EDGE)) ** 2

    def mean(b: float) -> float:  # arithmetic-geometric, with 1
        a = 1.0
        for _ in range(12):
            a, b = (a + b) / 2, math.sqrt(a * b)
        return a

    nome = math.exp(-math.pi * mean(math.sqrt(1 - k * k)) / mean(k))
    angles = np.pi * np.arange(1, SPLITTER_SECTIONS + 1) / (2 * SPLITTER_SECTIONS + 1)
    m = np.arange(-12, 13)[:, None]
    odd = ((-1.0) ** m * nome ** ((m + 0.5) ** 2) * np.sin((2 * m + 1) * angles)).sum(axis=0)
    even = ((-1.0) ** m * nome ** (m * m) * np.cos(2 * m * angles)).sum(axis=0)
    w2 = (odd / even) ** 2  # a ratio of Jacobi's theta functions
    root = np.sqrt((1 - w2 * k) * (1 - w2 / k)) / (1 + w2)
    return np.asarray((1 - root) / (1 + root))


def frequency_shift(x: Value, shift: Value) -> Signal:
    """Every frequency in `x`, higher by `shift` Hz. The other sideband is 60 dB down or more.

    >>> clangorous = frequency_shift(pluck(220), 70)
    """
    source, hertz = checked(x, "frequency_shift", "x"), checked(shift, "frequency_shift", "shift")
    broadcast("frequency_shift", {"x": source.channels, "shift": hertz.channels})
    sections = [[a, 0, -1, 1, 0, -a] for a in splitter_poles()]
    real, imaginary = sos(source, sections[::2]), sos(source, [[0, 1, 0, 1, 0, 0], *sections[1::2]])
    return real * sine(hertz, math.pi / 2) - imaginary * sine(hertz)


def heterodyne(x: Value, freq: Value, bandwidth: Value, order: int = 4) -> Signal:
    """A bandpass with a flat top that keeps its shape wherever it is tuned.

    It shifts `freq` down to 0 Hz, applies a Butterworth lowpass, and shifts back.

    >>> scan = 3 * heterodyne(noise(), line([(0, 300), (4, 5000)]), 200)
    """
    source = checked(x, "heterodyne", "x")
    half = 0.5 * checked(bandwidth, "heterodyne", "bandwidth", HERTZ)
    real, imaginary = (
        carrier * butterworth(source * carrier, half, order)
        for carrier in (sine(freq, math.pi / 2), sine(freq))
    )
    return 2 * (real + imaginary)


def chorus(x: Value, freq: Value = 0.6, depth: Value = 0.003, wet: Value = 0.5) -> Signal:
    """`x` and a copy a side whose delay wanders by `depth` seconds, `freq` times a second.

    >>> strings = chorus(0.2 * saw(220))
    """
    dry, speed = one_or_two(x, "chorus", "x"), one_or_two(freq, "chorus", "freq")
    swing = clip(one_or_two(depth, "chorus", "depth", DEPTH), 0, DEEPEST)
    times = CHORUS_DELAY + swing * sine(speed, [0, math.pi / 2])
    return blend(dry, delay(dry, times, CHORUS_DELAY + DEEPEST), one_or_two(wet, "chorus", "wet"))


class CubicTaps(Unit, role="filter"):
    """Where a delay's four samples begin, and their weights.

    It is a unit of its own, so that it takes successive frames in lanes, and serves every channel.
    """

    def tick(self, seconds: float) -> tuple[float, float, float, float, float]:
        samples = max(seconds * self.rate, 1.0)
        n = math.floor(samples)
        _, w0, w1, w2, w3 = weights(n, samples - n)
        return n - 1, w0, w1, w2, w3


class Flanger(Unit, role="effect"):
    """A comb that gives what comes out of its line, in place of what goes in."""

    past: DelayLine = DelayLine(FLANGER_DELAY + DEEPEST, samples=3)

    def tick(
        self, x: float, gain: float, first: float, w0: float, w1: float, w2: float, w3: float
    ) -> float:
        x0, x1, x2, x3 = self.past.window(first, 4)
        old = (w3 * x3 + w2 * x2) + (w1 * x1 + w0 * x0)
        self.past.write(x + min(max(gain, -1.0), 1.0) * old)
        return old


def flanger(
    x: Value, freq: Value = 0.2, depth: Value = 0.003, wet: Value = 0.5, feedback: Value = 0.5
) -> Signal:
    """`x` and a copy whose delay sweeps from 0.5 ms to `depth` more, `freq` times a second.

    `feedback`, from -1 to 1, is the share of the copy that goes round again.

    >>> jet = flanger(0.3 * noise())
    """
    swing = clip(checked(depth, "flanger", "depth", DEPTH), 0, DEEPEST)
    time = FLANGER_DELAY + swing * (0.5 - 0.5 * sine(freq, math.pi / 2))
    gain = checked(feedback, "flanger", "feedback", Limit(least=-1, most=1))
    return blend(x, Flanger(x, gain, *CubicTaps(time)), wet)


class Phaser(Unit, role="filter"):
    """Six first-order allpasses in a loop. Each is a rotation, so no sweep can add energy."""

    s1: float = 0.0
    s2: float = 0.0
    s3: float = 0.0
    s4: float = 0.0
    s5: float = 0.0
    s6: float = 0.0
    y: float = 0.0
    reflect: float = 0.0
    admit: float = 0.0
    of_x: float = 0.0
    of_y: float = 0.0

    def tune(
        self, sweep: float, depth: Fraction, feedback: Annotated[float, Limit(above=-1, below=1)]
    ) -> None:
        octaves = PHASER_OCTAVES * min(max(depth, 0.0), 1.0) * sweep
        sin, cos = tangent(PHASER_CENTRE * math.exp2(octaves), self.rate)
        self.reflect = (sin - cos) / (sin + cos)
        self.admit = math.sqrt(1 - self.reflect * self.reflect)
        self.of_y = min(max(feedback, -NEARLY_ONE), NEARLY_ONE)
        self.of_x = math.sqrt(1 - self.of_y * self.of_y)  # keeps noise at its level

    def pair(self, x: float, first: float, second: float) -> tuple[float, float, float]:
        """The output of two stages, which is only one operation behind `x`, and their states."""
        reflect, admit = self.reflect, self.admit
        between = reflect * x + admit * first
        y = (reflect * reflect) * x + (reflect * (admit * first) + admit * second)
        return y, admit * x - reflect * first, admit * between - reflect * second

    def tick(self, x: float) -> float:
        y, self.s1, self.s2 = self.pair(self.of_y * self.y + self.of_x * x, self.s1, self.s2)
        y, self.s3, self.s4 = self.pair(y, self.s3, self.s4)
        self.y, self.s5, self.s6 = self.pair(y, self.s5, self.s6)
        return self.y


def phaser(
    x: Value, freq: Value = 0.3, depth: Value = 1, wet: Value = 0.5, feedback: Value = 0.5
) -> Signal:
    """`x` and a copy through six allpasses, whose three notches sweep `freq` times a second.

    The middle one moves around 800 Hz, by two octaves each way at a `depth` of 1. `feedback`,
    between -1 and 1, is the share of the copy that goes round again.

    >>> swirl = phaser(0.2 * saw(110), freq=[0.3, 0.31])
    """
    dry, sweep = checked(x, "phaser", "x"), sine(freq)
    broadcast("phaser", {"x": dry.channels, "freq": sweep.channels})
    return blend(dry, Phaser(dry, sweep, depth, feedback), wet)
