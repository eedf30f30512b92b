"""Voices that fall silent and sound again, which must not be freed in a gap."""

from plectra.graph.bounds import bounds, role
from plectra.graph.nodes import Apply, ClockValue, Input, Node, NoteValue, Poly, walk
from plectra.plan import roles

SLOWEST_TONE = 50.0
"""The lowest frequency in Hz that counts as a tone, whose gaps are too short to free a voice."""


def envelopes(poly: Poly) -> list[Apply] | None:
    """The envelopes that show when a voice with gaps has ended, or None if it can have no gaps."""
    nodes = walk(poly.inputs[0])
    cyclic: set[Node] = set()
    gated: set[Node] = set()
    has_gaps = False
    for node in nodes:
        is_gate = isinstance(node, NoteValue) and node.name == "gate"
        if is_gate or not gated.isdisjoint(node.inputs):
            gated.add(node)
        if isinstance(node, Input | Poly) or (type(node) is ClockValue and node.gives_beats):
            cyclic.add(node)
            has_gaps = True
        elif not cyclic.isdisjoint(node.inputs) or (type(node) is Apply and roles.is_source(node)):
            cyclic.add(node)
            has_gaps = has_gaps or (isinstance(node, Apply) and _makes_gaps(node))
    if not has_gaps:
        return None
    own = [x for x in nodes if isinstance(x, Apply) and x.voice is poly.voice and x not in cyclic]
    released = [each for each in own if each in gated and each.unit._definition.rests]
    return released or [each for each in own if role(each) == "envelope"]


def _makes_gaps(node: Apply) -> bool:
    if roles.may_silence(node):
        return True
    freq = roles.freq(node)
    return freq is not None and 0 < bounds(freq, at_defaults=True).low < SLOWEST_TONE
