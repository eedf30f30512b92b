"""The control side of the event queue, and the record of what was played."""

import heapq
import itertools
import math
import struct
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from plectra.compiler.cache import library
from plectra.events import CONTROLS, NO_PROGRAM, PLAIN, ROW, Contents, Rows, Values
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
    WAITING,
    Event,
    Timeline,
    Track,
)
from plectra.native.records import Floats, Pointer, Record, Words, dtype_of, slots
from plectra.plan.memory.arena import Arena
from plectra.plan.memory.params import key_of
from plectra.score import Score, score_of

Events = Any
NO_EVENTS = np.zeros(0, dtype_of(Event))
_CONTROLS = list(CONTROLS)
TIE = 1e-6
"""Of a frame: the most by which sums of the same times in another order differ."""
MOST_SHARED = 4096
"""So many sets of values are remembered, for later notes with the same."""


def publish(record: Record, field: str, value: int | Pointer) -> None:
    """Set a field that the audio thread reads."""
    address = int(record) + slots(type(record))[field].offset
    library.entry(engine.publish, True)(address, int(value))


@dataclass(eq=False)
class Sent:
    track: Track
    events: Events
    memory: Any
    rank: int = -1
    replaced: Any = None
    """The addresses of the tracks that it ends, and their memory, which must last until then."""
    until: int = NEVER
    """The track's own, from the moment that it is certain."""
    is_over: bool = False


class Tracks:
    """Not for two threads at once."""

    def __init__(self, timeline: Timeline, rate: int, arena: Arena) -> None:
        """`arena` holds the timeline, which a cue can still read once its machine has gone."""
        self.timeline, self.rate, self.arena = timeline, rate, arena
        self.last = _track(NO_EVENTS)
        self.last.track.state, timeline.newest = ENDED, self.last.track
        self.sent: dict[Sent, None] = {}
        """All that are not forgotten, in order."""
        self.cued: dict[int, dict[Sent, None]] = defaultdict(dict)
        """By rank, those that a later track of their cue may have to end."""
        self.endings: list[tuple[int, int, Sent]] = []
        """A heap of the frames at which to see whether a track has ended."""
        self._serials = itertools.count()
        self._watch(self.last, 0)
        self.count, self.ranks = 0, itertools.count()
        self.has_mono = False
        self.names: dict[int, str] = {}
        self.shared: dict[Values, int] = {(): 0}
        self.forgotten_end = 0
        self.history = bytearray()
        """The events of tracks that have ended, at their true frames."""
        self.room = math.inf
        """Bytes for the history. Below 0, some of it has been left out."""

    def events(self, rows: Rows) -> Events:
        """One for each row, with a number of its own. A note is not released yet."""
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
                if any(labels):
                    events["values"][chosen] = list(map(self._address, labels))
            elif kind == CONTROL:
                events["key"][chosen] = keys = list(map(_CONTROLS.index, labels))
                pairs = zip(keys, values, strict=True)
                events["freq"][chosen] = [2 ** (x / 12) if key == BEND else 0 for key, x in pairs]
                self.has_mono |= MONO in keys
            else:
                known = {name: self._key(name) for name in set(labels)}
                events["key"][chosen] = [known[name] for name in labels]
        return events

    def whole_notes(self, rows: Rows) -> Events:
        """The events of some rows with the releases of their notes, in order."""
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
        """Hand over events that are in order. With no deadline they start as they arrive.

        With no rank they get a new one, but a release keeps its note's, as it does in a score.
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
        before, self.last = self.last, sent
        publish(before.track, "following", track)
        return sent

    def cut_off(self, rank: int, frame: int) -> Events:
        """The releases, at their true frames, that are lost if a rank's tracks end at a frame."""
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
        """The tracks that the audio thread will not read again, once its quantum has passed.

        Each is given only once.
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
            each.events = NO_EVENTS  # `endings` may hold it for a long time yet

    def end(self) -> int | None:
        """The frame of the last event, or None while one is still to be played."""
        if self.last.track.state == WAITING or self.timeline.active:
            return None
        return max([self.forgotten_end, *map(_end, self.sent)])

    def performance(self, now: int, since: int = 0) -> Score:
        """What took effect, with frame `since` as time zero. Notes that are still held end now."""
        past = np.frombuffer(bytes(self.history), NO_EVENTS.dtype)
        events = np.concatenate([past, *map(_played, self.sent)])
        events = events[events["time"] < now]
        ups, ends = (_times(events[events["kind"] == kind]) for kind in (KEY_UP, NOTE_OFF))
        events = events[events["kind"] <= NOTE_ON]
        events = events[np.lexsort((events["order"], events["rank"]))]
        if since:  # what came before then is all at one frame, and the last of it must stand
            events = events[np.argsort(np.minimum(events["time"], since), kind="stable")]
        rows: list[tuple[Any, ...]] = []
        fields = ["time", "kind", "key", "value", "velocity", "part", "values"]
        for frame, kind, key, value, velocity, part, values in events[fields].tolist():
            start = max(frame, since)
            at = (start - since) / self.rate
            if kind in (SET, JUMP):
                kind = kind if frame >= since else JUMP
                rows.append((at, 0.0, value, 0.0, 0, kind, self.names[key], *PLAIN))
            elif kind == CONTROL and (frame >= since or key != CUT):
                rows.append((at, 0.0, value, velocity, part, kind, _CONTROLS[key], *PLAIN))
            elif kind == NOTE_ON and (end := ends.get(key, now)) >= since:
                seconds, own = (end - start) / self.rate, self._values(values)
                pedalled = (end - min(max(ups.get(key, end), start), end)) / self.rate
                rows.append((at, seconds, value, velocity, part, kind, own, pedalled, NO_PROGRAM))
        return score_of(Contents(np.array(rows, ROW), max(now - since, 0) / self.rate))

    def _watch(self, sent: Sent, frame: int) -> None:
        self.sent[sent] = None
        heapq.heappush(self.endings, (frame, next(self._serials), sent))

    def _of_rank(self, rank: int) -> list[Sent]:
        return [x for x in self.cued.get(rank, ()) if x.track.state != MISSED and not x.is_over]

    def _key(self, name: str) -> int:
        self.names[key := key_of(name)] = name
        return key

    def _address(self, values: Values) -> int:
        """They are kept for good, as a voice may read them again after any swap."""
        if values not in self.shared:
            if len(self.shared) > MOST_SHARED:
                self.shared = {(): 0}
            words = (x for name, value in values for x in (self._key(name), value))
            packed = struct.pack("q" + "qd" * len(values), len(values), *words)
            self.shared[values] = self.arena.copy(packed)
        return self.shared[values]

    def _values(self, address: int) -> Values:
        words, floats = Words(address), Floats(address)
        places = range(1, 2 * words[0] if address else 0, 2)
        return tuple((self.names[words[i]], floats[i + 1]) for i in places)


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


def _times(events: Events) -> dict[int, int]:
    """The first frame of each key."""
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
