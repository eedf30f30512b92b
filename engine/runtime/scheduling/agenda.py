"""Scores on the engine's clock: starting and replacing them, and handing them over in time."""

import heapq
import math
import threading
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from plectra.events import NO_ROWS, Contents, Rows, joined, later
from plectra.graph.origin import depth_of_caller
from plectra.native.events import MISSED, NEVER, WAITING
from plectra.native.target import QUANTUM
from plectra.runtime.scheduling.interface import Offer
from plectra.runtime.scheduling.playlist import Supply, report
from plectra.runtime.scheduling.tracks import NO_EVENTS, Events, Sent, Tracks, in_order
from plectra.score import Score, contents

MARGIN = 2 * QUANTUM
"""A track is sure to arrive, if the clock is still this far from its deadline once it is sent."""
LOOP_AHEAD, WINDOW, GENERATOR_AHEAD = 10.0, 5.0, 1.0
"""Seconds. Live, a loop's events are sent so far ahead, so much at a time."""
MOST_IN_WINDOW = 1 << 14
FIRST_PATIENCE, PATIENCE = 2.0, 0.25
"""Seconds to wait for a generator's first score, before playing begins and after."""
NOTHING = Contents(NO_ROWS, 0.0)


@dataclass(eq=False)
class Run:
    """An event at `at` falls on the frame `base + round((offset + at) * rate)`."""

    contents: Contents
    base: int
    offset: float
    rate: int
    until: int = NEVER
    """Nothing of it begins from this frame on."""
    fed: int = 0
    """Up to this frame, its loops have been sent."""

    def frame(self, time: float) -> int:
        return NEVER if time == math.inf else self.base + round((self.offset + time) * self.rate)

    def time(self, frame: int) -> float:
        return (frame - self.base) / self.rate - self.offset

    @property
    def end(self) -> int:
        return min(self.frame(self.contents.seconds), self.until)

    def rows(self, first: int) -> Rows:
        rows = later(self.contents.rows, self.offset)
        if first > self.frame(0):
            return rows[np.rint(rows["at"] * self.rate) >= first - self.base]
        return rows

    def window(self, first: int) -> tuple[Rows, int]:
        """Its loops' next events, and the frame up to which they go."""
        loops = [each._replace(start=self.offset + each.start) for each in self.contents.loops]
        density = sum(each.density for each in loops)
        seconds = min(WINDOW, MOST_IN_WINDOW / density) if loops else 0
        end = min(first + math.ceil(seconds * self.rate), self.until)
        return joined(x.window(first - self.base, end - self.base, self.rate) for x in loops), end


@dataclass(eq=False)
class Strand:
    """All that one cue plays."""

    rank: int
    grid: float | None = None
    at: float = 0.0
    runs: list[Run] = field(default_factory=list)
    supply: Supply | None = None
    was_late: bool = False

    def run_at(self, frame: int) -> Run:
        return next((x for x in reversed(self.runs) if x.frame(0) < frame), self.runs[0])


Place = Callable[[int], tuple[int, float, int]]
"""From the earliest frame that can be met: a run's base and offset, and its first frame."""


