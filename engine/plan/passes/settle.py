"""Sets apart the arithmetic on constants, params and notes, which runs only when they change."""

from dataclasses import replace
from itertools import groupby

from plectra.plan.ops import Kind, Op
from plectra.plan.passes.schedule import Bundle, Item, Section, Way
from plectra.plan.variability import Pace, Paces


def settle(sections: list[Section], paces: Paces) -> list[Section]:
    return [replace(section, items=_settled(section.items, paces)) for section in sections]


def _settled(items: list[Item], paces: Paces) -> list[Item]:
    """A steady op that is not arithmetic, such as a glide, must always run. Those take the even
    levels, and the arithmetic between them the odd ones."""
    levels: dict[Op, int] = {}
    for op in items:
        if isinstance(op, Op) and paces[op] is Pace.STEADY and op.kind is not Kind.SUM:
            is_arithmetic = op.kind is Kind.UNIT and op.definition.is_stateless
            level = max([levels.get(each, 0) for each in op.inputs], default=0)
            levels[op] = level + (level % 2 != is_arithmetic)
    if sum(level % 2 for level in levels.values()) < 2:
        return items
    found: list[Item] = []
    for level, alike in groupby(sorted(levels, key=levels.__getitem__), levels.__getitem__):
        ops = list(alike)
        if level % 2 and len(ops) > 1:
            bundle = Bundle.of(Way.SETTLED, ops)
            bundle.inputs = [op for op in bundle.inputs if op.kind is not Kind.CONSTANT]
            found.append(bundle)
        else:
            found += ops
    return found + [item for item in items if item not in levels]
