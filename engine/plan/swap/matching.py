"""Which unit of an edited patch stands for which of the patch before it.

Nodes are paired by the strictest key that they share, and where several do, in the order in which
they were written.
"""

from collections import defaultdict, deque
from collections.abc import Hashable
from typing import Any

from plectra.graph.nodes import Node, Poly, Voice
from plectra.plan.swap.digests import Keys


class Matching:
    def __init__(self, old: dict[Node, Keys], new: dict[Node, Keys]) -> None:
        self.old, self.new = old, new
        before, after = ([keys.deep for keys in each.values()] for each in (old, new))
        self.is_unchanged = before == after
        self._locals, common = {keys.local for keys in old.values()}, set(before) & set(after)
        self._old_places, self._new_places = _places(old, common), _places(new, common)
        self.polys = self._pair(*([x for x in each if type(x) is Poly] for each in (old, new)))
        self.partners: dict[Node, Node] = {}
        """For each node that has state, that of the old patch, if there is one."""
        was, now = _by_voice(old), _by_voice(new)
        for a, b in [(None, None), *((x.voice, y.voice) for y, x in self.polys.items())]:
            self.partners |= self._pair(was[a], now[b])

    def is_edited(self, node: Node) -> bool:
        """Whether it is new, or has other settings or other steady arguments."""
        keys = self.new[node]
        if not keys.has_state:
            return keys.local not in self._locals
        return node not in self.partners or self.old[self.partners[node]].local != keys.local

    def has_same_settings(self, node: Node) -> bool:
        return self.new[node].own == self.old[self.partners[node]].own

    def _pair(self, old: list[Any], new: list[Any]) -> dict[Any, Any]:
        def levels(keys: Keys, place: int) -> tuple[Hashable, ...]:
            deep, local, shape, kind, own, *_ = keys
            return place, deep, (local, shape), local, (own, shape), shape, own, kind

        found, taken = {}, set()
        was = [(x, levels(self.old[x], self._old_places[x])) for x in old]
        now = [(x, levels(self.new[x], self._new_places[x])) for x in new]
        for level in range(len(now[0][1]) if now else 0):
            waiting: dict[Hashable, deque[Node]] = defaultdict(deque)
            for node, keys in was:
                waiting[keys[level]].append(node)
            for node, keys in now:
                if like := waiting.get(keys[level]):
                    found[node] = like.popleft()
                    taken.add(found[node])
            was, now = [x for x in was if x[0] not in taken], [x for x in now if x[0] not in found]
        return found


def _places(keys: dict[Node, Keys], common: set[int]) -> dict[Node, int]:
    """Tells like nodes, such as two noises, apart by what they feed that was not edited."""
    places: dict[Node, int] = {}
    for node, (deep, *_) in reversed(keys.items()):
        place = places.setdefault(node, deep)
        for slot, each in enumerate(node.inputs if deep in common else ()):
            if each not in places:
                places[each] = hash((place, slot, keys[each].deep))
    return places


def _by_voice(keys: dict[Node, Keys]) -> dict[Voice | None, list[Node]]:
    found: dict[Voice | None, list[Node]] = defaultdict(list)
    for node in (node for node, each in keys.items() if each.has_state):
        found[getattr(node, "voice", None)].append(node)
    return found