class Agenda:
    def __init__(self, tracks: Tracks, offer: Offer) -> None:
        self.tracks, self.timeline, self.rate = tracks, tracks.timeline, tracks.rate
        self.offer, self.lock = offer, threading.RLock()
        self.feeding: dict[Strand, None] = {}
        """The strands that have more to send: of a loop or from a generator."""
        self.resting: dict[int, int] = {}
        """By rank, the frame at which each of the others ends."""
        self.endings: list[tuple[int, int]] = []
        """A heap of those frames and ranks."""
        self.due = NEVER
        """It needs feeding before this frame is computed."""
        self.past_end = 0
        self.stopped: threading.Event | None = None
        """Given if the engine runs in another thread."""
        self.is_running = False
        self.check_playing: Callable[[], None] = lambda: None
        self.is_strict = True
        """Whether a generator's error is raised, and not just reported."""

    @property
    def earliest(self) -> int:
        return self.timeline.clock + MARGIN * self.is_running

    def on_grid(self, grid: float | None, least: float = 0.0) -> Place:
        """At a time or as soon after as can be, on a multiple of `grid` if there is one."""

        def place(earliest: int) -> tuple[int, float, int]:
            time = least
            if grid:
                count = math.ceil(max(least, (earliest - 0.5) / self.rate) / grid - 1e-9)
                time = grid * (count + (round(grid * count * self.rate) < earliest))
            frame = round(time * self.rate)
            return (0, time, frame) if frame >= earliest else (earliest, 0.0, earliest)

        return place

    def at_round_end(self, strand: Strand) -> Place:
        def place(earliest: int) -> tuple[int, float, int]:
            run = strand.run_at(earliest)
            time = run.contents.round_end(max(run.time(earliest) - 0.499 / self.rate, 0.0))
            if earliest <= run.frame(time) <= run.until:
                return run.base, run.offset + time, run.frame(time)
            return self.on_grid(strand.grid)(earliest)

        return place

    def prepare(self, score: Score | Iterator[Score], is_cue: bool = False) -> Contents | Supply:
        """Check a score, or start on a generator. The lock should not be held."""
        if isinstance(score, Score):
            self.offer.check(found := contents(score), is_cue)
            return found
        supply = Supply(score, is_cue)
        if self.stopped:
            work = self.feed, self.stopped
            threading.Thread(
                target=supply.serve, args=work, name="plectra scores", daemon=True
            ).start()
            supply.has_begun.wait(PATIENCE if self.is_running else FIRST_PATIENCE)
        return supply

    def start(self, given: Contents | Supply, place: Place, grid: float | None = None) -> Strand:
        with self.lock:
            strand = Strand(next(self.tracks.ranks), grid)
            self.play(strand, given, place)
            return strand

    def play(
        self, strand: Strand, given: Contents | Supply, place: Place, cuts: bool = False
    ) -> int:
        """In place of what the strand has from the frame returned. With `cuts`, its notes end."""
        with self.lock:
            if strand.supply:
                strand.supply.has_ended = True
            strand.supply = given if isinstance(given, Supply) else None
            pieces = [given] if isinstance(given, Contents) else self._ready(strand) or [NOTHING]
            first = self._send(strand, pieces, place, takes_over=bool(strand.runs), cuts=cuts)
            self.resting.pop(strand.rank, None)
            self.feeding[strand], self.due = None, 0
            self._rest_if_sent(strand)
            if self.stopped:
                self._feed_strand(strand, None)
            return first

    def feed(self, horizon: int | None = None) -> None:
        """Send all that comes before a frame, or live, what is soon to come."""
        with self.lock:
            self.due = NEVER
            for strand in list(self.feeding):
                self._feed_strand(strand, horizon)
            while self.endings and self.endings[0][0] < self.timeline.clock:
                end, rank = heapq.heappop(self.endings)
                if self.resting.get(rank) == end:
                    self.past_end = max(self.past_end, self.resting.pop(rank))

    def end(self) -> int | None:
        """The frame of the last event or rest, once no event is still to come."""
        last = None if self.feeding else self.tracks.end()
        return None if last is None else max(last, self.past_end, *self.resting.values())

    def _feed_strand(self, strand: Strand, horizon: int | None) -> None:
        if strand not in self.feeding or (self.stopped and self.stopped.is_set()):
            return
        clock = self.timeline.clock
        self._feed_generator(strand, horizon or clock + round(GENERATOR_AHEAD * self.rate))
        for run in strand.runs:
            self._feed_loops(strand, run, horizon or clock + round(LOOP_AHEAD * self.rate))
        strand.runs[:-1] = (each for each in strand.runs[:-1] if each.end >= clock)
        self._rest_if_sent(strand)

    def _rest_if_sent(self, strand: Strand) -> None:
        if not (strand.supply or any(x.contents.loops and x.fed < x.until for x in strand.runs)):
            self.feeding.pop(strand, None)
            self.resting[strand.rank] = end = strand.runs[-1].end
            heapq.heappush(self.endings, (end, strand.rank))

    def _feed_generator(self, strand: Strand, horizon: int) -> None:
        while supply := strand.supply:
            last = strand.runs[-1]
            if last.end < horizon:
                supply.wanted = supply.placed + (horizon - last.end) / self.rate
                if not self.stopped:
                    supply.fetch()
            if supply is not strand.supply:  # the generator has ended its own cue
                continue
            if not (pieces := self._ready(strand)):
                self.due = min(self.due, last.end if strand.supply else NEVER)
                return

            def place(earliest: int, last: Run = last) -> tuple[int, float, int]:
                if last.end < earliest:
                    return self.on_grid(strand.grid)(earliest)
                return last.base, last.offset + last.contents.seconds, last.end

            if late := self._send(strand, pieces, place) - last.end:
                text = f"a generator's score came {late / self.rate:.3f} s late, and starts late"
                self._report_late(strand, text)

    def _ready(self, strand: Strand) -> list[Contents]:
        """What its generator has given. The first fault ends it."""
        supply, pieces = strand.supply, []
        while supply and strand.supply and supply.ready:
            piece = supply.ready.popleft()
            try:
                if isinstance(piece, BaseException):
                    raise piece
                if piece:
                    self.offer.check(piece, supply.is_cue)
                    pieces.append(piece)
                    supply.placed += piece.seconds
            except BaseException as error:
                piece = None
                if self.is_strict:
                    raise
                if not isinstance(error, KeyboardInterrupt):
                    warnings.warn(report(error), RuntimeWarning, stacklevel=depth_of_caller())
            finally:
                if not isinstance(piece, Contents) or piece.loops:
                    supply.has_ended, strand.supply = True, None
        return pieces

    def _feed_loops(self, strand: Strand, run: Run, horizon: int) -> None:
        while run.contents.loops and run.fed < min(horizon, run.until):
            first = max(run.fed, self.earliest)
            if first > run.fed:
                self._report_late(strand, "Python was held up for so long that a loop lost notes")
            rows, end = run.window(first)
            events = self.tracks.whole_notes(rows)
            deadline = run.base + int(events["time"][0]) if len(events) else NEVER
            if not len(events) or self._arrives(
                self.tracks.send(events, strand.rank, run.base, deadline)
            ):
                run.fed = end
        if run.contents.loops and run.fed < run.until:
            self.due = min(self.due, run.fed)

    def _send(
        self,
        strand: Strand,
        pieces: list[Contents],
        place: Place,
        takes_over: bool = False,
        cuts: bool = False,
    ) -> int:
        """Try until it arrives in time, and give the frame from which it plays."""
        margin, known, events = 0, None, NO_EVENTS
        while True:
            began = self.timeline.clock
            base, offset, first = place(self.earliest + margin)
            runs = [Run(pieces[0], base, offset, self.rate)]
            for piece in pieces[1:]:
                runs.append(
                    Run(piece, base, runs[-1].offset + runs[-1].contents.seconds, self.rate)
                )
            looped, runs[-1].fed = runs[-1].window(max(first, runs[-1].frame(0)))
            if known != (offset, first - base):  # else a long score is ready from the last try
                rows = joined([*(each.rows(first) for each in runs), looped])
                known, events = (offset, first - base), self.tracks.whole_notes(rows)
                began = began if margin else self.timeline.clock
            sending = (
                self._with_releases(strand, events, base, first, cuts) if takes_over else events
            )
            if not (len(sending) or takes_over):
                break
            sent = self.tracks.send(sending, strand.rank, base, first, takes_over)
            if self._arrives(sent):
                break
            margin = 2 * max(margin, QUANTUM, self.timeline.clock - began)
        if takes_over:
            self.tracks.has_taken_over(sent)
            clock = self.timeline.clock
            strand.runs = [x for x in strand.runs if x.frame(0) < first and x.end >= clock]
            for each in strand.runs:
                each.until = min(each.until, first)
        elif not strand.runs:
            strand.at = base / self.rate + offset
        strand.runs += runs
        return first

    def _with_releases(
        self, strand: Strand, events: Events, base: int, first: int, cuts: bool
    ) -> Events:
        offs = self.tracks.cut_off(strand.rank, first)
        offs["time"] = (first if cuts else offs["time"]) - base
        return in_order(events, offs)

    def _arrives(self, sent: Sent) -> bool:
        track = sent.track
        while self.stopped and track.state == WAITING and self.earliest > track.deadline:
            if self.stopped.wait(0.0005):
                break
        if is_missed := track.state == MISSED:
            self.tracks.has_missed(sent)
        return not is_missed

    def _report_late(self, strand: Strand, text: str) -> None:
        if not strand.was_late:
            strand.was_late = True
            warnings.warn(text, RuntimeWarning, stacklevel=depth_of_caller())
