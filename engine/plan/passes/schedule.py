"""Puts the ops in order.

Wide ops of one width form a section, which is run from end to end for one group of lanes at a
time, so that its buffers stay in the nearest cache. What reads across lanes needs a section to have
ended, and so starts a new level.
"""

from collections import defaultdict

from plectra.graph.nodes import Voice
from plectra.plan.ops import Kind, Op, in_order, is_loop
from plectra.plan.plan import Plan
from plectra.plan.sections import Bundle, Item, Section, Way

LEVELS = 1 << 32
"""How many levels each stage has room for."""


def schedule(plan: Plan) -> None:
    ready: dict[Op, int] = {}
    levels: dict[int, dict[int | Voice, Section]] = defaultdict(lambda: {1: Section(1)})
    voices: dict[Voice, Section] = defaultdict(lambda: Section(1))
    for members in in_order(plan.roots):
        op = members[0]
        if op.kind is Kind.CONSTANT:
            continue
        lowest = plan.stages.get(op, 0) * LEVELS
        level = max([lowest, *[ready.get(each, 0) for one in members for each in one.inputs]])
        level += op.kind in (Kind.PICK, Kind.MATRIX) and not op.stays_in_group
        for each in members:
            ready[each] = level + (op.kind in (Kind.SUM, Kind.POLY))
        if op.kind is Kind.OUTPUT:
            continue
        if op.voice and op.kind is Kind.POLY:
            levels[level][op.voice] = voices[op.voice]
            voices[op.voice].poly = op
        elif op.voice:
            voices[op.voice].items.append(_item(members))
        else:
            lanes = op.inputs[0].lanes if op.kind is Kind.SUM else op.lanes
            levels[level].setdefault(lanes, Section(lanes)).items.append(_item(members))
    for level, sections in sorted(levels.items()):
        for section in sections.values():
            if section.items or section.poly:
                section.stage = level // LEVELS
                plan.sections.append(section)


def _item(members: list[Op]) -> Item:
    for op in members:
        if op.body:
            inner = in_order(list(op.body))
            op.items = [_item(x) for x in inner if x[0].kind not in (Kind.CONSTANT, Kind.OUTPUT)]
    steps = (op for op in members if op.kind is not Kind.OUTPUT)
    return Bundle.of(Way.LOOP, steps) if is_loop(members) else members[0]
