"""Gathers units into chains, each of which one fused kernel can run in place of their steps."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby

from plectra.compiler.cache import library
from plectra.compiler.fusion.recipe import PARTIAL_SUM, PREVIOUS, SUM, Member, Recipe
from plectra.compiler.template import Template
from plectra.graph.definition import Definition
from plectra.native.target import WIDTH
from plectra.plan.ops import Kind, Op
from plectra.plan.passes.schedule import Bundle, Item, Section, Way, all_ops, ops_in
from plectra.plan.variability import Pace, Paces

LONGEST = 48
"""Units in a chain. Longer ones gain nothing, take longer to compile, and are less often alike."""
CHEAP = 14
"""Operations, for which a unit such as a clock costs less in a chain than on its own."""
LONGEST_LOOP = 600
"""A feedback loop cannot be split, and beyond this it stays on the tape."""


class Chaining:
    def __init__(
        self, paces: Paces, readers: Counter[Op], kernels: Mapping[Definition, library.Kernels]
    ) -> None:
        self.paces, self.readers, self.kernels = paces, readers, kernels
        self.missed: set[Op] = set()
        """Ops that would be missed if they never rested, as they would not in a chain."""

    def run(self, sections: list[Section]) -> list[Section]:
        if Pace.RESTING in self.paces.values():
            ops = (op for section in sections for op in all_ops(section))
            self.missed = {each for op in ops for each in self.gain_from_rest(op)}
        return [
            replace(each, items=self.chained(each.items, WIDTH if each.is_wide else 1))
            for each in sections
        ]

    def chained(self, items: list[Item], width: int) -> list[Item]:
        """Odd levels can be fused and even ones cannot. Each item takes the lowest that it can."""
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
            together = list(alike)
            found += self.chains(together, width) if level % 2 else together
        return found

    def can_fuse(self, item: Item, width: int) -> bool:
        if isinstance(item, Bundle):
            ops = [op for op in ops_in(item.items) if op.kind is not Kind.PREVIOUS]
            is_short_loop = item.way is Way.LOOP and len(ops) <= LONGEST_LOOP
            return is_short_loop and all(self.has_template(op, width) for op in ops)
        if item.kind is Kind.SUM:
            return self.paces[item] is Pace.MOVING
        if self.paces[item] is Pace.STEADY or not self.has_template(item, width):
            return False
        template = self.template(item)
        if self.paces[item] is Pace.RESTING:
            is_cheap = template.rests and not template.tune and template.tick.whole.cost <= CHEAP
            return is_cheap and not template.is_coupled and item not in self.missed
        if template.is_stateless:
            return not template.is_coupled  # the tape may have frames side by side in it
        if not template.tune or template.has_pure_tune:
            return True
        # While these arguments rest, the tape can skip `tune` and stage the delay lines.
        paces = [self.paces[each] for each in self.gain_from_rest(item)]
        return max(paces, default=None) is not Pace.RESTING

    def has_template(self, op: Op, width: int) -> bool:
        return op.kind is Kind.UNIT and (width == 1 or self.template(op).in_lanes)

    def template(self, op: Op) -> Template:
        return library.template(self.kernels[op.definition].key)

    def gain_from_rest(self, op: Op) -> list[Op]:
        """The inputs of an op whose resting saves it work."""
        if op.kind is not Kind.UNIT or self.paces[op] is not Pace.MOVING:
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
            chain.inputs.sort(key=self.paces.__getitem__)
            chain.recipe = self.recipe(chain, width)
            yield chain

    def key(self, op: Op) -> str:
        if op.kind is Kind.SUM:
            return PARTIAL_SUM if op.inputs[0].lanes % WIDTH else SUM
        return self.kernels[op.definition].key if op.unit else PREVIOUS

    def recipe(self, chain: Bundle, width: int) -> Recipe:
        ops = list(ops_in(chain.items))
        numbers = {op: i for i, op in enumerate([*chain.inputs, *ops])}
        inside = Counter(each for op in ops for each in op.inputs)
        members = tuple(
            Member(
                self.key(op),
                tuple([numbers[each] for each in op.inputs]),
                (self.readers[op] > inside[op] and op.kind is not Kind.SUM) or op.is_kept,
                place if isinstance(item, Bundle) else 0,
            )
            for place, item in enumerate(chain.items, 1)
            for op in ops_in([item])
        )
        paces = Counter(self.paces[op] for op in chain.inputs)
        steady = paces[Pace.STEADY]
        return Recipe(width, steady, steady + paces[Pace.RESTING], len(chain.inputs), members)


def _has_no_state(op: Op) -> bool:
    return not op.unit or op.definition.is_stateless
