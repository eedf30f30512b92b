"""The rings that carry signals from one stage to later ones, which run some frames behind it."""

from plectra.native.arrays import copy
from plectra.native.events import Timeline
from plectra.native.records import Floats, Record
from plectra.native.tape import Step, Wire
from plectra.native.target import QUANTUM, VECTOR

SLOTS = 1024
"""The quanta that a ring holds, and so how far a stage may run ahead of the output."""


class SignalRing(Record):
    """One channel, or one group of lanes."""

    width: int
    wires: Wire
    """For each slot, where its samples are."""
    buffers: Floats
    rows: Floats
    """Steady quanta are kept apart, so that a silent signal touches little memory."""


class Inlet(Wire):
    """The wire by which a stage reads a ring."""

    wires: Wire


def slot_of(clock: int) -> int:
    return clock // QUANTUM % SLOTS


def send(step: Step, start: int, end: int, lanes: int) -> None:
    """Copy each input to its ring. `state` has the `count` rings, and `settings` the timeline."""
    slot = slot_of(Timeline(step.settings).clock)
    for i in range(step.count):
        ring, source = SignalRing(step.state)[i], step.inputs[i].wire
        size = QUANTUM * ring.width if source.stride else ring.width
        into = (ring.buffers if source.stride else ring.rows) + slot * size
        copy(into, source.data, size)
        ring.wires[slot].data, ring.wires[slot].stride = into, source.stride


def fetch(step: Step, start: int, end: int, lanes: int) -> None:
    """Point the `count` inlets in `state` at this quantum. `settings` is the timeline."""
    slot = slot_of(Timeline(step.settings).clock)
    for i in range(step.count):
        inlet = Inlet(step.state)[i]
        inlet.data, inlet.stride = inlet.wires[slot].data, inlet.wires[slot].stride


def resume_sum(step: Step, start: int, end: int, lanes: int) -> None:
    """Start the running sums in `buffer` where the previous slice of a bank left them."""
    copy(step.buffer, step.inputs.wire.data, QUANTUM * VECTOR)
