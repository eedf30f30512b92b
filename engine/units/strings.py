"""The plucked string (Primer, ch. 6)."""

import math
from typing import Annotated

import numpy as np

from plectra.graph.arithmetic import anywhere, where
from plectra.graph.limits import Duration, Fraction, Limit
from plectra.graph.memory import DelayLine
from plectra.graph.nodes import Constant
from plectra.graph.origin import caller
from plectra.graph.signal import Signal, Value, node_of
from plectra.graph.unit import Unit, checked
from plectra.units.envelopes import LOG_1000, has_risen, lowpass_pole
from plectra.units.filters import warped
from plectra.units.glides import Settling, glided, slurred
from plectra.units.trigonometry import sin_turns

LOWEST = 16.0
"""In Hz: how low a string whose frequency moves can go."""
HIGHEST = 0.3
"""As a fraction of the rate. Above it the tuning allpass is unstable."""
DULLEST = 80 / 4000**2
"""At brightness 0, a partial at f Hz loses this times f² nepers a second to the lowpass."""
LOWPASS_SHARE = 0.75
"""The most of the fundamental's loss that the lowpass may take, so that DC dies too."""
DRAGGED = 800.0
"""In Hz: the lowpass's corner while a string shortens by a sample in each sample, as it does in a
leap of two octaves."""
RECALLED = 8
"""Samples of the line from which the tuning allpass finds its state. It forgets two thirds or more
of an error with each."""

Pitch = Annotated[float, Limit(above=0, below_rate=HIGHEST, measure="Hz")]


def tuning_coefficient(samples: float, omega: float) -> float:
    """The allpass that delays `omega` radians per sample by exactly `samples`: Eq. 8.2."""
    half = omega * (0.5 / math.tau)  # in turns
    return sin_turns((1 - samples) * half) / sin_turns((1 + samples) * half)


class Drag(Settling):
    """What a finger that slides up a string adds to the q of its lowpass, as in `lowpass_pole`.

    It takes out the upper partials, which a leap would carry into a chirp, and past Nyquist.
    """

    period: float = 0.0
    before: float = 0.0

    def tune(self, freq: float) -> None:
        self.period = self.rate / min(max(abs(freq), LOWEST), HIGHEST * self.rate)
        self.before = where(self.before > 0, self.before, self.period)

    def tick(self) -> float:
        speed, self.before = max(self.before - self.period, 0.0), self.period
        return (speed * self.rate / (math.tau * DRAGGED)) ** 2


class Tuned(Unit, role="filter", _decay=lambda decay: decay, _is_lanewise=True):
    """A delay line and a tuning allpass, which make a delay of any length that is free to move.

    The allpass has each of its delays scaled by r, so that Eq. 8.2 holds at that radius.
    """

    past: DelayLine
    a: float = 0.0
    before: float = 0.0
    tuned: float = 0.0

    def set_delay(self, whole: float, part: float, omega: float, r: float) -> None:
        """The allpass takes the state that it would have if the delay had always been this."""
        a = tuning_coefficient(part, omega)
        has_moved = (a != self.a) | (whole != self.past.length)
        x = self.past.window(whole + 1, 8)  # RECALLED
        older = y = x[-1]
        for newer in x[6], x[5], x[4], x[3], x[2], x[1], x[0]:
            older, y = newer, a * (newer - r * y) + r * older
        # `tuned` stays as it was, since a filter that follows may need it, and `before` makes up.
        self.before = where(has_moved, x[0] + a * (self.tuned - y), self.before)
        self.a, self.past.length = a, whole


