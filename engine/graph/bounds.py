"""What can be told of a node without running it: its range, and what its unit declares."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from plectra.errors import PatchError
from plectra.graph.declarations import Range, check, parameters
from plectra.graph.nodes import (
    Apply,
    ClockValue,
    Constant,
    Node,
    Output,
    Param,
    Pick,
    Probe,
    Stack,
    postorder,
    speed,
)

UNKNOWN = Range(-math.inf, math.inf)
TEMPOS = Range(20.0, 400.0)
"""The tempos that a clock can be set to, and so those for which a patch is planned."""


def bounds(root: Node, at_defaults: bool = False) -> Range:
    """The range that a signal stays in, or with `at_defaults`, while no param has been moved."""
    ranges: dict[Node, Range] = {}
    for node in postorder([root], _needed):
        match node:
            case Constant():
                found = float(node.values.min()), float(node.values.max())
            case Param():
                found = (node.default, node.default) if at_defaults else (node.low, node.high)
            case ClockValue():
                found = (0.0, math.inf) if node.gives_beats else TEMPOS
            case Stack() | Pick() | Probe() | Output():
                found = union(*(ranges[each] for each in node.inputs))
            case Apply():
                found = _evaluated(node, "output", ranges.__getitem__) or UNKNOWN
            case _:
                found = UNKNOWN
        ranges[node] = Range(*found)
    return ranges[root]


def _needed(node: Node) -> tuple[Node, ...]:
    """The inputs on whose ranges that of a node depends."""
    if isinstance(node, Apply):
        return node.inputs if callable(node.unit._definition.declared.output) else ()
    return node.inputs if isinstance(node, Stack | Pick | Probe | Output) else ()


def union(*ranges: tuple[float, float]) -> Range:
    return Range(min(low for low, _ in ranges), max(high for _, high in ranges))


def at_corners(function: Callable[..., float], *inputs: Range) -> Range:
    """The range of a function that is monotonic in each argument."""
    corners = list(itertools.starmap(function, itertools.product(*inputs)))
    return UNKNOWN if any(map(math.isnan, corners)) else Range(min(corners), max(corners))


def argument(node: Apply, name: str | None) -> Node | None:
    """The input of that name, if the unit has one."""
    return _arguments(node).get(name or "")


def _arguments(node: Apply) -> Mapping[str, Node]:
    return dict(zip(node.unit._definition.arguments, node.inputs, strict=True))


def role(node: Node) -> str | None:
    """The role that a unit declares for this call of it."""
    return _evaluated(node, "role", bounds) if isinstance(node, Apply) else None


def declared(node: Apply, key: str, rate: int, at_defaults: bool = True) -> Any:
    """Any other declaration. Its function gets the greatest value that each argument can take."""
    return _evaluated(node, key, lambda x: bounds(x, at_defaults).high, rate * speed(node.region))


def _evaluated(node: Apply, key: str, value_of: Callable[[Node], Any], rate: int = 0) -> Any:
    rule = getattr(node.unit._definition.declared, key)
    if not callable(rule):
        return rule
    inputs = _arguments(node)

    def given(name: str) -> Any:
        if name in inputs:
            return value_of(inputs[name])
        value = rate if name == "rate" else node.setting(name)
        return float(value.max()) if isinstance(value, np.ndarray) else value

    values = {name: given(name) for name in parameters(rule)}
    try:
        found = rule(**values)
    except (ArithmeticError, TypeError, ValueError) as error:
        told = ", ".join(
            f"{name}={x}" for name, x in values.items() if isinstance(x, float | tuple)
        )
        raise PatchError(f"{node.origin}: its {key} failed for {told}: {error}") from error
    check(node.origin, key, found)
    return found
