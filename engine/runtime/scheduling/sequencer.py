"""The clock of beats and the named loops, which go to the audio thread together.

Changes of tempo and the events of all loops are sent a few seconds ahead, in one track. Whatever
alters them sends a new track that takes over from the old ones at a frame. So a change reaches the
clock and every loop at once, or, if it misses its frame, not at all, and is tried again.
"""

import math
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from plectra.events import Contents, Rows, drawn, joined
from plectra.native.events import JUMP, KEY_UP, NEVER, NOTE_ON, TEMPO
from plectra.native.target import QUANTUM
from plectra.runtime.scheduling.agenda import (
    GENERATOR_AHEAD,
    MOST_IN_WINDOW,
    Agenda,
    CueState,
    Run,
)
from plectra.runtime.scheduling.clock import SAME_BEAT, BeatClock, Segment
from plectra.runtime.scheduling.loops import (
    Generated,
    Span,
    ended,
    looped,
    next_multiple,
    relocated,
    still_due,
)
from plectra.runtime.scheduling.pedals import lifts, pedalled
from plectra.runtime.scheduling.playlist import Playlist
from plectra.runtime.scheduling.tracks import NO_EVENTS, Events, in_order, releases
from plectra.score import in_beats

AHEAD, WINDOW, BEHIND = 4.0, 2.0, 3.0
"""In seconds: how far ahead events are sent when playing live, how much is sent at a time, and for
how long the clock remembers its past."""
BAR = 4
TOUCHING = 1e-9
"""A note ends this many beats early, so that rounding cannot make it overlap the next."""
RELEASE = np.dtype([("event", NO_EVENTS.dtype), ("beat", "f8"), ("began", "i8")])
"""A note's release, the beat at which it is due, and the frame of the note. Its event has the time
NEVER until it is sent."""


@dataclass
class Draft:
    """All that a track changes. It is made from a copy, and kept only if the track arrives."""

    clock: BeatClock
    bpm: float | None
    """The tempo that rules, or None while the clock follows the score."""
    loops: dict[str, tuple[Span, ...]]
    releases: Any


