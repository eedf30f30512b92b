"""Reading a clip at any speed through a windowed sinc, with no images and no aliases."""

import math

from plectra.graph.arithmetic import anywhere, where
from plectra.graph.memory import Array, Table
from plectra.graph.packed import (
    GREATEST_STEP,
    RUN,
    first_lane,
    read_packed,
)
from plectra.instruments.sampled.modulation import PERIOD, Periodic
from plectra.instruments.sampled.sincs import LAST_SET, SETS_TO_AN_OCTAVE, SHORT_SET
from plectra.instruments.sampled.store import STRETCH
from plectra.instruments.sampled.values import LOOPS, LOOPS_WHILE_HELD
from plectra.units.sampling.bank import held

FAINT = 10 ** (-33 / 20)
"""Once a release is this far below the note's peak, the short sinc takes over."""
WATCH = 8
"""The level of a release is looked at once in so many periods."""
NEARLY = 1e-7
"""A step this near to 1 is 1."""
ENDLESS = 2.0**40
"""In frames or in laps."""
GONE, INAUDIBLE = 1e-3, 1e-5
"""A release ends once it is under both: a share of the note's peak, and one of full scale."""


class ClipReader(Periodic, role="one-shot", tail=0, _ended="is_over"):
    """A clip, transposed by `cents`. It is read a period at a time, until it can be heard no more.

    `level` and `gain` only tell it when that is. The position runs straight on through the laps of
    a loop, and is folded back for each read.
    """

    store: Table
    peaks: Table
    directory: Table
    weights: Table
    sets: Table
    run: Array = Array(RUN)
    age: float = 0.0
    wait: float = 0.0
    """The frames since the run was read, and those of the delay that were then still to come."""
    is_apart: bool = False
    """Whether it is out of step with the first lane, as it is if it began within this period."""
    origin: float = 0.0
    frame_bytes: float = 0.0
    length: float = 0.0
    """Where the frames that may be read begin in the store, their size and their number."""
    first_peak: float = 0.0
    top: float = 0.0
    """Where the peaks of those frames begin, and the greatest."""
    loop_start: float = 0.0
    lap: float = 1.0
    laps: float = 0.0
    """How often the position goes back, in all."""
    whole: float = 0.0
    fraction: float = 0.0
    step: float = 0.0
    bend: float = 0.0
    """Sample i of the run is at `whole + fraction + i * (step + i * bend)`."""
    goal: float = 0.0
    cents: float = 0.0
    """The step at the end of the period, and the transposition that it is for."""
    sinc: float = 0.0
    taps: float = 0.0
    fractions: float = 0.0
    """The set of weights, as `read_packed` takes it."""
    level: float = 1.0
    highest: float = 0.0
    is_faint: bool = False
    is_over: bool = False

    def tune(
        self,
        period: float,
        cents: float,
        sample_rate: float,
        gate: float,
        gain: float,
        clip: float,
        start: float,
        end: float,
        loop_mode: float,
        loop_start: float,
        loop_end: float,
        delay: float,
    ) -> None:
        is_due, is_new = self.begin(period)
        if anywhere(is_new):
            loops = (loop_mode == LOOPS) | (loop_mode == LOOPS_WHILE_HELD)
            self.place(is_new, clip, start, end, loop_start, where(loops, loop_end, 0.0))
            self.wait = where(is_new, round(held(delay * self.rate, 0.0, ENDLESS)), self.wait)
        if anywhere(is_due):
            has_begun = self.advance(is_due) > 1
            is_bent = is_new | (is_due & ((cents != self.cents) | (self.bend != 0)))
            is_watched = has_begun & (period == WATCH * math.floor(period * (1 / WATCH)))
            if anywhere(is_bent):
                self.head_for(is_bent, is_new, cents, sample_rate)
            if anywhere(is_watched):
                self.watch(is_watched & (gate <= 0), gain)
            if anywhere(is_bent | is_watched):
                self.choose_sinc()
            leaves = is_due & (gate <= 0) & (loop_mode == LOOPS_WHILE_HELD)
            if anywhere(leaves):
                self.laps = where(leaves, self.laps_before(self.whole), self.laps)
            self.read(is_due)
        self.is_apart = (self.wait < PERIOD) & (self.age - self.wait != first_lane(self.age))

    def place(
        self,
        is_new: bool,
        clip: float,
        start: float,
        end: float,
        loop_start: float,
        loop_end: float,
    ) -> None:
        origin, frame_bytes, frames, peak = self.directory.window(
            where(clip < 0, ENDLESS, 4 * clip), 4
        )
        start, end = round(held(start, 0.0, frames)), round(held(end, 0.0, frames))
        loop_start = round(held(loop_start, 0.0, frames))
        loop_end = round(held(loop_end, 0.0, frames))
        loops = loop_end > loop_start
        first = where(loops, min(start, loop_start), start)
        self.origin = where(is_new, origin + first * frame_bytes, self.origin)
        self.frame_bytes = where(is_new, frame_bytes, self.frame_bytes)
        self.length = where(is_new, where(loops, max(end, loop_end), end) - first, self.length)
        self.first_peak = where(is_new, peak + first * (1 / STRETCH), self.first_peak)
        self.top = self.peaks[self.first_peak]
        self.loop_start = where(is_new, loop_start - first, self.loop_start)
        self.lap = where(is_new & loops, loop_end - loop_start, self.lap)
        self.laps = where(is_new & loops, ENDLESS, self.laps)
        self.whole = where(is_new, start - first, self.whole)

    def laps_before(self, place: float) -> float:
        return min(max(math.floor((place - self.loop_start + 0.5) / self.lap), 0.0), self.laps)

    def advance(self, is_due: bool) -> float:
        """Move past the samples that have been played, and give their number."""
        passed = where(is_due, self.age, 0.0)
        played = max(passed - self.wait, 0.0)
        self.age, self.wait = self.age - passed, max(self.wait - passed, 0.0)
        place = self.fraction + played * (self.step + played * self.bend)
        self.whole, self.fraction = self.whole + math.floor(place), place - math.floor(place)
        return played

    def head_for(self, is_bent: bool, is_new: bool, cents: float, sample_rate: float) -> None:
        goal = sample_rate / self.rate * math.exp2(cents * (1 / 1200))
        goal = where(abs(goal - 1) < NEARLY, 1.0, held(goal, 0.0, GREATEST_STEP))
        self.step = where(is_new, goal, where(is_bent, self.goal, self.step))
        self.bend = where(is_bent, 0.5 * self.slope_to(goal, self.goal, is_new), self.bend)
        self.goal, self.cents = where(is_bent, goal, self.goal), where(is_bent, cents, self.cents)

    def watch(self, is_released: bool, gain: float) -> None:
        """Find out whether the release has made all that is left faint, or inaudible."""
        onwards = min(self.whole, where(self.laps > 0, self.loop_start, ENDLESS))
        peak = self.level * self.peaks[self.first_peak + onwards * (1 / STRETCH)]
        top = self.highest * self.top
        is_gone = (peak <= GONE * top) & (peak * gain < INAUDIBLE)
        self.is_faint = self.is_faint | (is_released & (peak < FAINT * top))
        self.is_over = self.is_over | (is_released & is_gone)

    def choose_sinc(self) -> None:
        octaves = math.log2(max(max(self.step, self.goal), 1.0))
        number = min(math.ceil(SETS_TO_AN_OCTAVE * octaves - NEARLY), LAST_SET)
        number = where(self.is_faint & (number == 0), SHORT_SET, number)
        self.sinc, self.taps, self.fractions = self.sets.window(3 * number, 3)

    def read(self, is_due: bool) -> None:
        taps = where((self.step == 1) & (self.goal == 1) & (self.fraction == 0), 0.0, self.taps)
        first = self.whole - max(0.5 * taps - 1, 0.0)
        laps = self.laps_before(first)
        first -= laps * self.lap
        has_ended = (first >= self.length) | ((self.level == 0) & (self.highest > 0))
        self.is_over = self.is_over | (is_due & has_ended)
        self.wait = where(self.is_over, math.inf, self.wait)
        read_packed(
            is_due & (self.wait < PERIOD),
            self.run,
            self.store,
            (self.origin, self.frame_bytes, self.length),
            (self.loop_start + self.lap, self.lap, self.laps - laps),
            (first, self.fraction, self.step, self.bend),
            self.weights,
            (self.sinc, taps, self.fractions),
        )

    def tick(self, level: float) -> float:
        self.level, self.highest = level, max(self.highest, level)
        y = where(self.wait < PERIOD, self.run[first_lane(self.age)], 0.0)
        if anywhere(self.is_apart):
            y = where(self.age < self.wait, 0.0, self.run[self.age - self.wait])
        self.age += 1
        return y
