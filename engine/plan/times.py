"""How long a patch may be silent before it can be taken to have ended."""

from collections.abc import Iterable
from typing import NamedTuple

from plectra.compiler.layout import layout_of
from plectra.graph.bounds import bounds
from plectra.graph.nodes import Apply, Block, Node, Poly, Voice

VOCODER_MEMORY = 0.75
LONGEST_REST = 120.0


class Times(NamedTuple):
    """In seconds, as from the functions below."""

    memory: float
    lasts: float
    rest: float


def in_voice(nodes: Iterable[Node], voice: Voice | None) -> list[Node]:
    """Those made in it, and those that only pass their channels on."""
    found: dict[Node, None] = {}
    for node in nodes:
        is_own = getattr(node, "voice", None) is voice
        if (is_own or not found.keys().isdisjoint(node.inputs)) and not isinstance(node, Poly):
            found[node] = None
    return list(found)


def memory_and_plan(nodes: Iterable[Node], rate: int) -> tuple[float, float]:
    """Seconds for which sound can hide in delay lines, and for which units follow a plan."""
    memory: dict[Node, float] = {}
    lasts = 0.0
    for node in nodes:
        hidden = max([memory.get(each, 0.0) for each in node.inputs] or [0.0]) if memory else 0.0
        if isinstance(node, Block):
            seconds = node.table._seconds(rate) if node.table else VOCODER_MEMORY
            hidden += 0 if node.method == "play" else seconds
            lasts = max(lasts, seconds)
        elif isinstance(node, Apply) and not node.unit._definition.is_stateless:
            layout, lasts = layout_of(node.unit._definition), max(lasts, node.lasts)
            for name in layout.lines:
                hidden += float(node.setting(name).seconds.max())
            for name in layout.tables:
                lasts = max(lasts, node.setting(name)._seconds(rate))
        if hidden:
            memory[node] = hidden
    return max(memory.values(), default=0.0), lasts


def longest_rest(nodes: Iterable[Node]) -> float:
    """Seconds for the slowest oscillator outside a voice to take the longest sequence round."""
    period, cycle, seen = 0.0, 1, set()
    for node in nodes:
        if not isinstance(node, Apply) or node.voice:
            continue
        cycle, names = max(cycle, node.cycle), list(node.unit._definition.arguments)
        if "freq" in names and "x" not in names:
            freq = node.inputs[names.index("freq")]
            if freq not in seen and _is_short(freq):
                seen.add(freq)
                low = bounds(freq, at_defaults=True)[0]
                period = max(period, 1 / low if low > 0 else 0)
    return min(period * cycle, LONGEST_REST)


def _is_short(node: Node, depth: int = 4) -> bool:
    """Such as a tempo over 60. Following every input to its end would take too long."""
    return depth > 0 and len(node.inputs) < 4 and all(_is_short(x, depth - 1) for x in node.inputs)
