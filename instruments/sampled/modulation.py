"""The slow modulation of a zone, which is computed once in each period of a grid.

The sources do their work in `tune`, so they rest in between, and so does arithmetic on them. The
units that they move go in straight lines from one period's value to the next.
"""

import math

from plectra.graph.arithmetic import anywhere, where
from plectra.graph.packed import RUN
from plectra.graph.unit import Unit
from plectra.instruments.sampled.steps import STEP
from plectra.instruments.sampled.values import (
    FALLING_SAW,
    PULSE_12,
    PULSE_75,
    RANDOM,
    RISING_SAW,
    SINE,
)
from plectra.units.glides import FARTHEST
from plectra.units.sampling.bank import held
from plectra.units.trigonometry import sin_quarter, wrap

PERIOD = RUN
"""In frames. It is a quantum, which is the least time for which a signal can rest."""
RANGE_DB = 96.0
"""A decay or a release falls by this much in its seconds."""
RANGE = RANGE_DB / 20 * math.log(10)
FLOOR = math.exp(-RANGE)
SHORTEST, LONGEST = 1e-9, 1e7
"""In seconds."""
SCRAMBLE = 7919.37
"""What is left of a product with this, past its whole part, passes for a random number."""


class PeriodCount(Unit, rests=True, role="source"):
    """The number of the period. All voices share it, so that their lanes are due together."""

    frames: float = 0.0

    def tick(self) -> float:
        self.frames += 1
        return math.floor((self.frames - 1) * (1 / PERIOD))


class Periodic(Unit):
    """A unit that reads its slow arguments as a period begins, and on its note's first frame."""

    period: float = -1.0

    def begin(self, period: float) -> tuple[bool, bool]:
        """Whether the lane is due to read them, and whether that is for the first time."""
        before, self.period = self.period, period
        return before != period, before < 0

    def slope_to(self, goal: float, start: float, is_new: bool) -> float:
        return where(is_new, 0.0, (goal - start) * (1 / PERIOD))


class Ageing(Periodic):
    age: float = 0.0
    """In seconds, from the start of the period in which the note began."""

    def grow(self, period: float) -> tuple[bool, float]:
        """Whether the lane is due, and the seconds by which it has aged."""
        is_due, is_new = self.begin(period)
        seconds = where(is_new, 0.0, where(is_due, PERIOD / self.rate, 0.0))
        self.age += seconds
        return is_due, seconds


class ModulationSource(Ageing, rests=True, role="source"):
    y: float = 0.0

    def tick(self) -> float:
        return self.y


class Lag(ModulationSource, role="filter"):
    """Follows `x` in a straight line, and arrives `seconds` after its last change."""

    goal: float = 0.0
    speed: float = 0.0

    def tune(self, period: float, x: float, seconds: float) -> None:
        is_due, passed = self.grow(period)
        goal = where(is_due, held(x, -FARTHEST, FARTHEST), self.goal)
        gap = goal - self.y
        self.speed = where(goal != self.goal, abs(gap) / max(seconds, SHORTEST), self.speed)
        self.goal, step = goal, self.speed * passed
        self.y = where((self.age == 0) | (abs(gap) <= step), goal, self.y + held(gap, -step, step))


class ZoneLfo(ModulationSource, role="source", output=(-1, 1)):
    """A wave that begins at `phase` after `delay`, and fades in over `fade` seconds.

    At a phase of 0, a triangle or a sine rises from 0. A random wave steps twice in each cycle,
    through numbers that follow from `seed`.
    """

    turns: float = 0.0
    is_late: bool = False
    """Whether it was last in the second half of a cycle."""
    draw: float = 0.0

    def tune(
        self,
        period: float,
        hertz: float,
        delay: float,
        fade: float,
        shape: float,
        phase: float,
        seed: float,
    ) -> None:
        is_due, seconds = self.grow(period)
        run = held(self.age - delay, 0.0, LONGEST)
        self.turns = wrap(self.turns + held(hertz, -self.rate, self.rate) * min(seconds, run))
        turns = wrap(self.turns + held(phase, -LONGEST, LONGEST))
        x = max(min(turns, 0.5 - turns), -0.5 - turns)
        y = where(shape == SINE, sin_quarter(x), 4 * x)
        if anywhere(shape > SINE):
            y = where(shape > SINE, self.edged(is_due, turns - math.floor(turns), shape, seed), y)
        y = where(self.age < delay, 0.0, y * where(run < fade, run / fade, 1.0))
        self.y = where(is_due, y, self.y)

    def edged(self, is_due: bool, share: float, shape: float, seed: float) -> float:
        """The waves that jump, at this share of their cycle."""
        is_late = where(is_due, share >= 0.5, self.is_late)
        steps = (shape == RANDOM) & is_due & ((is_late != self.is_late) | (self.age == 0))
        draw = wrap(SCRAMBLE * (self.draw + held(seed, 0.0, 2.0)))
        self.is_late, self.draw = is_late, where(steps, draw, self.draw)
        width = where(shape == PULSE_12, 0.125, 0.75 - 0.25 * (shape - PULSE_75))
        y = where(shape == RISING_SAW, 2 * share - 1, where(share < width, 1.0, 0.0))
        return where(shape == RANDOM, 2 * self.draw, where(shape == FALLING_SAW, 1 - 2 * share, y))


def fallen(top: float, seconds: float, whole: float, is_straight: float) -> float:
    """What is left of `top`, if a fall from 1 to 0, or else by RANGE_DB, takes `whole` seconds."""
    share = where(whole > SHORTEST, seconds / whole, LONGEST)
    left = max(top - share, 0.0)
    if anywhere(is_straight == 0):
        left = where(is_straight, left, top * math.exp(-RANGE * min(share, 2.0)))
    return left


class ModulationEnvelope(ModulationSource, role="envelope", trigger="gate", output=(0, 1)):
    """With `is_soundfont`, its attack is convex and its falls are straight. It also runs a STEP
    ahead, so that a unit which follows it passes through the middle of each of FluidSynth's steps.

    Otherwise its attack is straight and its falls are exponential.
    """

    def tune(
        self,
        period: float,
        gate: float,
        delay: float,
        start: float,
        attack: float,
        hold: float,
        decay: float,
        sustain: float,
        release: float,
        is_soundfont: float,
    ) -> None:
        is_due, seconds = self.grow(period)
        start, attack = held(start, 0.0, 1.0), held(attack, 0.0, LONGEST)
        run = self.age - held(delay, 0.0, LONGEST) + is_soundfont * (STEP / self.rate)
        rising = held(start + run / max(attack, SHORTEST), start, 1.0)
        top = run - attack * (1 - start)
        if anywhere((top < 0) & (is_soundfont > 0)):
            convex = max(1 + (2 / RANGE) * math.log(max(rising, FLOOR)), 0.0)
            rising = where(is_soundfont, convex, rising)
        falling = top - held(hold, 0.0, LONGEST)
        y = max(fallen(1.0, max(falling, 0.0), decay, is_soundfont), held(sustain, 0.0, 1.0))
        y = where(top < 0, rising, where(falling < 0, 1.0, y))
        y = where(gate > 0, y, fallen(self.y, seconds, release, is_soundfont))
        self.y = where(is_due, y, self.y)
