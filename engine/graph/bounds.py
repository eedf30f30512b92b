"""The range that a signal stays in, where that can be told without running it."""

import itertools
import math
from collections.abc import Callable

from plectra.graph.nodes import Apply, Constant, Node, Param, Pick, Probe, Stack, walk

Range = tuple[float, float]
UNKNOWN: Range = (-math.inf, math.inf)

OUTPUT_RANGES: dict[object, Range | Callable[..., Range]] = {}
"""By unit: its range, or a function of its node and of the range of each argument."""


def bounds(root: Node, at_defaults: bool = False) -> Range:
    """With `at_defaults`, while no param has been moved."""
    ranges: dict[Node, Range] = {}
    for node in walk(root):
        inputs = [ranges.get(each, UNKNOWN) for each in node.inputs]
        match node:
            case Constant():
                ranges[node] = float(node.values.min()), float(node.values.max())
            case Param():
                ranges[node] = (node.default,) * 2 if at_defaults else (node.low, node.high)
            case Stack() | Pick() | Probe():
                ranges[node] = union(*inputs)
            case Apply() if node.unit in OUTPUT_RANGES:
                known = OUTPUT_RANGES[node.unit]
                ranges[node] = known(node, *inputs) if callable(known) else known
    return ranges.get(root, UNKNOWN)


def union(*ranges: Range) -> Range:
    return min(low for low, _ in ranges), max(high for _, high in ranges)


def at_corners(node: Apply, *inputs: Range) -> Range:
    """For a function that is monotonic in each argument."""
    tick = node.unit._definition.methods["tick"]
    corners = [tick(*corner) for corner in itertools.product(*inputs)]
    return UNKNOWN if any(map(math.isnan, corners)) else (min(corners), max(corners))


def of_values(node: Apply, *inputs: Range) -> Range:
    """For a unit that keeps within its table `values`."""
    columns = node.settings["values"]._columns
    return float(columns.min()), float(columns.max())