class String(Tuned):
    """A delay line, a tuning allpass and a lowpass in a loop.

    `tune` puts a pole of the loop exactly at r e^(jω), which sets the pitch and the decay at once.
    The lowpass is a one-pole, as the book's two-point average cannot be as dull at a higher rate.
    """

    sign: float = 1.0
    """-1 inverts the wave on each lap, so that a lap is half a period."""
    r: float = 0.0
    pole: float = 0.0
    gain: float = 0.0
    low: float = 0.0

    def tune(self, freq: Pitch, decay: Duration, brightness: Fraction, drag: float) -> None:
        period = self.rate / min(max(abs(freq), 1e-3), HIGHEST * self.rate)
        period = min(period, self.past.longest - RECALLED)
        omega, lap = math.tau / period, where(self.sign < 0, 0.5 * period, period)
        loss = LOG_1000 / max(decay * self.rate, period)  # nepers per sample
        self.r = math.exp(-loss)

        dull = DULLEST * (1 - min(max(brightness, 0.0), 1.0)) ** 3 * self.rate / period**2
        most = LOWPASS_SHARE * min(loss, 0.1 / period)
        sin, cos = warped(omega, math.tau)  # of ω/2
        q = lap * dull * most / (2 * sin * sin * (dull + most))
        self.pole = lowpass_pole(q + drag)

        # The lowpass's denominator at the pole gives its true phase delay and gain.
        scaled = self.pole / self.r
        re, im = 1 - scaled * (1 - 2 * sin * sin), scaled * 2 * sin * cos
        rest = lap - math.atan2(im, re) / omega
        whole = max(1.0, math.floor(rest - 0.5))
        self.set_delay(whole, rest - whole, omega, self.r)
        self.gain = self.sign * min(math.exp(-loss * whole) * math.hypot(re, im), 1 - self.pole)

    def tick(self, x: float) -> float:
        old = self.past.read()
        self.tuned = (self.a * old + self.r * self.before) - (self.a * self.r) * self.tuned
        self.before = old
        self.low = self.gain * self.tuned + self.pole * self.low
        self.past.write(x + self.low)
        return x + self.low


def string(x: Value, freq: Value, decay: Value = 4, brightness: Value = 0.5) -> Signal:
    """A string that `x` sets ringing. Its fundamental is at `freq`, and falls 60 dB in `decay`.

    The lower `brightness` is, from 1 to 0, the sooner the upper partials die. A moving `freq` is
    held between 16 Hz and 0.3 of the rate. So that it does not click, the string glides over a
    step in `freq`, `decay` or `brightness`, in about 5 ms, or a period and a half if that is more.
    A quick move upwards also damps its upper partials.

    >>> drone = string(0.02 * noise(), [110, 165], decay=8)
    """
    return ringing(x, freq, decay, brightness, sign=1)


def ringing(x: Value, freq: Value, decay: Value, brightness: Value, sign: int) -> Signal:
    """A `String` whose arguments glide."""
    name, limits = caller("string").name, String._definition.limits
    given = {"freq": freq, "decay": decay, "brightness": brightness}
    pitch, *losses = (checked(value, name, key, limits[key]) for key, value in given.items())
    line = period_line(pitch, name, RECALLED)
    pitch = slurred(pitch)
    return String(x, pitch, *map(glided, losses), drag_of(pitch), past=line, sign=sign)


def drag_of(freq: Signal) -> Value:
    return 0 if isinstance(freq._node, Constant) else Drag(freq)


def period_line(freq: Value, unit: str, spare: int = 0) -> DelayLine:
    """Long enough for a period, and so many samples more."""
    node = node_of(freq, unit, "freq")
    known = node.values if isinstance(node, Constant) else np.array(LOWEST)
    return DelayLine(1 / np.where(known > 0, known, LOWEST), samples=4 + spare)


# Park and Miller's generator, whose products are exact in a float.
MODULUS, MULTIPLIER = 2.0**31 - 1, 48271.0
BURST_RMS = 0.36
"""Gives the plucked string a peak of about 1."""


