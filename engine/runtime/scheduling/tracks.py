"""The control side of the event queue, and the record of what was played."""

import heapq
import itertools
import math
from collections import defaultdict, deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from plectra.compiler.cache import library
from plectra.events import (
    ALL_CONTROLS,
    NO_PROGRAM,
    PEDALS,
    PLAIN,
    ROW,
    Contents,
    Rows,
    fields_of,
    sounds_of,
)
from plectra.native import engine
from plectra.native.events import (
    BEND,
    CONTROL,
    CUT,
    ENDED,
    JUMP,
    KEY_UP,
    MISSED,
    MONO,
    NEVER,
    NOTE_OFF,
    NOTE_ON,
    PLAYING,
    SET,
    TEMPO,
    WAITING,
    Event,
    Timeline,
    Track,
)
from plectra.native.records import Pointer, Record, Words, dtype_of, slots
from plectra.plan.memory.arena import Arena
from plectra.plan.memory.params import key_of
from plectra.runtime.scheduling.note_values import NoteValues
from plectra.score import Score, score_of
from plectra.tempo_map import POINT, USUAL, TempoMap, tidied

Events = Any
NO_EVENTS = np.zeros(0, dtype_of(Event))
_CONTROLS = list(ALL_CONTROLS)
_KEYS = {name: key for key, name in enumerate(_CONTROLS)}
TIE = 1e-6
"""The largest rounding error, in frames, between sums of the same times in different orders."""
RECENT_EVENTS = 1024
"""With no history, so many events are still kept, to play them again if a unit blows up."""


def publish(record: Record, field: str, value: int | Pointer) -> None:
    """Set a field that the audio thread reads."""
    address = int(record) + slots(type(record))[field].offset
    library.entry(engine.publish, True)(address, int(value))


@dataclass(eq=False)
class Sent:
    """A track that has been sent to the audio thread, with the arrays that hold its memory."""

    track: Track
    events: Events
    memory: Any
    rank: int = -1
    replaced: Any = None
    """The addresses and the memory of the tracks that this one ends, kept alive for it to read."""
    until: int = NEVER
    """A copy of `track.until`, set as soon as the track that replaces this one is sure to
    arrive."""
    is_over: bool = False


