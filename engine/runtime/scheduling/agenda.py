"""Starting and replacing scores on the engine's clock, and sending their events in time."""

import heapq
import math
import threading
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from plectra.events import NO_ROWS, Contents, Rows, drawn, joined, later
from plectra.graph.origin import depth_of_caller
from plectra.native.events import MISSED, NEVER, WAITING
from plectra.native.target import QUANTUM
from plectra.runtime.scheduling.interface import Interface
from plectra.runtime.scheduling.pedals import lifts, pedalled
from plectra.runtime.scheduling.playlist import Playlist, report
from plectra.runtime.scheduling.tracks import NO_EVENTS, Events, Sent, Tracks, in_order
from plectra.score import Score, contents
from plectra.tempo_map import TempoMap

MARGIN = 2 * QUANTUM
"""A track is sure to arrive in time if it is sent at least this many frames before its deadline."""
LOOP_AHEAD, WINDOW, GENERATOR_AHEAD = 10.0, 5.0, 1.0
"""In seconds: how far ahead a loop's events are sent when playing live, how much of a loop is sent
at a time, and how far ahead a generator is asked for scores."""
MOST_IN_WINDOW = 1 << 14
FIRST_PATIENCE, PATIENCE = 2.0, 0.25
"""Seconds to wait for a generator's first score, before playing begins and after."""
NOTHING = Contents(NO_ROWS, 0.0)


def silence(bpm: float) -> Contents:
    return NOTHING._replace(tempo=TempoMap.at(bpm))


@dataclass(eq=False)
class Run:
    """One score placed on the clock.

    Its event at time `at` falls on the frame `base + round((offset + at) * rate)`.
    """

    contents: Contents
    base: int
    offset: float
    rate: int
    seed: int
    first: int
    """The frame from which it plays, which is after its beginning if it is a revision."""
    before: float
    """The beats that its cue has played before its beginning."""
    until: int = NEVER
    """No event of this run begins at or after this frame, where another score replaces it."""
    fed: int = 0
    """The events of this run's loops have been sent up to this frame."""

    def frame(self, time: float) -> int:
        return NEVER if time == math.inf else self.base + round((self.offset + time) * self.rate)

    def time(self, frame: int) -> float:
        return (frame - self.base) / self.rate - self.offset

    @property
    def start(self) -> float:
        """The time of its beginning on the clock."""
        return self.base / self.rate + self.offset

    def followed(self, contents: Contents, base: int, offset: float, first: int) -> "Run":
        """The next run of the same cue."""
        since = (base - self.base) / self.rate + offset - self.offset
        before = self.before + float(self.contents.tempo.beats_at(since))
        return Run(contents, base, offset, self.rate, self.seed, first, before)

    @property
    def end(self) -> int:
        return min(self.frame(self.contents.seconds), self.until)

    def rows(self, first: int) -> Rows:
        rows = self._drawn(later(self.contents.rows, self.offset))
        if first > self.frame(0):
            return rows[np.rint(rows["at"] * self.rate) >= first - self.base]
        return rows

    def window(self, first: int) -> tuple[Rows, int]:
        """Return the loops' events from frame `first` on, and the frame at which they stop."""
        loops = [each._replace(start=self.offset + each.start) for each in self.contents.loops]
        density = sum(each.density for each in loops)
        seconds = min(WINDOW, MOST_IN_WINDOW / density) if loops else 0
        end = min(first + math.ceil(seconds * self.rate), self.until)
        rows = joined(x.window(first - self.base, end - self.base, self.rate) for x in loops)
        return self._drawn(rows), end

    def _drawn(self, rows: Rows) -> Rows:
        tempo = self.contents.tempo
        return drawn(rows, lambda at: self.before + tempo.beats_at(at - self.offset), self.seed)


@dataclass(eq=False)
class CueState:
    """The scores that one cue plays, and its generator if it has one."""

    rank: int
    grid: float | None = None
    at: float = 0.0
    runs: list[Run] = field(default_factory=list)
    playlist: Playlist | None = None
    was_late: bool = False
    written: Contents | None = None
    """The last run's score as it was given, if `revise` has since moved some of its repeats."""
    pedalled: set[int] = field(default_factory=set)
    """The parts whose sustain pedal it has moved."""

    def run_at(self, frame: int) -> Run:
        return next((x for x in reversed(self.runs) if x.frame(0) < frame), self.runs[0])


