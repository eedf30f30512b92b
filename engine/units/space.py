"""Placing sound: panning and reverberation."""

import math
from typing import Annotated

import numpy as np

from plectra.errors import PatchError
from plectra.graph.limits import Duration, Fraction, Limit
from plectra.graph.memory import DelayLine
from plectra.graph.signal import Signal, Value, broadcast, mix, node_of, stack
from plectra.graph.unit import Unit, unit
from plectra.units.envelopes import pole_for
from plectra.units.turns import sin_quarter


@unit
def pan_gain(position: Annotated[float, Limit(least=-1, most=1)], side: float) -> float:
    return sin_quarter((1 + side * min(max(position, -1.0), 1.0)) / 8)


def pan(x: Value, position: Value) -> Signal:
    """`x` in stereo at equal power, from -1 (left) to 1 (right).

    Several channels are each put at their own position, and mixed to one pair.

    >>> wide = pan(pluck([220, 277, 330]), [-1, 0, 1])
    """
    source = node_of(x, "pan", "x")
    broadcast(
        "pan", {"x": source.channels, "position": node_of(position, "pan", "position").channels}
    )
    return stack(*(mix(Signal(source) * pan_gain(position, side)) for side in (-1, 1)))


# Moorer's delays in seconds and allpass gain, as the Primer gives them (ch. 14, section 2).
COMB_DELAYS = (0.050, 0.056, 0.061, 0.068, 0.072, 0.078)
ALLPASS_DELAY, ALLPASS_GAIN = 0.006, 0.7
# His lowpass coefficients, which are for a rate of 25 kHz.
COMB_POLES, POLES_RATE = (0.24, 0.26, 0.28, 0.29, 0.30, 0.32), 25000
RIGHT_STRETCH = 1.037
"""The right side's delays are longer by this, so that the sides are not correlated."""


class Room(Unit):
    """One lowpass comb, without its direct sound, and scaled to keep noise at its level."""

    past: DelayLine
    pole: float = 0.0
    feed: float = 0.0
    level: float = 0.0
    low: float = 0.0

    def tune(self, seconds: Duration, delay: float, spread: float) -> None:
        # An odd length, since lengths with common factors pile their echoes up.
        self.past.length = 2 * math.floor(0.5 * delay * self.rate) + 1
        gain = pole_for(seconds, self.rate) ** self.past.length
        q = spread * self.rate**2  # the same loss at each frequency in Hz, at any rate
        self.pole = 2 * q / (2 * q + 1 + math.sqrt(4 * q + 1))
        self.feed = gain * (1 - self.pole)
        self.level = math.sqrt((1 - gain * gain) / len(COMB_DELAYS))

    def tick(self, x: float) -> float:
        old = self.past.read()
        self.low = self.feed * old + self.pole * self.low
        self.past.write(x + self.low)
        return self.level * old


class Diffuser(Unit):
    """An allpass of a whole number of samples, which loses nothing to interpolation."""

    past: DelayLine

    def tune(self, delay: float) -> None:
        self.past.length = round(delay * self.rate)

    def tick(self, x: float) -> float:
        old = self.past.read()
        new = x - ALLPASS_GAIN * old
        self.past.write(new)
        return old + ALLPASS_GAIN * new


@unit
def blend(dry: float, reflected: float, wet: Fraction) -> float:
    return dry + min(max(wet, 0.0), 1.0) * (reflected - dry)


def reverb(x: Value, seconds: Value = 2, wet: Value = 0.2) -> Signal:
    """Moorer's reverb, in stereo: six lowpass combs and an allpass a side (Primer, ch. 14).

    The reflections fall 60 dB in `seconds`, and high ones sooner. `wet` is their share of the
    output, from 0 to 1. `x` has one channel or two.

    >>> hall = reverb(pluck(220), seconds=3, wet=0.3)
    """
    dry, time = Signal(node_of(x, "reverb", "x")), Signal(node_of(seconds, "reverb", "seconds"))
    for name, each in ("x", dry), ("seconds", time), ("wet", node_of(wet, "reverb", "wet")):
        if each.channels > 2:
            raise PatchError(
                f"reverb: {name} must have one channel or two, got {each.channels}; "
                "bring them down with mix() or pan()"
            )
    source = mix(dry) * 0.5 if dry.channels == 2 else dry
    poles = np.array(COMB_POLES)
    spread = poles / ((1 - poles) * POLES_RATE) ** 2
    sides = []
    for side, stretch in enumerate((1.0, RIGHT_STRETCH)):
        delays = stretch * np.array(COMB_DELAYS)
        own = time[side] if time.channels == 2 else time
        combs = Room(source, own, delays, spread, past=DelayLine(delays, samples=1))
        diffusion = stretch * ALLPASS_DELAY
        sides.append(Diffuser(mix(combs), diffusion, past=DelayLine(diffusion, samples=1)))
    return blend(dry, stack(*sides), wet)
