"""A patch's samples by each of the engine's ways to them."""

from contextlib import closing
from unittest import mock

import numpy as np

from plectra.compiler.fusion import policy
from plectra.native.events import NEVER
from plectra.plan.passes import stages
from plectra.plan.passes.order import ALL, EXACT, PLAIN
from plectra.plan.plan import Workload
from plectra.runtime.machine import Machine


def run(patch, score, frames, rate, passes, workload=None):
    machine = Machine(patch._node, rate, 0, passes=passes, workload=workload)
    out = np.empty((frames, patch.channels))
    if score:
        machine.schedule(score)
    with closing(machine):
        for start in range(0, frames, 500):
            machine.fill(out[start : start + 500], 64)
    assert machine.timeline.first_fault == NEVER
    return machine, out


def plain(patch, score, frames):
    return run(patch, score, frames, 48000, PLAIN)[1]


def taped(patch, score, frames, rate=48000, passes=ALL - EXACT):
    return run(patch, score, frames, rate, passes)[1]


def fused(patch, score, frames):
    """Each chain gets its kernel soon after it is first run."""
    with mock.patch.multiple(policy, WORTH_COMPILING=1, GRACE_SECONDS=1000):
        machine, out = run(patch, score, frames, 48000, ALL)
    shapes = machine.build.assembly.shop.shapes
    assert any(each.record.kernel for shape in shapes for each in shape.variants)
    return out


def finely_staged():
    """Inside this context, any patch is cut into as many stages as it can be."""
    least = {name: 1e-6 for name in vars(stages) if name.startswith(("LEAST_", "SENDING"))}
    return mock.patch.multiple(stages, **least, STAGES_PER_WORKER=100, CROWD=1, MOST_SENT=1 << 20)


def staged(patch, score, frames, rate=48000, passes=ALL):
    with finely_staged():
        machine, out = run(patch, score, frames, rate, passes, Workload(3, frames, 1000))
    assert len(machine.pipeline.staging.sections) > 1
    return out


def is_halted(machine):
    """Whether any unit has gone round its loops too often."""
    return bool(machine.build.states.halted())
