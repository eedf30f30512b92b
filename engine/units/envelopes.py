"""Shapes in time."""

import math
import numbers
from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from plectra.errors import PatchError
from plectra.graph.arithmetic import anywhere, where
from plectra.graph.bounds import union
from plectra.graph.limits import TIME, Duration, Fraction, Limit, Time, number, numbers_of
from plectra.graph.memory import Table
from plectra.graph.mistakes import shown
from plectra.graph.nodes import Floats, Node
from plectra.graph.signal import Signal, Value, broadcast, node_of
from plectra.graph.unit import Unit

LOG_1000 = math.log(1000)
"""60 dB, in nepers."""
EARLY = 1e-7
"""In samples: rounding must not make a point on a sample come after it."""
GONE = 1e-9
"""A level at which a release has ended, at -180 dB."""
JUST_UNDER = 1 - 1e-12
"""A sequencer's index is rounded down, and a trigger that is just due has not yet come."""
STEEPEST, STRAIGHT = 50.0, 1e-6
"""The greatest size of an envelope's `curve`, and the size below which it is a straight line."""
RELEASING, RISING, FALLING = 0.0, 1.0, 2.0


def _within(values: Table) -> tuple[float, float]:
    return float(values._columns.min()), float(values._columns.max())


def pole_for(seconds: float, rate: float) -> float:
    """The factor per sample that takes off 60 dB in `seconds`."""
    return math.exp(-LOG_1000 / max(seconds * rate, 1e-3))


def lowpass_pole(q: float) -> float:
    """The pole of the one-pole lowpass whose power gain is 1 / (1 + 4q sin²(ω/2))."""
    return 2 * q / (2 * q + 1 + math.sqrt(4 * q + 1))


class Decay(Unit, role="envelope", output=(0, 1), _decay=lambda seconds: seconds):
    level: float = 1.0
    pole: float = 0.0

    def tune(self, seconds: Duration) -> None:
        self.pole = pole_for(seconds, self.rate)

    def tick(self) -> float:
        y = self.level
        self.level = y * self.pole
        return y


def has_risen(trigger: float, before: float) -> bool:
    """What makes a trigger, so that an impulse and a gate both do."""
    return (trigger > 0) & (before <= 0)


class Struck(Decay, trigger="trigger"):
    level: float = 0.0
    before: float = 0.0

    def tick(self, trigger: float) -> float:  # type: ignore[override]
        y = where(has_risen(trigger, self.before), 1.0, self.level)
        self.level, self.before = y * self.pole, trigger
        return y


class Swelling(Struck):
    rise: float = 0.0

    def tick(self, trigger: float, attack: Time) -> float:  # type: ignore[override]
        fresh = (1 - self.level) / max(attack * self.rate, 1.0)
        rise = where(has_risen(trigger, self.before), fresh, self.rise)
        y = min(self.level + rise, 1.0)
        self.rise = where(y < 1 - GONE, rise, 0.0)
        self.level, self.before = where(self.rise > 0, y, y * self.pole), trigger
        return y


def decay(seconds: Value, *, trigger: Value = 1, attack: Value = 0) -> Signal:
    """Starts at 1, and falls 60 dB every `seconds`.

    With a `trigger`, it starts each time that rises above 0, and not before. With an `attack`
    it first rises to 1 in so many seconds, in a line from where it is, and so does not click.

    >>> fork = sine(440) * decay(3)
    >>> ticks = noise() * decay(0.05, trigger=impulse(4))
    """
    if not (isinstance(attack, int | float) and attack == 0):
        return Swelling(trigger, attack, seconds)
    return Decay(seconds) if isinstance(trigger, int) and trigger == 1 else Struck(trigger, seconds)


class Adsr(
    Unit,
    rests=True,
    role="envelope",
    trigger="gate",
    output=(0, 1),
    _decay=lambda decay: decay,
    _holds=lambda sustain: sustain > 0,
):
    level: float = 0.0
    rising: bool = True
    rise: float = 0.0
    fall: float = 0.0
    fade: float = 0.0

    def tune(self, attack: Time, decay: Time, release: Time) -> None:
        self.rise = 1 / max(attack * self.rate, 1.0)
        self.fall = pole_for(decay, self.rate)
        self.fade = pole_for(release, self.rate)

    def tick(self, gate: float, sustain: Fraction) -> float:
        held = gate > 0
        goal = where(held, min(max(sustain, 0.0), 1.0), 0.0)
        left = (self.level - goal) * where(held, self.fall, self.fade)
        falling = goal + where(abs(left) < GONE, 0.0, left)
        self.level = where(held & self.rising, min(self.level + self.rise, 1.0), falling)
        self.rising = (gate <= 0) | (self.rising & (self.level < 1 - GONE))
        return self.level


