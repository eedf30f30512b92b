"""Opens the feedback loops that pass through a delay of more than a quantum.

The delay gives up a quantum of its length, and is fed with what reached it in the last quantum.
So the loop need not go frame by frame, and its units are planned like any others.
"""

from typing import Any

from plectra.graph.bounds import bounds, declared
from plectra.graph.nodes import (
    INPUTS,
    Apply,
    Node,
    Poly,
    Previous,
    Recall,
    components,
    flatten,
    unflatten,
    walk,
)
from plectra.graph.plumbing import Earlier, carry
from plectra.native.target import QUANTUM
from plectra.plan.plan import Plan

SHORTEST = QUANTUM + 3
"""The shortest delay that is cut, in samples. Cubic interpolation needs 3 after the quantum."""


def cut(plan: Plan) -> None:
    if not (plan.has_loops and _delays(plan.root_nodes, plan.rate)):
        return
    roots = [unflatten(flatten(plan.root_nodes[0]))]  # a copy, as the patch must not change
    nodes = walk(roots[0])
    polys = {node.voice: node for node in nodes if isinstance(node, Poly)}
    for delay, shorten in _delays(roots, plan.rate).items():
        source, seconds = delay.inputs
        recall = Recall((), delay.channels, delay.voice)
        delay.inputs, delay.settings = (recall, seconds), delay.settings | shorten(QUANTUM)
        inputs = (source, delay, recall)
        kept = Apply(inputs, delay.channels, carry, {}, delay.origin, delay.voice, None)
        if delay.voice in polys:
            polys[delay.voice].inputs += (kept,)
        else:
            roots.append(kept)
    replaced = _open_loops(roots)
    plan.root_nodes, plan.nodes = ([replaced.get(x, x) for x in each] for each in (roots, nodes))


def _delays(roots: list[Node], rate: int) -> dict[Apply, Any]:
    """The delays at which a loop can be opened, each with the function that shortens it."""
    loops = (set(each) if len(each) > 1 else () for each in components(roots, INPUTS))
    inside = {
        node
        for members in loops
        if not any(isinstance(node, Poly) for node in members)  # `lower` refuses such a loop
        for node in members
        if isinstance(node, Apply)
        and node.unit._definition.declared._shortened
        and node.inputs[0] in members
    }
    found = {}
    for node in walk(roots[0]):
        if node in inside and isinstance(node, Apply) and not node.region:
            line, shorten = declared(node, "_shortened", rate)
            if min(bounds(node.inputs[1]).low, line) * rate >= SHORTEST:
                found[node] = shorten
    return found


def _open_loops(roots: list[Node]) -> dict[Node, Node]:
    """Replace each `Previous` node that is no longer in a loop with a plain delay of one sample."""
    replaced: dict[Node, Node] = {}
    for members in components(roots, INPUTS):
        first = members[0]
        if len(members) == 1 and isinstance(first, Previous) and first not in first.inputs:
            where = first.origin, first.voice, first.region
            replaced[first] = Apply(first.inputs, first.channels, Earlier, {}, *where)
        for node in members:
            node = replaced.get(node, node)
            node.inputs = tuple(replaced.get(each, each) for each in node.inputs)
    return replaced
