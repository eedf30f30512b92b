"""A patch's ways in and out: params, which glide to where events send them, input, and probes."""

import math

from plectra.native.events import JUMP, Timeline
from plectra.native.records import Floats, Record
from plectra.native.tape import Step
from plectra.native.target import QUANTUM


class Knob(Record):
    timeline: Timeline
    key: int
    low: float
    high: float
    glide: int
    """How many frames a change takes."""
    is_log: int
    value: float
    target: float
    ratio: float
    increment: float
    remaining: int
    was_set: int


def run_param(step: Step, start: int, end: int, lanes: int) -> None:
    knob = Knob(step.state)
    done = 0
    moving = knob.remaining > 0
    event = knob.timeline.due
    while event:
        if event.kind <= JUMP and event.key == knob.key:
            advance(knob, step.buffer, done, event.frame)
            done, moving = event.frame, True
            aim(knob, event.value, 1 if event.kind == JUMP else knob.glide)
        event = event.next
    if moving:
        advance(knob, step.buffer, done, QUANTUM)
        step.data, step.stride = step.buffer, 1
    else:
        step.data, step.stride = step.spare, 0
        step.data[0] = knob.value


def run_input(step: Step, start: int, end: int, lanes: int) -> None:
    """Channel `count` of the input."""
    timeline = Timeline(step.state)
    ring = timeline.input + step.count % timeline.input_channels * timeline.input_size
    step.data, step.stride = ring + timeline.clock % timeline.input_size, 1


def run_probe(step: Step, start: int, end: int, lanes: int) -> None:
    """Write to the ring in `buffer`, of `count` frames."""
    timeline = Timeline(step.state)
    ring, wire = step.buffer + timeline.clock % step.count, step.inputs.wire
    for t in range(QUANTUM):
        x = wire.data[t * wire.stride]
        ring[t] = faded(x, ring[t], timeline.shares[t]) if timeline.shares else x


def faded(old: float, new: float, share: float) -> float:
    old = old if old * 0.0 == 0.0 else 0.0  # a swap cures a patch that blew up
    return old + share * (new - old) if share < 1.0 else new


def aim(knob: Knob, target: float, frames: int) -> None:
    # A value meant for the patch before a swap may be out of this one's range.
    knob.target = min(max(target, knob.low), knob.high)
    knob.remaining, knob.was_set = frames, 1
    if knob.is_log:
        knob.ratio = math.exp((math.log(knob.target) - math.log(knob.value)) / frames)
        knob.increment = 0.0
    else:
        knob.ratio = 1.0
        knob.increment = (knob.target - knob.value) / frames


def advance(knob: Knob, out: Floats, start: int, end: int) -> None:
    value, remaining = knob.value, knob.remaining
    for t in range(start, end):
        remaining = max(remaining - 1, 0)
        value = value * knob.ratio + knob.increment if remaining else knob.target
        out[t] = value
    knob.value, knob.remaining = value, remaining
