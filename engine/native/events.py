"""Events, and how they reach the audio thread.

The control side hands over tracks: arrays of events in time order, on a linked list that cannot
fill up. The audio thread stamps each with its start and with how much of it was played, which is
all that is needed to play a performance again.
"""

from plectra.native.records import Floats, Record, Shared, Words
from plectra.native.target import QUANTUM

# Events at one frame take effect in this order, and then by `rank` and by `order`.
SET, JUMP, CONTROL, NOTE_ON, NOTE_OFF = range(5)
# What a CONTROL sets for a part. CUT ends its voices at once.
BEND, VOLUME, PAN, MODULATION, CUT, REVERB, CHORUS, PRESSURE, GLIDE, MONO = range(10)
# What has become of a track.
WAITING, MISSED, PLAYING, ENDED = range(4)
DEFAULT_REVERB = 40 / 127
"""General MIDI's."""
OWN_GLIDE = -1.0
CONTROLLED_PARTS = 256
NEVER = 1 << 62


class Event(Record):
    time: int
    """In frames from the start of its track."""
    frame: int
    """Once it is due, from the start of the quantum."""
    kind: int
    rank: int
    """The same for all the events of one cue, however late they are handed over."""
    order: int
    key: int
    """Which note, param or control."""
    part: int
    value: float
    """A pitch, or a new value."""
    freq: float
    """Of a note, or for a bend, the ratio."""
    velocity: float
    """Or the pitch that a pressure is for, which is infinite for all."""
    values: Words
    """A note's own, or none: how many, and then the key and the value of each."""
    next: "Event"


class Track(Record):
    events: Event
    count: int
    start: Shared[int]
    deadline: int
    """If it arrives after this frame, none of it is played. With NEVER it starts as it arrives."""
    rank: int
    takes_over: int
    """Whether it ends the other tracks of its rank at its deadline."""
    state: Shared[int]
    played: Shared[int]
    until: int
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
    shares: Floats
    """While a program that is fading out runs: the new one's share of each frame. Else 0."""


def note_fault(timeline: Timeline, frame: int) -> None:
    timeline.first_fault = min(timeline.first_fault, timeline.clock + frame)
    timeline.last_fault = timeline.clock + frame


def receive(timeline: Timeline) -> None:
    track = timeline.newest.following
    while track:
        if timeline.clock > track.deadline:
            track.state = MISSED
        else:
            admit(timeline, track)
        timeline.newest = track
        track = track.following


def admit(timeline: Timeline, track: Track) -> None:
    other = timeline.active
    while other and track.takes_over:
        after = other.next_active
        if other.rank == track.rank:
            other.until = min(other.until, track.deadline)
            retire_if_done(timeline, other)
        other = after
    if track.deadline == NEVER:
        track.start = timeline.clock
    track.next_active = timeline.active
    timeline.active = track
    track.state = PLAYING
    retire_if_done(timeline, track)


def collect(timeline: Timeline) -> None:
    """Link this quantum's events, from all tracks, into `due`."""
    last = Event(0)
    track = earliest(timeline)
    while track:
        event = track.events[track.played]
        event.frame = track.start + event.time - timeline.clock
        event.next = Event(0)
        if last:
            last.next = event
        else:
            timeline.due = event
        last = event
        track.played += 1
        retire_if_done(timeline, track)
        track = earliest(timeline)


def earliest(timeline: Timeline) -> Track:
    """The track with the first of the events that are left in this quantum."""
    best, first = Track(0), timeline.clock + QUANTUM
    track = timeline.active
    while track:
        event = track.events[track.played]
        time = track.start + event.time
        if time < first or (time == first and bool(best) and precedes(event, best)):
            best, first = track, time
        track = track.next_active
    return best


def precedes(event: Event, track: Track) -> bool:
    other = track.events[track.played]
    if max(event.kind, JUMP) != max(other.kind, JUMP):
        return event.kind < other.kind
    return event.rank < other.rank if event.rank != other.rank else event.order < other.order


def retire_if_done(timeline: Timeline, done: Track) -> None:
    if done.played < done.count and done.start + done.events[done.played].time < done.until:
        return
    track = timeline.active
    if int(track) == int(done):
        timeline.active = done.next_active
    while track:
        after = track.next_active
        if after and int(after) == int(done):
            track.next_active = done.next_active
        track = after
    done.state = ENDED
