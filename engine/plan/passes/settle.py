"""Sets apart the work on constants, params and notes, which runs only when they change."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby

from plectra.plan.ops import Kind, Op
from plectra.plan.plan import Plan
from plectra.plan.sections import Bundle, Item, Way, ops_in
from plectra.plan.variability import Variabilities, Variability


def settle(plan: Plan) -> None:
    plan.sections = [replace(x, items=_settled(x.items, plan.variability)) for x in plan.sections]


def _settled(items: list[Item], variability: Variabilities) -> list[Item]:
    """Move the steady ops to the front, and bundle the arithmetic among them.

    A steady op that is not arithmetic, such as a glide, runs until it has come to rest. The ops are
    sorted into levels: those take the even levels, and the arithmetic between them the odd ones.
    """
    levels: dict[Op, int] = {}
    for op in items:
        if isinstance(op, Op) and variability[op] is Variability.STEADY and op.kind is not Kind.SUM:
            is_arithmetic = op.kind is Kind.UNIT and op.definition.is_stateless
            level = max([levels.get(each.maker, 0) for each in op.inputs], default=0)
            levels[op] = level + (level % 2 != is_arithmetic)
    if sum(level % 2 for level in levels.values()) < 2:
        return items
    found: list[Item] = []
    for level, alike in groupby(sorted(levels, key=levels.__getitem__), levels.__getitem__):
        ops = list(alike)
        found += [_bundle(ops)] if level % 2 and len(ops) > 1 else ops
    return _with_glides(found) + [item for item in items if item not in levels]


def _with_glides(steady: list[Item]) -> list[Item]:
    """Put one more bundle round the units, so that glides too are skipped while all are at rest."""
    kinds = Kind.PARAM, Kind.CLOCK, Kind.NOTE
    sources = dict.fromkeys(x for x in steady if isinstance(x, Op) and x.kind in kinds)
    rest = [item for item in steady if item not in sources]
    ops = [op for op in ops_in(rest) if op.kind is not Kind.OUTPUT]
    if all(op.unit for op in ops) and not all(op.definition.is_stateless for op in ops):
        return [*sources, _bundle(rest)]
    return steady


def _bundle(items: Iterable[Item]) -> Bundle:
    bundle = Bundle.of(Way.SETTLED, items)
    bundle.inputs = [op for op in bundle.inputs if op.kind is not Kind.CONSTANT]
    return bundle
