"""The control side's copy of the clock of beats: which beat falls on which frame."""

import bisect
import math
from collections.abc import Iterator
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from plectra.native.events import NEVER
from plectra.tempo_map import USUAL, beats_in, seconds_in

SAME_BEAT, SAME_TEMPO = 1e-7, 1e-11
"""A change of less than this many beats, and this share of the tempo, is only rounding."""
LEAP = 0.1
"""Beats. A clock that is moved further than this has gone to another place in the music."""
_FRAME = attrgetter("frame")


class Segment(NamedTuple):
    """How beats pass from one frame until the next segment. See `Tempo` in `native.events`."""

    frame: int
    beat: float
    bpm: float
    growth: float = 0.0
    is_stopped: bool = False
    floor: float = -SAME_BEAT
    """Notes before this beat belong to an earlier segment, or have been leapt over."""
    is_break: bool = False
    """Whether the clock leaps or stops here, so that notes which are sounding must end."""

    def beat_at(self, frame: float, rate: int) -> float:
        seconds = 0.0 if self.is_stopped else (frame - self.frame) / rate
        if self.growth:
            return self.beat + float(beats_in(seconds, self.bpm, self.growth))
        return self.beat + seconds * self.bpm / 60

    def bpm_at(self, frame: float, rate: int) -> float:
        return self.bpm * math.exp(self.growth * (frame - self.frame) / rate)

    def frames_at(self, beats: Any, rate: int) -> Any:
        """The nearest frame to each beat, as a float."""
        return self.frame + np.rint(seconds_in(beats - self.beat, self.bpm, self.growth) * rate)

    def edge(self, frame: int, rate: int) -> float:
        """The first beat that is played at this frame or later."""
        is_first = frame == self.frame or self.is_stopped
        return self.floor if is_first else max(self.beat_at(frame - 0.5, rate), self.floor)


class BeatClock:
    def __init__(self, rate: int, segments: list[Segment] | None = None) -> None:
        self.rate, self.segments = rate, segments or [Segment(0, 0.0, USUAL)]

    def at(self, frame: float) -> Segment:
        return self.segments[self._index(frame)]

    def beat_at(self, frame: float) -> float:
        return self.at(frame).beat_at(frame, self.rate)

    def bpm_at(self, frame: float) -> float:
        return self.at(frame).bpm_at(frame, self.rate)

    def edge(self, frame: int) -> float:
        return self.at(frame).edge(frame, self.rate)

    def frame_at(self, beat: float, since: int) -> int:
        """The first frame from `since` on at which the clock has reached a beat, or NEVER."""
        for segment, first, end in self.between(since, NEVER):
            if not segment.is_stopped and (end == NEVER or segment.beat_at(end, self.rate) > beat):
                with np.errstate(invalid="ignore"):  # a falling tempo may never get there
                    return int(np.fmin(max(segment.frames_at(beat, self.rate), first), end))
        return NEVER

    def between(self, first: int, end: int) -> Iterator[tuple[Segment, int, int]]:
        """Each segment that holds some of these frames, with the first and the end of those."""
        segments = self.segments[self._index(first) : self._index(end - 1) + 1]
        ends = [each.frame for each in segments[1:]] + [end]
        return zip(segments, [first, *ends[:-1]], ends, strict=True)

    def kept(self, first: int, end: int) -> "BeatClock":
        """A copy that has forgotten the frames before `first`, and the changes from `end` on."""
        last = self._index(end - 1) if end else 0
        return BeatClock(self.rate, self.segments[min(self._index(first), last) : last + 1])

    def change(self, new: Segment, floor: float | None = None) -> None:
        """Add a segment after all the others, unless it changes nothing.

        After a leap, notes are played from the beat `floor`, by default that of the segment.
        """
        if self.segments[-1].frame == new.frame and len(self.segments) > 1:
            replaced = self.segments.pop()
            floor = replaced.floor + SAME_BEAT if floor is None and replaced.is_break else floor
        old, frame, rate = self.segments[-1], new.frame, self.rate
        moved = abs(new.beat - old.beat_at(frame, rate))
        is_alike = (new.growth, new.is_stopped) == (old.growth, old.is_stopped)
        is_alike &= math.isclose(new.bpm, old.bpm_at(frame, rate), rel_tol=SAME_TEMPO)
        if is_alike and moved < SAME_BEAT:
            return
        if moved > LEAP or (floor is not None and old.is_stopped):
            floor, is_break = (new.beat if floor is None else floor) - SAME_BEAT, True
        else:
            floor, is_break = old.edge(frame, rate), new.is_stopped
        self.segments.append(new._replace(floor=floor, is_break=is_break))

    def _index(self, frame: float) -> int:
        return max(bisect.bisect_right(self.segments, frame, key=_FRAME) - 1, 0)
