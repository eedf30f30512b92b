"""Following, compressing and limiting a sound's level."""

import math
from collections.abc import Iterable
from functools import reduce
from typing import Annotated

import numpy as np

from plectra.errors import PatchError
from plectra.graph.arithmetic import anywhere, multiply, where
from plectra.graph.limits import Limit, Time, number
from plectra.graph.memory import DelayLine, Table
from plectra.graph.nodes import Apply, Floats, Node
from plectra.graph.signal import Signal, Value, stack
from plectra.graph.unit import Unit, checked, shaper
from plectra.units.envelopes import pole_for
from plectra.units.filters import POSITIVE
from plectra.units.shapers import QUIETEST, clip, octaves
from plectra.units.sinc import kaiser, windowed_sinc

REACH = 24
"""Frames on each side from which the waveform between two samples is found."""
BEND_FADE, BEND_GAIN, LINE_GAIN = 0.985, 0.84, 1.001
"""Written as a sum of the two nearest samples and of second differences, a parabola's bound has
weights whose sizes add up to less than these gains, even with each made up for its fading."""
GRAIN = 2.0**-32
"""A cut is a multiple of this, so that a running sum of cuts is exact and returns to zero."""
DB_PER_OCTAVE, WIDEST_KNEE = 20 * math.log10(2), 120.0
FAINTEST = math.log2(QUIETEST)
AS_HIGH = 0.01
"""In octaves: a peak so near the one that is held counts as that one again."""


class Follower(Unit, role="filter"):
    level: float = 0.0
    rise: float = 0.0
    fall: float = 0.0

    def tune(self, attack: Time, release: Time) -> None:
        self.rise, self.fall = pole_for(attack, self.rate), pole_for(release, self.rate)

    def tick(self, x: float) -> float:
        size = abs(x)
        self.level = size + where(size > self.level, self.rise, self.fall) * (self.level - size)
        return self.level


def follower(x: Value, attack: Value = 0.01, release: Value = 0.3) -> Signal:
    """The envelope of `x`: 60 dB of a rise is made in `attack` seconds, of a fall in `release`.

    >>> string = pluck(110)
    >>> auto_wah = lowpass(string, 200 + 4000 * follower(string), q=4)
    """
    return Follower(x, attack, release)


def _greatest(signals: Iterable[Signal]) -> Signal:
    return reduce(lambda a, b: clip(a, b, 1e300), signals)


class Hold(Unit, role="filter"):
    """The greatest level of the last `hold` seconds, nearly, with no memory of the samples.

    When a peak runs out, the greatest from the second half of its time takes over.
    """

    peak: float = FAINTEST
    age: float = 0.0
    heir: float = FAINTEST
    heir_age: float = 0.0

    def tick(self, level: float, hold: Time) -> float:
        frames = hold * self.rate
        has_run_out = self.age > frames
        peak = max(level, where(has_run_out, self.heir, self.peak))
        age = where(level >= peak - AS_HIGH, 0.0, where(has_run_out, self.heir_age, self.age))
        is_heir = has_run_out | (level >= self.heir) | (2 * age <= frames)
        self.heir, self.heir_age = (
            where(is_heir, level, self.heir),
            where(is_heir, 1.0, self.heir_age + 1),
        )
        self.peak, self.age = peak, age + 1
        return peak


class GainReduction(Unit, role="filter"):
    """Levels and cuts are in octaves. In the knee, the cut is a parabola that joins its two lines.

    The peaks are held before the attack is applied, or a slow one would settle below them.
    """

    held: float = 0.0
    cut: float = 0.0
    foot: float = 0.0
    """The level at which the knee begins."""
    width: float = 0.0
    slope: float = 0.0
    bend: float = 0.0
    rise: float = 0.0
    fall: float = 0.0

    def tune(
        self,
        threshold: Annotated[float, POSITIVE],
        ratio: Annotated[float, Limit(least=1)],
        attack: Time,
        release: Time,
        knee: Annotated[float, Limit(least=0, most=WIDEST_KNEE, measure="dB")],
    ) -> None:
        self.width = min(max(knee, 1e-12), WIDEST_KNEE) * (1 / DB_PER_OCTAVE)
        self.foot = math.log2(max(threshold, QUIETEST)) - 0.5 * self.width
        self.slope = 1 - 1 / max(ratio, 1.0)
        self.bend = 0.5 * self.slope / self.width
        self.rise, self.fall = pole_for(attack, self.rate), pole_for(release, self.rate)

    def tick(self, level: float) -> float:
        over = max(level - self.foot, 0.0)
        inside = min(over, self.width)
        wanted = self.bend * inside * inside + self.slope * (over - inside)
        self.held = max(wanted, self.fall * self.held + (1 - self.fall) * wanted)
        self.cut = min(self.held, self.rise * self.cut + (1 - self.rise) * self.held)
        return self.cut


