"""Steps that run a piece of tape of their own: the `count` steps at `state`."""

from plectra.native.arrays import copy
from plectra.native.primitives import call
from plectra.native.records import Record, Shared, Words
from plectra.native.tape import Step, run
from plectra.native.target import QUANTUM, QUARTER, WIDTH

LAST_BIT = 62
"""A chain's controls each have a bit in a word, but that those from this one on share a bit."""


class Fused(Record):
    """The kernel for a shape of chain, a number of lanes and some gliding controls, in all patches.

    A chain's controls are its inputs that are steady unless they glide, such as params.
    """

    kernel: Shared[int]
    wanted: int
    """How often it would have run, had it been there."""
    gliding: int
    """A bit for each control that it lets move."""
    next: Shared["Fused"]
    """The records form a list, which starts with the one for no gliding control."""
    is_general: int
    """Whether it lets all controls move, in place of further records."""
    first_control: int
    controls: int
    """In a list's first record: where the controls are among the chain's inputs."""
    unlisted: int
    """Likewise: the controls that last glided together with no record of their own."""


def section(step: Step, start: int, end: int, lanes: int) -> None:
    """Groups of lanes, within the tape for one channel."""
    run(Step(step.state), step.count, start, end, step.lanes)


def loop(step: Step, start: int, end: int, lanes: int) -> None:
    """One frame at a time, as feedback needs."""
    for t in range(start, end):
        run(Step(step.state), step.count, t, t + 1, lanes)


def chain(step: Step, start: int, end: int, lanes: int) -> None:
    """Let a fused kernel do the steps' work, if it can. `settings` has its records."""
    first, gliding = Fused(step.settings)[lanes // QUARTER], 0
    for i in range(first.controls):
        if step.inputs[first.first_control + i].wire.stride:
            gliding |= 1 << min(i, LAST_BIT)
    kernel = kernel_for(first, gliding) if end - start == QUANTUM else 0
    if kernel:
        call(kernel, step, start, end, lanes)
    else:
        run(Step(step.state), step.count, start, end, lanes)


def kernel_for(first: Fused, gliding: int) -> int:
    """The kernel for these gliding controls, or else one that lets more of them move, or 0."""
    fused, stand_in, is_listed = first, 0, False
    while fused:
        kernel, is_exact = fused.kernel, fused.gliding == gliding
        if kernel and is_exact:
            return kernel
        if (gliding | fused.gliding) == fused.gliding:
            if kernel:
                stand_in = kernel
            elif is_exact or fused.is_general:
                fused.wanted += 1
        is_listed |= is_exact
        fused = fused.next
    if not is_listed:
        first.unlisted = gliding
    return stand_in


def settled(step: Step, start: int, end: int, lanes: int) -> None:
    """Steps that are skipped while their inputs are as they were, and those with state are at rest.

    The ports are the inputs, a null wire, the steps with state, and another null wire. `settings`
    has the number of lanes whose results stand, and `buffer` a row for each input.
    """
    standing, seen, port = step.settings, step.buffer, step.inputs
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
        port = port[1]
        while port.wire:
            moving |= Step(port.wire).count == 0
            port = port[1]
        standing[0] = 0 if moving else lanes
