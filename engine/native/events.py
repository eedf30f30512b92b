"""Events, and how they reach the audio thread.

The control side hands over tracks: arrays of events in time order, on a linked list that cannot
fill up. The audio thread stamps each with its start and with how much of it was played, which is
all that is needed to play a performance again. The tracks that have events left form a pairing heap
(Fredman, Sedgewick, Sleator and Tarjan, 1986), ordered by their next events. It needs no memory
but the tracks' own links.
"""

from plectra.native.records import Floats, Record, Shared, Words
from plectra.native.target import QUANTUM

# Events at one frame take effect in this order, and then by `rank` and by `order`.
# KEY_UP is for a note that a pedal holds from then until its NOTE_OFF.
SET, JUMP, CONTROL, NOTE_ON, KEY_UP, NOTE_OFF = range(6)
# What a CONTROL sets for a part. CUT ends its voices at once.
BEND, VOLUME, PAN, MODULATION, CUT, REVERB, CHORUS, PRESSURE, GLIDE, MONO, SUSTAIN, ZONE = range(12)
PROGRAM, BANK = ZONE + 1, ZONE + 2
CONTROLLERS = 120
CC, RAW = BANK + 1, BANK + 1 + CONTROLLERS
"""The key CC + n sets MIDI's controller n. RAW + n sets it and does nothing else: the message came
from a file or a port, whose reader has already put its meaning into notes and other controls."""
UNSET = -1.0
"""The value of a controller before any has been given, and after a reset."""
NO_ZONE = -1.0
RAISED, PEDALLED = 1, 2
"""A note's key is up, and it lasts until its NOTE_OFF, or until its part's pedal is lifted."""
# What has become of a track.
WAITING, MISSED, PLAYING, ENDED = range(4)
DEFAULT_REVERB = 40 / 127
"""General MIDI's."""
OWN_GLIDE = -1.0
LONGEST_GLIDE = 2.0
"""Seconds. MIDI leaves the curve open; here it is the square of the controller."""
CONTROLLED_PARTS = 256
BANK_STEP, RHYTHM_STEP, STANDARD_STEP = 1 << 7, 1 << 21, 1 << 22
"""What the bank, being a drum and the standard each count for in `Event.sound`."""
NEVER = 1 << 62
TEMPO = -1
"""The key of a JUMP that sets the clock of beats. No param has it."""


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
    """Of a note. For a bend it is the ratio, and for a ramp the frames that it takes."""
    velocity: float
    """Or the pitch that a pressure is for, which is infinite for all."""
    values: Words
    """A note's own, or none: how many, and then the key and the value of each. The word before them
    is the last frame at which a pool was seen to hold them."""
    sound: int
    """Of a note from a MIDI file: one more than its program or kit, with its bank and so on."""
    is_ending: int
    """Of a NOTE_ON: whether its NOTE_OFF is still to come in the frame that is being played."""
    is_up: int
    """Of a NOTE_ON that a mono line remembers: 0, RAISED or PEDALLED."""
    next: "Event"


class Track(Record):
    events: Event
    count: int
    start: Shared[int]
    deadline: int
    """If it arrives after this frame, none of it is played. With NEVER it starts as it arrives."""
    replaces: Words
    replace_count: int
    """The tracks that it ends at its deadline."""
    state: Shared[int]
    played: Shared[int]
    until: int
    following: Shared["Track"]
    """The track that was handed over after this one."""
    child: "Track"
    sibling: "Track"
    above: "Track"
    """Its links in the heap. Above it is the sibling before it, or else its parent."""


class InputChannel(Record):
    """One channel of an array of input, which is silent after its `frames`."""

    samples: Floats
    stride: int
    frames: int
    is_single: int
    """Whether the samples are float32."""


class Tempo(Record):
    """How beats pass from a frame on. A JUMP with the key TEMPO replaces it."""

    frame: int
    beat: float
    """The count at that frame, which the event has as its `freq`."""
    bpm: float
    """The tempo at that frame, which is the event's `value`."""
    growth: float
    """The event's `velocity`. The tempo is multiplied by exp(growth) in each second."""
    is_stopped: int
    """The event's `part`."""


