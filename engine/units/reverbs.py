"""Reverberation from combs and an allpass (Primer, ch. 14, section 2)."""

import math

import numpy as np

from plectra.errors import PatchError
from plectra.graph.bounds import bounds
from plectra.graph.limits import FRACTION, TIME, Duration, Fraction, Limit
from plectra.graph.memory import DelayLine
from plectra.graph.mistakes import AS_CHANNELS
from plectra.graph.signal import Signal, Value, mix, stack
from plectra.graph.unit import Unit, checked, shaper
from plectra.units.delays import SNAP, delay
from plectra.units.envelopes import LOG_1000, lowpass_pole, pole_for
from plectra.units.shapers import clip

# Moorer's settings, as the Primer gives them. His lowpass poles are for a rate of 25 kHz.
COMB_DELAYS = np.array([0.050, 0.056, 0.061, 0.068, 0.072, 0.078])
COMB_POLES, POLES_RATE = np.array([0.24, 0.26, 0.28, 0.29, 0.30, 0.32]), 25000
LOOP_GAIN, WET = 0.83, 0.1
ALLPASS_DELAY, ALLPASS_GAIN = 0.006, 0.7

RIGHT_STRETCH = 1.037
"""The right side's delays are longer by this, so that the sides are not correlated."""
DULL_ABOVE = 9000.0
"""In Hz: at damping 1, this frequency dies about twice as fast as the lowest."""
LOW_EXTRA = 0.065
"""With damping, the lowest frequencies last this much longer, to keep the whole near its time."""
LONG = 20.0
"""In seconds. For a longer time the combs' input is turned down, and not their output. Otherwise
they would store much, for a shorter time to let out."""


class Room(Unit, role="effect"):
    """One lowpass comb, without its direct sound.

    Its lowpass loses `dullness` ω² / 2 at a low frequency of ω radians a second, at any rate.
    """

    past: DelayLine
    pole: float = 0.0
    feed: float = 0.0
    low: float = 0.0

    def tune(self, seconds: Duration, delay: float, dullness: float) -> None:
        # An odd length, since lengths with common factors pile their echoes up.
        self.past.length = 2 * math.floor(0.5 * delay * self.rate + SNAP) + 1
        q = max(dullness, 0.0) * self.rate**2
        self.pole = lowpass_pole(q)
        self.feed = pole_for(seconds / self.past.length, self.rate) * (1 - self.pole)

    def tick(self, x: float) -> float:
        old = self.past.read()
        self.low = self.pole * self.low + self.feed * old
        self.past.write(x + self.low)
        return old


class Diffuser(Unit, role="effect"):
    """An allpass of a whole number of samples, which loses nothing to interpolation."""

    past: DelayLine

    def tune(self, delay: float) -> None:
        self.past.length = round(delay * self.rate)

    def tick(self, x: float, gain: float) -> float:
        old = self.past.read()
        new = x - gain * old
        self.past.write(new)
        return old + gain * new


def diffuse(x: Signal, seconds: float, gain: float = ALLPASS_GAIN) -> Signal:
    return Diffuser(x, gain, seconds, past=DelayLine(seconds, samples=1))


@shaper()
def blend(dry: float, effect: float, wet: Fraction) -> float:
    return dry + min(max(wet, 0.0), 1.0) * (effect - dry)


def one_or_two(value: Value, unit: str, argument: str, limit: Limit | None = None) -> Signal:
    found = checked(value, unit, argument, limit)
    if found.channels > 2:
        raise PatchError(
            f"{unit}: {argument} must have one channel or two, got {found.channels}; "
            "bring them down with mix() or pan()"
            + f". {AS_CHANNELS}"
            * isinstance(value, np.ndarray)
        )
    return found


def settings(
    unit: str, x: Value, seconds: Value, wet: Value, damping: Value, predelay: Value
) -> tuple[Signal, Signal, Signal, Signal, Signal]:
    """A reverb's `x`, what it sends into the room, and `seconds`, `wet` and `damping` in range."""
    dry, share = one_or_two(x, unit, "x"), one_or_two(wet, unit, "wet", FRACTION)
    time = clip(one_or_two(seconds, unit, "seconds", Limit(above=0, measure="s")), 1e-3, 1e6)
    dull = clip(one_or_two(damping, unit, "damping", FRACTION), 0, 1)
    one_or_two(predelay, unit, "predelay", TIME)
    source = mix(dry) * 0.5 if dry.channels == 2 else dry
    if not (isinstance(predelay, int | float) and predelay == 0):
        source = delay(source, predelay)
    return dry, source, time, share, dull


def reverb(
    x: Value, seconds: Value = 2, wet: Value = 0.2, damping: Value = 0.5, predelay: Value = 0
) -> Signal:
    """Moorer's reverb, in stereo: six lowpass combs and an allpass a side (Primer, ch. 14).

    The reflections fall 60 dB in `seconds`, and with `damping`, from 0 to 1, high ones fall sooner.
    `wet` is their share of the output, from 0 to 1. The first comes 50 ms after `predelay`. `x` has
    one channel or two, and the sides of the reflections are not correlated.

    >>> room = reverb(pluck(220), seconds=3, wet=0.3)
    """
    dry, source, time, share, dull = settings("reverb", x, seconds, wet, damping, predelay)
    lowest, loss = time * (1 + LOW_EXTRA * clip(2 * dull, 0, 1)), dull / time
    sides = []
    for side, stretch in (0, 1.0), (-1, RIGHT_STRETCH):
        delays = stretch * COMB_DELAYS
        dullness = loss[side] * (2 * LOG_1000 * delays / (math.tau * DULL_ABOVE) ** 2)
        sent, level = source[side], comb_level(time[side], delays.mean())
        if bounds(time._node)[1] > LONG:
            least = comb_level(clip(time[side], 0, LONG), delays.mean())
            sent, level = sent * (level / least), least
        combs = Room(sent, lowest[side], delays, dullness, past=DelayLine(delays, samples=1))
        sides.append(diffuse(level * mix(combs), stretch * ALLPASS_DELAY))
    return blend(dry, stack(*sides), share)


@shaper()
def comb_level(seconds: float, delay: float) -> float:
    """What keeps noise at its level through six combs."""
    return math.sqrt(-math.expm1(-2 * LOG_1000 * delay / seconds) / 6)


def moorer(x: Value) -> Signal:
    """The reverb with Moorer's published settings: a lively room of about 2 s, for each channel.

    >>> room = moorer(pluck(220, decay=0.3))
    """
    dry = checked(x, "moorer", "x")
    seconds = COMB_DELAYS * LOG_1000 / -math.log(LOOP_GAIN)
    dullness = COMB_POLES / ((1 - COMB_POLES) * POLES_RATE) ** 2
    line = DelayLine(COMB_DELAYS, samples=1)
    rooms = (mix(Room(each, seconds, COMB_DELAYS, dullness, past=line)) for each in dry)
    return blend(dry, diffuse(stack(*rooms), ALLPASS_DELAY), WET)
