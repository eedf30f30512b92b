"""The planner's questions about a unit, answered from its declarations or else by a guess."""

import math

from plectra.graph.bounds import argument, bounds, declared, role
from plectra.graph.nodes import Apply, Constant, Node
from plectra.plan import guesses


def _is_declared(node: Apply) -> bool:
    return node.unit._definition.declared.role is not None


def freq(node: Apply) -> Node | None:
    """The input that sets the frequency of a source or a clock."""
    name = node.unit._definition.declared.freq
    return argument(node, name) if name or _is_declared(node) else guesses.freq(node)


def trigger(node: Apply) -> Node | None:
    """The input that fires a unit, or steps it on."""
    name = node.unit._definition.declared.trigger
    return argument(node, name) if name or _is_declared(node) else guesses.trigger(node)


def is_source(node: Apply) -> bool:
    """Whether a unit's output goes on changing by itself."""
    if not _is_declared(node):
        return guesses.is_source(node)
    found = role(node)
    return found == "clock" or (found == "source" and not node.unit._definition.rests)


def may_silence(node: Apply) -> bool:
    """Whether a unit can fall silent for a while and then sound again, as its input moves."""
    return node.unit._definition.rests or role(node) in (None, "clock", "gate")


def is_effect(node: Node) -> bool:
    if not isinstance(node, Apply):
        return False
    return role(node) == "effect" if _is_declared(node) else guesses.is_effect(node)


def is_one_shot(node: Node) -> bool:
    """Whether a node fires just once, at the start of the patch or of its note."""
    if not isinstance(node, Apply) or node.unit._definition.is_stateless:
        return False
    if (fired_by := trigger(node)) is None:
        return role(node) in ("envelope", "one-shot")
    return isinstance(fired_by, Constant) and role(node) not in ("source", "clock")


def decay(node: Apply, rate: int) -> float:
    """The seconds for which a unit sounds once it has been fired, as far as that is known."""
    if _is_declared(node):
        fall = declared(node, "_decay", rate)
    else:
        fall = bounds(time, at_defaults=True).high if (time := guesses.decay(node)) else 0.0
    return float(max(declared(node, "lasts", rate), fall if math.isfinite(fall) else 0.0))