class CurvedAdsr(Adsr):
    """A stage goes from its start to its goal as (e^(curve * phase) - 1) / (e^curve - 1)."""

    stage: float = RELEASING
    phase: float = 1.0
    start: float = 0.0
    bend: float = 0.0
    scale: float = 0.0

    def tune(  # type: ignore[override]
        self,
        attack: Time,
        decay: Time,
        release: Time,
        curve: Annotated[float, Limit(least=-STEEPEST, most=STEEPEST)],
    ) -> None:
        self.rise = 1 / max(attack * self.rate, 1.0)
        self.fall = 1 / max(decay * self.rate, 1.0)
        self.fade = 1 / max(release * self.rate, 1.0)
        self.bend = where(abs(curve) > STRAIGHT, min(max(curve, -STEEPEST), STEEPEST), STRAIGHT)
        self.scale = 1 / (math.exp(self.bend) - 1)

    def tick(self, gate: float, sustain: Fraction) -> float:
        held = where(self.phase < 1, self.stage, FALLING)
        stage = where(gate > 0, where(self.stage == RELEASING, RISING, held), RELEASING)
        is_same = stage == self.stage
        speed = where(stage == RISING, self.rise, where(gate > 0, self.fall, self.fade))
        goal = where(stage == RISING, 1.0, where(gate > 0, min(max(sustain, 0.0), 1.0), 0.0))
        phase = where(is_same, self.phase, 0.0) + speed
        self.stage, self.start = stage, where(is_same, self.start, self.level)
        self.phase = where(phase < 1 - GONE, phase, 1.0)
        curved = min((math.exp(self.bend * self.phase) - 1) * self.scale, 1.0)
        share = where(self.bend == STRAIGHT, self.phase, curved)
        self.level = where(self.phase < 1, self.start + (goal - self.start) * share, goal)
        return self.level


def adsr(
    gate: Value,
    attack: Value = 0.01,
    decay: Value = 0.3,
    sustain: Value = 0.7,
    release: Value = 0.3,
    *,
    curve: Value | None = None,
) -> Signal:
    """An envelope that follows a gate, always going on from the level that it has.

    While `gate` is above 0 it rises in a line to 1 in `attack` seconds, and then falls towards
    `sustain`, by 60 dB of the way in `decay` seconds. After that it falls 60 dB in `release`.

    With a `curve`, each of the three stages reaches its goal in just its time. At 0 they are
    straight lines. Below 0 they start fast and slow down, as an analogue envelope does at about -4,
    and above 0 they start slowly.

    >>> organ = poly(lambda note: sine(note.freq) * adsr(note.gate, 0.01, 0.2, 0.8, 0.3))
    """
    if curve is not None:
        return CurvedAdsr(gate, sustain, attack, decay, release, curve)
    return Adsr(gate, sustain, attack, decay, release)


class Line(
    Unit,
    rests=True,
    role="envelope",
    output=_within,
    lasts=lambda times: times._columns[0, -1],
    _holds=lambda values: values._columns[:, -1].any(),
    _is_lanewise=True,
):
    times: Table
    values: Table
    segment: float = -1.0
    frame: float = 0.0
    start: float = 0.0
    end: float = 0.0
    first: float = 0.0
    slope: float = 0.0

    def tick(self) -> float:
        return self.advance()

    def advance(self) -> float:
        while anywhere(self.frame >= self.end):
            self.segment += self.frame >= self.end
            i = self.segment
            is_last = i >= len(self.times) - 1
            self.start, self.first = self.times[i] * self.rate, self.values[i]
            self.end = where(is_last, math.inf, self.times[i + 1] * self.rate - EARLY)
            length = (self.times[i + 1] - self.times[i]) * self.rate
            self.slope = where(length > 0, (self.values[i + 1] - self.first) / length, 0.0)
        y = self.first + self.slope * max(self.frame - self.start, 0.0)
        self.frame += self.end < math.inf
        return y


class TriggeredLine(Line, trigger="trigger"):
    end: float = math.inf
    before: float = 0.0

    def tick(self, trigger: float) -> float:  # type: ignore[override]
        fires = has_risen(trigger, self.before)
        self.segment, self.before = where(fires, -1.0, self.segment), trigger
        self.frame, self.end = where(fires, 0.0, self.frame), where(fires, 0.0, self.end)
        y = self.advance()
        return where(self.segment < 0, self.values[0], y)


