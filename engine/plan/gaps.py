"""Voices that fall silent and sound again, which must not be freed in a gap."""

from plectra.compiler.fingerprint import BUILT_IN
from plectra.graph.arithmetic import OPERATORS
from plectra.graph.bounds import bounds
from plectra.graph.nodes import Apply, Input, Node, NoteValue, Poly, walk
from plectra.units.envelopes import Decay
from plectra.units.oscillators import Impulse, Ramp
from plectra.units.shapers import clamp

SLOWEST_TONE = 50.0
"""In Hz. The gaps of anything faster are too short to free a voice."""
_CUTTING = {clamp, *(OPERATORS[each] for each in ("<", "<=", "where", "%"))}


def envelopes(poly: Poly) -> list[Apply] | None:
    """The units that end a voice which may have gaps, or None if it can have none."""
    nodes = walk(poly.inputs[0])
    cyclic: set[Node] = set()
    gated: set[Node] = set()
    has_gaps = False
    for node in nodes:
        if not gated.isdisjoint(node.inputs) or (
            isinstance(node, NoteValue) and node.name == "gate"
        ):
            gated.add(node)
        is_driven = not cyclic.isdisjoint(node.inputs)
        if is_driven or _is_source(node):
            cyclic.add(node)
            has_gaps = has_gaps or _chops(node, is_driven)
    if not has_gaps:
        return None
    own = [x for x in nodes if isinstance(x, Apply) and x.voice is poly.voice and x not in cyclic]
    released = [each for each in own if each in gated and each.unit._definition.rests]
    return released or [each for each in own if each.unit is Decay]


def _is_source(node: Node) -> bool:
    """Of a signal that goes on changing by itself."""
    if not isinstance(node, Apply):
        return isinstance(node, Input | Poly)
    definition = node.unit._definition
    if node.unit is Impulse:
        return bounds(node.inputs[0]) != (0, 0)
    if definition.is_stateless or definition.rests:
        return False
    is_oscillator = "freq" in definition.arguments and "x" not in definition.arguments
    return is_oscillator or definition.is_random or not _is_built_in(node)


def _chops(node: Node, is_driven: bool) -> bool:
    if not isinstance(node, Apply):
        return isinstance(node, Input | Poly)
    definition = node.unit._definition
    if node.unit in (Ramp, Impulse) or not _is_built_in(node):
        return True
    if is_driven and (node.unit in _CUTTING or definition.rests):
        return True
    if "freq" not in definition.arguments or "x" in definition.arguments or definition.is_stateless:
        return False
    freq = node.inputs[list(definition.arguments).index("freq")]
    return 0 < bounds(freq, at_defaults=True)[0] < SLOWEST_TONE


def _is_built_in(node: Apply) -> bool:
    return str(node.unit.__module__).startswith(BUILT_IN)