@shaper()
def gain_for(cut: float) -> float:
    """A unit of its own, so that it takes successive frames in lanes."""
    return math.exp2(-cut)


def compressor(
    x: Value,
    threshold: Value = 0.1,
    ratio: Value = 4,
    attack: Value = 0.01,
    release: Value = 0.2,
    *,
    knee: Value = 0,
    sidechain: Value | None = None,
    hold: Value = 0,
) -> Signal:
    """`x`, turned down so that each `ratio` dB by which its peaks pass `threshold` become 1 dB.

    All channels share one gain, which follows the loudest channel of `sidechain`, or else of `x`.
    The cut, in dB, goes 99.9% of the way to a deeper one in `attack` seconds, and to a shallower
    one in `release`. `knee` is the width in dB, around `threshold`, over which the ratio sets in.

    Each peak counts for `hold` seconds before the release begins. Without that the gain follows
    the cycles of a low note, and distorts it. Half a period is enough: 0.025 serves down to 20 Hz.

    >>> kick = sine(55) * decay(0.3, trigger=impulse(2))
    >>> pumping = compressor(0.3 * saw([110, 165]), ratio=8, sidechain=kick)
    """
    source = checked(x, "compressor", "x")
    key = source if sidechain is None else checked(sidechain, "compressor", "sidechain")
    level = octaves(_greatest(abs(key)) if key.channels > 1 else key)
    if not (isinstance(hold, int | float) and hold == 0):
        level = Hold(level, hold)
    gain = gain_for(GainReduction(level, threshold, ratio, attack, release, knee))
    if gain.channels > 1:
        settings = dict(
            threshold=threshold, ratio=ratio, attack=attack, release=release, knee=knee, hold=hold
        )
        wide = [name for name, each in settings.items() if stack(each).channels > 1]
        raise PatchError(
            f"compressor: {wide[0]} must have one channel, as all share one gain, got "
            f"{gain.channels}; for a gain each, give each channel a compressor of its own"
        )
    return source * gain


@shaper()
def grains_over(peak: float, ceiling: float) -> float:
    """The cut that brings a peak down to the ceiling, as a whole number of `GRAIN`s."""
    return math.ceil(max(1 - ceiling / max(peak, 1e-300), 0.0) * (1 / GRAIN))


class LimiterGain(Unit, role="effect"):
    """The gain for a sound that is `lookahead` behind the cuts that it needs, which are in grains.

    The deepest cut is held for longer than that, and then averaged over it. So the gain falls in a
    line, and is low enough when the peak arrives.
    """

    past: DelayLine
    count: float = 0.0
    deepest: float = 0.0
    earlier: float = 0.0
    cut: float = 0.0
    total: float = 0.0
    fall: float = 0.0
    share: float = 0.0

    def tune(self, lookahead: float, release: Time) -> None:
        self.past.length = round(lookahead * self.rate)
        self.fall, self.share = pole_for(release, self.rate), GRAIN / self.past.length

    def tick(self, grains: float) -> float:
        turn = self.count >= self.past.length  # the hold is the greatest of two spans
        self.earlier = where(turn, self.deepest, self.earlier)
        self.count = where(turn, 1.0, self.count + 1)
        self.deepest = max(where(turn, 0.0, self.deepest), grains)
        needed = max(self.deepest, self.earlier)
        self.cut = max(math.floor(self.fall * self.cut + (1 - self.fall) * needed), needed)
        self.total += self.cut - self.past.read()
        self.past.write(self.cut)
        return 1 - self.share * self.total


def _lateness(delay: float, extra: float, rate: int) -> int:
    return max(round(delay * rate), 1) + int(extra)


class Lookahead(Unit, role="effect", latency=_lateness):
    """A plain delay, which keeps the sound behind its peaks. `extra` is in frames."""

    past: DelayLine

    def tune(self, delay: float, extra: float) -> None:
        self.past.length = max(round(delay * self.rate), 1.0) + extra

    def tick(self, x: float) -> float:
        self.past.write(x)
        return self.past.read()