def line(points: Sequence[tuple[float, Value]], *, trigger: Value = 1) -> Signal:
    """Straight lines through `(time, value)` points, level before the first and after the last.

    A value may be a signal, which is followed as it moves, or an array. The times are numbers.
    With a `trigger`, it starts again each time that rises above 0, and until the first time it
    stays at its first value.

    >>> swell = sine(220) * line([(0, 0), (1, 1), (3, 0)])
    >>> scoop = poly(lambda note: 0.2 * sine(line([(0, 0.9 * note.freq), (0.1, note.freq)])))
    """
    try:
        pairs = [(time, value) for time, value in points]
    except (TypeError, ValueError):
        raise PatchError(f"line: points must be (time, value) pairs, got {shown(points)}") from None
    if not pairs:
        raise PatchError("line: points must have at least one (time, value) pair")
    times = [number(time, "line", "a time in points", TIME) for time, _ in pairs]
    if (back := np.flatnonzero(np.diff(times) < 0)).size:
        raise PatchError(
            f"line: points must be in time order, but {times[back[0] + 1]:g} s "
            f"comes after {times[back[0]]:g} s"
        )
    levels = np.zeros(len(pairs))
    weights: dict[Node, Floats] = defaultdict(lambda: np.zeros(len(pairs)))
    counts = {}
    for i, (time, value) in enumerate(pairs):
        if isinstance(value, numbers.Real):
            levels[i] = number(value, "line", "a value in points")
        else:
            node = node_of(value, "line", "a value in points")
            weights[node][i], counts[f"the value at {time:g} s"] = 1, node.channels
    broadcast("line", counts | {"trigger": node_of(trigger, "line", "trigger").channels})
    # A channel for the numbers, and one for each signal's weight, which then start again as one.
    values = np.column_stack([levels, *weights.values()])
    values, knots = np.vstack([values[0], values]), Table([0.0, *times])
    lines: list[Signal]
    if isinstance(trigger, int) and trigger == 1:
        both = Line(times=knots, values=Table(values))
        lines = [both[i] for i in range(both.channels)] if weights else [both]
    else:  # a unit for each, as the trigger may have channels of its own
        lines = [TriggeredLine(trigger, times=knots, values=Table(x)) for x in values.T]
    y, *shares = lines
    for share, node in zip(shares, weights, strict=True):
        y = y + share * Signal(node)
    return y


class Smooth(Unit, rests=True, role="filter", output=lambda x: x, _decay=lambda seconds: seconds):
    y: float = 0.0
    memory: float = 0.0
    pole: float = 0.0

    def tune(self, seconds: Time) -> None:
        self.pole = pole_for(seconds, self.rate)

    def tick(self, x: float) -> float:
        self.y = x + self.memory * self.pole * (self.y - x)
        self.memory = 1.0
        return self.y


def smooth(x: Value, seconds: Value) -> Signal:
    """`x` without its jumps: 60 dB of each has gone in `seconds`. It starts where `x` does.

    >>> glide = sine(smooth(where(ramp(1) < 0.5, 220, 330), 0.2))
    """
    return Smooth(x, seconds)


class Steps(
    Unit,
    rests=True,
    role="filter",
    trigger="trigger",
    output=_within,
    _steps=lambda values: len(values),
    _counter=lambda values, rate: (
        "index",
        lambda freq: JUST_UNDER * abs(freq) / rate,
        len(values),
    ),
):
    values: Table
    index: float = -1.0
    before: float = 0.0

    def tick(self, trigger: float) -> float:
        index = self.index + has_risen(trigger, self.before)
        self.index, self.before = where(index < len(self.values), index, 0.0), trigger
        return self.values[self.index]


def steps(values: ArrayLike, trigger: Value) -> Signal:
    """A step sequencer: each trigger brings the next of `values`, round and round.

    >>> clock = impulse(6)
    >>> riff = pluck(midi_to_hz(steps([45, 52, 57, 55], clock)), trigger=clock)
    >>> hats = noise() * decay(0.05, trigger=clock * steps([1, 0, 1, 1], clock))
    """
    table = Table(numbers_of(values, "steps", "values", "a list of numbers"))
    return Steps(trigger, values=table)


class SampleHold(
    Unit, rests=True, role="filter", trigger="trigger", output=lambda x: union(x, (0, 0))
):
    y: float = 0.0
    before: float = 0.0

    def tick(self, x: float, trigger: float) -> float:
        self.y, self.before = where(has_risen(trigger, self.before), x, self.y), trigger
        return self.y


def sample_hold(x: Value, trigger: Value) -> Signal:
    """The value that `x` had when `trigger` last rose above 0 (Primer, ch. 3).

    >>> computer = sine(800 + 400 * sample_hold(noise(), impulse(8)))
    """
    return SampleHold(x, trigger)
