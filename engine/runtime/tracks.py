"""The control side of the event queue, and the record of what was played."""

import itertools
import math
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from plectra.compiler import library
from plectra.events import CONTROLS, ROW, Contents, Rows, Values
from plectra.native import engine
from plectra.native.events import (
    BEND,
    CONTROL,
    CUT,
    ENDED,
    JUMP,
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
from plectra.plan.arena import Arena
from plectra.plan.knobs import key_of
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
    until: int = NEVER
    """The track's own, from the moment that it is certain."""


class Tracks:
    """Not for two threads at once."""

    def __init__(self, timeline: Timeline, rate: int, arena: Arena) -> None:
        """`arena` holds the timeline, which a cue can still read once its machine has gone."""
        self.timeline, self.rate, self.arena = timeline, rate, arena
        self.sent = [_track(NO_EVENTS)]
        self.sent[0].track.state = ENDED
        timeline.newest = self.sent[0].track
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
        offs = releases(events[is_note])
        ends = (rows["at"][is_note] + rows["seconds"][is_note]) * self.rate
        # Two notes that touch half way through a frame must not be rounded into a legato.
        ends = np.rint(ends - TIE if self.has_mono else ends)
        offs["time"] = np.maximum(ends, offs["time"])
        return in_order(events, offs)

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
        track.rank = next(self.ranks) if rank is None else rank
        events["rank"][events["kind"] != NOTE_OFF if rank is None else ...] = track.rank
        track.start, track.deadline, track.takes_over = start, deadline, takes_over
        self.sent.append(sent)
        publish(self.sent[-2].track, "following", track)
        return sent

    def cut_off(self, rank: int, frame: int) -> Events:
        """The releases, at their true frames, that are lost if a rank's tracks end at a frame."""
        lost = [NO_EVENTS]
        for each in self._of_rank(rank):
            bounds = frame - each.track.start, each.until - each.track.start
            first, end = np.searchsorted(each.events["time"], bounds)
            lost.append(_from(each.events[first:end], each.track.start))
        events = np.concatenate(lost)
        offs, ons = (events[events["kind"] == kind] for kind in (NOTE_OFF, NOTE_ON))
        return offs[~np.isin(offs["key"], ons["key"])]

    def has_taken_over(self, sent: Sent) -> None:
        for each in self._of_rank(sent.track.rank):
            if each is not sent:
                each.until = min(each.until, sent.track.deadline)

    def ended(self) -> list[Sent]:
        """The tracks that the audio thread will not read again, once its quantum has passed."""
        newest = int(self.timeline.newest)
        return [
            each
            for each in self.sent[:-1]
            if each.track.state in (MISSED, ENDED) and int(each.track) != newest
        ]

    def forget(self, ended: list[Sent]) -> None:
        gone = set(ended)
        self.forgotten_end = max([self.forgotten_end, *map(_end, ended)])
        for each in ended if self.room >= 0 else ():
            played = _played(each).tobytes()
            self.history += played
            self.room -= len(played)
        self.sent = [each for each in self.sent if each not in gone]

    def end(self) -> int | None:
        """The frame of the last event, or None while a track has not arrived."""
        if any(each.track.state == WAITING for each in self.sent):
            return None
        return max([self.forgotten_end, *map(_end, self.sent)])

    def performance(self, now: int, since: int = 0) -> Score:
        """What took effect, with frame `since` as time zero. Notes that are still held end now."""
        past = np.frombuffer(bytes(self.history), NO_EVENTS.dtype)
        events = np.concatenate([past, *map(_played, self.sent)])
        events = events[events["time"] < now]
        is_off = events["kind"] == NOTE_OFF
        offs, events = events[is_off], events[~is_off]
        ends = dict(zip(offs["key"].tolist(), offs["time"].tolist(), strict=True))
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
                rows.append((at, 0.0, value, 0.0, 0, kind, self.names[key]))
            elif kind == CONTROL and (frame >= since or key != CUT):
                rows.append((at, 0.0, value, velocity, part, kind, _CONTROLS[key]))
            elif kind == NOTE_ON and (end := ends.get(key, now)) >= since:
                seconds = (end - start) / self.rate
                rows.append((at, seconds, value, velocity, part, kind, self._values(values)))
        return score_of(Contents(np.array(rows, ROW), max(now - since, 0) / self.rate))

    def _of_rank(self, rank: int) -> Iterable[Sent]:
        return (x for x in self.sent if x.track.rank == rank and x.track.state != MISSED)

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


def releases(notes: Events) -> Events:
    offs = notes.copy()
    offs["kind"] = NOTE_OFF
    return offs


def in_order(*pieces: Events) -> Events:
    events = np.concatenate(pieces, dtype=NO_EVENTS.dtype)
    return events[np.lexsort((events["order"], np.maximum(events["kind"], JUMP), events["time"]))]


def _track(events: Events) -> Sent:
    memory = np.zeros(1, dtype_of(Track))
    track = Track(memory.ctypes.data)
    track.events, track.count, track.until = Event(events.ctypes.data), len(events), NEVER
    return Sent(track, events, memory)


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
