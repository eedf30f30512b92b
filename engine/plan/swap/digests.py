"""Digests by which the nodes of two patches can be compared, from the strictest down."""

import zlib
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from plectra.compiler.fingerprint import fingerprint
from plectra.graph import nodes
from plectra.graph.memory import DelayLine, Table
from plectra.graph.nodes import Apply, Block, Constant, Node, Poly, Previous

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
    has_state: bool


def has_state(node: Node) -> bool:
    if isinstance(node, Apply):
        return not node.unit._definition.is_stateless
    return isinstance(node, Block | Previous)


def keys_of(order: list[Node]) -> dict[Node, Keys]:
    """The starts of loops come first, and then each node after its inputs."""
    keys: dict[Node, Keys] = {}
    known: dict[Any, Any] = {}
    if starts := [node for node in order if isinstance(node, Previous)]:
        order = nodes.postorder([*starts, *order], inputs_of)
    for node in order:
        if type(node) is Constant:
            own = hash(node.values.tobytes())
            keys[node] = Keys(own, own, 0, 0, own, True, False)
            continue
        inputs, is_stateful = [keys[each] for each in inputs_of(node)], has_state(node)
        kind = hash(_kind(node, is_stateful))
        own = hash((kind, node.channels, _settings(node, known)))
        moves = is_stateful or isinstance(node, _MOVING) or not all([x.is_steady for x in inputs])
        keys[node] = Keys(
            hash((own, *[x.deep for x in inputs])),
            hash((own, *[x.is_steady and x.deep for x in inputs])),
            hash((kind, *[x.is_steady or x.shape for x in inputs])),
            kind,
            own,
            not moves,
            is_stateful,
        )
    return keys


_MOVING = nodes.Input, nodes.NoteValue, Poly


def inputs_of(node: Node) -> tuple[Node, ...]:
    """With its loop opened."""
    return () if type(node) is Previous else node.inputs


def _kind(node: Node, is_stateful: bool) -> tuple[Any, ...]:
    if isinstance(node, Apply):
        made_by = is_stateful and node.origin.name
        return node.unit._definition.name, made_by, nodes.speed(node.region)
    if isinstance(node, Poly):  # the voices of one can be taken over only by another like this
        voice = replace(node.voice, release=None, choke=(), glide=0.0, is_legato=True)
        return tuple(value for name, value in vars(voice).items() if name != "origin")
    return type(node), getattr(node, "method", ""), nodes.speed(getattr(node, "region", None))


def _settings(node: Node, known: dict[Any, Any]) -> Any:
    match node:
        case Apply():
            given = node.settings.items()
            return _digest(node.unit, known), *[(x, _digest(value, known)) for x, value in given]
        case Block():
            return _digest(node.table, known)
        case nodes.Param():
            return node.name, repr(node.default)
        case nodes.NoteValue():
            return node.name, node.own
        case nodes.Pick():
            return node.indices
    return None


def _digest(value: Any, known: dict[Any, Any]) -> Any:
    if isinstance(value, type):
        if value not in known:
            definition = vars(value)["_definition"]
            firsts = [_digest(field.default, known) for field in definition.fields.values()]
            known[value] = hash((fingerprint(definition), *firsts))
        return known[value]
    if isinstance(value, Table):
        if value not in known:
            columns, extras = value._columns, (getattr(value, x, None) for x in ("rate", "loop"))
            sampled = columns[:, :: 1 + columns.size // LOOKED_AT]
            known[value] = columns.shape, zlib.crc32(sampled.tobytes()), *extras
        return known[value]
    if isinstance(value, DelayLine):
        return value.seconds.tobytes(), value.samples
    return value.tobytes() if isinstance(value, np.ndarray) else repr(value)
