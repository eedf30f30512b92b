"""Finds the matrix products in a patch, however they are written.

Where channels are gathered into lanes, and each is a sum of constants times the same few channels,
one product takes the place of all the picks, products and sums.
"""

from collections import defaultdict

import numpy as np

from plectra.graph.arithmetic import OPERATORS
from plectra.graph.nodes import postorder
from plectra.plan.ops import Kind, Op, in_order, is_loop
from plectra.plan.plan import Plan

Channel = tuple[Op, int]
Form = dict[Channel, float]
"""A sum of channels, each times its weight."""

MOST_LANES = 256
LEAST_DENSITY = 0.25
"""The least share of a matrix's weights that must be nonzero for a product to be worthwhile."""
_SIGNS = {OPERATORS["+"]: 1.0, OPERATORS["-"]: -1.0}


def matrix(plan: Plan) -> None:
    order = in_order(plan.roots) if plan.has_gathers else []
    looped = {op for members in order if is_loop(members) for op in members}
    for op in (members[0] for members in order):
        if op.kind is Kind.GATHER and op.lanes <= MOST_LANES and op not in looped:
            _try(op, looped)


def _try(gather: Op, looped: set[Op]) -> None:
    terms: dict[Channel, list[tuple[Channel, float]]] = {}

    def below(channel: Channel) -> list[Channel]:
        terms[channel] = [] if channel[0] in looped else _terms(*channel)
        return [each for each, _ in terms[channel]]

    forms: dict[Channel, Form] = {}
    for channel in postorder([(op, 0) for op in gather.inputs], below):
        form: Form = defaultdict(float)
        for term, factor in terms[channel]:
            for each, weight in forms[term].items():
                form[each] += factor * weight
        forms[channel] = form if 0 < len(form) <= MOST_LANES else {channel: 1.0}
    rows = [forms[op, 0] for op in gather.inputs]
    columns = list(dict.fromkeys(each for row in rows for each in row))
    weights = np.array([[row.get(each, 0.0) for row in rows] for each in columns])
    count = np.count_nonzero(weights)
    is_dense = count >= max(2 * gather.lanes, LEAST_DENSITY * weights.size)
    if is_dense and np.isfinite(weights).all():
        gather.kind, gather.inputs = Kind.MATRIX, [op for op, _ in columns]
        gather.values = weights, [lane for _, lane in columns]


def _terms(op: Op, lane: int) -> list[tuple[Channel, float]]:
    """The channels and weights whose sum is this lane of an op. It is empty if there are none."""

    def of(source: Op) -> Channel:
        return source, lane if source.lanes > 1 else 0

    if op.kind is Kind.PICK:
        return [((op.inputs[0], op.index), 1.0)]
    if op.kind is Kind.GATHER:
        return [((op.inputs[lane], 0), 1.0)]
    if op.kind is Kind.SUM and op.inputs[0].lanes <= MOST_LANES:
        return [((op.inputs[0], i), 1.0) for i in range(op.inputs[0].lanes)]
    if op.unit not in (*_SIGNS, OPERATORS["*"], OPERATORS["/"]):
        return []
    left, right = op.inputs
    if op.unit in _SIGNS:
        has_constant = Kind.CONSTANT in (left.kind, right.kind)
        is_apart = op.lanes == 1 and not has_constant  # a wide sum is cheaper left as it is
        return [(of(left), 1.0), (of(right), _SIGNS[op.unit])] if is_apart else []
    if op.unit is OPERATORS["*"] and left.kind is Kind.CONSTANT:
        left, right = right, left
    if right.kind is not Kind.CONSTANT or left.kind is Kind.CONSTANT:
        return []
    factor = float(right.values[of(right)[1]])
    if op.unit is OPERATORS["*"]:
        return [(of(left), factor)]
    return [(of(left), 1 / factor)] if factor else []
