"""Scheduled work: sections of one width, and the bundles of ops inside them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TypeAlias

from plectra.compiler.fusion.recipe import Recipe
from plectra.plan.ops import Op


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
    """The ops outside the bundle that it reads."""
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
    """The ops and bundles, in order. A wide section also holds the ops that add up its lanes."""
    stage: int = 0

    @property
    def is_wide(self) -> bool:
        return bool(self.poly) or self.lanes > 1


def ops_in(items: Iterable[Item]) -> Iterator[Op]:
    """The ops among the items and inside their bundles, but not those inside regions."""
    for item in items:
        if isinstance(item, Bundle):
            yield from ops_in(item.items)
        else:
            yield item
            yield from item.outputs


def all_ops(section: Section) -> list[Op]:
    found = list(ops_in(section.items))
    for op in found:
        found += ops_in(op.items)
    return [*found, section.poly] if section.poly else found
