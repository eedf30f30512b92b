"""Makes each FIR filter that is outside any feedback loop work on a whole quantum at once."""

import numpy as np

from plectra.graph.bounds import declared
from plectra.graph.nodes import Apply
from plectra.plan.ops import Kind, in_order
from plectra.plan.plan import Plan


def firs(plan: Plan) -> None:
    if not any(isinstance(x, Apply) and x.unit._definition.declared._taps for x in plan.nodes):
        return
    for op, *rest in in_order(plan.roots):
        if op.unit and op.definition.declared._taps and not rest:
            taps, *others = (declared(node, "_taps", plan.rate) for node, _ in op.parts)
            if all(np.array_equal(taps, each) for each in others):
                op.kind, op.values = Kind.FIR, np.pad(taps, (len(taps) % 2, 0))  # an even count
