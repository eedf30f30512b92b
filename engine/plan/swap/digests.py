"""Digests by which the nodes of two patches are compared, from the strictest to the loosest."""

import zlib
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from plectra.compiler.fingerprint import fingerprint
from plectra.graph import nodes
from plectra.graph.memory import Array, DelayLine, Table
from plectra.graph.nodes import Apply, Constant, Node, Poly, Previous
from plectra.plan.memory.zone_tables import tables_of


class Digests(NamedTuple):
    deep: int
    """Covers the node and all that feeds it, as far back as the start of a loop."""
    local: int
    """Covers the node, and those of its arguments that are made of constants and params."""
    shape: int
    """Covers only the kinds of the node and of all that feeds it."""
    kind: int
    own: int
    """Covers the node's code and its settings, and none of its inputs."""
    is_steady: bool
    has_state: bool


def has_state(node: Node) -> bool:
    if isinstance(node, Apply):
        return not node.unit._definition.is_stateless
    return isinstance(node, Previous)


def digests_of(order: list[Node]) -> dict[Node, Digests]:
    """The digests of all nodes: first the starts of loops, then each node after its inputs."""
    digests: dict[Node, Digests] = {}
    known: dict[Any, Any] = {}
    if starts := [node for node in order if isinstance(node, Previous)]:
        order = nodes.postorder([*starts, *order], inputs_of)
    for node in order:
        if type(node) is Constant:
            own = hash(node.values.tobytes())
            digests[node] = Digests(own, own, 0, 0, own, True, False)
            continue
        inputs, is_stateful = [digests[each] for each in inputs_of(node)], has_state(node)
        kind = hash(_kind(node, is_stateful))
        own = hash((kind, node.channels, _settings(node, known)))
        moves = is_stateful or isinstance(node, _MOVING) or not all([x.is_steady for x in inputs])
        digests[node] = Digests(
            hash((own, *[x.deep for x in inputs])),
            hash((own, *[x.is_steady and x.deep for x in inputs])),
            hash((kind, *[x.is_steady or x.shape for x in inputs])),
            kind,
            own,
            not moves,
            is_stateful,
        )
    return digests


_MOVING = nodes.Input, nodes.ClockValue, nodes.NoteValue, Poly


def inputs_of(node: Node) -> tuple[Node, ...]:
    """A node's inputs. The start of a loop counts as having none, which opens the loop."""
    return () if type(node) is Previous else node.inputs


def _kind(node: Node, is_stateful: bool) -> tuple[Any, ...]:
    if isinstance(node, Apply):
        made_by = is_stateful and node.origin.name
        return node.unit._definition.name, made_by, nodes.speed(node.region)
    if isinstance(node, Poly):  # only a poly with these settings can take over the voices
        voice = replace(node.voice, release=None, choke=(), glide=0.0, is_legato=True)
        zones = voice.zones and tables_of(voice.zones).layout
        return zones, *(x for name, x in vars(voice).items() if name not in ("origin", "zones"))
    return type(node), nodes.speed(getattr(node, "region", None))


def _settings(node: Node, known: dict[Any, Any]) -> Any:
    match node:
        case Apply():
            given = node.settings.items()
            return _digest(node.unit, known), *[(x, _digest(value, known)) for x, value in given]
        case nodes.Param():
            return node.name, repr(node.default)
        case nodes.ClockValue():
            return node.gives_beats
        case nodes.NoteValue():
            return node.name, node.own, node.default
        case nodes.Output():
            return node.index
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
        return value._columns.shape, value._checksum, getattr(value, "rate", None)
    if isinstance(value, Array):
        return value.shape, zlib.crc32(value._columns.data)
    if isinstance(value, DelayLine):
        return value.seconds.tobytes(), value.samples
    return value.tobytes() if isinstance(value, np.ndarray) else repr(value)
