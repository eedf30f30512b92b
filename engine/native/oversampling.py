"""Oversampling: a piece of tape that runs several frames for each frame outside it."""

from plectra.native.primitives import load_vector, store
from plectra.native.records import Floats, Record
from plectra.native.tape import Step, run
from plectra.native.target import QUANTUM, VECTOR


class Oversampling(Record):
    factor: int
    width: int
    offset: int
    """The frame of the outer quantum at which the current run of inner frames begins."""


def run_region(step: Step, start: int, end: int, lanes: int) -> None:
    """Run the `count` steps at `state`. `settings` is the region's record."""
    region = Oversampling(step.settings)
    region.offset = start
    while region.offset < end:
        frames = min(QUANTUM // region.factor, end - region.offset)
        run(Step(step.state), step.count, 0, frames * region.factor, lanes)
        region.offset += frames


def interleave(step: Step, start: int, end: int, lanes: int) -> None:
    """Interleave the inputs into one faster signal. `count` is 1 if all are the same signal."""
    region = Oversampling(step.state)
    width, factor = region.width, region.factor
    if step.count == 1 and not step.inputs.wire.stride:
        step.data, step.stride = step.inputs.wire.data, 0
        return
    step.data, step.stride = step.buffer, width
    for phase in range(factor):
        wire = step.inputs[phase].wire
        source = wire.data + region.offset * wire.stride
        into = step.buffer + phase * width
        move(into, factor * width, source, wire.stride, end // factor, lanes)


def deinterleave(step: Step, start: int, end: int, lanes: int) -> None:
    """Copy phase `count` of the oversampled signal out, as a signal at the outer rate."""
    region, wire = Oversampling(step.state), step.inputs.wire
    width, factor = region.width, region.factor
    step.data, step.stride = step.buffer, width
    into, source = step.buffer + region.offset * width, wire.data + step.count * wire.stride
    move(into, width, source, factor * wire.stride, end // factor, lanes)


def move(into: Floats, spacing: int, source: Floats, stride: int, frames: int, lanes: int) -> None:
    if lanes == 1:
        for t in range(frames):
            into[t * spacing] = source[t * stride]
        return
    for lane in range(0, lanes, VECTOR):
        for t in range(frames):
            store(into + (t * spacing + lane), load_vector(source + (t * stride + lane)))
