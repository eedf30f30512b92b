"""Hard sync: a wave of straight sides that a second frequency keeps starting again.

Such a wave is made of jumps and corners, and a lowpass changes it only near those. So each sample
is the plain wave, plus what the lowpass does to each jump and corner within its reach (after
Brandt's band-limited steps). Those to come are foreseen from the frequencies, so it is not late.
"""

import math
from functools import cache
from typing import Annotated

import numpy as np

from plectra.graph.arithmetic import anywhere, where
from plectra.graph.limits import Limit
from plectra.graph.memory import Table
from plectra.graph.unit import Unit
from plectra.units.envelopes import has_risen
from plectra.units.sinc import windowed_sinc
from plectra.units.trigonometry import wrap

REACH, CUTOFF, SHARPNESS = 32.0, 0.45, 10.0
"""Kaiser's lowpass, over so many samples each way: flat to 0.4 of the rate, and -99 dB from 0.5."""
PIECES = 32
"""Cubics for each sample, which leaves errors below -120 dB."""
SLOWEST, FASTEST = 1e-12, 2.0
"""In cycles a sample. The work grows with the frequency, so that must have an end."""


@cache
def residues() -> Table:
    """What the lowpass adds to a corner of slope 1, by distance: the terms of Hermite's cubics."""
    fine = 32
    away = np.linspace(REACH, 0, int(REACH) * PIECES * fine + 1)
    # This is Kaiser's window, lowered so that it has no step at its end.
    lowpass = windowed_sinc(away, 0.5 / CUTOFF, REACH, lambda x: np.i0(SHARPNESS * x) - 1)
    jump = np.cumsum(lowpass) - 0.5 * lowpass
    jump *= 0.5 / jump[-1]
    corner = (np.cumsum(jump) - 0.5 * jump) / (PIECES * fine)
    y, slope = (np.append(each[::-fine], 0) for each in (corner, -jump / PIECES))
    rise, here, there = np.diff(y), slope[:-1], slope[1:]
    terms = y[:-1], here, 3 * rise - 2 * here - there, here + there - 2 * rise
    return Table(np.column_stack(terms).ravel())


class Synced(Unit, role="source", freq="freq", _is_lanewise=True):
    """Along each side a `share` goes from 0 to 1, and the wave is `sign * (2 * share - 1)`."""

    residues: Table
    sides: float = 1.0
    """To a cycle: 1 for a sawtooth, and 2 for a triangle."""
    turns: float = 0.0
    clock: float = 0.0
    """The phase of `sync`, from 0 to 1."""
    since: float = 0.0
    lost: float = 0.0
    """Samples since it last started again, and the turns that this took off."""
    shift: float = 0.0
    has_begun: bool = False
    before: float = 0.0

    def sign_after(self, sides: float) -> float:
        return 1 - 2 * (self.sides - 1) * (sides - 2 * math.floor(0.5 * sides))

    def smoothing(
        self,
        share: float,
        sign: float,
        speed: float,
        due: float,
        leap: float,
        period: float,
        later: float,
    ) -> float:
        """What the lowpass adds for all that lies one way in time.

        The share grows by `speed` each sample. It leaps after `due` samples, and from then on by
        `later` every `period`. A wave that runs backwards is taken as its mirror image.
        """
        way = where(speed < 0, -1.0, 1.0)
        share, sign, speed = where(speed < 0, 1 - share, share), way * sign, abs(speed)
        y, at = 0.0 * share, 0.0 * share
        while anywhere((1 - share < (REACH - at) * speed) | (due < REACH)):
            edge = at + (1 - share) / max(speed, SLOWEST)
            leaps = (edge <= due) == 0  # also at NaN, or the loop would never get on
            left = where(leaps, share + (due - at) * speed, 1.0)
            reached = left + where(leaps, way * leap, 0.0)
            share, turned = reached - math.floor(reached), self.sign_after(math.floor(reached))
            jump, corner = turned * (2 * share - 1) - (2 * left - 1), 2 * speed * (turned - 1)

            at = min(min(due, edge), REACH)
            piece = math.floor(PIECES * at)
            a, b, c, d = self.residues.window(4 * piece, 4)
            f = PIECES * at - piece
            value, slope = a + f * (b + f * (c + f * d)), b + f * (2 * c + 3 * f * d)
            y += sign * (corner * value - PIECES * jump * slope)
            sign *= turned
            due, leap = where(leaps, due + period, due), where(leaps, later, leap)
        return y

    def tick(
        self,
        freq: float,
        phase: float,
        sync: Annotated[float, Limit(least=0, below_rate=0.5, measure="Hz")],
        trigger: float,
    ) -> float:
        starts = has_risen(trigger, self.before)
        turns, clock = where(starts, 0.0, self.turns), where(starts, 0.0, self.clock)
        since, lost = where(starts, 0.0, self.since), where(starts, 0.0, self.lost)
        step = min(max(freq * (1 / self.rate), -FASTEST), FASTEST)
        pace = min(max(sync * (1 / self.rate), SLOWEST), 0.5)
        period, shift, sides = 1 / pace, phase * (1 / math.tau), self.sides
        speed = sides * (step + where(self.has_begun, wrap(shift - self.shift), 0.0))

        place, due, lap = sides * (turns + shift) + 0.5, (1 - clock) * period, step * period
        share, sign = place - math.floor(place), self.sign_after(math.floor(place))
        ahead = -sides * (turns + due * step)
        y = sign * (2 * share - 1)
        y += self.smoothing(share, sign, speed, due, ahead, period, -sides * lap)
        y += self.smoothing(share, sign, -speed, since, sides * lost, period, sides * lap)

        is_due = clock + pace >= 1
        self.clock = where(is_due, clock + (pace - 1), clock + pace)
        self.turns = wrap(where(is_due, (1 - due) * step, turns + step))
        self.since = where(is_due, 1 - due, since + 1)
        self.lost = where(is_due, turns + due * step, lost)
        self.shift, self.has_begun, self.before = shift, True, trigger
        return y