def parabola_bound(before: float, point: float, after: float) -> float:
    """The most that a parabola through three points can reach around the middle one."""
    return abs(1.25 * point - 0.125 * (before + after))


def _taps(quarter: int) -> Floats:
    """They give the waveform so many quarters after the frame of REACH ago, oldest first."""
    return windowed_sinc(
        np.arange(1 - REACH, REACH + 1, dtype=np.float64) - quarter / 4, 1, REACH, kaiser(5)
    )


QUARTERS = [Table(np.r_[0, _taps(i)[:-1]]) for i in (1, 2, 3)]
"""The zero makes them fill whole registers."""
NEWEST_1, NEWEST_2, NEWEST_3 = (float(_taps(i)[-1]) for i in (1, 2, 3))


class TruePeak(Unit, role="filter"):
    """The most that the waveform reaches between the frame of REACH ago and the next.

    It is found at four points a frame, and a parabola bounds it around each. But the waveform
    leaves the line between two samples only as far as the second differences around them allow.
    Where that keeps it under the ceiling, as it mostly does, the unit just gives 0.
    """

    past: DelayLine = DelayLine(0, 1024)
    """Far longer than the taps, so that they seldom wrap round it."""
    first: Table
    second: Table
    third: Table
    last: float = 0.0
    slope: float = 0.0
    bend: float = 0.0
    """The greatest second difference so far, where each fades by `BEND_FADE` a frame."""
    start: float = 0.0
    earlier: float = 0.0
    """The waveform a quarter of a frame before `start`."""

    def tune(self) -> None:
        self.past.length = REACH - 1

    def tick(self, x: float, ceiling: float) -> float:
        self.past.write(x)
        start, end, slope = self.start, self.past.read(), x - self.last
        self.bend = max(BEND_FADE * self.bend, abs(slope - self.slope))
        self.last, self.slope, self.start = x, slope, end
        peak, third = 0.0, 0.75 * end + 0.25 * start
        may_pass = BEND_GAIN * self.bend + LINE_GAIN * max(abs(start), abs(end)) > ceiling
        if anywhere(may_pass):
            first = NEWEST_1 * x + self.past.dot(self.first)
            second = NEWEST_2 * x + self.past.dot(self.second)
            third = where(may_pass, NEWEST_3 * x + self.past.dot(self.third), third)
            early = max(
                parabola_bound(self.earlier, start, first), parabola_bound(start, first, second)
            )
            late = max(parabola_bound(first, second, third), parabola_bound(second, third, end))
            peak = where(may_pass, max(early, late, abs(start)), 0.0)
        self.earlier = third
        return peak


def _true_peak(x: Signal, ceiling: Signal) -> Signal:
    least = -_greatest(-ceiling) if ceiling.channels > 1 else ceiling
    return TruePeak(x, least, first=QUARTERS[0], second=QUARTERS[1], third=QUARTERS[2])


def limiter(
    x: Value,
    ceiling: Value = 1,
    release: Value = 0.2,
    lookahead: float = 0.003,
    *,
    true_peak: bool = False,
) -> Signal:
    """`x`, turned down smoothly just before it would pass `ceiling`, which it then never does.

    All channels share one gain. The sound is late by `lookahead`, rounded to a whole sample. With
    `true_peak` the waveform between the samples is held too, and the sound is 24 frames later.

    >>> safe = limiter(mix(pluck([110, 165, 220, 277])), ceiling=0.9)
    """
    source = checked(x, "limiter", "x")
    top = clip(checked(ceiling, "limiter", "ceiling", Limit(above=0)), 0, 1e300)
    ahead = number(lookahead, "limiter", "lookahead", Limit(least=0, most=1, measure="s"))
    peak, extra = (_true_peak(source, top), REACH) if true_peak else (abs(source), 0)
    cut = grains_over(_greatest(peak), top)
    gain = LimiterGain(cut, ahead, release, past=DelayLine(ahead, samples=1))
    late = Lookahead(source, ahead, extra, past=DelayLine(ahead, samples=1 + extra))
    return clip(gain * late, -top, top)  # the clip is for rounding


def lookahead_of(node: Node) -> Apply | None:
    """If a node is what `limiter` returned, the delay through which the limiter's input passes."""
    product = node.inputs[0] if isinstance(node, Apply) and len(node.inputs) == 3 else None
    if not (isinstance(product, Apply) and product.unit is multiply):
        return None
    late = product.inputs[1]
    if isinstance(late, Apply) and late.unit is Lookahead and late.channels == node.channels:
        return late
    return None