class Sequencer:
    def __init__(self, agenda: Agenda, leader: CueState) -> None:
        """The clock follows the tempo of the cue `leader`."""
        self.agenda, self.leader = weakref.proxy(agenda), leader
        self.tracks, self.rate, self.seed = agenda.tracks, agenda.rate, agenda.seed
        self.rank = next(self.tracks.ranks)
        self.state = Draft(BeatClock(self.rate), None, {}, np.zeros(0, RELEASE))
        self.generators: dict[str, Generated] = {}
        self.pedalled: dict[str, set[int]] = {}
        """For each loop that has moved a sustain pedal, the parts."""
        self.fed = NEVER
        """Events have been sent up to this frame."""
        self.follow(leader)

    @property
    def clock(self) -> BeatClock:
        """Any thread may read it, as it is replaced and never changed."""
        return self.state.clock

    @property
    def has_more(self) -> bool:
        waiting = (self.state.releases["event"]["time"] == NEVER).any()
        beat = self.clock.edge(self.tracks.timeline.clock)
        is_looping = any(still_due(spans, beat) for spans in self.state.loops.values())
        return bool(is_looping or self.generators or waiting)

    def names(self) -> list[str]:
        """The loops that are playing or about to, and have not been stopped."""
        going = [x for x, spans in self.state.loops.items() if spans[-1].is_endless]
        return list(dict.fromkeys([*going, *self.generators]))

    def follow(self, cue: CueState) -> None:
        """A cue has been given another score."""
        if cue is self.leader and self.state.bpm is None:
            last, runs = self.clock.segments[-1], cue.runs
            beat = last.beat_at(runs[-1].start * self.rate, self.rate)
            is_in_step = abs(beat - runs[-1].before) < SAME_BEAT and not last.growth
            if not (is_in_step and all(x.contents.tempo.steady == last.bpm for x in runs)):
                self._resend(lambda draft, first: None)

    def set_tempo(self, bpm: float, is_stopped: bool | None = None) -> None:
        """Have a tempo rule from now on, and perhaps stop the clock or let it go on."""

        def change(draft: Draft, first: int) -> None:
            old, draft.bpm = draft.clock.at(first), bpm
            stands = old.is_stopped if is_stopped is None else is_stopped
            draft.clock.change(Segment(first, old.beat_at(first, self.rate), bpm, 0.0, stands))

        self._resend(change)

    def locate(self, beat: float, frame: int, bpm: float, is_stopped: bool = False) -> None:
        """Move the clock, so that it is at a beat at a frame, which should be about now.

        If that frame has passed, the notes from that beat on are played late and not left out.
        """
        ends: dict[Generated, float] = {}

        def change(draft: Draft, first: int) -> None:
            draft.bpm, was = bpm, draft.clock.beat_at(first)
            now = Segment(frame, beat, bpm, 0.0, is_stopped).beat_at(first, self.rate)
            draft.clock.change(Segment(first, now, bpm, 0.0, is_stopped), beat)
            ends.clear()
            if abs(now - was) > 1:
                for name in dict.fromkeys([*draft.loops, *self.generators]):
                    source = self.generators.get(name)
                    start = next_multiple(beat - SAME_BEAT, source.grid if source else BAR)
                    if spans := relocated(draft.loops.pop(name, ()), beat, start):
                        draft.loops[name] = spans
                    if source:
                        ends[source] = (
                            spans[-1].origin + spans[-1].score.seconds if spans else start
                        )

        with self.agenda.lock:
            self._resend(change)
            for source, end in ends.items():
                source.end = end

    def loop(self, name: str, given: Contents | Playlist | None, grid: float | None) -> float:
        """Start, replace or stop a loop at the next multiple of `grid` beats, and return that."""
        score, start = looped(given) if isinstance(given, Contents) else None, 0.0

        def change(draft: Draft, first: int) -> None:
            nonlocal start
            start = next_multiple(draft.clock.edge(first), grid)
            spans = ended(draft.loops.pop(name, ()), start)
            spans += tuple(Span(each, start, start) for each in self._lifts(name))
            if score:  # an endless score with a beginning is played from that
                spans += (Span(score, start if len(score.rows) else 0.0, start),)
            if spans:
                draft.loops[name] = spans

        with self.agenda.lock:
            if (old := self.generators.pop(name, None)) and old.playlist:
                old.playlist.has_ended, old.playlist = True, None
            self._resend(change)
            self._note_pedals(name, [score] if score else [])
            if isinstance(given, Playlist):
                self.generators[name] = Generated(self.rank, grid, playlist=given, end=start)
                self.agenda.due = 0
                if self.agenda.stopped:
                    self.feed(None)
        return start

    def feed(self, horizon: int | None) -> None:
        """Send the events before the frame `horizon`, or with none, those that will soon be due."""
        now, due = self.tracks.timeline.clock, self.agenda.due
        while True:
            while self.fed < (horizon or now + AHEAD * self.rate):
                self._send_more()
            beat = self.clock.beat_at((horizon or now + GENERATOR_AHEAD * self.rate) + 1)
            if not any([self._take(*each, beat) for each in list(self.generators.items())]):
                break
        ends = (self.clock.frame_at(each.end, now) - 1 for each in self.generators.values())
        self.agenda.due = min(due, max(min([self.fed, *ends]), horizon or 0))

    def close(self) -> None:
        self.generators.clear()

    def _take(self, name: str, source: Generated, beat: float) -> bool:
        """Place the scores that a generator has given, and say whether there were any."""
        if (playlist := source.playlist) and source.end <= beat:
            playlist.wanted = playlist.placed + beat - source.end + SAME_BEAT
            if not self.agenda.stopped:
                playlist.fetch()
        pieces = [in_beats(each) for each in self.agenda.ready(source)]
        if self.generators.get(name) is not source:  # it has replaced its own loop
            return False
        self._note_pedals(name, pieces)
        if not source.playlist:
            del self.generators[name]
            pieces += [] if pieces and pieces[-1].loops else self._lifts(name)
        start = due = source.end

        def change(draft: Draft, first: int) -> None:
            nonlocal start
            edge, spans = draft.clock.edge(first), list(draft.loops.get(name, ()))
            source.end = start = due if due > edge else next_multiple(edge, source.grid)
            for piece in pieces:
                spans.append(Span(piece, source.end, source.end))
                source.end += piece.seconds
            draft.loops[name] = tuple(spans)

        if pieces:
            self._resend(change)
        if start > due + SAME_BEAT:
            text = f"the generator of loop {name!r} was late, and goes on at beat {start:g}"
            self.agenda.report_late(source, text)
        return bool(pieces)

    def _note_pedals(self, name: str, scores: list[Contents]) -> None:
        if parts := pedalled(*scores):
            self.pedalled.setdefault(name, set()).update(parts)

    def _lifts(self, name: str) -> list[Contents]:
        """What to play where a loop ends, so that it leaves no pedal down."""
        return [Contents(lifts(self.pedalled[name]), 0.0)] if name in self.pedalled else []

    def _resend(self, change: Callable[[Draft, int], None], lost: int = NEVER) -> None:
        """Make a change at the first frame that can be met. No event from `lost` on was played."""
        agenda, margin = self.agenda, 0
        with agenda.lock:
            while True:
                began = self.tracks.timeline.clock
                first = agenda.earliest + margin
                if self.state.bpm:  # an earlier change may have been given a later frame
                    first = max(first, self.clock.segments[-1].frame)
                draft = self._draft(min(first, lost))
                if draft.bpm is None:
                    self._follow_score(draft.clock, first, first + 1)
                change(draft, first)
                events, end = self._plan(draft, first)
                sent = self.tracks.send(events, self.rank, 0, first, takes_over=True)
                if agenda.arrives(sent):
                    break
                margin = 2 * max(margin, QUANTUM, self.tracks.timeline.clock - began)
            self.tracks.has_taken_over(sent)
            self.state, self.fed = draft, end
            agenda.due = 0 if self.generators else min(agenda.due, end)

    def _send_more(self) -> None:
        draft = self._draft(self.fed)
        events, end = self._plan(draft, self.fed)
        if len(events) and not self.agenda.arrives(
            self.tracks.send(events, self.rank, 0, int(events["time"][0]))
        ):
            self.agenda.report_late(self.leader, "Python was held up so long that loops lost notes")
            self._resend(lambda draft, first: None, self.fed)
        else:
            self.state, self.fed = draft, end

    def _draft(self, frame: int) -> Draft:
        """The state without what was planned from a frame on, and without the distant past."""
        state, now = self.state, self.tracks.timeline.clock
        past = min(now, frame) - round(BEHIND * self.rate)
        clock = state.clock.kept(past, NEVER if state.bpm else frame)
        beat, offs = clock.edge(min(now, frame)), state.releases
        loops = {x: due for x, spans in state.loops.items() if (due := still_due(spans, beat))}
        offs = offs[(offs["began"] < frame) & (offs["event"]["time"] >= min(now, frame))]
        offs["event"]["time"][offs["event"]["time"] >= frame] = NEVER
        return Draft(clock, state.bpm, loops, offs)

    def _plan(self, draft: Draft, first: int) -> tuple[Events, int]:
        """The events of a window that begins at a frame, and the frame up to which that is all."""
        spans = [each for spans in draft.loops.values() for each in spans]
        density = sum(each.density for each in spans) * draft.clock.bpm_at(first) / 60
        end = first + math.ceil(min(WINDOW, MOST_IN_WINDOW / max(density, 1)) * self.rate)
        has_more = draft.bpm is None and self._follow_score(draft.clock, first, end)
        pieces = [_changes([each for each in draft.clock.segments[1:] if each.frame >= first])]
        if spans or len(draft.releases):
            for segment, early, late in draft.clock.between(first, end):
                pieces += self._play(draft, spans, segment, early, late)
            has_more |= bool(spans) or NEVER in draft.releases["event"]["time"]
        return in_order(*pieces), end if has_more else NEVER

    def _play(
        self, draft: Draft, spans: list[Span], segment: Segment, first: int, end: int
    ) -> list[Events]:
        """The loops' events in some frames of one segment."""

        def frames(beats: Any) -> Any:
            return np.clip(segment.frames_at(beats, self.rate), first, end - 1)

        early, late = segment.edge(first, self.rate), segment.edge(end, self.rate)
        if segment.is_break and segment.frame == first:
            cut = _due(draft.releases, np.full(len(draft.releases), True), lambda _: first)
            ups = self.tracks.events(lifts(set().union(*self.pedalled.values()), first / self.rate))
            cut = in_order(cut, ups)
        else:
            cut = NO_EVENTS
        rows = drawn(joined(x.between(early, late) for x in spans), lambda at: at, self.seed)
        timed = rows.copy()
        timed["at"] = frames(rows["at"]) / self.rate
        timed["seconds"] *= 60 / segment.bpm_at(first, self.rate)  # which only a ramp reads
        events = self.tracks.events(timed)
        offs = draft.releases = np.concatenate([draft.releases, *_releases(rows, events)])
        return [cut, events, _due(offs, offs["beat"] < late, frames)]

    def _follow_score(self, clock: BeatClock, first: int, end: int) -> bool:
        """Add the leader's changes of tempo in some frames, and say whether more will come."""
        runs = self.leader.runs
        for run, until in zip(runs, [*(x.first for x in runs[1:]), NEVER], strict=True):
            if (low := max(first, run.first)) < (high := min(end, until)):
                for each in _segments(run, low, high):
                    clock.change(each)
        tempo = runs[-1].contents.tempo
        last = max(runs[-1].frame(tempo.points["at"][-1]), runs[-1].first)
        return bool(tempo.cycle) or last + 1 >= end


