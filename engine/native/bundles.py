"""Steps that run a piece of tape of their own: the `count` steps at `state`."""

from plectra.native.arrays import copy
from plectra.native.primitives import call
from plectra.native.records import Record, Shared, Words
from plectra.native.tape import Step, run
from plectra.native.target import QUANTUM, QUARTER, WIDTH


class Fused(Record):
    """The kernel for one shape of chain and one number of lanes, in all patches."""

    kernel: Shared[int]
    wanted: int
    """How often it would have run, had it been there."""
    steady: int
    """How many of the chain's first inputs it takes to be steady."""


def section(step: Step, start: int, end: int, lanes: int) -> None:
    """Groups of lanes, within the tape for one channel."""
    run(Step(step.state), step.count, start, end, step.lanes)


def loop(step: Step, start: int, end: int, lanes: int) -> None:
    """One frame at a time, as feedback needs."""
    for t in range(start, end):
        run(Step(step.state), step.count, t, t + 1, lanes)


def chain(step: Step, start: int, end: int, lanes: int) -> None:
    """Let a fused kernel do the steps' work, if it can. Its records are in place of a buffer."""
    fused, moving = Fused(step.buffer)[lanes // QUARTER], 0
    for i in range(fused.steady):
        moving |= step.inputs[i].wire.stride
    if not moving and end - start == QUANTUM:
        kernel = fused.kernel
        if kernel:
            call(kernel, step, start, end, lanes)
            return
        fused.wanted += 1
    run(Step(step.state), step.count, start, end, lanes)


def settled(step: Step, start: int, end: int, lanes: int) -> None:
    """Steps without state, which are skipped while their inputs are steady and as they were.

    The inputs end with a null wire. `spare` has the number of lanes whose results stand, and
    `buffer` a row for each input.
    """
    standing, seen, port = Words(step.spare), step.buffer, step.inputs
    moving, changed = end - start == 1, 0
    while port.wire:
        moving |= port.wire.stride != 0
        now, before = Words(port.wire.data), Words(seen)
        for lane in range(lanes):
            changed |= now[lane] ^ before[lane]
        if changed:
            copy(seen, port.wire.data, lanes)
        port, seen = port[1], seen + WIDTH
    if moving or changed or standing[0] < lanes:
        run(Step(step.state), step.count, start, end, lanes)
        standing[0] = 0 if moving else lanes
