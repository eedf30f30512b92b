"""What a named loop plays, in beats."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from plectra.errors import PatchError
from plectra.events import NO_ROWS, Contents, Loop, Rows, joined, later
from plectra.graph.bounds import TEMPOS
from plectra.patterns.rounds import in_time_order
from plectra.runtime.scheduling.agenda import CueState
from plectra.runtime.scheduling.clock import SAME_BEAT
from plectra.score import DENSEST, in_beats

SLACK = 1e-6
"""Beats, by which rounding cannot move an event."""


class Span(NamedTuple):
    """A score in beats, with its beat zero at `origin`, which is heard from `first` up to `end`."""

    score: Contents
    origin: float
    first: float
    end: float = math.inf

    @property
    def is_endless(self) -> bool:
        return bool(self.score.loops) and self.end == math.inf

    @property
    def density(self) -> float:
        """The events in a beat that go round for ever."""
        return sum(each.density for each in self.score.loops)

    def between(self, early: float, late: float) -> Rows:
        early, late = max(early, self.first - SAME_BEAT), min(late, self.end - SAME_BEAT)
        if early >= late:
            return NO_ROWS
        low, high, once = early - self.origin - SLACK, late - self.origin + SLACK, self.score.rows
        pieces = [once[(once["at"] >= low) & (once["at"] < high)]]
        rows = later(joined(pieces + [x.between(low, high) for x in self.score.loops]), self.origin)
        return rows[(rows["at"] >= early) & (rows["at"] < late)]


@dataclass(eq=False)
class Generated(CueState):
    """A generator that plays under a loop's name. Its `grid` is in beats."""

    end: float = 0.0
    """The beat at which its next score is due."""


def looped(score: Contents) -> Contents:
    """A score in beats, going round for ever."""
    found = in_beats(score)
    if not found.loops:
        if not found.seconds:
            raise PatchError("loop: a score of no length cannot go round; None stops a loop")
        body = in_time_order(found.rows)
        found = Contents(NO_ROWS, math.inf, (Loop(0.0, found.seconds, body),))
    if (density := Span(found, 0, 0).density) > (most := DENSEST * 60 / TEMPOS.high):
        raise PatchError(
            f"loop: the score is too short to go round, with {density:g} events in a beat; "
            f"the most is {most:g}"
        )
    return found


def next_multiple(beat: float, grid: float | None) -> float:
    return math.ceil((beat + SAME_BEAT / 2) / grid) * grid if grid else beat + SAME_BEAT


def ended(spans: tuple[Span, ...], beat: float) -> tuple[Span, ...]:
    """The same, with nothing heard from a beat on."""
    return tuple(x._replace(end=min(x.end, beat)) for x in spans if x.first < beat)


def still_due(spans: tuple[Span, ...], beat: float) -> tuple[Span, ...]:
    """Those that are not over at a beat."""
    return tuple(x for x in spans if min(x.end, x.origin + x.score.seconds) + SLACK >= beat)


def relocated(spans: tuple[Span, ...], beat: float, start: float) -> tuple[Span, ...]:
    """What plays once the clock has leapt to a beat: the newest version, without waiting.

    Scores that have a beginning, such as a generator's, begin again at the beat `start`.
    """
    going = [each for each in spans if each.end == math.inf]
    if len(going) == 1 and going[0].is_endless and not len(going[0].score.rows):
        return (going[0]._replace(first=beat),)
    origins = [start + each.origin - going[0].origin for each in going]
    return tuple(Span(each.score, at, at) for each, at in zip(going, origins, strict=True))