def _segments(run: Run, first: int, end: int) -> list[Segment]:
    """A score's tempo as it is at one frame, and its changes up to another."""
    tempo, rate, found = run.contents.tempo, run.rate, []
    since = max(run.time(first - 1), 0.0)
    points = np.concatenate([tempo.point_at(since), tempo.between(since, run.time(end))])
    counts = (run.before + tempo.beats_at(points["at"])).tolist()
    for (at, bpm, growth, position, is_stopped), count in zip(points.tolist(), counts, strict=True):
        time = run.start + at
        if (frame := max(math.ceil(time * rate - 1e-6), first)) < end:
            exact = Segment(0, count if math.isnan(position) else position, bpm, growth, is_stopped)
            late = (frame / rate - time) * rate
            now = exact.beat_at(late, rate), exact.bpm_at(late, rate)
            found.append(Segment(frame, *now, growth, is_stopped))
    return found


def _changes(segments: list[Segment]) -> Events:
    events = np.zeros(len(segments), NO_EVENTS.dtype)
    events["kind"], events["key"], events["order"] = JUMP, TEMPO, -1
    for i, name in enumerate(["time", "freq", "value", "velocity", "part"]):
        events[name] = [each[i] for each in segments]
    return events


def _releases(rows: Rows, events: Events) -> list[Any]:
    """For the notes among some rows in beats: when their keys go up, and when they end."""
    is_note, found = rows["kind"] == NOTE_ON, []
    for offs, chosen, early in (
        (releases(events, KEY_UP), is_note & (rows["pedalled"] > 0), rows["pedalled"]),
        (releases(events), is_note, 0.0),
    ):
        each = np.zeros(len(rows), RELEASE)
        each["event"], each["began"] = offs, events["time"]
        each["beat"] = rows["at"] + np.maximum(rows["seconds"] - early - TOUCHING, 0.0)
        each["event"]["time"] = NEVER
        found.append(each[chosen])
    return found


def _due(offs: Any, is_due: Any, frames: Callable[[Any], Any]) -> Events:
    """Give a time to those releases that are due and have none, and return them."""
    chosen = is_due & (offs["event"]["time"] == NEVER)
    offs["event"]["time"][chosen] = frames(offs["beat"][chosen])
    return offs["event"][chosen]
