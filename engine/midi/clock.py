"""MIDI's clock: its messages, and the tempo and the phase of ticks that jitter or go missing."""

import math

import numpy as np

SONG_POSITION, TICK, START, CONTINUE, STOP = 0xF2, 0xF8, 0xFA, 0xFB, 0xFC
TICKS_A_BEAT, TICKS_A_SIXTEENTH, POSITIONS = 24, 6, 1 << 14
WINDOWS = (4, 6, 9, 14, 21, 32, 48, 72, 108, 162, 240)
"""The numbers of ticks through which a line is tried."""
USUAL_JITTER, LEAST_JITTER = 0.002, 0.00005
"""Standard deviations in seconds. The first is assumed until there are enough ticks to measure."""
CONFIDENCE = 2.5
"""In standard deviations."""
ENOUGH, WITNESSES = 12, 6
"""The ticks that show the jitter, and those that show what a gap was."""
GAP, SLOWER = 1.5, 1.15
"""In periods: a wait that may hide a tick, and waits that mean another tempo if they go on."""


def song_position(sixteenths: int) -> bytes:
    """Past bar 1,024 it starts again, which keeps the place in the bar."""
    high, low = divmod(sixteenths % POSITIONS, 128)
    return bytes([SONG_POSITION, low, high])


class TickFit:
    """A straight line through the latest ticks, as many as agree on one tempo.

    Lines are fitted through ever more of them, until the confidence intervals of the newest tick's
    time have no point in common (the rule of Goldenshluger and Nemirovski). So a steady clock is
    averaged over ten beats, and a change of tempo is followed within a few ticks.

    A long wait may be lost ticks, late ones or a slower tempo. The ticks after it are set aside
    until they show which, and the old line holds meanwhile.
    """

    def __init__(self, time: float, count: int, period: float) -> None:
        """The tick numbered `count` came at `time`. `period` is a guess at the seconds of one."""
        self.times, self.counts = [time], [count]
        self.doubtful: list[float] = []
        self.guess = self.period = period
        self.time, self.jitter = time, USUAL_JITTER
        """When the last tick of `counts` was due, and the standard deviation about the line."""

    @property
    def count(self) -> int:
        """The number of the latest tick."""
        return self.counts[-1] + len(self.doubtful)

    @property
    def bpm(self) -> float:
        return 60 / TICKS_A_BEAT / self.period

    def beat_at(self, time: float) -> float:
        return (self.counts[-1] + (time - self.time) / self.period) / TICKS_A_BEAT

    def add(self, time: float) -> None:
        wait = min(time - self.time, time - self.times[-1])
        if self.doubtful or (len(self.times) >= WITNESSES and wait > GAP * self.period):
            self.doubtful.append(time)
            if len(self.doubtful) < WITNESSES or not self._settle():
                return
        else:
            self.times.append(time)
            self.counts.append(self.counts[-1] + 1)
        del self.times[: -WINDOWS[-1]], self.counts[: -WINDOWS[-1]]
        self._fit()

    def _settle(self) -> bool:
        """Number the doubtful ticks, unless they are still bunched or the last is late too."""
        times, last = np.array(self.doubtful), self.counts[-1]
        places, steps = (times - self.time) / self.period, np.arange(1, len(times) + 1)
        misses, waits = places - np.rint(places), np.diff(places)
        slope, start = np.polyfit(steps, places, 1)
        is_even = (
            np.std(places - start - slope * steps)
            < 1.5 * math.hypot(*misses) / len(times) ** 0.5 + 0.05
        )
        is_overdue = len(times) >= 4 * WITNESSES
        if min(slope, np.median(waits)) > SLOWER and (is_even or is_overdue):
            self.times, self.counts = self.doubtful, (last + steps).tolist()
            self.guess = float(slope * self.period)
        elif is_overdue or 1 / GAP < waits[-2:].min() <= waits[-2:].max() < GAP:
            lost = max(round(float(np.mean((places - steps)[-3:]))), 0)
            self.times += self.doubtful[-3:]
            self.counts += (last + lost + steps[-3:]).tolist()
        else:
            return False
        self.doubtful = []
        return True

    def _fit(self) -> None:
        # Backwards from the newest tick, so that each window is a prefix.
        x = np.array(self.counts[::-1], float) - self.counts[-1]
        y = np.array(self.times[::-1]) - self.times[-1]
        if len(x) >= ENOUGH:  # successive periods differ by √6 deviations, whatever the tempo
            bends = np.sort(np.abs(np.diff(np.diff(y) / np.diff(x))))
            usual = float(bends[len(bends) * 3 // 4]) / 1.15  # the upper quartile of |N(0, 1)|
            self.jitter = max(usual / math.sqrt(6), LEAST_JITTER)
        sums = np.cumsum([x, y, x * x, x * y], axis=1)
        low, high = -math.inf, math.inf
        for n in [*(each for each in WINDOWS if each < len(x)), len(x)]:
            sx, sy, sxx, sxy = sums[:, n - 1].tolist()
            spread = sxx - sx * sx / n
            slope = (sxy - sx * sy / n) / spread
            is_young = n == len(x) < ENOUGH
            if is_young and abs(slope - self.guess) < CONFIDENCE * self.jitter / math.sqrt(spread):
                slope = self.guess
            due = (sy - slope * sx) / n
            reach = CONFIDENCE * self.jitter * math.sqrt(1 / n + (sx / n) ** 2 / spread)
            low, high = max(low, due - reach), min(high, due + reach)
            if low > high:
                break
            if slope > 0:
                self.time, self.period = self.times[-1] + due, slope
