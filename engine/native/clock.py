"""The clock of beats, as `tempo()` and `beat_clock()` read it.

The control side works out the beat at each change of tempo, and sends it with the change. Every
frame's beat is computed afresh from the latest change, so no error adds up.
"""

import math

from plectra.native.events import JUMP, TEMPO, Event, Tempo, Timeline
from plectra.native.records import Record
from plectra.native.tape import Step
from plectra.native.target import QUANTUM

SMALL = 1e-3
"""Below this, exp(x) - 1 would lose digits, and four terms of its series lose none."""


class ClockState(Record):
    timeline: Timeline
    tempo: Tempo
    """Room for a tempo that begins within the quantum."""
    rate: float
    gives_beats: int


def keep_time(timeline: Timeline) -> None:
    """Take in this quantum's changes of tempo, once every step has run."""
    event = timeline.due
    while event:
        if is_tempo(event):
            change(timeline.tempo, event, timeline.clock)
        event = event.next


def is_tempo(event: Event) -> bool:
    return event.kind == JUMP and event.key == TEMPO


def change(tempo: Tempo, event: Event, clock: int) -> None:
    tempo.frame, tempo.beat, tempo.bpm = clock + event.frame, event.freq, event.value
    tempo.growth, tempo.is_stopped = event.velocity, event.part


def run_clock(step: Step, start: int, end: int, lanes: int) -> None:
    state = ClockState(step.state)
    tempo, event, done = state.timeline.tempo, state.timeline.due, 0
    is_moving = state.gives_beats != 0 or tempo.growth != 0.0
    while event:
        if is_tempo(event):
            read(step, tempo, done, event.frame)
            tempo, done, is_moving = state.tempo, event.frame, True
            change(tempo, event, state.timeline.clock)
        event = event.next
    if is_moving:
        read(step, tempo, done, QUANTUM)
        step.data, step.stride = step.buffer, 1
    else:
        step.data, step.stride = step.spare, 0
        step.data[0] = tempo.bpm


def read(step: Step, tempo: Tempo, start: int, end: int) -> None:
    state, out = ClockState(step.state), step.buffer
    since, rate, beat = state.timeline.clock - tempo.frame, state.rate, tempo.beat
    bpm, growth = 0.0 if tempo.is_stopped and state.gives_beats else tempo.bpm, tempo.growth
    if not state.gives_beats:
        for t in range(start, end):
            out[t] = bpm * math.exp(growth * (since + t) / rate)
    elif growth == 0.0:
        for t in range(start, end):
            out[t] = beat + (since + t) * bpm / (60.0 * rate)
    else:
        for t in range(start, end):
            x = growth * (since + t) / rate
            near = 1.0 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24)))
            gain = near if abs(x) < SMALL else (math.exp(x) - 1.0) / x
            out[t] = beat + (since + t) * bpm / (60.0 * rate) * gain
