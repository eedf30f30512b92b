"""A patch's samples by each of the engine's ways to them."""

from unittest import mock

import numpy as np

from plectra.compiler.fusion import fusing as fusion
from plectra.compiler.layout import HALTED, layout_of
from plectra.native.events import NEVER
from plectra.plan.passes.order import ALL, EXACT, PLAIN
from plectra.runtime.machine import Machine


def run(patch, score, frames, rate, passes):
    machine, out = Machine(patch._node, rate, 0, passes=passes), np.empty((frames, patch.channels))
    if score:
        machine.schedule(score)
    for start in range(0, frames, 500):
        machine.fill(out[start : start + 500], 64)
    assert machine.timeline.first_fault == NEVER
    return machine, out


def plain(patch, score, frames):
    return run(patch, score, frames, 48000, PLAIN)[1]


def taped(patch, score, frames, rate=48000, passes=ALL & ~EXACT):
    return run(patch, score, frames, rate, passes)[1]


def fused(patch, score, frames):
    """Each chain gets its kernel soon after it is first run."""
    with mock.patch.multiple(fusion, WORTH_COMPILING=1, GRACE_SECONDS=1000):
        machine, out = run(patch, score, frames, 48000, ALL)
    shapes = machine.build.assembly.shop.shapes
    assert any(each.record.kernel for shape in shapes for each in shape.variants)
    return out


def is_halted(machine):
    """Whether any unit has gone round its loops too often."""
    states = machine.build.states.rows.items()
    found = ((state, layout_of(op.definition).rows.get(HALTED)) for op, state in states)
    return any(np.isnan(state[:, row]).any() for state, row in found if row is not None)
