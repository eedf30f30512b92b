"""The tape, and the steps on it that move samples between channels and lanes.

A step computes frames `start` to `end` of the current quantum. A wide buffer holds a row of WIDTH
lanes for each frame, a narrow one holds one value, and both have a spare row for a steady value.
"""

from plectra.graph.arithmetic import where
from plectra.native.primitives import call, fold, load, load_vector, store, totals
from plectra.native.records import Floats, Record, Words
from plectra.native.target import QUANTUM, VECTOR, WIDTH


class Wire(Record):
    """Where a signal is: frame t starts at `data + t * stride`. A steady one has stride 0."""

    data: Floats
    stride: int


class Port(Record):
    wire: Wire


class Step(Wire):
    """One call of a kernel, and the wire of its output."""

    kernel: int
    buffer: Floats
    state: Floats
    inputs: Port
    count: int
    """How many lanes are in use, unless the kernel says otherwise."""
    rate: float


class Watch(Record):
    """When a signal first failed to be finite."""

    clock: Words
    frame: int


def run(steps: Step, count: int, start: int, end: int) -> None:
    for i in range(count):
        call(steps[i].kernel, steps[i], start, end)


def spread(step: Step, start: int, end: int) -> None:
    """Copy one channel to every lane."""
    source, buffer = step.inputs.wire.data, step.buffer
    if step.inputs.wire.stride:
        for t in range(start, end):
            store(buffer + t * WIDTH, source[t])
        step.data, step.stride = buffer, WIDTH
    else:
        step.data, step.stride = buffer + QUANTUM * WIDTH, 0
        store(step.data, source[0])


def gather(step: Step, start: int, end: int) -> None:
    """Put each of `count` channels in a lane."""
    moving = 0
    for lane in range(step.count):
        moving |= step.inputs[lane].wire.stride
    out = step.buffer if moving else step.buffer + QUANTUM * WIDTH
    step.data, step.stride = out, moving * WIDTH
    for lane in range(WIDTH):
        wire = step.inputs[min(lane, step.count - 1)].wire
        source, stride = wire.data, wire.stride
        for t in range(start * moving, end if moving else 1):
            out[t * WIDTH + lane] = source[t * stride]


def pick(step: Step, start: int, end: int) -> None:
    """Take out the lane whose number is `count`."""
    source, out = step.inputs.wire.data + step.count, step.buffer
    if step.inputs.wire.stride:
        for t in range(start, end):
            out[t] = source[t * WIDTH]
        step.data, step.stride = out, 1
    else:
        out[QUANTUM] = source[0]
        step.data, step.stride = out + QUANTUM, 0


def accumulate(step: Step, start: int, end: int) -> None:
    """Add a group to the running sums in `buffer`, a register for each frame.

    `state` is above zero for the lanes that count, and is needed only if some do not.
    """
    source, stride, sums = step.inputs.wire.data, step.inputs.wire.stride, step.buffer
    if step.count == WIDTH:
        for t in range(start, end):
            add_to(sums + t * VECTOR, load(source + t * stride))
    else:
        counts = load(step.state) > 0
        for t in range(start, end):
            add_to(sums + t * VECTOR, where(counts, load(source + t * stride), 0.0))


def add_to(sums: Floats, lanes: float) -> None:
    store(sums, load_vector(sums) + fold(lanes))


def finish_sum(step: Step, start: int, end: int) -> None:
    """Turn the running sums in `state` into one channel, and clear them."""
    sums = step.state
    add_across(step.buffer, sums)
    for i in range(QUANTUM * VECTOR):
        sums[i] = 0.0
    step.data, step.stride = step.buffer, 1


def add_across(out: Floats, sums: Floats) -> None:
    for t in range(0, QUANTUM, VECTOR):
        store(out + t, totals(sums + t * VECTOR))


def section(step: Step, start: int, end: int) -> None:
    """Run the `count` steps at `state`."""
    run(Step(step.state), step.count, start, end)


def loop(step: Step, start: int, end: int) -> None:
    """Run the `count` steps at `state` one frame at a time, as feedback needs."""
    for t in range(start, end):
        run(Step(step.state), step.count, t, t + 1)


def recall(step: Step, start: int, end: int) -> None:
    """Give out the frame that `remember` kept. `count` is the width."""
    if step.count == 1:
        step.buffer[start] = step.state[0]
    else:
        store(step.buffer + start * WIDTH, load(step.state))
    step.data, step.stride = step.buffer, step.count


def remember(step: Step, start: int, end: int) -> None:
    source = step.inputs.wire.data + start * step.inputs.wire.stride
    if step.count == 1:
        step.state[0] = source[0]
    else:
        store(step.state, load(source))


def mark(step: Step, start: int, end: int) -> None:
    """Leave the number `count` where a profiler can see it."""
    Words(step.state)[0] = step.count


def watch(step: Step, start: int, end: int) -> None:
    """Note the first frame at which any of `count` lanes is not finite."""
    record, wire = Watch(step.state), step.inputs.wire
    for t in range(start, end):
        for lane in range(step.count):
            if wire.data[t * wire.stride + lane] * 0.0 != 0.0:
                record.frame = min(record.frame, record.clock[0] + t)
