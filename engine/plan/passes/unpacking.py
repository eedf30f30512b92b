"""Takes wide ops apart into a narrow op for each lane, which frees the lanes for other use."""

from collections.abc import Collection
from functools import cache

from plectra.native.target import VECTOR
from plectra.plan.ops import Kind, Op, add_up, constant

_WIRES = Kind.GATHER, Kind.PICK, Kind.SUM, Kind.OUTPUT
"""These ops are not copied, as what stands for them follows from their inputs."""


def unpacked(roots: list[Op], chosen: Collection[Op]) -> list[Op]:
    """The roots of the same sound, bit for bit, in which none of the chosen ops is wide.

    All the readers of a chosen op must be chosen too.
    """
    apart = {op: _copies(op) for op in chosen if op.lanes > 1 and op.kind not in _WIRES}

    @cache
    def lane(op: Op, i: int) -> Op:
        if op in apart:
            return apart[op][i]
        if op in chosen and op.kind is Kind.SUM:
            return _sum([lane(op.inputs[0], each) for each in range(op.inputs[0].lanes)])
        if op in chosen and op.kind is Kind.PICK:
            return lane(op.inputs[0], op.index)
        if op.lanes == 1:
            return op
        if op.kind is Kind.GATHER:
            return lane(op.inputs[i], 0)
        if op.kind is Kind.OUTPUT and op in chosen:
            return apart[op.maker][i].outputs[op.index - 1]
        return (
            constant(op.values[i : i + 1])
            if op.kind is Kind.CONSTANT
            else Op(Kind.PICK, [op], index=i)
        )

    for op in [each for each in chosen if each.kind not in _WIRES]:
        for i, copy in enumerate(apart.get(op, [op])):
            copy.inputs = [lane(each, i if each.lanes > 1 else 0) for each in op.inputs]
    return [x for op in roots for x in apart.get(op, [lane(op, 0) if op.lanes == 1 else op])]


def _copies(op: Op) -> list[Op]:
    parts = [[(node, range(c, c + 1))] for node, channels in op.parts for c in channels]
    copies = [Op(op.kind, node=op.node, parts=each) for each in parts or [[]] * op.lanes]
    for each in copies:
        each.unit = op.unit  # which a pass may have replaced
    return copies


def _sum(terms: list[Op]) -> Op:
    """The tape adds register to register, and then the lanes of the result in pairs."""
    sums = [add_up(terms[i::VECTOR]) for i in range(min(VECTOR, len(terms)))]
    while len(sums) > 1:
        sums = [add_up(sums[i : i + 2]) for i in range(0, len(sums), 2)]
    return sums[0]
