"""Sets apart the arithmetic on constants, params and notes, which runs only when they change."""

from dataclasses import replace

from plectra.plan.ops import Kind, Op
from plectra.plan.paces import Pace, Paces
from plectra.plan.schedule import Bundle, Item, Section, Way


def settle(sections: list[Section], paces: Paces) -> list[Section]:
    return [replace(section, items=_settled(section.items, paces)) for section in sections]


def _settled(items: list[Item], paces: Paces) -> list[Item]:
    sources: list[Item] = []
    inside: list[Item] = []
    others: list[Item] = []
    for item in items:
        if not isinstance(item, Op) or paces[item] is not Pace.STEADY or item.kind is Kind.SUM:
            others.append(item)
        else:
            (inside if item.kind is Kind.UNIT else sources).append(item)
    if len(inside) < 2:
        return items
    bundle = Bundle.of(Way.SETTLED, inside)
    bundle.inputs = [op for op in bundle.inputs if op.kind is not Kind.CONSTANT]
    return [*sources, bundle, *others]
