"""Has the FIR filters that are outside feedback loops work on a whole quantum at once."""

import numpy as np

from plectra.plan.ops import Kind, Op, in_order, per_lane
from plectra.units.filters import Fir


def widen_firs(roots: list[Op]) -> list[Op]:
    for op, *rest in in_order(roots):
        if op.unit is Fir and not rest:
            earlier = next(iter(op.settings("earlier")))[0]._columns[0]  # the same in all lanes
            newest = per_lane(op.settings("newest"))
            if (newest == newest[0]).all():
                op.kind = Kind.FIR
                op.values = np.concatenate([[0.0] * (1 - len(earlier) % 2), earlier, newest[:1]])
    return roots
