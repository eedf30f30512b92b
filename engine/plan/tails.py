"""How long a patch may be silent before it can be taken to have ended."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from plectra.compiler.layout import layout_of
from plectra.graph.bounds import bounds, declared
from plectra.graph.latency import own_latency
from plectra.graph.nodes import Apply, Node, Poly, Voice, speed
from plectra.plan import roles

LONGEST = 120.0
"""The seconds that stand in for a time with no limit, and the longest rest in a pattern."""


class Times(NamedTuple):
    """What `tail`, `duration` and `longest_rest` give for a whole patch, in seconds."""

    tail: float
    duration: float
    rest: float


def in_voice(nodes: Iterable[Node], voice: Voice | None) -> list[Node]:
    """The nodes that were made in a voice, and those that only pass their channels on."""
    found: dict[Node, None] = {}
    for node in nodes:
        is_own = getattr(node, "voice", None) is voice
        if (is_own or not found.keys().isdisjoint(node.inputs)) and not isinstance(node, Poly):
            found[node] = None
    return list(found)


def tail(nodes: Iterable[Node], rate: int) -> float:
    """The seconds for which sound can hide in the units, along the slowest path."""
    tails: dict[Node, float] = {}
    for node in nodes:
        hidden = max([tails.get(each, 0.0) for each in node.inputs], default=0.0) if tails else 0.0
        if isinstance(node, Apply) and not node.unit._definition.is_stateless:
            hidden += _own_tail(node, rate) + own_latency(node, rate) / rate
        if hidden:
            tails[node] = hidden
    return max(tails.values(), default=0.0)


def _own_tail(node: Apply, rate: int) -> float:
    """Unless a unit says otherwise, a sound may pass through all its delay lines and arrays."""
    if node.unit._definition.declared.tail is not None:
        return _seconds(node, "tail", rate)
    layout, rate = layout_of(node.unit._definition), rate * speed(node.region)
    lines = sum(float(node.setting(name).seconds.max()) for name in layout.lines)
    return lines + sum(math.prod(node.setting(name)._shape(rate)) for name in layout.arrays) / rate


def duration(nodes: Iterable[Node], rate: int) -> float:
    """The most seconds that any unit declares it `lasts`, however quiet it is meanwhile."""
    units = (x for x in nodes if isinstance(x, Apply) and x.unit._definition.declared.lasts)
    return max((_seconds(node, "lasts", rate) for node in units), default=0.0)


def _seconds(node: Apply, key: str, rate: int) -> float:
    """A declared time, over the params' whole ranges or, if that is infinite, at their defaults."""
    times = (declared(node, key, rate, at_defaults) for at_defaults in (False, True))
    return next(filter(math.isfinite, times), LONGEST)


def longest_rest(nodes: Iterable[Node], rate: int) -> float:
    """The seconds that the slowest oscillator outside a voice takes for the longest sequence."""
    units = [node for node in nodes if isinstance(node, Apply) and not node.voice]
    freqs = {freq for freq in map(roles.freq, units) if freq and _is_short(freq)}
    lows = (bounds(freq, at_defaults=True).low for freq in freqs)
    period = max((1 / low for low in lows if low > 0), default=0.0)
    steps: int = max((declared(node, "_steps", rate) for node in units), default=1)
    return min(period * steps, LONGEST)


def _is_short(node: Node, depth: int = 4) -> bool:
    """Whether a node is as simple as `tempo / 60`. Bounds for a deep one would take too long."""
    return depth > 0 and len(node.inputs) < 4 and all(_is_short(x, depth - 1) for x in node.inputs)
