"""The control side of the event queue, and the record of what was played."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from plectra.compiler import library
from plectra.errors import PatchError
from plectra.graph.control import value_for
from plectra.graph.nodes import Param
from plectra.native import engine
from plectra.native.events import (
    CONTROL,
    CUT,
    JUMP,
    NEVER,
    NOTE_OFF,
    NOTE_ON,
    SET,
    Event,
    Timeline,
    Track,
)
from plectra.native.records import Pointer, Record, dtype_of, slots
from plectra.plan.knobs import key_of
from plectra.score import CONTROLS, Score


def publish(record: Record, field: str, value: int | Pointer) -> None:
    """Set a field that the audio thread reads."""
    library.entry(engine.publish)(int(record) + slots(type(record))[field].offset, int(value))


def check_change(params: Mapping[str, Param], name: str, value: float) -> float:
    if name not in params:
        close = difflib.get_close_matches(str(name), params, 1)
        choices = f"it has {', '.join(sorted(params))}" if params else "it has none"
        hint = f" (did you mean {close[0]!r}?)" if close else ""
        raise PatchError(f"the patch has no param {name!r}{hint}; {choices}")
    return value_for(params[name], value)


@dataclass
class Sent:
    track: Track
    events: Any
    frames: Any
    """A copy, as the audio thread rewrites each event's own."""
    memory: Any


class Tracks:
    """Not for two threads at once."""

    def __init__(self, timeline: Timeline, rate: int) -> None:
        self.timeline, self.rate = timeline, rate
        self.sent = [self._track(np.zeros(0, dtype_of(Event)))]
        self.sent[0].track.start = 0
        timeline.newest = self.sent[0].track
        self.count = 0
        self.forgotten_end = 0
        self.names: dict[int, str] = {}
        self.history = bytearray()
        """The events of tracks that have ended, at their true frames."""

    def events(self, count: int, kind: Any) -> Any:
        """New events, each with a number of its own."""
        events = np.zeros(count, dtype_of(Event))
        events["kind"] = kind
        events["order"] = events["key"] = self.count + np.arange(count)
        self.count += count
        return events

    def notes(self, pitch: Any, velocity: Any, part: Any) -> Any:
        events = self.events(len(pitch), NOTE_ON)
        events["value"], events["velocity"], events["part"] = pitch, velocity, part
        # Not NumPy's power, whose last bit can depend on the length of the array.
        events["freq"] = [440 * 2 ** ((each - 69) / 12) for each in events["value"].tolist()]
        return events

    def changes(self, names: list[str], values: Any, glides: Any) -> Any:
        events = self.events(len(names), np.where(glides, SET, JUMP))
        keys = {name: key_of(name) for name in set(names)}
        self.names |= {key: name for name, key in keys.items()}
        events["key"], events["value"] = [keys[name] for name in names], values
        return events

    def controls(self, controls: list[tuple[str, float, int]]) -> Any:
        events = self.events(len(controls), CONTROL)
        names, events["value"], events["part"] = (
            zip(*controls, strict=True) if controls else [()] * 3
        )
        events["key"] = [list(CONTROLS).index(name) for name in names]
        events["freq"] = [2 ** (value / 12) if name == "bend" else 0 for name, value, _ in controls]
        return events

    def send_score(
        self, score: Score, params: Mapping[str, Param], earliest: int = 0
    ) -> Sent | None:
        for change in score._changes:
            check_change(params, change.name, change.value)
        at, pitch, seconds, velocity, part = np.array(score._notes, float).reshape(-1, 5).T
        ons = self.notes(pitch, velocity, part)
        offs = releases(ons)
        ons["frame"], offs["frame"] = np.rint(at * self.rate), np.rint((at + seconds) * self.rate)
        times, names, values, glides = (
            zip(*score._changes, strict=True) if score._changes else [()] * 4
        )
        changes = self.changes(list(names), values, glides)
        changes["frame"] = np.rint(np.array(times) * self.rate)
        controls = self.controls([each[1:] for each in score._controls])
        controls["frame"] = np.rint(np.array([each.at for each in score._controls]) * self.rate)
        return self.send(np.concatenate([changes, controls, ons, offs]), earliest)

    def send(self, events: Any, earliest: int = 0) -> Sent | None:
        if not len(events):
            return None
        order = np.lexsort((events["order"], np.maximum(events["kind"], JUMP), events["frame"]))
        sent = self._track(events[order])
        sent.track.earliest = earliest
        self.sent.append(sent)
        publish(self.sent[-2].track, "following", sent.track)
        return sent

    def _track(self, events: Any) -> Sent:
        memory = np.zeros(1, dtype_of(Track))
        track = Track(memory.ctypes.data)
        track.events, track.count, track.start = Event(events.ctypes.data), len(events), -1
        track.until = NEVER
        return Sent(track, events, events["frame"].copy(), memory)

    def ended(self) -> list[Sent]:
        """The tracks that the audio thread will not read again, once its quantum has passed."""
        newest = int(self.timeline.newest)
        return [
            each
            for each in self.sent[:-1]
            if each.track.played == each.track.count and int(each.track) != newest
        ]

    def forget(self, ended: list[Sent]) -> None:
        gone = set(map(id, ended))
        self.forgotten_end = max([self.forgotten_end, *map(_end, ended)])
        self.history += b"".join(_played(each).tobytes() for each in ended)
        self.sent = [each for each in self.sent if id(each) not in gone]

    def end(self) -> int | None:
        """The frame of the last event, or None while a track has not started."""
        if any(each.track.start < 0 for each in self.sent):
            return None
        return max([self.forgotten_end, *map(_end, self.sent)])

    def performance(self, since: int = 0) -> Score:
        """What took effect, with frame `since` as time zero. Notes that are still held end now."""
        now = self.timeline.clock
        past = np.frombuffer(bytes(self.history), dtype_of(Event))
        events = np.concatenate([past, *map(_played, self.sent)])
        events = events[events["frame"] < now]
        offs = events[events["kind"] == NOTE_OFF]
        ends = dict(zip(offs["key"].tolist(), offs["frame"].tolist(), strict=True))
        score = Score()
        fields = ["frame", "kind", "key", "value", "velocity", "part"]
        for frame, kind, key, value, velocity, part in np.sort(events, order="order")[
            fields
        ].tolist():
            start = max(frame, since)
            at = (start - since) / self.rate
            if kind in (SET, JUMP):
                score.set(at, self.names[key], value, glide=kind == SET and frame >= since)
            elif kind == CONTROL and (frame >= since or key != CUT):
                score.control(at, list(CONTROLS)[key], value, part)
            elif kind == NOTE_ON and ends.get(key, now) >= since:
                score.note(at, value, (ends.get(key, now) - start) / self.rate, velocity, part)
        score._seconds = max(now - since, 0) / self.rate
        return score


def releases(notes: Any) -> Any:
    offs = notes.copy()
    offs["kind"], offs["frame"] = NOTE_OFF, 0
    return offs


def _played(sent: Sent) -> Any:
    count = sent.track.played
    events = sent.events[:count].copy()
    events["frame"] = sent.frames[:count] + sent.track.start
    return events


def _end(sent: Sent) -> int:
    return min(sent.track.start + int(sent.frames.max(initial=0)), sent.track.until)