class Timeline(Record):
    clock: Shared[int]
    """The first frame of the quantum being computed."""
    due: Event
    """This quantum's events, in order."""
    newest: Shared[Track]
    active: Shared[Track]
    """The top of the heap."""
    tempo: Tempo
    """As it was before this quantum's events."""
    first_fault: int
    """The first frame at which something was not finite, or NEVER."""
    last_fault: Shared[int]
    input: Floats
    """A ring for each channel of `audio_in`, indexed by the clock."""
    input_size: int
    input_channels: int
    whole_input: InputChannel
    """A render knows all its input at once, and has these in place of the rings."""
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
    for i in range(track.replace_count):
        other = Track(track.replaces[i])
        if other.state == PLAYING:
            other.until = min(other.until, track.deadline)
            dequeue(timeline, other)
            enqueue(timeline, other)
    if track.deadline == NEVER:
        track.start = timeline.clock
    enqueue(timeline, track)


def collect(timeline: Timeline) -> None:
    """Link this quantum's events, from all tracks, into `due`."""
    last, track = Event(0), timeline.active
    while track and next_time(track) < timeline.clock + QUANTUM:
        event = track.events[track.played]
        event.frame, event.next = next_time(track) - timeline.clock, Event(0)
        if last:
            last.next = event
        else:
            timeline.due = event
        last = event
        dequeue(timeline, track)
        track.played += 1
        enqueue(timeline, track)
        track = timeline.active
    mark_notes_of_no_length(timeline.due)


def mark_notes_of_no_length(event: Event) -> None:
    """A frame's offs are in the order of their ons, so one pass over each finds the pairs."""
    off = event
    while event:
        if event.kind == NOTE_ON:
            while off and (off.frame < event.frame or is_passed_over(off, event)):
                off = off.next
            event.is_ending = bool(off) and off.frame == event.frame and off.key == event.key
        event = event.next


def is_passed_over(off: Event, on: Event) -> bool:
    return off.frame == on.frame and (off.kind < NOTE_OFF or was_sent_before(off, on))


def was_sent_before(event: Event, other: Event) -> bool:
    return event.rank < other.rank if event.rank != other.rank else event.order < other.order


def next_time(track: Track) -> int:
    return track.start + track.events[track.played].time


def precedes(a: Track, b: Track) -> bool:
    event, other = a.events[a.played], b.events[b.played]
    if next_time(a) != next_time(b):
        return next_time(a) < next_time(b)
    if max(event.kind, JUMP) != max(other.kind, JUMP):
        return event.kind < other.kind
    return was_sent_before(event, other)


def enqueue(timeline: Timeline, track: Track) -> None:
    """Put a track into the heap, or end it if it has no event left."""
    if track.played < track.count and next_time(track) < track.until:
        track.child = Track(0)
        timeline.active = meld(timeline.active, track)
        track.state = PLAYING
    else:
        track.state = ENDED


def dequeue(timeline: Timeline, track: Track) -> None:
    top = timeline.active
    if int(top) == int(track):
        top = Track(0)
    else:
        above, sibling = track.above, track.sibling
        if int(above.child) == int(track):
            above.child = sibling
        else:
            above.sibling = sibling
        if sibling:
            sibling.above = above
    timeline.active = meld(top, meld_siblings(track.child))


def meld(a: Track, b: Track) -> Track:
    """Make one heap of two, either of which may be empty. A top's `sibling` means nothing."""
    if not a:
        return b
    if not b:
        return a
    if precedes(b, a):
        a, b = b, a
    b.above, b.sibling = a, a.child
    if a.child:
        a.child.above = b
    a.child = b
    return a


def meld_siblings(track: Track) -> Track:
    """In pairs from the first, and then the pairs from the last, which keeps the heap shallow."""
    pairs = Track(0)
    while track:
        second = track.sibling
        rest = second.sibling if second else Track(0)
        pair = meld(track, second)
        pair.sibling = pairs
        pairs, track = pair, rest
    top = Track(0)
    while pairs:
        rest = pairs.sibling
        top, pairs = meld(top, pairs), rest
    return top
