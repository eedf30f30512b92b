"""Guesses what a unit that declares no role is, from its state and its arguments' names.

Programs rely on these guesses, so they stay as they are. Every built-in unit declares its role.
"""

from plectra.compiler.layout import layout_of
from plectra.graph.bounds import argument
from plectra.graph.nodes import Apply, Node


def is_source(node: Apply) -> bool:
    """Any unit that has state and does not rest may go on changing by itself."""
    return not (node.unit._definition.is_stateless or node.unit._definition.rests)


def is_effect(node: Apply) -> bool:
    """An effect has a delay line. So has a string or a pipe, but those also take a `freq`."""
    return bool(layout_of(node.unit._definition).lines) and not argument(node, "freq")


def freq(node: Apply) -> Node | None:
    """The `freq` of a source. A unit that also takes an input `x` is a filter, and gives None."""
    return None if argument(node, "x") else argument(node, "freq")


def trigger(node: Apply) -> Node | None:
    return argument(node, "trigger") or argument(node, "gate")


def decay(node: Apply) -> Node | None:
    return argument(node, "seconds") or argument(node, "decay")
