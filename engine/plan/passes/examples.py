"""Puts the examples of a batch side by side in lanes, a group of them at a time.

An op is an example's *own* if it depends on a param that varies, on the seed or on the input. Each
channel of such an op is widened to a whole group, and the other ops are computed once for all its
examples. The arithmetic stays the same, so every lane has the bits that its example has alone.
"""

from collections.abc import Collection

import numpy as np

from plectra.compiler.cache import library
from plectra.native.target import WIDTH
from plectra.plan.ops import Kind, Op, constant, in_order
from plectra.plan.passes.unpacking import unpacked
from plectra.plan.plan import Plan
from plectra.plan.variability import Variability

_REFUSED = Kind.POLY, Kind.REGION, Kind.MATRIX, Kind.FIR
"""These use lanes in ways of their own."""


def examples(plan: Plan) -> None:
    """The plan's output becomes silence, as `STORE` ops write the examples to their array."""
    if plan.varying is None:
        return
    plan.roots = unpacked(plan.roots, _own(plan, plan.varying))
    for op in _own(plan, plan.varying):
        op.lanes, op.parts = WIDTH, [*op.parts] * WIDTH
        if op.kind is Kind.INPUT:  # the input has all the channels of one example, then the next's
            channels = range(op.index, WIDTH * plan.inputs, plan.inputs)
            op.kind, op.inputs = Kind.GATHER, [Op(Kind.INPUT, index=c) for c in channels]
    count = plan.patch[-1].channels
    stores = [Op(Kind.STORE, [op], WIDTH, index=c) for c, op in enumerate(plan.roots[:count])]
    others = [op for op in plan.roots[count:] if op.kind is not Kind.PROBE]
    plan.roots = [*[constant(np.zeros(1))] * count, *stores, *others]


def suits_lanes(single: Plan, varying: Collection[str]) -> bool:
    """Whether examples in lanes would have the sound of `single`, the plan for one alone.

    If their own ops fill the lanes already, as voices and banks do, there is little to gain anyway.
    """
    own = _own(single, varying)
    return all(
        op.kind not in _REFUSED
        and op.lanes <= WIDTH
        and not (op.voice or op.region)
        and (op.kind is not Kind.UNIT or _ignores_other_lanes(single, op, own))
        for op in own
    )


def _own(plan: Plan, varying: Collection[str]) -> set[Op]:
    order, own, before = in_order(plan.roots), set[Op](), -1

    def is_own(op: Op) -> bool:
        is_varied = op.kind is Kind.PARAM and op.node.name in varying
        is_random = op.kind is Kind.UNIT and op.definition.is_random
        # What a region draws cannot be seen from outside it.
        is_source = is_varied or is_random or op.kind in (Kind.INPUT, Kind.REGION)
        return is_source or not own.isdisjoint(op.inputs)

    while len(own) > before:  # a cut loop leads back from its carry to its recall
        before = len(own)
        for members in order:
            if any(map(is_own, members)):
                own.update(members, *(op.outputs for op in members))
                own.update(op.inputs[-1] for op in members if op.is_carried)
    return own


def _ignores_other_lanes(plan: Plan, op: Op, own: set[Op]) -> bool:
    definition, template = op.definition, library.template(plan.kernels[op.definition].key)
    if template.layout.arrays or template.layout.is_interleaved:  # their sums may round otherwise
        return False
    inputs = dict(zip(template.arguments, op.inputs, strict=True))
    differing = {name for name, each in inputs.items() if each in own or each.lanes > 1}
    apart = {x for x in differing if plan.variability[inputs[x]] is not Variability.STEADY}
    if definition.declared._is_lanewise:  # but it draws numbers in all lanes when one is triggered
        is_drawn_together = definition.is_random and template.is_coupled
        return not (is_drawn_together and definition.declared.trigger in differing)
    # `tune` runs in every lane when an argument moves in one, which matters if it keeps state.
    retunes = template.tune and not template.has_pure_tune and apart & {*template.tune.arguments}
    return not (template.is_coupled or retunes)
