"""Finds the ops that cannot be parted when a patch is divided into stages.

Such are those of a feedback loop, of a poly or of a bank. Each op is tied to the later ones that
must stay with it, so that with its inputs they form a strongly connected component.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from plectra.compiler.layout import layout_of
from plectra.graph.nodes import components, postorder
from plectra.native.target import WIDTH
from plectra.plan.costs import Costs
from plectra.plan.ops import Kind, Op
from plectra.plan.plan import Workload

BANK = 2 * WIDTH
"""So many lanes are too many to send to another stage, and enough to be sliced."""


@dataclass(eq=False)
class Knot:
    """Ops that must be in one stage."""

    ops: list[Op]
    cost: float
    stands_alone: bool
    """Whether it has a poly or a bank, and so is not joined with others."""


def knots_of(roots: list[Op], costs: Costs, load: Workload) -> list[Knot]:
    """The knots in order. Each comes as late as it can, so that few signals have to be sent."""
    ties, knots = _ties(costs.ops), []
    for own in components(roots, lambda op: op.inputs + ties[op] if op in ties else op.inputs):
        if own[0].kind is not Kind.CONSTANT:
            cost = sum([costs.of_op[op] for op in own])
            polys = [costs.of_poly(x.voice, load) for x in own if x.voice and x.kind is Kind.POLY]
            is_bank = max([op.lanes for op in own]) >= BANK
            knots.append(Knot(own, cost + sum(polys), is_bank or bool(polys)))
    depths: dict[Op, int] = defaultdict(int)
    places = {}
    for knot in reversed(knots):
        depth = max(depths[op] for op in knot.ops)
        places[knot] = -depth, not knot.stands_alone
        for each in (each for op in knot.ops for each in op.inputs):
            depths[each] = max(depths[each], depth + knot.stands_alone)
    return sorted(knots, key=places.__getitem__)


def _ties(ops: list[Op]) -> dict[Op, list[Op]]:
    """For each op, the later ones that share memory with it, other than through a buffer."""
    ties: dict[Op, list[Op]] = defaultdict(list)
    firsts: dict[Any, Op] = {op.voice: op for op in ops if op.kind is Kind.POLY}
    for op in ops:
        if op.voice:
            ties[op].append(firsts[op.voice])
        if op.kind in (Kind.OUTPUT, Kind.OUTLET) or op.is_carried:
            ties[op.inputs[-1]].append(op)
        for each in op.inputs:
            if each.lanes >= BANK and each.kind is not Kind.CONSTANT:
                ties[each].append(op)
        for table in written_tables(op):
            first = firsts.setdefault(table, op)
            ties[first].append(op)
            ties[op].append(first)
    return ties


def written_tables(op: Op) -> Iterator[Any]:
    for each in postorder(op.body, lambda x: [*x.inputs, *x.body]) if op.body else [op]:
        for name in layout_of(each.definition).tables if each.unit else ():
            yield from (table for table, _ in each.settings(name) if table._is_written)