class Tracks:
    """Sends events to the audio thread as tracks, and records which were played.

    Only one thread at a time may use it.
    """

    def __init__(self, timeline: Timeline, rate: int, arena: Arena) -> None:
        """`arena` holds the timeline, which can still be read once the machine has gone."""
        self.timeline, self.rate, self.arena = timeline, rate, arena
        self.last = _track(NO_EVENTS)
        self.last.track.state, timeline.newest = ENDED, self.last.track
        self.sent: dict[Sent, None] = {}
        """The tracks that `forget` has not dropped yet, in the order in which they were sent."""
        self.cued: dict[int, dict[Sent, None]] = defaultdict(dict)
        """For each cue, by its rank, the tracks that a later track of that cue may have to end."""
        self.endings: list[tuple[int, int, Sent]] = []
        """A heap of the frames at which to see whether a track has ended."""
        self._serials = itertools.count()
        self._watch(self.last, 0)
        self.count, self.ranks = 0, itertools.count()
        self.readers: tuple[deque[tuple[Sent, Events]], ...] = ()
        """Each is handed every track that is sent. See `PlayedEvents`."""
        self.has_mono = False
        self.pedalled = set[int]()
        """The parts whose sustain pedal may be down."""
        self.names: dict[int, str] = {}
        self.values = NoteValues(arena)
        self.forgotten_end = 0
        self.history = bytearray()
        """The events of tracks that have ended, at their true frames."""
        self.room = math.inf
        """The bytes that the history may still take. Below 0, later events are being left out."""

    def events(self, rows: Rows) -> Events:
        """Make an event with a unique number from each row of a score. Notes get no note-off."""
        events, kinds = np.zeros(len(rows), NO_EVENTS.dtype), rows["kind"]
        for name in "kind", "part", "value", "velocity":
            events[name] = rows[name]
        events["time"] = np.rint(rows["at"] * self.rate)
        events["order"] = events["key"] = np.arange(self.count, self.count + len(rows))
        self.count += len(rows)
        for kind in set(kinds.tolist()):
            chosen = kinds == kind
            labels, values = rows["label"][chosen].tolist(), rows["value"][chosen].tolist()
            if kind == NOTE_ON:
                # Not NumPy's power, whose last bit can depend on the length of the array.
                events["freq"][chosen] = [440 * 2 ** ((each - 69) / 12) for each in values]
                if rows["program"].max() != NO_PROGRAM:
                    events["sound"] = sounds_of(rows)
                if any(labels):
                    events["values"][chosen] = list(map(self.values.address, labels))
            elif kind == CONTROL:
                events["key"][chosen] = keys = [_KEYS[name] for name in labels]
                pairs = zip(keys, values, strict=True)
                events["freq"][chosen] = [2 ** (x / 12) if key == BEND else 0 for key, x in pairs]
                self.has_mono |= MONO in keys
                if not PEDALS.isdisjoint(labels):
                    self.pedalled.update(
                        rows["part"][chosen][[x in PEDALS for x in labels]].tolist()
                    )
            else:
                known = {name: self._key(name) for name in set(labels)}
                events["key"][chosen] = [known[name] for name in labels]
                frames = rows["seconds"][chosen] * self.rate
                events["freq"][chosen] = np.maximum(np.rint(frames), frames > 0)
        return events

    def whole_notes(self, rows: Rows) -> Events:
        """Make the events for rows of a score, with their notes' releases, in the order of play."""
        events, is_note = self.events(rows), rows["kind"] == NOTE_ON
        notes, offs = rows[is_note], releases(events[is_note])

        def frames(seconds: Any) -> Any:
            # Two notes that touch half way through a frame must not be rounded into a legato.
            exact = (notes["at"] + seconds) * self.rate
            return np.maximum(np.rint(exact - TIE if self.has_mono else exact), offs["time"])

        ups = NO_EVENTS
        if notes["pedalled"].any():
            ups = releases(offs, KEY_UP)
            ups["time"] = frames(notes["seconds"] - notes["pedalled"])
            ups = ups[notes["pedalled"] > 0]
        offs["time"] = frames(notes["seconds"])
        return in_order(events, ups, offs)

    def send(
        self,
        events: Events,
        rank: int | None = None,
        start: int = 0,
        deadline: int = NEVER,
        takes_over: bool = False,
    ) -> Sent:
        """Send sorted events to the audio thread. With no deadline, they start when they arrive.

        With no rank they get a new one, but a release keeps its note's rank, as it does in a score.
        """
        sent = _track(events)
        track = sent.track
        sent.rank = next(self.ranks) if rank is None else rank
        events["rank"][events["kind"] <= NOTE_ON if rank is None else ...] = sent.rank
        track.start, track.deadline = start, deadline
        if takes_over:
            others = self._of_rank(sent.rank)
            addresses = np.array([int(each.track) for each in others], np.int64)
            sent.replaced = addresses, [each.memory for each in others]
            track.replaces, track.replace_count = Words(addresses.ctypes.data), len(others)
        if rank is not None:
            self.cued[rank][sent] = None
        self._watch(sent, start + int(events["time"][-1]) if len(events) else 0)
        for each in self.readers:
            each.append((sent, events))
        before, self.last = self.last, sent
        publish(before.track, "following", track)
        return sent

    def cut_off(self, rank: int, frame: int) -> Events:
        """Return the releases that sounding notes would lose if a cue's tracks ended at `frame`.

        Their times are frames on the clock, and not counted from the start of a track.
        """
        lost = [NO_EVENTS]
        for each in self._of_rank(rank):
            bounds = frame - each.track.start, each.until - each.track.start
            first, end = np.searchsorted(each.events["time"], bounds)
            lost.append(_from(each.events[first:end], each.track.start))
        events = np.concatenate(lost)
        offs, ons = events[events["kind"] > NOTE_ON], events[events["kind"] == NOTE_ON]
        return offs[~np.isin(offs["key"], ons["key"])]

    def has_taken_over(self, sent: Sent) -> None:
        for each in self._of_rank(sent.rank):
            if each is not sent and sent.track.deadline < each.until:
                each.until = sent.track.deadline
                is_unheard = each.until <= each.track.deadline
                self._watch(each, 0 if is_unheard else each.until)
                if is_unheard:
                    del self.cued[sent.rank][each]

    def has_missed(self, sent: Sent) -> None:
        self._watch(sent, 0)

    def ended(self) -> list[Sent]:
        """Return the tracks that the audio thread will not read after its current quantum.

        Each track is returned only once.
        """
        clock, newest, found = self.timeline.clock, int(self.timeline.newest), list[Sent]()
        while self.endings and self.endings[0][0] <= clock:
            each = heapq.heappop(self.endings)[2]
            is_linked = each is self.last or int(each.track) == newest
            if each.is_over:
                continue
            if each.track.state in (MISSED, ENDED) and not is_linked:
                each.is_over = True
                found.append(each)
            else:
                self._watch(each, clock + 1)
        return found

    def forget(self, ended: list[Sent]) -> None:
        for each in ended:
            self.forgotten_end = max(self.forgotten_end, _end(each))
            if self.room >= 0:
                played = _played(each).tobytes()
                self.history += played
                self.room -= len(played)
            del self.sent[each]
            self.cued[each.rank].pop(each, None)
            if not self.cued[each.rank]:
                del self.cued[each.rank]
            each.events = NO_EVENTS  # `endings` may hold it for a while yet
        if len(self.endings) > 4 * len(self.sent):  # the rest were cancelled long before their ends
            self.endings = sorted(each for each in self.endings if not each[2].is_over)

    def drop_history(self) -> None:
        """Keep only the recent events, and the last change of each param before them."""
        is_long = len(self.history) > 2 * RECENT_EVENTS * NO_EVENTS.itemsize
        if not (is_long or self.values.is_crowded):
            return
        past = np.frombuffer(self.history, NO_EVENTS.dtype)
        old = past[:-RECENT_EVENTS]
        changes = np.sort(old[old["kind"] <= JUMP], order=["time", "rank", "order"])[::-1]
        _, latest = np.unique(changes["key"], return_index=True)
        past = np.concatenate([changes[latest], past[-RECENT_EVENTS:]])
        self.history = bytearray(past.tobytes())
        if self.values.is_crowded:
            addresses = np.concatenate([past["values"], *(x.events["values"] for x in self.sent)])
            self.values.reclaim(set(addresses.tolist()), self.timeline.clock)

    def end(self) -> int | None:
        """Return the frame of the last event, or None while an event is still to be played."""
        if self.last.track.state == WAITING or self.timeline.active:
            return None
        return max([self.forgotten_end, *map(_end, self.sent)])

    def performance(self, now: int, since: int = 0) -> Score:
        """Return what was played as a score that starts at frame `since`. Held notes end at
        `now`."""
        past = np.frombuffer(bytes(self.history), NO_EVENTS.dtype)
        events = np.concatenate([past, *map(_played, self.sent)])
        events = events[events["time"] < now]
        ups, ends = (_times(events[events["kind"] == kind]) for kind in (KEY_UP, NOTE_OFF))
        is_tempo = (events["kind"] == JUMP) & (events["key"] == TEMPO)
        tempo = _tempo_map(events[is_tempo], self.rate)
        events = events[(events["kind"] <= NOTE_ON) & ~is_tempo]
        events = events[np.lexsort((events["order"], events["rank"]))]
        if since:  # what came before then is all at one frame, and the last of it must stand
            events = events[np.argsort(np.minimum(events["time"], since), kind="stable")]
        rows: list[tuple[Any, ...]] = []
        fields = ["time", "kind", "key", "value", "velocity", "part", "values", "freq", "sound"]
        for frame, kind, key, value, velocity, part, values, ramp, sound in events[fields].tolist():
            start = max(frame, since)
            at = (start - since) / self.rate
            if kind in (SET, JUMP):
                kind, ramp = (kind, ramp) if frame >= since else (JUMP, 0)
                skipped, name = velocity if ramp else 0.0, self.names[key]
                rows.append((at, ramp / self.rate, value, skipped, 0, kind, name, *PLAIN))
            elif kind == CONTROL and (frame >= since or key != CUT):
                rows.append((at, 0.0, value, velocity, part, kind, _CONTROLS[key], *PLAIN))
            elif kind == NOTE_ON and (end := ends.get(key, now)) >= since:
                seconds, own = (end - start) / self.rate, self.values.read(values)
                pedalled = (end - min(max(ups.get(key, end), start), end)) / self.rate
                rows.append(
                    (at, seconds, value, velocity, part, kind, own, pedalled, *fields_of(sound))
                )
        tempo = tempo.since(since / self.rate, math.inf)
        return score_of(Contents(np.array(rows, ROW), max(now - since, 0) / self.rate, tempo=tempo))

    def _watch(self, sent: Sent, frame: int) -> None:
        self.sent[sent] = None
        heapq.heappush(self.endings, (frame, next(self._serials), sent))

    def _of_rank(self, rank: int) -> list[Sent]:
        return [x for x in self.cued.get(rank, ()) if x.track.state != MISSED and not x.is_over]

    def _key(self, name: str) -> int:
        self.names[key := key_of(name)] = name
        return key


