"""Warns of calls that are legal, but most likely have their arguments in the wrong order."""

import warnings

from plectra.graph.bounds import bounds
from plectra.graph.mistakes import AS_CHANNELS, MOST_LIKELY_CHANNELS
from plectra.graph.nodes import Apply, Constant, Node
from plectra.graph.origin import Origin

NEVER_NEGATIVE = ("freq", "cutoff", "seconds", "delay")


def warn_of_order(origin: Origin, inputs: dict[str, Node]) -> None:
    if inputs.keys().isdisjoint(("x", "gate", "trigger")):
        return
    if isinstance(x := inputs.get("x"), Constant) and x.channels > MOST_LIKELY_CHANNELS:
        message = f"{origin}: x is {x.channels} constants. {AS_CHANNELS}"
        if any(each in inputs for each in NEVER_NEGATIVE):
            warnings.warn_explicit(message, UserWarning, origin.file, origin.line)
    for name, node in inputs.items():
        if name not in ("x", "gate", "trigger") or not _is_odd_constant(node):
            continue
        assert isinstance(node, Constant)
        if name != "x":
            example = "note.gate" if name == "gate" else "impulse(4)"
            advice = f"which never changes; it wants a signal such as {example}"
        elif any(_may_be_sound(inputs[each]) for each in NEVER_NEGATIVE if each in inputs):
            advice = "and not a sound; the sound comes first"
        else:
            continue
        message = f"{origin}: {name} is the constant {node.values[0]:g}, {advice}"
        warnings.warn_explicit(message, UserWarning, origin.file, origin.line)


def _is_odd_constant(node: Node) -> bool:
    return isinstance(node, Constant) and node.channels == 1 and node.values[0] not in (0, 1)


def _may_be_sound(node: Node) -> bool:
    return isinstance(node, Apply) and bounds(node, at_defaults=True)[0] < 0
