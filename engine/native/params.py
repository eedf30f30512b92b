"""A patch's ways in and out: params, which glide to where events send them, input, and probes."""

import math

from plectra.native.events import JUMP, InputChannel, Timeline
from plectra.native.records import Floats, Record, Singles
from plectra.native.tape import Step
from plectra.native.target import QUANTUM


class ParamState(Record):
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
    param = ParamState(step.state)
    done = 0
    moving = param.remaining > 0
    event = param.timeline.due
    while event:
        if event.kind <= JUMP and event.key == param.key:
            advance(param, step.buffer, done, event.frame)
            done, moving = event.frame, True
            if event.freq:
                begin_ramp(param, event.value, event.velocity)
            frames = int(event.freq) if event.freq else param.glide
            aim(param, event.value, 1 if event.kind == JUMP else frames)
        event = event.next
    if moving:
        advance(param, step.buffer, done, QUANTUM)
        step.data, step.stride = step.buffer, 1
    else:
        step.data, step.stride = step.spare, 0
        step.data[0] = param.value


def run_input(step: Step, start: int, end: int, lanes: int) -> None:
    """Channel `count` of the input."""
    timeline = Timeline(step.state)
    if timeline.whole_input:
        read_channel(timeline.whole_input[step.count], timeline.clock, step.buffer)
        step.data, step.stride = step.buffer, 1
        return
    ring = timeline.input + step.count % timeline.input_channels * timeline.input_size
    step.data, step.stride = ring + timeline.clock % timeline.input_size, 1


def read_channel(channel: InputChannel, first: int, out: Floats) -> None:
    count = min(max(channel.frames - first, 0), QUANTUM)
    doubles, singles, stride = channel.samples, Singles(channel.samples), channel.stride
    if channel.is_single:
        for t in range(count):
            out[t] = singles[(first + t) * stride]
    else:
        for t in range(count):
            out[t] = doubles[(first + t) * stride]
    for t in range(count, QUANTUM):
        out[t] = 0.0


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


def begin_ramp(param: ParamState, target: float, skipped: float) -> None:
    """Go to where a ramp starts: past a jump of the same frame, and then a share of its way."""
    value = param.target if param.remaining == 1 else param.value
    goal = min(max(target, param.low), param.high)
    if param.is_log:
        param.value = value * math.exp(skipped * (math.log(goal) - math.log(value)))
    else:
        param.value = value + skipped * (goal - value)


def aim(param: ParamState, target: float, frames: int) -> None:
    # A value meant for the patch before a swap may be out of this one's range.
    param.target = min(max(target, param.low), param.high)
    param.remaining, param.was_set = frames, 1
    if param.is_log:
        param.ratio = math.exp((math.log(param.target) - math.log(param.value)) / frames)
        param.increment = 0.0
    else:
        param.ratio = 1.0
        param.increment = (param.target - param.value) / frames


def advance(param: ParamState, out: Floats, start: int, end: int) -> None:
    value, remaining = param.value, param.remaining
    for t in range(start, end):
        remaining = max(remaining - 1, 0)
        value = value * param.ratio + param.increment if remaining else param.target
        out[t] = value
    param.value, param.remaining = value, remaining
