"""The range that a signal stays in, where that can be told without running it."""

import math

from plectra.graph import arithmetic
from plectra.graph.nodes import Apply, Constant, Node, Param, Pick, Stack, walk

Range = tuple[float, float]
UNKNOWN: Range = (-math.inf, math.inf)

OUTPUT_RANGES: dict[type, Range] = {}
"""Units whose output is bounded whatever they are given."""


def greatest(root: Node) -> float:
    """A value that the signal never passes, or infinity."""
    ranges: dict[Node, Range] = {}
    for node in walk(root):
        ranges[node] = _range(node, [ranges.get(each, UNKNOWN) for each in node.inputs])
    return ranges[root][1]


def _range(node: Node, inputs: list[Range]) -> Range:
    match node:
        case Constant():
            return float(node.values.min()), float(node.values.max())
        case Param():
            return node.low, node.high
        case Stack() | Pick():
            return min(low for low, _ in inputs), max(high for _, high in inputs)
        case Apply() if node.unit in OUTPUT_RANGES:
            return OUTPUT_RANGES[node.unit]
        case Apply() if _has_extremes_at_corners(node, inputs):
            corners = [node.unit.tick(a, b) for a in inputs[0] for b in inputs[1]]
            return UNKNOWN if any(map(math.isnan, corners)) else (min(corners), max(corners))
    return UNKNOWN


def _has_extremes_at_corners(node: Apply, inputs: list[Range]) -> bool:
    if node.unit is arithmetic.divide:
        return inputs[1][0] > 0 or inputs[1][1] < 0
    return node.unit in (arithmetic.add, arithmetic.subtract, arithmetic.multiply)
