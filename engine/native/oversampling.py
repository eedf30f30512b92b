"""Oversampling: a piece of tape that runs several frames for each frame outside it."""

from plectra.native.primitives import load_vector, store
from plectra.native.records import Floats, Record
from plectra.native.tape import Step, run
from plectra.native.target import QUANTUM, VECTOR


class Pace(Record):
    factor: int
    width: int
    offset: int
    """The frame outside at which the frames inside begin."""


def run_region(step: Step, start: int, end: int, lanes: int) -> None:
    """Run the `count` steps at `state`. The region's record is in the place of a buffer."""
    pace = Pace(step.buffer)
    pace.offset = start
    while pace.offset < end:
        frames = min(QUANTUM // pace.factor, end - pace.offset)
        run(Step(step.state), step.count, 0, frames * pace.factor, lanes)
        pace.offset += frames


def interleave(step: Step, start: int, end: int, lanes: int) -> None:
    """`count` is 1 if the inputs are all the same signal."""
    pace = Pace(step.state)
    width, factor = pace.width, pace.factor
    if step.count == 1 and not step.inputs.wire.stride:
        step.data, step.stride = step.inputs.wire.data, 0
        return
    step.data, step.stride = step.buffer, width
    for phase in range(factor):
        wire = step.inputs[phase].wire
        source = wire.data + pace.offset * wire.stride
        into = step.buffer + phase * width
        move(into, factor * width, source, wire.stride, end // factor, lanes)


def deinterleave(step: Step, start: int, end: int, lanes: int) -> None:
    """Take out the phase whose number is `count`."""
    pace, wire = Pace(step.state), step.inputs.wire
    width, factor = pace.width, pace.factor
    step.data, step.stride = step.buffer, width
    into, source = step.buffer + pace.offset * width, wire.data + step.count * wire.stride
    move(into, width, source, factor * wire.stride, end // factor, lanes)


def move(into: Floats, spacing: int, source: Floats, stride: int, frames: int, lanes: int) -> None:
    if lanes == 1:
        for t in range(frames):
            into[t * spacing] = source[t * stride]
        return
    for lane in range(0, lanes, VECTOR):
        for t in range(frames):
            store(into + (t * spacing + lane), load_vector(source + (t * stride + lane)))
