"""Pairs each unit of an edited patch with the unit of the old patch that it stands for.

Nodes are paired by the strictest digest that they share. If several share it, they are paired in
the order in which they were written.
"""

from collections import defaultdict, deque
from collections.abc import Hashable
from typing import Any

from plectra.graph.nodes import Node, Poly, Voice
from plectra.plan.swap.digests import Digests


class Matching:
    def __init__(self, old: dict[Node, Digests], new: dict[Node, Digests]) -> None:
        self.old, self.new = old, new
        before, after = ([digests.deep for digests in each.values()] for each in (old, new))
        self.is_unchanged = before == after
        self._locals, common = {digests.local for digests in old.values()}, set(before) & set(after)
        self._old_places, self._new_places = _places(old, common), _places(new, common)
        self.polys = self._pair(*([x for x in each if type(x) is Poly] for each in (old, new)))
        self.partners: dict[Node, Node] = {}
        """For each new node that has state, the matching node of the old patch, if there is one."""
        was, now = _by_voice(old), _by_voice(new)
        for a, b in [(None, None), *((x.voice, y.voice) for y, x in self.polys.items())]:
            self.partners |= self._pair(was[a], now[b])

    def is_edited(self, node: Node) -> bool:
        """Whether a node is new, or its settings or its steady arguments have changed."""
        digests = self.new[node]
        if not digests.has_state:
            return digests.local not in self._locals
        return node not in self.partners or self.old[self.partners[node]].local != digests.local

    def has_same_settings(self, node: Node) -> bool:
        return self.new[node].own == self.old[self.partners[node]].own

    def _pair(self, old: list[Any], new: list[Any]) -> dict[Any, Any]:
        def levels(digests: Digests, place: int) -> tuple[Hashable, ...]:
            deep, local, shape, kind, own, *_ = digests
            return place, deep, (local, shape), local, (own, shape), shape, own, kind

        found, taken = {}, set()
        was = [(x, levels(self.old[x], self._old_places[x])) for x in old]
        now = [(x, levels(self.new[x], self._new_places[x])) for x in new]
        for level in range(len(now[0][1]) if now else 0):
            waiting: dict[Hashable, deque[Node]] = defaultdict(deque)
            for node, digests in was:
                waiting[digests[level]].append(node)
            for node, digests in now:
                if like := waiting.get(digests[level]):
                    found[node] = like.popleft()
                    taken.add(found[node])
            was, now = [x for x in was if x[0] not in taken], [x for x in now if x[0] not in found]
        return found


def _places(digests: dict[Node, Digests], common: set[int]) -> dict[Node, int]:
    """A digest of the unedited nodes that each node feeds. It tells apart two noises, say."""
    places: dict[Node, int] = {}
    for node, (deep, *_) in reversed(digests.items()):
        place = places.setdefault(node, deep)
        for slot, each in enumerate(node.inputs if deep in common else ()):
            if each not in places:
                places[each] = hash((place, slot, digests[each].deep))
    return places


def _by_voice(digests: dict[Node, Digests]) -> dict[Voice | None, list[Node]]:
    found: dict[Voice | None, list[Node]] = defaultdict(list)
    for node in (node for node, each in digests.items() if each.has_state):
        found[getattr(node, "voice", None)].append(node)
    return found
