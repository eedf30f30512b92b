"""Which unit of an edited patch stands for which of the patch before it.

Each node has several keys, from the strictest down. Nodes are paired by the strictest that they
share, and where several do, in the order in which they were written.
"""

import zlib
from collections import defaultdict, deque
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from plectra.compiler.fingerprint import fingerprint
from plectra.graph import nodes
from plectra.graph.memory import DelayLine, Table
from plectra.graph.nodes import Apply, Block, Node, Poly, Previous, Voice

LOOKED_AT = 1 << 16
"""So many values of a table, evenly spaced, stand for all of it."""


class Keys(NamedTuple):
    deep: int
    """It and all that feeds it, as far back as the start of a loop."""
    local: int
    """It, and those of its arguments that are made of constants and params."""
    shape: int
    """The kinds of all that feeds it."""
    kind: int
    own: int
    """Its code and its settings."""
    is_steady: bool


def has_state(node: Node) -> bool:
    if isinstance(node, Apply):
        return not node.unit._definition.is_stateless
    return isinstance(node, Block | Previous)


class Matching:
    def __init__(self, old: list[Node], new: list[Node]) -> None:
        """Both in the order of `walk`."""
        self._numbers: dict[Hashable, int] = {}
        self._digests: dict[Any, Hashable] = {}
        self.old, self.new = self._keys(old), self._keys(new)
        self.is_unchanged = [x.deep for x in self.old.values()] == [
            x.deep for x in self.new.values()
        ]
        self._before = {key for keys in self.old.values() for key in keys[:2]}
        after = {keys.deep for keys in self.new.values()}
        self._old_places, self._new_places = (
            self._places(each, self._before & after) for each in (self.old, self.new)
        )
        self.polys = self._pair(*([x for x in each if isinstance(x, Poly)] for each in (old, new)))
        self.partners: dict[Node, Node] = {}
        """For each node that has state, that of the old patch, if there is one."""
        was, now = _by_voice(old), _by_voice(new)
        for a, b in [(None, None), *((x.voice, y.voice) for y, x in self.polys.items())]:
            self.partners |= self._pair(was[a], now[b])

    def is_same(self, node: Node) -> bool:
        """Whether neither it nor anything that feeds it was edited."""
        return self.new[node].deep in self._before

    def is_edited(self, node: Node) -> bool:
        """Whether it is new, or has other settings or other steady arguments."""
        if not has_state(node):
            return self.new[node].local not in self._before
        partner = self.partners.get(node)
        return not partner or self.old[partner].local != self.new[node].local

    def has_same_settings(self, node: Node) -> bool:
        return self.new[node].own == self.old[self.partners[node]].own

    def _pair(self, old: list[Any], new: list[Any]) -> dict[Any, Any]:
        def levels(keys: Keys, place: int) -> tuple[Hashable, ...]:
            deep, local, shape, kind, own, _ = keys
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

    def _places(self, keys: dict[Node, Keys], common: set[int]) -> dict[Node, int]:
        """Tells like nodes, such as two noises, apart by what they feed that was not edited."""
        places: dict[Node, int] = {}
        for node in reversed(keys):
            deep = keys[node].deep
            place = places.setdefault(node, deep)
            for slot, each in enumerate(node.inputs if deep in common else ()):
                if each not in places:
                    places[each] = self._number(("in", place, slot, keys[each].deep))
        return places

    def _keys(self, order: list[Node]) -> dict[Node, Keys]:
        keys: dict[Node, Keys] = {}
        number = self._number
        starts = [node for node in order if isinstance(node, Previous)]
        for node in [*starts, *_without_loops(order, starts)]:
            kind = number(_kind(node))
            own = number((kind, node.channels, self._settings(node)))
            inputs = [] if isinstance(node, Previous) else [keys[each] for each in node.inputs]
            is_plain = not (has_state(node) or isinstance(node, nodes.Input | nodes.NoteValue))
            keys[node] = Keys(
                number(("deep", own, *[x.deep for x in inputs])),
                number(("local", own, *[x.is_steady and x.deep for x in inputs])),
                number(("shape", kind, *[x.is_steady or x.shape for x in inputs])),
                kind,
                own,
                is_plain and not isinstance(node, Poly) and all(x.is_steady for x in inputs),
            )
        return {node: keys[node] for node in order}

    def _number(self, key: Hashable) -> int:
        return self._numbers.setdefault(key, len(self._numbers) + 2)  # never True or False

    def _settings(self, node: Node) -> Hashable:
        match node:
            case nodes.Constant():
                return node.values.tobytes()
            case Apply():
                fields = node.unit._definition.fields
                return self._digest(node.unit), *(self._digest(node.setting(x)) for x in fields)
            case Block():
                return self._digest(node.table)
            case nodes.Param():
                return node.name, node.default
            case nodes.NoteValue():
                return node.name, node.own
            case nodes.Pick():
                return node.indices
        return None

    def _digest(self, value: Any) -> Hashable:
        if isinstance(value, np.ndarray):
            return value.tobytes()
        if isinstance(value, DelayLine):
            return value.seconds.tobytes(), value.samples
        if not isinstance(value, Table | type):
            return repr(value)
        if value not in self._digests:
            self._digests[value] = (
                _of_table(value)
                if isinstance(value, Table)
                else fingerprint(vars(value)["_definition"])
            )
        return self._digests[value]


def _of_table(table: Table) -> Hashable:
    values = table._columns[:, :: 1 + table._columns.size // LOOKED_AT]
    extras = (getattr(table, name, None) for name in ("rate", "loop"))
    return table._columns.shape, zlib.crc32(values.tobytes()), *extras


def _kind(node: Node) -> tuple[Any, ...]:
    if isinstance(node, Poly):  # the voices of one can be taken over only by another like this
        voice = replace(node.voice, release=None, choke=(), glide=0.0, is_legato=True)
        return Poly, *(value for name, value in vars(voice).items() if name != "origin")
    name = node.unit._definition.name if isinstance(node, Apply) else getattr(node, "method", "")
    made_by = node.origin.name if isinstance(node, Apply) and has_state(node) else ""
    return type(node), name, made_by, nodes.speed(getattr(node, "region", None))


def _without_loops(order: list[Node], starts: list[Previous]) -> Iterable[Node]:
    """Inputs first. `walk` may enter a loop anywhere, and so give a node before its input."""
    if not starts:
        return order
    opened = nodes.postorder(order, lambda x: () if isinstance(x, Previous) else x.inputs)
    return (node for node in opened if not isinstance(node, Previous))


def _by_voice(order: list[Node]) -> dict[Voice | None, list[Node]]:
    found: dict[Voice | None, list[Node]] = defaultdict(list)
    for node in filter(has_state, order):
        found[getattr(node, "voice", None)].append(node)
    return found
