"""The level of a zone: its envelope, its gain and its pan."""

import math

from plectra.graph.arithmetic import anywhere, where
from plectra.graph.unit import Unit, shaper
from plectra.instruments.sampled.modulation import FLOOR, LONGEST, RANGE, Periodic
from plectra.units.sampling.bank import held
from plectra.units.trigonometry import sin_quarter

MOST_GAIN = 256.0
LOUDEST = 8.0
"""No lane's sample is greater, whatever its values."""
MOST_DB = 96.0
DELAY, ATTACK, HOLD, DECAY, SUSTAIN, RELEASE, OVER = range(7)


def amplitude(db: float) -> float:
    return math.exp(db * (math.log(10.0) / 20))


@shaper()
def gains(level: float, loudest: float, gain: float, pan: float) -> tuple[float, float, float]:
    """The gain of the whole, and the shares of the left and of the right, at equal power."""
    gain = held(gain * amplitude(held(min(level, loudest), -400.0, 400.0)), 0.0, MOST_GAIN)
    turns = 0.125 * held(pan, -1.0, 1.0)
    return gain, sin_quarter(0.125 - turns), sin_quarter(0.125 + turns)


@shaper()
def sides(left: float, right: float, balance: float, position: float) -> tuple[float, float]:
    """The shares of a stereo sample's channel. Each law keeps the power, and is 1 in the middle."""
    gain, turns = (
        2 * sin_quarter(0.125 + 0.125 * held(balance, -1.0, 1.0)),
        0.125 * held(position, -1.0, 1.0),
    )
    return left * gain * sin_quarter(0.125 - turns), right * gain * sin_quarter(0.125 + turns)


class Amplifier(Periodic, role="filter", output=(-LOUDEST, LOUDEST)):
    goal: float = 0.0
    ratio: float = 0.0
    slope: float = 0.0

    def tune(self, period: float, db: float) -> None:
        is_due, is_new = self.begin(period)
        goal = amplitude(held(db, -MOST_DB, MOST_DB))
        self.ratio = where(is_new, goal, where(is_due, self.goal, self.ratio))
        self.slope = where(is_due, self.slope_to(goal, self.goal, is_new), self.slope)
        self.goal = where(is_due, goal, self.goal)

    def tick(self, x: float, envelope: float, gain: float) -> float:
        self.ratio += self.slope
        return held(x * envelope * self.ratio * gain, -LOUDEST, LOUDEST)


class LevelEnvelope(Unit, rests=True, role="envelope", trigger="gate", output=(0, 1)):
    """Delay, a straight attack, hold, an exponential decay, sustain and release, each to the frame.

    `decay` and `release` are the seconds of a fall by RANGE_DB. It is fired only once. A release
    waits for an attack that ends within `brief` seconds of the start.
    """

    stage: float = DELAY - 1
    left: float = 0.0
    """The frames that are left of the stage."""
    level: float = 0.0
    factor: float = 1.0
    slope: float = 0.0

    def enter(self, stage: int, frames: float, level: float, factor: float, slope: float) -> None:
        """Go on to this stage, in the lanes where the one before it is over."""
        is_next = (self.left <= 0) & (self.stage == stage - 1)
        self.stage, self.left = where(is_next, stage, self.stage), where(is_next, frames, self.left)
        self.level = where(is_next, level, self.level)
        self.factor = where(is_next, factor, self.factor)
        self.slope = where(is_next, slope, self.slope)

    def fall(self, stage: int, top: float, end: float, seconds: float) -> None:
        whole, share = self.frames(seconds), math.log(max(top / end, 1.0)) / RANGE
        self.enter(stage, round(share * whole), top, math.exp(-RANGE / max(whole, 1.0)), 0.0)

    def frames(self, seconds: float) -> float:
        return held(seconds, 0.0, LONGEST) * self.rate

    def is_let_go(self, gate: float, delay: float, attack: float, brief: float) -> bool:
        is_kept = (self.stage <= ATTACK) & (delay + attack < brief)
        return (where(is_kept, 1.0, gate) <= 0) & (self.stage < RELEASE)

    def tune(self, gate: float, delay: float, attack: float, brief: float) -> None:
        self.left = where(self.is_let_go(gate, delay, attack, brief), 0.0, self.left)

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
        brief: float,
    ) -> float:
        if anywhere(self.left <= 0):
            is_let_go = self.is_let_go(gate, delay, attack, brief)
            self.stage = where(is_let_go, SUSTAIN, self.stage)
            self.left = where(is_let_go, 0.0, self.left)
            start, sustain = held(start, 0.0, 1.0), held(sustain, FLOOR, 1.0)
            rise = round(self.frames(attack) * (1 - start))
            self.enter(DELAY, round(self.frames(delay)), start, 1.0, 0.0)
            self.enter(ATTACK, rise, start, 1.0, (1 - start) / max(rise, 1.0))
            self.enter(HOLD, round(self.frames(hold)), 1.0, 1.0, 0.0)
            self.fall(DECAY, 1.0, sustain, decay)
            self.enter(SUSTAIN, where(sustain > 1.01 * FLOOR, math.inf, 0.0), sustain, 1.0, 0.0)
            self.fall(RELEASE, self.level, 1.01 * FLOOR, release)
            self.enter(OVER, math.inf, 0.0, 1.0, 0.0)
            self.left = where(self.is_let_go(gate, delay, attack, brief), 1.0, self.left)
        y, self.level = self.level, self.level * self.factor + self.slope
        self.left -= 1
        return y
