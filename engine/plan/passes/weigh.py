"""Has a poly apply the last gain of each of its channels, such as a pan or a send.

It scales each voice as it adds them up in any case, so the product costs nothing there.
"""

from plectra.graph.arithmetic import OPERATORS
from plectra.graph.nodes import INPUTS, Poly, postorder
from plectra.plan.ops import Kind, Op
from plectra.plan.plan import Plan
from plectra.plan.sections import Section
from plectra.plan.variability import Variabilities, Variability


def weigh(plan: Plan) -> None:
    if not any(isinstance(node, Poly) for node in plan.nodes):
        return
    ops = postorder(plan.roots, INPUTS)
    variability = Variabilities([Section(1, items=list(ops))])
    for poly in ops:
        for c in range(poly.index) if poly.kind is Kind.POLY else ():
            if _is_scaled(product := poly.inputs[c], variability):
                weight, signal = sorted(product.inputs, key=variability.__getitem__)
                poly.inputs[c], poly.inputs[poly.index + c] = signal, weight


def _is_scaled(op: Op, variability: Variabilities) -> bool:
    """Whether a voice's op is the product of a steady signal and one that is not."""
    is_product = op.unit is OPERATORS["*"] and op.voice is not None
    return is_product and [variability[x] for x in op.inputs].count(Variability.STEADY) == 1
