"""Reading a clip at any speed through a windowed sinc, with no images and no aliases."""

import math
from functools import cache

import numpy as np

from plectra.graph.arithmetic import anywhere, where
from plectra.graph.memory import Table
from plectra.graph.packed import LEAST_TAPS, MOST_TAPS, RUN, PackedTable, packed_dot
from plectra.instruments.sampled.modulation import Periodic
from plectra.instruments.sampled.values import LOOPS, LOOPS_WHILE_HELD
from plectra.units.sampling.bank import held
from plectra.units.sinc import kaiser, windowed_sinc

SHARPNESS, TRANSITION = 9.7, 6.2
"""Kaiser's window for 96 dB, and the width of its transition band, in rates times taps."""
FRACTIONS = 128
"""The rows of weights to a frame, up to a step of 1. Their own images are under -96 dB."""
SETS_TO_AN_OCTAVE = 12
LAST_SET = round(SETS_TO_AN_OCTAVE * math.log2(MOST_TAPS / LEAST_TAPS))
"""Set k serves steps up to 2 ** (k / SETS_TO_AN_OCTAVE). The last serves all greater ones too."""
EXACT_SET = LAST_SET + 1
"""The set that passes a frame on as it is."""
NEARLY = 1e-7
"""A step this near to 1 is 1."""
GREATEST_STEP = 4096.0
ENDLESS = 2.0**40
"""In frames or in laps."""


@cache
def sincs() -> dict[str, Table]:
    """The sets' `weights`, and `sets`, which has the first index, taps and fractions of each."""
    heights = np.linspace(0, 1, 1 << 12)
    window = kaiser(SHARPNESS)(heights)  # tabulated, as Bessel's function is slow
    found = []
    for step in 2 ** (np.arange(LAST_SET + 1) / SETS_TO_AN_OCTAVE):
        taps, fractions = RUN * math.ceil(LEAST_TAPS * step / RUN), math.ceil(FRACTIONS / step)
        width = 1 / (1 / step - TRANSITION / taps)  # the stopband begins at Nyquist
        away = np.arange(taps // 2 * fractions + 1) / fractions
        side = windowed_sinc(away, width, taps / 2, lambda x: np.interp(x, heights, window))
        places = fractions * (np.arange(taps) - (taps // 2 - 1)) - np.arange(fractions + 1)[:, None]
        rows = side[abs(places)]
        found.append((rows / rows.sum(axis=1, keepdims=True)).astype("<f4"))
    found.append(np.tile(np.arange(LEAST_TAPS) == LEAST_TAPS // 2 - 1, (2, 1)).astype("<f4"))
    starts = np.cumsum([0, *(each.size for each in found)])
    sets = [(start, x.shape[1], len(x) - 1) for start, x in zip(starts, found, strict=False)]
    return {"weights": PackedTable.of(found), "sets": Table(np.ravel(sets))}


class ClipReader(Periodic, role="one-shot", _ended="is_over"):
    """A clip, transposed by `cents`. It is not computed while `level` is 0.

    The position runs straight on through the laps of a loop, and is folded back for each read.
    """

    store: Table
    directory: Table
    weights: Table
    sets: Table
    origin: float = 0.0
    frame_bytes: float = 0.0
    length: float = 0.0
    """Where the frames that may be read begin in the store, their size and their number."""
    loop_start: float = 0.0
    lap: float = 1.0
    per_lap: float = 1.0
    laps: float = 0.0
    """How often the position goes back, in all."""
    wait: float = 0.0
    whole: float = 0.0
    fraction: float = 0.0
    step: float = 0.0
    goal: float = 0.0
    slope: float = 0.0
    """The frames to a step, what they will be at the end of the period, and their slope."""
    first_row: float = 0.0
    taps: float = 0.0
    fractions: float = 0.0
    is_over: bool = False

    def tune(
        self,
        period: float,
        cents: float,
        sample_rate: float,
        gate: float,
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
            step = sample_rate / self.rate * math.exp2(cents * (1 / 1200))
            step = where(abs(step - 1) < NEARLY, 1.0, held(step, 0.0, GREATEST_STEP))
            self.aim(step, is_due, is_new)
        leaves = (gate <= 0) & (loop_mode == LOOPS_WHILE_HELD)
        self.laps = where(leaves, self.laps_before(self.whole), self.laps)

    def place(
        self,
        is_new: bool,
        clip: float,
        start: float,
        end: float,
        loop_start: float,
        loop_end: float,
    ) -> None:
        origin, frame_bytes, frames = self.directory.window(where(clip < 0, ENDLESS, 3 * clip), 3)
        start, end = round(held(start, 0.0, frames)), round(held(end, 0.0, frames))
        loop_start = round(held(loop_start, 0.0, frames))
        loop_end = round(held(loop_end, 0.0, frames))
        loops = loop_end > loop_start
        first = where(loops, min(start, loop_start), start)
        self.origin = where(is_new, origin + first * frame_bytes, self.origin)
        self.frame_bytes = where(is_new, frame_bytes, self.frame_bytes)
        self.length = where(is_new, where(loops, max(end, loop_end), end) - first, self.length)
        self.loop_start = where(is_new, loop_start - first, self.loop_start)
        self.lap = where(is_new & loops, loop_end - loop_start, self.lap)
        self.per_lap = 1 / self.lap
        self.laps = where(is_new & loops, ENDLESS, self.laps)
        self.whole = where(is_new, start - first, self.whole)

    def laps_before(self, place: float) -> float:
        return min(max(math.floor((place - self.loop_start + 0.5) * self.per_lap), 0.0), self.laps)

    def aim(self, goal: float, is_due: bool, is_new: bool) -> None:
        """Head for a step of `goal`, with the set of sincs that serves the whole way there."""
        step = where(is_new, goal, self.goal)
        self.step, self.goal = where(is_due, step, self.step), where(is_due, goal, self.goal)
        self.slope = where(is_due, self.slope_to(goal, step, is_new), self.slope)
        number = math.ceil(SETS_TO_AN_OCTAVE * math.log2(max(max(step, goal), 1.0)) - NEARLY)
        is_exact = (step == 1) & (goal == 1) & (self.fraction == 0)
        number = where(is_exact, EXACT_SET, min(number, LAST_SET))
        first_row, taps, fractions = self.sets.window(3 * number, 3)
        self.first_row = where(is_due, first_row, self.first_row)
        self.taps = where(is_due, taps, self.taps)
        self.fractions = where(is_due, fractions, self.fractions)

    def tick(self, level: float) -> float:
        first = self.whole + 1 - 0.5 * self.taps
        laps = self.laps_before(first)
        first -= laps * self.lap
        self.is_over = first >= self.length
        at = self.fraction * self.fractions
        row = math.floor(at)
        taps = where((first < self.length) & (level > 0) & (self.wait <= 0), self.taps, 0.0)
        y = packed_dot(
            self.store,
            (self.origin, self.frame_bytes, self.length),
            (self.loop_start + self.lap, self.lap, self.laps - laps),
            first,
            self.weights,
            (self.first_row + row * self.taps, taps, at - row),
        )
        self.step += self.slope
        self.fraction += where(self.wait > 0, 0.0, self.step)
        self.wait -= 1
        self.whole += math.floor(self.fraction)
        self.fraction -= math.floor(self.fraction)
        return y
