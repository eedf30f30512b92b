"""How long a patch may be silent before it can be taken to have ended."""

from collections.abc import Iterable

from plectra.compiler.layout import layout_of
from plectra.graph.bounds import bounds
from plectra.graph.nodes import Apply, Node
from plectra.plan.ops import Kind, Op

VOCODER_MEMORY = 0.25
LONGEST_REST = 120.0


def memory_and_plan(ops: Iterable[Op], rate: int) -> tuple[float, float]:
    """Seconds for which sound can hide in delay lines, and for which units follow a plan."""
    memory: dict[Op, float] = {}
    lasts = 0.0
    for op in ops:
        memory[op] = max((memory.get(each, 0.0) for each in op.inputs), default=0.0)
        memory[op] += max((memory.get(each, 0.0) for each in op.body), default=0.0)
        if op.kind is Kind.BLOCK:
            seconds = op.node.table._seconds(rate) if op.node.table else VOCODER_MEMORY
            memory[op] += 0 if op.node.method == "play" else seconds
            lasts = max(lasts, seconds)
        if op.kind is Kind.UNIT:
            layout = layout_of(op.definition)
            for line in layout.lines:
                memory[op] += max(float(each.seconds.max()) for each, _ in op.settings(line))
            tables = [table for name in layout.tables for table, _ in op.settings(name)]
            lasts = max(lasts, *(n.lasts for n, _ in op.parts))
            lasts = max([lasts, *(table._seconds(rate) for table in tables)])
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
