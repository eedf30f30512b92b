"""A score's tempo map as a MIDI file holds it: steps of whole microseconds, at whole ticks."""

import math
from typing import Any, NamedTuple

import numpy as np

from plectra.tempo_map import TempoMap, beats_in, seconds_in

DIVISION = 960
LONGEST_TICK = 1e-3
SHORTEST_BEAT, LONGEST_BEAT = 1e-3, ((1 << 24) - 1) / 1e6
"""Seconds. A tempo outside these is halved or doubled until it fits."""
STEPS_A_BEAT, MOST_STEPS = 16, 1 << 14
"""Of one curve."""
BAR, IN_STEP = 4, 1e-4
"""Both are in beats."""
RUSHED_BEAT = 0.07
"""Seconds. Many programs allow no tempo above 999."""
ROUNDING = 0.5 + 1 / 997
"""Off the half, where music does fall: a note's end and the next one's start may differ in the last
bit, and an off that came after that on would end both in most programs."""


class Grid(NamedTuple):
    division: int
    """Ticks in a beat."""
    starts: Any
    """The tick at which each step begins."""
    micros: Any
    """Microseconds in a beat, in each step."""
    folded: int
    """How many steps were too slow or too fast for MIDI."""

    def exact(self, seconds: Any) -> Any:
        """The ticks at some times, by the file's own tempos, so that no rounding adds up."""
        pace = self.division * 1e6 / self.micros
        times = np.append(0.0, np.cumsum(np.diff(self.starts) / pace[:-1]))
        i = np.maximum(np.searchsorted(times, seconds, "right") - 1, 0)
        return self.starts[i] + (seconds - times[i]) * pace[i]

    def ticks(self, seconds: Any) -> Any:
        return np.floor(self.exact(seconds) + ROUNDING).astype(np.int64)


def grid_for(tempo: TempoMap, seconds: float, times: Any) -> Grid:
    """A map that came from a file keeps that file's division, if all the `times` are on its ticks.

    Players round to the tick, so with another they would not play the copy quite as the original.
    """
    starts, beats = _steps(tempo, seconds)
    octaves = np.maximum(np.ceil(np.log2(beats / LONGEST_BEAT)), 0)
    octaves += np.minimum(np.floor(np.log2(beats / SHORTEST_BEAT)), 0)
    beats = beats / 2**octaves
    counts = np.append(0.0, np.cumsum(np.diff(starts) / beats[:-1]))

    def grid(division: int) -> Grid:
        ticks, micros = (np.rint(x).astype(np.int64) for x in (counts * division, beats * 1e6))
        lasts = np.append(np.diff(ticks) > 0, True)
        return Grid(division, ticks[lasts], micros[lasts], int(np.count_nonzero(octaves)))

    if tempo.division:
        exact = (own := grid(tempo.division)).exact(times)
        if (abs(exact - np.rint(exact)) * beats.max() / own.division < 1e-6).all():
            return own
    return grid(DIVISION * math.ceil(beats.max() / DIVISION / LONGEST_TICK))


def _steps(tempo: TempoMap, seconds: float) -> tuple[Any, Any]:
    """When each step begins, and the seconds of its beat. Along a curve that is the step's mean."""
    points, starts, beats = tempo.since(0.0, seconds).points, list[float](), list[float]()
    ends = [*points["at"][1:].tolist(), seconds]
    passed = 0.0
    for (at, bpm, growth, position, _), end in zip(points.tolist(), ends, strict=True):
        if starts and IN_STEP < (missing := (position - passed) % BAR) < BAR - IN_STEP:
            # The clock of a take has leapt or stood still, and a quick step makes up the bar.
            rush = min(missing * RUSHED_BEAT, at - starts[-1])
            starts.append(at - rush)
            beats.append(1 / (1 / beats[-1] + missing / rush))
            passed += missing
        passed += float(beats_in(end - at, bpm, growth))
        if growth and end > at:
            count = float(beats_in(end - at, bpm, growth))
            steps = min(math.ceil(count * STEPS_A_BEAT - 1e-6) or 1, MOST_STEPS)
            edges = seconds_in(np.linspace(0, count, steps + 1), bpm, growth)
            starts += (at + edges[:-1]).tolist()
            beats += (np.diff(edges) * steps / count).tolist()
        else:
            starts.append(at)
            beats.append(60 / bpm)
    return np.array(starts), np.array(beats)
