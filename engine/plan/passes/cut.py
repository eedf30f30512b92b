"""Opens the feedback loops that pass through a delay of more than a quantum.

The delay gives up a quantum of its length, and is fed with what reached it in the last quantum.
So the loop need not go frame by frame, and its units are planned like any others.
"""

from typing import NamedTuple

from plectra.graph.bounds import bounds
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
from plectra.graph.plumbing import Earlier, keep
from plectra.native.target import QUANTUM
from plectra.units.delays import Delay, SweptDelay

SHORTEST = QUANTUM + 3
"""In samples. What is left of the delay must still be read through the cubic."""


class Graph(NamedTuple):
    roots: list[Node]
    """The output, and then what is computed only to be kept for the next quantum."""
    has_loops: bool
    nodes: list[Node]
    """The patch's own, or what stands for each, in the order of `walk`."""


def cut(graph: Graph, rate: int) -> Graph:
    if not (graph.has_loops and _delays(graph.roots, rate)):
        return graph
    roots = [unflatten(flatten(graph.roots[0]))]  # a copy, as a patch is a value
    nodes = walk(roots[0])
    polys = {node.voice: node for node in nodes if isinstance(node, Poly)}
    for delay in _delays(roots, rate):
        source, seconds = delay.inputs
        recall = Recall((), delay.channels, delay.voice)
        delay.inputs, delay.settings = (recall, seconds), delay.settings | {"early": QUANTUM}
        inputs = (source, delay, recall)
        kept = Apply(inputs, delay.channels, keep, {}, delay.origin, delay.voice, None)
        if delay.voice in polys:
            polys[delay.voice].inputs += (kept,)
        else:
            roots.append(kept)
    replaced = _open_loops(roots)
    return Graph([replaced.get(x, x) for x in roots], True, [replaced.get(x, x) for x in nodes])


def _delays(roots: list[Node], rate: int) -> list[Apply]:
    loops = (set(each) if len(each) > 1 else () for each in components(roots, INPUTS))
    inside = {
        node
        for members in loops
        if not any(isinstance(node, Poly) for node in members)  # which is an error
        for node in members
        if isinstance(node, Apply)
        and node.unit in (Delay, SweptDelay)
        and node.inputs[0] in members
    }
    found = (node for node in walk(roots[0]) if node in inside and isinstance(node, Apply))
    return [node for node in found if not node.region and _least(node) * rate >= SHORTEST]


def _least(delay: Apply) -> float:
    return min(bounds(delay.inputs[1])[0], float(delay.settings["past"].seconds.min()))


def _open_loops(roots: list[Node]) -> dict[Node, Node]:
    """The start of a loop that is now open is just a delay of one sample."""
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