Place = Callable[[int], tuple[int, float, int]]
"""A function that decides where a score starts. It takes the earliest frame that events can still
reach, and returns the run's `base`, its `offset` and the first frame to be played."""


class Companion(Protocol):
    """What an agenda feeds along with its cues, which is the `Sequencer`."""

    @property
    def has_more(self) -> bool: ...
    def follow(self, cue: CueState) -> None: ...
    def feed(self, horizon: int | None) -> None: ...
    def close(self) -> None: ...


class Agenda:
    """The cues of one engine. It sends their events to the audio thread, ahead of the clock."""

    def __init__(self, tracks: Tracks, interface: Interface, seed: int) -> None:
        self.tracks, self.timeline, self.rate = tracks, tracks.timeline, tracks.rate
        self.interface, self.lock = interface, threading.RLock()
        self.seed = seed
        self.companion: Companion | None = None
        self.feeding: dict[CueState, None] = {}
        """The cues that still have events to send, from a loop or from a generator."""
        self.resting: dict[int, int] = {}
        """For each cue that has sent all its events, by its rank, the frame at which it ends."""
        self.endings: list[tuple[int, int]] = []
        """The entries of `resting` as a heap of (frame, rank), so that the earliest is first."""
        self.due = NEVER
        """`feed` must be called before this frame is computed."""
        self.past_end = 0
        self.stopped: threading.Event | None = None
        """The event that is set when a player stops. It is None if the caller runs the engine."""
        self.is_running = False
        self.check_playing: Callable[[], None] = lambda: None
        self.is_strict = True
        """Whether a generator's error is raised, and not just reported."""

    @property
    def earliest(self) -> int:
        return self.timeline.clock + MARGIN * self.is_running

    def on_grid(self, grid: float | None, least: float = 0.0) -> Place:
        """Place a score at `least` seconds or as soon after as possible, on a multiple of any
        `grid`."""

        def place(earliest: int) -> tuple[int, float, int]:
            time = least
            if grid:
                count = math.ceil(max(least, (earliest - 0.5) / self.rate) / grid - 1e-9)
                time = grid * (count + (round(grid * count * self.rate) < earliest))
            frame = round(time * self.rate)
            return (0, time, frame) if frame >= earliest else (earliest, 0.0, earliest)

        return place

    def at_round_end(self, cue: CueState) -> Place:
        def place(earliest: int) -> tuple[int, float, int]:
            run = cue.run_at(earliest)
            time = run.contents.round_end(max(run.time(earliest) - 0.499 / self.rate, 0.0))
            if earliest <= run.frame(time) <= run.until:
                return run.base, run.offset + time, run.frame(time)
            return self.on_grid(cue.grid)(earliest)

        return place

    def prepare(
        self, score: Score | Iterator[Score], is_cue: bool = False, in_beats: bool = False
    ) -> Contents | Playlist:
        """Check a score against the patch, or start reading a generator.

        This may wait for the generator's first score, so the caller should not hold the lock.
        """
        if isinstance(score, Score):
            self.interface.check(found := contents(score), is_cue)
            return found
        playlist = Playlist(score, is_cue, in_beats)
        if self.stopped:
            work = self.feed, self.stopped
            threading.Thread(
                target=playlist.serve, args=work, name="plectra scores", daemon=True
            ).start()
            playlist.has_begun.wait(PATIENCE if self.is_running else FIRST_PATIENCE)
        return playlist

    def start(
        self, given: Contents | Playlist, place: Place, grid: float | None = None
    ) -> CueState:
        with self.lock:
            cue = CueState(next(self.tracks.ranks), grid)
            self.play(cue, given, place)
            return cue

    def play(
        self, cue: CueState, given: Contents | Playlist, place: Place, cuts: bool = False
    ) -> int:
        """Replace what a cue plays, and return the frame at which the new score takes over.

        With `cuts`, the notes that are sounding at that frame are released there.
        """
        with self.lock:
            if cue.playlist:
                cue.playlist.has_ended = True
            cue.written = None
            cue.playlist = given if isinstance(given, Playlist) else None
            pieces = [given] if isinstance(given, Contents) else self.ready(cue) or [NOTHING]
            first = self._send(cue, pieces, place, takes_over=bool(cue.runs), cuts=cuts)
            self.resting.pop(cue.rank, None)
            self.feeding[cue], self.due = None, 0
            self._rest_if_sent(cue)
            if self.stopped:
                self._feed_cue(cue, None)
            return first

    def feed(self, horizon: int | None = None) -> None:
        """Send the events before the frame `horizon`, or with none, those that will soon be due."""
        with self.lock:
            self.due = NEVER
            for cue in list(self.feeding):
                self._feed_cue(cue, horizon)
            if self.companion and not (self.stopped and self.stopped.is_set()):
                self.companion.feed(horizon)
            while self.endings and self.endings[0][0] < self.timeline.clock:
                end, rank = heapq.heappop(self.endings)
                if self.resting.get(rank) == end:
                    self.past_end = max(self.past_end, self.resting.pop(rank))

    def close(self, refuse: Callable[[], None]) -> None:
        """Let go of the generators. `refuse` raises the error for any later request."""
        self.check_playing = refuse
        for cue in self.feeding:
            cue.playlist = None
        if self.companion:
            self.companion.close()

    def end(self) -> int | None:
        """Return the frame of the last event or rest, or None while an event is still to come."""
        has_more = self.feeding or (self.companion and self.companion.has_more)
        last = None if has_more else self.tracks.end()
        return None if last is None else max(last, self.past_end, *self.resting.values())

    def _feed_cue(self, cue: CueState, horizon: int | None) -> None:
        if cue not in self.feeding or (self.stopped and self.stopped.is_set()):
            return
        clock = self.timeline.clock
        self._feed_generator(cue, horizon or clock + round(GENERATOR_AHEAD * self.rate))
        for run in cue.runs:
            self._feed_loops(cue, run, horizon or clock + round(LOOP_AHEAD * self.rate))
        cue.runs[:-1] = (each for each in cue.runs[:-1] if each.end >= clock)
        self._rest_if_sent(cue)

    def _rest_if_sent(self, cue: CueState) -> None:
        if not (cue.playlist or any(x.contents.loops and x.fed < x.until for x in cue.runs)):
            self.feeding.pop(cue, None)
            self.resting[cue.rank] = end = cue.runs[-1].end
            heapq.heappush(self.endings, (end, cue.rank))
            if len(self.endings) > 2 * len(self.resting):  # the rest are ends that were replaced
                self.endings = sorted((end, rank) for rank, end in self.resting.items())

    def _feed_generator(self, cue: CueState, horizon: int) -> None:
        while playlist := cue.playlist:
            last = cue.runs[-1]
            if last.end < horizon:
                playlist.wanted = playlist.placed + (horizon - last.end) / self.rate
                if not self.stopped:
                    playlist.fetch()
            if playlist is not cue.playlist:  # the generator has ended its own cue
                continue
            if not (pieces := self.ready(cue)):
                self.due = min(self.due, last.end if cue.playlist else NEVER)
                return

            def place(earliest: int, last: Run = last) -> tuple[int, float, int]:
                if last.end < earliest:
                    return self.on_grid(cue.grid)(earliest)
                return last.base, last.offset + last.contents.seconds, last.end

            if late := self._send(cue, pieces, place) - last.end:
                text = f"a generator's score came {late / self.rate:.3f} s late, and starts late"
                self.report_late(cue, text)

    def ready(self, cue: CueState) -> list[Contents]:
        """Take the scores that the cue's generator has given so far. An error ends the
        generator."""
        playlist, pieces = cue.playlist, []
        while playlist and cue.playlist and playlist.ready:
            piece = playlist.ready.popleft()
            try:
                if isinstance(piece, BaseException):
                    raise piece
                if piece:
                    self.interface.check(piece, playlist.is_cue)
                    pieces.append(piece)
                    playlist.placed += playlist.length(piece)
            except BaseException as error:
                piece = None
                if self.is_strict:
                    raise
                if not isinstance(error, KeyboardInterrupt):
                    warnings.warn(report(error), RuntimeWarning, stacklevel=depth_of_caller())
            finally:
                if not isinstance(piece, Contents) or piece.loops:
                    playlist.has_ended, cue.playlist = True, None
        return pieces

    def _feed_loops(self, cue: CueState, run: Run, horizon: int) -> None:
        while run.contents.loops and run.fed < min(horizon, run.until):
            first = max(run.fed, self.earliest)
            if first > run.fed:
                self.report_late(cue, "Python was held up for so long that a loop lost notes")
            rows, end = run.window(first)
            events = self.tracks.whole_notes(rows)
            deadline = run.base + int(events["time"][0]) if len(events) else NEVER
            if not len(events) or self.arrives(
                self.tracks.send(events, cue.rank, run.base, deadline)
            ):
                run.fed = end
        if run.contents.loops and run.fed < run.until:
            self.due = min(self.due, run.fed)

    def _send(
        self,
        cue: CueState,
        pieces: list[Contents],
        place: Place,
        takes_over: bool = False,
        cuts: bool = False,
    ) -> int:
        """Send scores to the audio thread, and return the frame from which they play.

        If they miss their deadline, they are placed later and sent again.
        """
        margin, known, events = 0, None, NO_EVENTS
        while True:
            began = self.timeline.clock
            base, offset, first = place(self.earliest + margin)
            last = cue.run_at(first + 1) if cue.runs else self._run_from_zero(pieces[0])
            runs = [last.followed(pieces[0], base, offset, first)]
            for piece in pieces[1:]:
                last, at = runs[-1], runs[-1].offset + runs[-1].contents.seconds
                runs.append(last.followed(piece, base, at, max(last.end, first)))
            looped, runs[-1].fed = runs[-1].window(max(first, runs[-1].frame(0)))
            if known != (offset, first - base):  # else a long score is ready from the last try
                rows = joined([*(each.rows(first) for each in runs), looped])
                known, events = (offset, first - base), self.tracks.whole_notes(rows)
                began = began if margin else self.timeline.clock
            sending = self._with_releases(cue, events, base, first, cuts) if takes_over else events
            if takes_over and cue.pedalled:  # a revision that goes on pedalling keeps its pedal
                goes_on = pedalled(Contents(rows, 0.0)) if first > runs[0].frame(0) else set()
                ups = self.tracks.events(lifts(cue.pedalled - goes_on))
                ups["time"], ups["order"] = first - base, -1
                sending = in_order(ups, sending)
            if not (len(sending) or takes_over):
                break
            sent = self.tracks.send(sending, cue.rank, base, first, takes_over)
            if self.arrives(sent):
                break
            margin = 2 * max(margin, QUANTUM, self.timeline.clock - began)
        if takes_over:
            self.tracks.has_taken_over(sent)
            clock = self.timeline.clock
            cue.runs = [x for x in cue.runs if x.frame(0) < first and x.end >= clock]
            for each in cue.runs:
                each.until = min(each.until, first)
        elif not cue.runs:
            cue.at = base / self.rate + offset
        cue.runs += runs
        cue.pedalled |= pedalled(*pieces)
        if self.companion:
            self.companion.follow(cue)
        return first

    def _run_from_zero(self, score: Contents) -> Run:
        """Silence at the tempo with which a score begins, from which to count its first beat."""
        return Run(silence(score.tempo.first), 0, 0.0, self.rate, self.seed, 0, 0.0)

    def _with_releases(
        self, cue: CueState, events: Events, base: int, first: int, cuts: bool
    ) -> Events:
        offs = self.tracks.cut_off(cue.rank, first)
        offs["time"] = (first if cuts else offs["time"]) - base
        return in_order(events, offs)

    def arrives(self, sent: Sent) -> bool:
        track = sent.track
        while self.stopped and track.state == WAITING and self.earliest > track.deadline:
            if self.stopped.wait(0.0005):
                break
        if is_missed := track.state == MISSED:
            self.tracks.has_missed(sent)
        return not is_missed

    def report_late(self, cue: CueState, text: str) -> None:
        if not cue.was_late:
            cue.was_late = True
            warnings.warn(text, RuntimeWarning, stacklevel=depth_of_caller())
