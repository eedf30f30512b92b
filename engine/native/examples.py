"""The step that writes the lanes of a batch into its array of examples."""

from plectra.native.events import Timeline, note_fault
from plectra.native.primitives import load, total
from plectra.native.records import Floats, Record, Singles
from plectra.native.tape import Step
from plectra.native.target import QUANTUM, WIDTH


class Destination(Record):
    """`count` examples, as an array of (examples, frames, channels)."""

    timeline: Timeline
    samples: Floats
    is_single: int
    """Whether the samples are float32."""
    count: int
    frames: int
    channels: int


def store_examples(step: Step, start: int, end: int, lanes: int) -> None:
    """Write channel `count` of each example, and note a fault if any value is not finite."""
    out, source, stride = Destination(step.state), step.inputs.wire.data, step.inputs.wire.stride
    clock, channels = out.timeline.clock, out.channels
    frames, broken = min(QUANTUM, out.frames - clock), load(source) * 0.0
    for t in range(frames):
        broken = broken + load(source + t * stride) * 0.0
    if total(broken) != 0.0:
        note_fault(out.timeline, 0)
    for lane in range(out.count):
        first = (lane * out.frames + clock) * channels + step.count
        if (
            frames == QUANTUM and stride and channels == 1
        ):  # with constants, it uses whole registers
            put(out, first, 1, source + lane, WIDTH, QUANTUM)
        else:
            put(out, first, channels, source + lane, stride, frames)


def put(
    out: Destination, first: int, spacing: int, source: Floats, stride: int, count: int
) -> None:
    doubles, singles = out.samples, Singles(out.samples)
    if out.is_single:
        for t in range(count):
            singles[first + t * spacing] = source[t * stride]
    else:
        for t in range(count):
            doubles[first + t * spacing] = source[t * stride]
