"""The envelopes and the LFOs of a zone, and the grid on which their effects are computed."""

import math

from plectra.graph.arithmetic import anywhere, where
from plectra.graph.unit import Unit
from plectra.instruments.sampled.values import SINE
from plectra.units.sampling.bank import held
from plectra.units.trigonometry import sin_quarter, wrap

PERIOD = 32
"""The frames from one point of the grid to the next."""
RANGE_DB = 96.0
"""A decay or a release falls by this much in its seconds, and there it ends."""
RANGE = RANGE_DB / 20 * math.log(10)
FLOOR = math.exp(-RANGE)
LONGEST = 1e12
"""In frames."""
MOST_OCTAVES = 16.0
DELAY, ATTACK, HOLD, DECAY, SUSTAIN, RELEASE, OVER = range(7)


class ControlGrid(Unit, role="source", output=(0, 1)):
    """The share of the period that is left, which is 1 on each point of the grid.

    All voices share one. If each counted from its own start, some lane would be due on every frame.
    """

    left: float = 0.0

    def tick(self) -> float:
        self.left = where(self.left > 1 / PERIOD, self.left - 1 / PERIOD, 1.0)
        return self.left


class Ratio(Unit, role="filter"):
    """2 ** (`cents` / 1200), in straight lines from one point of the grid to the next."""

    due_at: float = 0.0
    """It is 0 for a note's first frame, which is computed wherever it falls."""
    goal: float = 0.0
    gap: float = 0.0

    def tick(self, cents: float, grid: float) -> float:
        is_due = grid >= self.due_at
        if anywhere(is_due):
            goal = math.exp2(held(cents * (1 / 1200), -MOST_OCTAVES, MOST_OCTAVES))
            self.gap = where(is_due, self.due_at * (self.goal - goal), self.gap)
            self.goal, self.due_at = where(is_due, goal, self.goal), 1.0
        return self.goal + grid * self.gap


class ZoneLfo(Unit, role="source", output=(-1, 1)):
    """A triangle or a sine that rises from 0 after `delay`. It moves only on the grid's points."""

    age: float = 0.0
    run: float = 0.0
    """The seconds for which it had been running at the last point."""
    turns: float = 0.0
    y: float = 0.0

    def tick(self, grid: float, hertz: float, delay: float, fade: float, shape: float) -> float:
        if anywhere(grid >= 1):
            run = held(self.age * (1 / self.rate) - delay, self.run, LONGEST)
            self.turns = wrap(self.turns + held(hertz, -self.rate, self.rate) * (run - self.run))
            self.run, x = run, max(min(self.turns, 0.5 - self.turns), -0.5 - self.turns)
            self.y = where(shape == SINE, sin_quarter(x), 4 * x) * where(
                run < fade, run / fade, 1.0
            )
        self.age += 1
        return self.y


class ZoneEnvelope(Unit, rests=True, role="envelope", trigger="gate", output=(0, 1)):
    """Delay, a straight attack, hold, decay, sustain and release. It is fired only once.

    `decay` and `release` are the seconds of a whole fall: by RANGE_DB, or if `is_straight`, from 1
    to 0. With `is_straight`, the attack is SoundFont's convex curve.
    """

    stage: float = DELAY - 1
    left: float = 0.0
    """The frames that are left of the stage."""
    level: float = 0.0
    factor: float = 1.0
    slope: float = 0.0
    is_convex: bool = False

    def enter(self, stage: int, frames: float, level: float, factor: float, slope: float) -> None:
        """Go on to this stage, in the lanes where the one before it is over."""
        is_next = (self.left <= 0) & (self.stage == stage - 1)
        self.stage, self.left = where(is_next, stage, self.stage), where(is_next, frames, self.left)
        self.level = where(is_next, level, self.level)
        self.factor = where(is_next, factor, self.factor)
        self.slope = where(is_next, slope, self.slope)

    def fall(self, stage: int, top: float, end: float, seconds: float, is_straight: bool) -> None:
        whole = self.frames(seconds)
        share = where(is_straight, top - end, math.log(max(top, FLOOR) / max(end, FLOOR)) / RANGE)
        pace = 1 / max(whole, 1.0)
        factor = where(is_straight, 1.0, math.exp(-RANGE * pace))
        self.enter(stage, round(share * whole), top, factor, where(is_straight, -pace, 0.0))

    def frames(self, seconds: float) -> float:
        return held(seconds * self.rate, 0.0, LONGEST)

    def shaped(self) -> float:
        convex = max(1 + (2 / RANGE) * math.log(max(self.level, FLOOR)), 0.0)
        return where(self.is_convex, convex, self.level)

    def tick(
        self,
        gate: float,
        delay: float,
        start: float,
        attack: float,
        hold: float,
        decay: float,
        sustain: float,
        release: float,
        is_straight: float,
    ) -> float:
        is_let_go = (gate <= 0) & (self.stage < RELEASE)
        if anywhere(is_let_go | (self.left <= 0)):
            self.level = where(is_let_go, self.shaped(), self.level)
            self.stage = where(is_let_go, SUSTAIN, self.stage)
            self.left = where(is_let_go, 0.0, self.left)
            start, sustain = held(start, 0.0, 1.0), held(sustain, 0.0, 1.0)
            rise = round(self.frames(attack) * (1 - start))
            self.enter(DELAY, round(self.frames(delay)), start, 1.0, 0.0)
            self.enter(ATTACK, rise, start, 1.0, (1 - start) / max(rise, 1.0))
            self.enter(HOLD, round(self.frames(hold)), 1.0, 1.0, 0.0)
            self.fall(DECAY, 1.0, sustain, decay, is_straight > 0)
            self.enter(SUSTAIN, math.inf, where(sustain > 1.01 * FLOOR, sustain, 0.0), 1.0, 0.0)
            self.fall(RELEASE, self.level, 0.0, release, is_straight > 0)
            self.enter(OVER, math.inf, 0.0, 1.0, 0.0)
            self.is_convex = (is_straight > 0) & (self.stage == ATTACK)
        y = self.level
        if anywhere(self.is_convex):
            y = self.shaped()
        self.level = self.level * self.factor + self.slope
        self.left -= 1
        return y
