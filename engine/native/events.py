"""Events, and how they reach the audio thread.

The control side hands over tracks: arrays of events in time order, on a linked list that cannot
fill up. The audio thread stamps each with the frame at which it started, which is all that is
needed to play a performance again.
"""

from plectra.native.records import Floats, Record, Shared
from plectra.native.target import QUANTUM

# Events at one frame take effect in this order, and then by `order`.
SET, JUMP, CONTROL, NOTE_ON, NOTE_OFF, DROPPED = range(6)
# What a CONTROL sets for a part. CUT ends its voices at once.
BEND, VOLUME, PAN, MODULATION, CUT, REVERB, CHORUS = range(7)
DEFAULT_REVERB = 40 / 127
"""General MIDI's."""
CONTROLLED_PARTS = 256
NEVER = 1 << 62


class Event(Record):
    frame: int
    """From the start of its track, until it is due, and then from the start of the quantum."""
    kind: int
    order: int
    key: int
    """Which note, param or control."""
    part: int
    value: float
    """A pitch, or a new value."""
    freq: float
    """Of a note, or for a bend, the ratio."""
    velocity: float
    next: "Event"


class Track(Record):
    events: Event
    count: int
    earliest: int
    start: Shared[int]
    played: Shared[int]
    until: Shared[int]
    """From this frame on, only its note-offs count."""
    following: Shared["Track"]
    """The track that was handed over after this one."""
    next_active: "Track"


class Timeline(Record):
    clock: Shared[int]
    """The first frame of the quantum being computed."""
    due: Event
    """This quantum's events, in order."""
    newest: Shared[Track]
    active: Track
    first_fault: int
    """The first frame at which something was not finite, or NEVER."""
    last_fault: Shared[int]
    input: Floats
    """A ring for each channel of `audio_in`, indexed by the clock."""
    input_size: int
    input_channels: int


def note_fault(timeline: Timeline, frame: int) -> None:
    timeline.first_fault = min(timeline.first_fault, timeline.clock + frame)
    timeline.last_fault = timeline.clock + frame


def receive(timeline: Timeline) -> None:
    track = timeline.newest.following
    while track:
        track.next_active = timeline.active
        timeline.active = track
        track.start = max(timeline.clock, track.earliest)
        timeline.newest = track
        track = track.following


def collect(timeline: Timeline) -> None:
    """Link this quantum's events, from all tracks, into `due`."""
    timeline.due = Event(0)
    last = Event(0)
    track = earliest(timeline)
    while track:
        event = track.events[track.played]
        if track.start + event.frame >= track.until and event.kind != NOTE_OFF:
            event.kind = DROPPED
        event.frame += track.start - timeline.clock
        event.next = Event(0)
        if last:
            last.next = event
        else:
            timeline.due = event
        last = event
        if track.played + 1 == track.count:
            retire(timeline, track)
        track.played += 1
        track = earliest(timeline)


def earliest(timeline: Timeline) -> Track:
    """The track with the first of the events that are left in this quantum."""
    best = Track(0)
    best_key = (timeline.clock + QUANTUM, 0, 0)
    track = timeline.active
    while track:
        event = track.events[track.played]
        key = (track.start + event.frame, max(event.kind, JUMP), event.order)
        if precedes(key, best_key):
            best, best_key = track, key
        track = track.next_active
    return best


def precedes(a: tuple[int, int, int], b: tuple[int, int, int]) -> bool:
    return a[0] < b[0] if a[0] != b[0] else a[1] < b[1] if a[1] != b[1] else a[2] < b[2]


def retire(timeline: Timeline, done: Track) -> None:
    track = timeline.active
    if track and int(track) == int(done):
        timeline.active = done.next_active
    while track:
        after = track.next_active
        if after and int(after) == int(done):
            track.next_active = done.next_active
        track = after
