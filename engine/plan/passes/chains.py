"""Gathers units into chains, each of which one fused kernel can run in place of their steps."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from plectra.compiler.cache import library
from plectra.compiler.fusion.recipe import (
    MATRIX,
    OUTPUT,
    PARTIAL_SUM,
    PREVIOUS,
    SUM,
    Member,
    Recipe,
)
from plectra.compiler.template import Template
from plectra.graph.nodes import speed
from plectra.native.target import SIZES, WIDTH
from plectra.plan.ops import Kind, Op, per_lane
from plectra.plan.plan import Plan
from plectra.plan.sections import Bundle, Item, Section, Way, all_ops, ops_in
from plectra.plan.variability import Variability

LONGEST = 48
"""The most units in a chain. Longer chains gain nothing, compile slower, and are reused less."""
CHEAP = 14
"""Up to this many operations, a resting unit such as a clock costs less in a chain than alone."""
LONGEST_LOOP = 600
"""The most units in a fused feedback loop. Loops cannot be split, so longer ones stay unfused."""


def chains(plan: Plan) -> None:
    plan.sections = Chaining(plan).run(plan.sections)


class Chaining:
    def __init__(self, plan: Plan) -> None:
        self.rate, self.variability = plan.rate, plan.variability
        self.readers, self.kernels = plan.readers, plan.kernels
        self.missed: set[Op] = set()
        """The ops whose resting saves their readers work. In a chain they would never rest."""

    def run(self, sections: list[Section]) -> list[Section]:
        if Variability.RESTING in self.variability.values():
            ops = (op for section in sections for op in all_ops(section))
            self.missed = {each for op in ops for each in self.gain_from_rest(op)}
        return [
            replace(each, items=self.chained(each.items, WIDTH if each.is_wide else 1))
            for each in sections
        ]

    def chained(self, items: list[Item], width: int) -> list[Item]:
        """Regroup the items into chains, by sorting them into levels.

        Items that can be fused take odd levels, and the others even ones. Each item takes the
        lowest such level that is not below any of its inputs.
        """
        of_op: dict[Op, int] = {}
        levels: dict[Item, int] = {}
        for item in items:
            level = max([of_op.get(each, 0) for each in item.inputs], default=0)
            levels[item] = level = level + (level % 2 != self.can_fuse(item, width))
            of_op |= dict.fromkeys(ops_in([item]), level)
            if isinstance(item, Op) and item.kind is Kind.REGION:
                item.items = self.chained(item.items, width)
        found: list[Item] = []
        for level, alike in groupby(sorted(items, key=levels.__getitem__), levels.__getitem__):
            members = list(alike)
            if not level % 2:
                found += members
                continue
            ordered = _breadth_first(members) if width == 1 else members
            for _, together in groupby(ordered, lambda item: self.stands_alone(item) and item):
                found += self.chains(list(together), width)
        return found

    def can_fuse(self, item: Item, width: int) -> bool:
        if isinstance(item, Bundle):
            ops = [x for x in ops_in(item.items) if x.kind not in (Kind.PREVIOUS, Kind.OUTPUT)]
            is_short_loop = item.way is Way.LOOP and len(ops) <= LONGEST_LOOP
            can_be_made = is_short_loop and all(self.has_template(op, width) for op in ops)
            return can_be_made and (width == 1 or self.agree_on_lanes(ops))
        if item.stays_in_group:
            return True
        if item.kind is Kind.SUM:
            return self.variability[item] is Variability.MOVING
        if self.variability[item] is Variability.STEADY or not self.has_template(item, width):
            return False
        template = self.template(item)
        if template.calls_routines:  # outside a loop, fusing would not repay its compiling
            return False
        if self.variability[item] is Variability.RESTING:
            is_cheap = template.rests and not template.tune and template.tick.whole.cost <= CHEAP
            return is_cheap and not template.is_coupled and self.missed.isdisjoint(ops_in([item]))
        if template.is_stateless:
            return not template.is_coupled  # unfused, its lanes may hold successive frames
        if not template.tune or template.has_pure_tune:
            return True
        # While these arguments rest, the tape can skip `tune` and stage the delay lines.
        variability = [self.variability[each] for each in self.gain_from_rest(item)]
        return max(variability, default=None) is not Variability.RESTING

    def has_template(self, op: Op, width: int) -> bool:
        return op.kind is Kind.UNIT and (width == 1 or self.template(op).in_lanes)

    def agree_on_lanes(self, ops: list[Op]) -> bool:
        """Whether the ops can all run on the same number of lanes at a time.

        Interleaved arrays need a quarter of a group at a time, which most units do not mind.
        """
        templates = [self.template(op) for op in ops]
        free = (x.has_free_lanes and (x.has_pure_tune or not x.tune) for x in templates)
        kinds = {
            bool(x.interleaved) for x, is_free in zip(templates, free, strict=True) if not is_free
        }
        return len(kinds) < 2

    def stands_alone(self, item: Item) -> bool:
        """Whether an item loops over arrays, and so gets a chain of its own.

        Such a loop gains from knowing the arrays' sizes, and not from its neighbours.
        """
        units = (op for op in ops_in([item]) if op.unit)
        return any(self.template(op).layout.loops_over_arrays for op in units)

    def template(self, op: Op) -> Template:
        return library.template(self.kernels[op.definition].key)

    def gain_from_rest(self, op: Op) -> list[Op]:
        """The inputs of an op whose resting saves it work."""
        if op.kind is Kind.OUTPUT:
            return []
        if op.kind is not Kind.UNIT or self.variability[op] is not Variability.MOVING:
            return op.inputs
        template = self.template(op)
        if template.is_stateless:
            return op.inputs
        pairs = zip(template.arguments, op.inputs, strict=True)
        return [each for name, each in pairs if template.tune and name in template.tune.arguments]

    def chains(self, items: list[Item], width: int) -> Iterator[Item]:
        count = -(-len(items) // LONGEST)
        for i in range(count):
            part = items[i * len(items) // count : (i + 1) * len(items) // count]
            if len(part) == 1 and isinstance(part[0], Op) and _has_no_state(part[0]):
                yield part[0]
                continue
            chain = Bundle.of(Way.CHAIN, part)
            chain.inputs.sort(key=lambda op: (self.variability[op], op.kind is not Kind.CONSTANT))
            chain.recipe = self.recipe(chain, width)
            yield chain

    def key(self, op: Op) -> str:
        if op.kind is Kind.SUM:
            return SUM if op.inputs[0].lanes % WIDTH in (0, *SIZES) else PARTIAL_SUM
        if op.kind is Kind.MATRIX:
            return MATRIX
        if op.kind is Kind.OUTPUT:
            return OUTPUT
        return self.kernels[op.definition].key if op.unit else PREVIOUS

    def swept_key(self, op: Op) -> str:
        swept = op.definition.declared._swept if op.unit else None
        if not swept or all(each.kind is Kind.CONSTANT for each in self.gain_from_rest(op)):
            return ""
        (kernels,) = library.load([swept()._definition]).values()
        return kernels.key

    def sizes(self, op: Op) -> Iterator[tuple[str, float]]:
        if not (op.unit and (layout := self.template(op).layout).loops_over_arrays):
            return
        rate = self.rate * speed(op.region)
        for name in layout.arrays:
            rows, *columns = op.parts[0][0].setting(name)._shape(rate)
            yield from [(f"{name}.rows", rows), (f"{name}.columns", math.prod(columns))]
        for name in layout.lines:
            longest = per_lane((line._longest(rate), lanes) for line, lanes in op.settings(name))
            if longest.min() == longest.max():
                yield f"{name}.longest", float(longest[0])

    def recipe(self, chain: Bundle, width: int) -> Recipe:
        ops = list(ops_in(chain.items))
        numbers = {op: i for i, op in enumerate([*chain.inputs, *ops])}
        inside = Counter(each for op in ops for each in op.inputs)
        members = tuple(
            Member(
                self.key(op),
                tuple([numbers[each] for each in op.inputs]),
                (self.readers[op] > inside[op] and op.kind is not Kind.SUM) or op.is_carried,
                place if isinstance(item, Bundle) else 0,
                tuple(self.sizes(op)),
                self.swept_key(op),
                tuple(op.values[1]) if op.kind is Kind.MATRIX else (),
            )
            for place, item in enumerate(chain.items, 1)
            for op in ops_in([item])
        )
        variability = Counter(self.variability[op] for op in chain.inputs)
        steady = variability[Variability.STEADY]
        resting = steady + variability[Variability.RESTING]
        constant = sum(op.kind is Kind.CONSTANT for op in chain.inputs)
        return Recipe(width, constant, steady, resting, len(chain.inputs), members)


def _breadth_first(items: list[Item]) -> list[Item]:
    """An order in which the like units of several channels are neighbours, to share registers."""
    of_op: dict[Op, int] = {}
    depths: dict[Item, int] = {}
    for item in items:
        depths[item] = 1 + max([of_op.get(each, 0) for each in item.inputs], default=0)
        of_op |= dict.fromkeys(ops_in([item]), depths[item])
    return sorted(items, key=depths.__getitem__)


def _has_no_state(op: Op) -> bool:
    return not op.unit or op.definition.is_stateless
