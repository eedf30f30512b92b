"""Telling that a patch which has been built anew is the same as an earlier one."""

from collections.abc import Hashable
from dataclasses import fields

import numpy as np

from plectra.graph.memory import MEMORIES
from plectra.graph.nodes import Constant, Node, Region, Voice
from plectra.graph.origin import Origin

SMALL = 1 << 14
"""A table or an array of up to so many values is compared by them. A larger one must be the same
object, as reading it would take longer than planning."""
_PLAIN = {int, str, type, type(None), Origin}


def identity(nodes: list[Node]) -> Hashable:
    """A value that is equal for two patches only if all their nodes and wires are.

    That includes the lines where the nodes were made, as errors name those.
    """
    numbers: dict[object, int] = {node: i for i, node in enumerate(nodes)}

    def of(value: object) -> object:
        if (kind := type(value)) in _PLAIN:
            return value
        if isinstance(value, Voice | Region):  # in full the first time, and then by its number
            if value in numbers:
                return numbers[value]
            numbers[value] = len(numbers)
            return tuple(of(getattr(value, each.name)) for each in fields(value))
        if isinstance(value, np.ndarray):
            return value.shape, value.tobytes()
        if isinstance(value, dict):
            return tuple([(name, of(each)) for name, each in value.items()])
        if kind in MEMORIES and np.size(getattr(value, "_columns", 0)) <= SMALL:
            return kind, of({x: each for x, each in vars(value).items() if x != "_checksum"})
        return value.hex() if isinstance(value, float) else value  # as -0.0 equals 0.0

    return tuple(
        [
            node.values.tobytes()
            if type(node) is Constant
            else (
                type(node),
                *[numbers[each] for each in node.inputs],
                *[of(each) for name, each in vars(node).items() if name != "inputs"],
            )
            for node in nodes
        ]
    )
