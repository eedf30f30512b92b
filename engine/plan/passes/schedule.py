"""The order of the work.

Wide ops of one width form a section, which is run from end to end for one group of lanes at a
time, so that its buffers stay in the nearest cache. What reads across lanes needs a section to have
ended, and so starts a new stage.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TypeAlias

from plectra.compiler.fusion.recipe import Recipe
from plectra.graph.nodes import Voice
from plectra.plan.ops import Kind, Op, in_order, is_loop


class Way(Enum):
    """How a bundle's steps are run."""

    LOOP = auto()
    SETTLED = auto()
    CHAIN = auto()


@dataclass(eq=False, slots=True)
class Bundle:
    way: Way
    items: list["Item"]
    inputs: list[Op]
    """What it reads from outside itself."""
    recipe: Recipe | None = None

    @classmethod
    def of(cls, way: Way, items: Iterable["Item"]) -> "Bundle":
        items = list(items)
        inside = set(ops_in(items))
        inputs = (each for item in items for each in item.inputs if each not in inside)
        return cls(way, items, list(dict.fromkeys(inputs)))


Item: TypeAlias = Op | Bundle


@dataclass(eq=False)
class Section:
    lanes: int
    poly: Op | None = None
    items: list[Item] = field(default_factory=list)
    """A wide section also holds its sums."""

    @property
    def is_wide(self) -> bool:
        return bool(self.poly) or self.lanes > 1


def ops_in(items: Iterable[Item]) -> Iterator[Op]:
    """Out of their bundles, but not out of regions."""
    for item in items:
        if isinstance(item, Bundle):
            yield from ops_in(item.items)
        else:
            yield item


def all_ops(section: Section) -> list[Op]:
    found = list(ops_in(section.items))
    for op in found:
        found += ops_in(op.items)
    return [*found, section.poly] if section.poly else found


def schedule(roots: list[Op]) -> list[Section]:
    ready: dict[Op, int] = {}
    stages: dict[int, dict[int | Voice, Section]] = defaultdict(lambda: {1: Section(1)})
    voices: dict[Voice, Section] = defaultdict(lambda: Section(1))
    for members in in_order(roots):
        op = members[0]
        if op.kind is Kind.CONSTANT:
            continue
        stage = max([ready.get(each, 0) for one in members for each in one.inputs], default=0)
        stage += op.kind in (Kind.PICK, Kind.MATRIX)
        for each in members:
            ready[each] = stage + (op.kind in (Kind.SUM, Kind.POLY))
        if op.voice and op.kind is Kind.POLY:
            stages[stage][op.voice] = voices[op.voice]
            voices[op.voice].poly = op
        elif op.voice:
            voices[op.voice].items.append(_item(members))
        else:
            lanes = op.inputs[0].lanes if op.kind is Kind.SUM else op.lanes
            stages[stage].setdefault(lanes, Section(lanes)).items.append(_item(members))
    sections = (each for _, stage in sorted(stages.items()) for each in stage.values())
    return [each for each in sections if each.items or each.poly]


def _item(members: list[Op]) -> Item:
    for op in members:
        if op.body:
            inner = in_order(list(op.body))
            op.items = [_item(each) for each in inner if each[0].kind is not Kind.CONSTANT]
    return Bundle.of(Way.LOOP, members) if is_loop(members) else members[0]
