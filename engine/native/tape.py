"""The tape, and the steps on it that move samples between channels and lanes.

A step computes frames `start` to `end` of the current quantum, in the first `lanes` lanes. A wide
buffer holds a row of WIDTH lanes for each frame, and a narrow one holds one value.
"""

from plectra.graph.arithmetic import where
from plectra.native.arrays import copy
from plectra.native.primitives import call, load_vector, store, totals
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
    spare: Floats
    """The one row of a steady output."""
    state: Floats
    inputs: Port
    settings: Words
    """What a native step needs besides, such as weights or a record. Its function says what."""
    count: int
    """The kernel says what of. That of a unit which rests sets it to 1 if no state changed."""
    lanes: int
    """How many are in use."""
    rate: float


class Watch(Record):
    """When a signal first failed to be finite."""

    clock: Words
    frame: int


def run(steps: Step, count: int, start: int, end: int, lanes: int) -> None:
    for i in range(count):
        call(steps[i].kernel, steps[i], start, end, lanes)


def spread(step: Step, start: int, end: int, lanes: int) -> None:
    """Copy one channel to `count` lanes."""
    source, buffer = step.inputs.wire.data, step.buffer
    if step.inputs.wire.stride:
        for lane in range(0, step.count, VECTOR):
            for t in range(0, QUANTUM, 4):
                x = source + t
                store_rows(buffer + (t * WIDTH + lane), x[0], x[1], x[2], x[3])
        step.data, step.stride = buffer, WIDTH
    else:
        step.data, step.stride = step.spare, 0
        for lane in range(0, WIDTH, VECTOR):
            store(step.data + lane, source[0])


def gather(step: Step, start: int, end: int, lanes: int) -> None:
    """Put each channel in a lane."""
    moving = 0
    for lane in range(lanes):
        moving |= step.inputs[lane].wire.stride
    out = step.buffer if moving else step.spare
    step.data, step.stride = out, moving * WIDTH
    for lane in range(lanes):
        wire = step.inputs[lane].wire
        source, stride = wire.data, wire.stride
        for t in range(start * moving, end if moving else 1):
            out[t * WIDTH + lane] = source[t * stride]


def combine(step: Step, start: int, end: int, lanes: int) -> None:
    """A matrix product, with `count` columns.

    Each has a wire, in `settings` the number of its lane there, and in `state` a row of weights.
    """
    step.data, step.stride = step.buffer, WIDTH
    for lane in range(0, lanes, 2 * VECTOR):
        for t in range(0, QUANTUM, 4):
            a = b = c = d = e = f = g = h = abs(load_vector(step.state)) * 0.0
            for column in range(step.count):
                wire, weights = step.inputs[column].wire, step.state + (column * WIDTH + lane)
                n, v, w = wire.stride, load_vector(weights), load_vector(weights + VECTOR)
                x = wire.data + (t * n + step.settings[column])
                a, b, c, d = a + v * x[0], b + v * x[n], c + v * x[2 * n], d + v * x[3 * n]
                e, f, g, h = e + w * x[0], f + w * x[n], g + w * x[2 * n], h + w * x[3 * n]
            store_rows(step.buffer + (t * WIDTH + lane), a, b, c, d)
            store_rows(step.buffer + (t * WIDTH + lane + VECTOR), e, f, g, h)


def store_rows(out: Floats, a: float, b: float, c: float, d: float) -> None:
    store(out, a)
    store(out + WIDTH, b)
    store(out + 2 * WIDTH, c)
    store(out + 3 * WIDTH, d)


def pick(step: Step, start: int, end: int, lanes: int) -> None:
    """Take out the lane whose number is `count`."""
    source, out = step.inputs.wire.data + step.count, step.buffer
    if step.inputs.wire.stride:
        for t in range(start, end):
            out[t] = source[t * WIDTH]
        step.data, step.stride = out, 1
    else:
        step.spare[0] = source[0]
        step.data, step.stride = step.spare, 0


def accumulate(step: Step, start: int, end: int, lanes: int) -> None:
    """Add a group to the running sums in `buffer`, a register for each frame.

    `state` is above zero for the lanes that count.
    """
    source, stride, sums = step.inputs.wire.data, step.inputs.wire.stride, step.buffer
    if step.lanes == WIDTH:
        for t in range(QUANTUM):
            running = load_vector(sums + t * VECTOR)
            for lane in range(0, WIDTH, VECTOR):
                running = running + load_vector(source + (t * stride + lane))
            store(sums + t * VECTOR, running)
        return
    for lane in range(0, step.lanes, VECTOR):
        counts = load_vector(step.state + lane) > 0
        for t in range(QUANTUM):
            register = where(counts, load_vector(source + (t * stride + lane)), 0.0)
            store(sums + t * VECTOR, load_vector(sums + t * VECTOR) + register)


def finish_sum(step: Step, start: int, end: int, lanes: int) -> None:
    """Turn the running sums in `state` into one channel, and clear them."""
    sums = step.state
    add_across(step.buffer, sums)
    for i in range(QUANTUM * VECTOR):
        sums[i] = 0.0
    step.data, step.stride = step.buffer, 1
    for t in range(1, QUANTUM):
        if Words(step.buffer)[t] != Words(step.buffer)[0]:
            return
    step.spare[0] = step.buffer[0]
    step.data, step.stride = step.spare, 0


def add_across(out: Floats, sums: Floats) -> None:
    for t in range(0, QUANTUM, VECTOR):
        store(out + t, totals(sums + t * VECTOR))


def recall(step: Step, start: int, end: int, lanes: int) -> None:
    """Give out the frame that `remember` kept. `count` is the width."""
    copy(step.buffer + start * step.count, step.state, lanes)
    step.data, step.stride = step.buffer, step.count


def remember(step: Step, start: int, end: int, lanes: int) -> None:
    copy(step.state, step.inputs.wire.data + start * step.inputs.wire.stride, lanes)


def mark(step: Step, start: int, end: int, lanes: int) -> None:
    """Leave the number `count` where a profiler can see it."""
    Words(step.state)[0] = step.count


def watch(step: Step, start: int, end: int, lanes: int) -> None:
    """Note the first frame at which any lane in use is not finite."""
    record, wire = Watch(step.state), step.inputs.wire
    for t in range(start, end):
        for lane in range(min(step.lanes, lanes)):
            if wire.data[t * wire.stride + lane] * 0.0 != 0.0:
                record.frame = min(record.frame, record.clock[0] + t)