class Burst(Unit, rests=True, role="one-shot", trigger="trigger", _is_lanewise=True):
    """A period of noise, less the same noise `position` of a period later: ch. 6, Problem 13.

    The difference has no DC. Running the generator twice takes the place of a delay line.
    """

    frame: float = 1.0
    before: float = 0.0
    period: float = 0.0
    offset: float = 0.0
    pole: float = 0.0
    gain: float = 0.0
    share: float = 1.0
    """Below 1 if the pitch has risen by over a fifth since, as the noise then piles up."""
    first: float = 0.0
    second: float = 0.0
    low: float = 0.0

    def tune(self, freq: float, brightness: float, position: Fraction, trigger: float) -> None:
        # A burst keeps the shape that it began with.
        is_new = has_risen(trigger, self.before)
        self.before = trigger
        period = max(round(self.rate / max(abs(freq), LOWEST)), 2.0)
        self.period = where(is_new, period, self.period)
        self.share = math.sqrt(1.5 * period / max(self.period, 1.5 * period))
        if not anywhere(is_new):
            return
        offset = min(max(round(position * period), 1.0), period - 1)
        cutoff = max(1500 * math.exp2(4 * min(max(brightness, 0.0), 1.0)), 4 * abs(freq))
        rise = math.tau * cutoff / self.rate
        kept = 1 - math.exp(-rise * min(offset, period - offset))  # of the power, by the comb
        pole = math.exp(-rise)
        self.frame = where(is_new, 0.0, self.frame)
        self.offset = where(is_new, offset, self.offset)
        self.pole = where(is_new, pole, self.pole)
        self.gain = where(
            is_new, BURST_RMS / MODULUS * math.sqrt(6 * (1 - pole * pole) / kept), self.gain
        )

    def tick(self) -> float:
        if anywhere(self.frame == 0):
            seed = 1 + math.floor(abs(self.random()) * (MODULUS - 2))
            self.first = where(self.frame == 0, seed, self.first)
            self.second = where(self.frame == 0, seed, self.second)
        leads = self.frame < self.period
        lags = (self.frame >= self.offset) & (self.frame < self.offset + self.period)
        self.first = where(leads, following(self.first), self.first)
        self.second = where(lags, following(self.second), self.second)
        x = where(leads, self.first - MODULUS / 2, 0.0) - where(
            lags, self.second - MODULUS / 2, 0.0
        )
        self.frame += leads | lags
        low = self.gain * x + self.pole * self.low
        self.low = where(abs(low) < 1e-15, 0.0, low)
        return self.share * self.low


def following(state: float) -> float:
    product = state * MULTIPLIER
    return product - MODULUS * math.floor(product * (1 / MODULUS))


def pluck(
    freq: Value,
    decay: Value = 4,
    brightness: Value = 0.5,
    position: Value = 0.2,
    *,
    trigger: Value = 1,
) -> Signal:
    """A `string` plucked at time zero with a burst of noise, with a peak of about 1.

    `position` is where along the string, from 0 to 1: the middle leaves out the even harmonics.
    With a `trigger`, it is plucked each time that rises above 0, and not before.

    >>> chord = 0.3 * mix(pluck([196, 247, 294]))
    """
    return string(Burst(freq, brightness, position, trigger), freq, decay, brightness)


class Drum(Unit, role="source"):
    """y[t] = x[t] ± (y[t-L] + y[t-L-1]) / 2, with the sign drawn by lot: Problem 12."""

    past: DelayLine
    before: float = 0.0

    def tune(self, freq: Pitch) -> None:
        self.past.length = self.rate / max(abs(freq), 1e-3)  # the average adds half a sample

    def tick(self, x: float, blend: Fraction) -> float:
        old = self.past.read()
        y = x + where(abs(self.random()) < blend, 0.5, -0.5) * (old + self.before)
        self.before = old
        self.past.write(y)
        return y


def drum(freq: Value, blend: Value = 0.5, *, trigger: Value = 1) -> Signal:
    """Karplus and Strong's drum: a string whose samples keep their sign with probability `blend`.

    At 0.5 it loses 3 dB, `freq` times a second. Towards 1 it becomes their untuned string, and
    towards 0 their bottle (Primer, ch. 6, Problem 12). Unlike `string`, it jumps to a new `freq`.

    >>> snare = drum(120, trigger=impulse(2))
    """
    return Drum(Burst(freq, 1, 0.5, trigger), blend, freq, past=period_line(freq, "drum"))
