"""`TempoMap`: where the beats of a score fall in time."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

USUAL = 120.0
"""In beats a minute: the tempo of a score that names none."""

POINT = np.dtype([*((x, "f8") for x in ("at", "bpm", "growth", "position")), ("is_stopped", "?")])
"""From the time `at` until the next point, the tempo is `bpm * exp(growth * (t - at))`. A tempo
that is straight when drawn against beats has just that form.

The last two fields come from a performance, and bear only on `beat_clock()`. Unless `position` is
NaN, that clock is put at this beat. It stands still if `is_stopped`."""
Points = Any


class Cycle(NamedTuple):
    """The points from `start` on come round every `period` seconds."""

    start: float
    period: float


def beats_in(seconds: Any, bpm: Any, growth: Any) -> Any:
    """The beats that pass in so many seconds after a point. The arguments may be arrays."""
    curved = np.expm1(growth * seconds) / np.where(growth, growth, 1.0)
    return np.where(growth, curved, seconds) * bpm / 60


def seconds_in(beats: Any, bpm: Any, growth: Any) -> Any:
    """The inverse of `beats_in`."""
    steady = beats * 60 / bpm
    return np.where(growth, np.log1p(growth * steady) / np.where(growth, growth, 1.0), steady)


class TempoMap:
    """Points in time order, of which the first is at zero. A map is never changed.

    `then` and `repeated` put off copying any point until it is read, so that a score can be built
    up a piece at a time.
    """

    def __init__(self, points: Points, cycle: Cycle | None = None) -> None:
        self._points, self.cycle = points, cycle
        self._halves: tuple[TempoMap, float, TempoMap] | None = None
        is_steady = len(points) == 1 and not points["growth"][0] and np.isnan(points["position"][0])
        self.steady: float | None = float(points["bpm"][0]) if is_steady else None
        """The tempo, if it never changes."""
        self.division = 0
        """The ticks in a beat of the MIDI file that the map came from, if it did."""

    @staticmethod
    @lru_cache(256)
    def at(bpm: float) -> "TempoMap":
        return TempoMap.of_steps([(0.0, bpm)])

    @staticmethod
    def of_steps(steps: Iterable[tuple[float, float]], division: int = 0) -> "TempoMap":
        """From pairs of seconds and the tempo from then on, as a MIDI file has them."""
        rows = [(at, bpm, 0.0, math.nan, False) for at, bpm in [(0.0, USUAL), *steps]]
        found = TempoMap(tidied(np.array(rows, POINT)))
        found.division = division
        return found

    @staticmethod
    def of_curve(curve: Mapping[float, float]) -> "TempoMap":
        """From the tempo at some beats: straight between them, and level before and after."""
        beats, bpms = np.array(sorted({0.0: curve[min(curve)], **curve}.items())).T
        points = np.zeros(len(beats), POINT)
        points["bpm"], points["position"] = bpms, math.nan
        points["growth"][:-1] = growths = np.diff(bpms) / np.diff(beats) / 60
        points["at"][1:] = np.cumsum(seconds_in(np.diff(beats), bpms[:-1], growths))
        return TempoMap(tidied(points))

    @property
    def points(self) -> Points:
        if self._halves:
            runs, waiting = [], [(self, 0.0, math.inf)]
            while waiting:
                each, start, end = waiting.pop()
                if halves := each._halves:
                    first, delay, second = halves
                    middle = min(start + delay, end)
                    waiting += (second, middle, end), (first, start, middle)
                elif end > start:
                    is_whole = end == math.inf  # then its cycle, if any, is this map's
                    run = each._points.copy() if is_whole else each.between(0, end - start)
                    run["at"] = np.minimum(run["at"] + start, end)
                    runs.append(run)
            points = np.concatenate(runs)
            self._points, self._halves = points if self.cycle else tidied(points), None
        return self._points

    @property
    def first(self) -> float:
        return self.steady or float(self.points["bpm"][0])

    def then(self, seconds: float, other: "TempoMap") -> "TempoMap":
        """This map for so many seconds, and then the other from its beginning."""
        if not seconds or (self.steady and self.steady == other.steady):
            return other
        cycle = other.cycle and other.cycle._replace(start=seconds + other.cycle.start)
        both = TempoMap(np.zeros(0, POINT), cycle)
        both._halves = self, seconds, other
        return both

    def repeated(self, period: float) -> "TempoMap":
        """Its first `period` seconds, round and round."""
        if self.steady or not period:
            return self
        return TempoMap(self.between(0, period), Cycle(0.0, period))

    def stretched(self, factor: float) -> "TempoMap":
        points = self.points.copy()
        points["at"] *= factor
        points["bpm"] /= factor
        points["growth"] /= factor
        return TempoMap(points, self.cycle and Cycle(*(each * factor for each in self.cycle)))

    def since(self, start: float, end: float) -> "TempoMap":
        """The stretch between two times, moved to time zero."""
        first, rest = self.point_at(start), self.between(start, end)
        points = np.concatenate([first, rest])
        points["at"] -= start
        return TempoMap(tidied(points))

    def between(self, start: float, end: float) -> Points:
        """A copy of the points from one time up to another, with any cycle written out."""
        points = self.points
        if self.cycle and end > self.cycle.start:
            (begins, period), times = self.cycle, points["at"]
            first = max(math.floor((start - begins) / period) - 1, 0)
            rounds = np.arange(first, (end - begins) // period + 1)
            before, body = np.split(points, [np.searchsorted(times, begins * (1 - 1e-14))])
            written = np.tile(body, len(rounds))
            written["at"] += np.repeat(rounds * period, len(body))
            points = np.concatenate([before, written])
        low, high = np.searchsorted(points["at"], [start, end])
        return points[low:high].copy()

    def point_at(self, time: float) -> Points:
        """An array of one point, which goes on from this time as the map does."""
        folded, _ = _fold(time, self.cycle)
        i = max(int(np.searchsorted(self.points["at"], folded, "right")) - 1, 0)
        point = self.points[i : i + 1].copy()
        at, bpm, growth, position, is_stopped = point[0].tolist()
        position += 0.0 if is_stopped else beats_in(folded - at, bpm, growth)
        point[0] = time, bpm * math.exp(growth * (folded - at)), growth, position, is_stopped
        return point

    def bpm_at(self, time: float) -> float:
        return self.steady or float(self.point_at(time)["bpm"][0])

    def beats_at(self, seconds: Any) -> Any:
        """The beats that have passed at a time, or at each of an array of times."""
        if self.steady:
            return seconds * self.steady / 60
        folded, rounds = _fold(np.asarray(seconds, float), self.cycle)
        return self._beats_within(folded) + rounds * self._cycle_beats.period

    def seconds_at(self, beats: Any) -> Any:
        """The inverse of `beats_at`."""
        if self.steady:
            return beats * 60 / self.steady
        beats, rounds = _fold(np.asarray(beats, float), self.cycle and self._cycle_beats)
        i = np.maximum(np.searchsorted(self._beats, beats, "right") - 1, 0)
        points = self.points[i]
        seconds = points["at"] + seconds_in(beats - self._beats[i], points["bpm"], points["growth"])
        return seconds + rounds * (self.cycle.period if self.cycle else 0.0)

    def plain(self) -> tuple[Points, tuple[float, ...] | None]:
        """What a pickle holds, so that it names no class of this module."""
        return self.points, self.cycle and tuple(self.cycle)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, TempoMap):
            return NotImplemented
        return self.cycle == other.cycle and self.points.tobytes() == other.points.tobytes()

    def __hash__(self) -> int:
        return hash(self.first)

    def _beats_within(self, seconds: Any) -> Any:
        i = np.maximum(np.searchsorted(self.points["at"], seconds, "right") - 1, 0)
        points = self.points[i]
        return self._beats[i] + beats_in(seconds - points["at"], points["bpm"], points["growth"])

    @cached_property
    def _beats(self) -> Any:
        """The count at each point."""
        points = self.points
        each = beats_in(np.diff(points["at"]), points["bpm"][:-1], points["growth"][:-1])
        return np.concatenate([[0.0], np.cumsum(each)])

    @cached_property
    def _cycle_beats(self) -> Cycle:
        start, period = self.cycle or (0.0, 0.0)
        first, last = self._beats_within(np.array([start, start + period]))
        return Cycle(first, last - first)


def _fold(x: Any, cycle: Cycle | None) -> tuple[Any, Any]:
    """A place within the first round of a cycle, and the whole rounds that were taken off."""
    if not cycle:
        return x, 0.0
    rounds = np.maximum((x - cycle.start) // cycle.period, 0.0)
    return x - rounds * cycle.period, rounds


def tidied(points: Points) -> Points:
    """Without the points that last no time, or that change nothing."""
    points = points[np.append(np.diff(points["at"]) > 0, True)]
    is_level = (points["growth"] == 0) & np.isnan(points["position"])
    is_idle = is_level[1:] & is_level[:-1] & (np.diff(points["bpm"]) == 0)
    return points[np.append(True, ~is_idle)]