def control_name(key: int) -> str:
    return _CONTROLS[key]


def releases(notes: Events, kind: int = NOTE_OFF) -> Events:
    offs = notes.copy()
    offs["kind"] = kind
    return offs


def in_order(*pieces: Events) -> Events:
    events = np.concatenate(pieces, dtype=NO_EVENTS.dtype)
    return events[np.lexsort((events["order"], np.maximum(events["kind"], JUMP), events["time"]))]


def _track(events: Events) -> Sent:
    memory = np.zeros(1, dtype_of(Track))
    track = Track(memory.ctypes.data)
    track.events, track.count, track.until = Event(events.ctypes.data), len(events), NEVER
    return Sent(track, events, memory)


def _tempo_map(changes: Events, rate: int) -> TempoMap:
    """The map from which the clock would get these same events."""
    fields = ["time", "value", "velocity", "freq", "part"]
    points = [(frame / rate, *rest) for frame, *rest in sorted(changes[fields].tolist())]
    return TempoMap(tidied(np.array([(0.0, USUAL, 0.0, math.nan, False), *points], POINT)))


def _times(events: Events) -> dict[int, int]:
    """Map each `key` among the events to the frame of its earliest event."""
    events = events[np.argsort(-events["time"])]
    return dict(zip(events["key"].tolist(), events["time"].tolist(), strict=True))


def _from(events: Events, start: int) -> Events:
    events = events.copy()
    events["time"] += start
    return events


def _played(sent: Sent) -> Events:
    return _from(sent.events[: sent.track.played], sent.track.start)


def _end(sent: Sent) -> int:
    if sent.track.state not in (PLAYING, ENDED) or not len(sent.events):
        return 0
    return min(sent.track.start + int(sent.events["time"][-1]), sent.until)
