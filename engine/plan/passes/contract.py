"""Makes one op of a product and a sum inside a feedback loop.

The processor does both in the time of one. That speeds up a loop, as each frame must wait for the
last to go all the way round.
"""

from collections import Counter

from plectra.graph import plumbing
from plectra.graph.arithmetic import OPERATORS
from plectra.plan.ops import Op, in_order, is_loop
from plectra.plan.plan import Plan

_BY_SIDE = {
    OPERATORS["+"]: (plumbing.multiply_add, plumbing.multiply_add),
    OPERATORS["-"]: (plumbing.multiply_subtract, plumbing.subtract_product),
}
"""The units that replace `+` and `-`, for a product on the left and for one on the right."""


def contract(plan: Plan) -> None:
    if plan.has_loops:
        _contract(plan.roots)


def _contract(roots: list[Op]) -> None:
    order = in_order(roots)
    readers = Counter([*roots, *(x for members in order for op in members for x in op.inputs)])
    for members in order:
        for op in members:
            if op.body:
                _contract(list(op.body))
        if is_loop(members):
            _contract_loop(members, readers)


def _contract_loop(members: list[Op], readers: Counter[Op]) -> None:
    products = {op: i for i, op in enumerate(members) if op.unit is OPERATORS["*"]}
    for op in members:
        if op.unit not in _BY_SIDE:
            continue
        sides = [i for i, each in enumerate(op.inputs) if each in products and readers[each] == 1]
        if sides:
            side = max(sides, key=lambda i: products[op.inputs[i]])  # the one ready last
            unit, product, other = _BY_SIDE[op.unit][side], op.inputs[side], op.inputs[1 - side]
            op.unit, op.inputs = unit, [*product.inputs, other]
