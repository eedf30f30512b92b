"""How large a patch may be."""

import math

from plectra.compiler.layout import layout_of
from plectra.errors import PatchError
from plectra.graph.nodes import Apply, Node, Poly, speed
from plectra.graph.voices import MOST_VOICES
from plectra.native.records import WORD
from plectra.native.target import WIDTH
from plectra.plan.memory.arena import MOST_BYTES, check_memory
from plectra.plan.memory.pools import groups_for

MOST_UNITS = 500_000


def check_limits(nodes: list[Node], rate: int) -> None:
    """Refuse a patch that is too large, or has a constant out of range, before any allocation."""
    units = size = 0.0
    for node in nodes:
        if isinstance(node, Poly) and node.voice.voices > MOST_VOICES:
            raise PatchError(f"{node.voice.origin}: voices must be at most {MOST_VOICES}")
        if isinstance(node, Apply):
            definition = node.unit._definition
            for place, name, limit in definition.limits_by_rate:
                name, source = (node.aliases or {}).get(name, name), node.inputs[place]
                source.check(limit, str(node.origin), name, rate * speed(node.region))
            is_unrolled = node.voice or node.region
            units += node.channels if is_unrolled else 1 + node.channels / WIDTH
            if definition.is_stateless:
                continue
            layout = layout_of(definition)
            lines = map(node.setting, layout.lines)
            samples = sum(x._longest(rate * speed(node.region)).mean() for x in lines)
            samples *= 1 + layout.loops_over_arrays
            for name in layout.arrays:
                samples += math.prod(node.setting(name)._shape(rate * speed(node.region)))
            copies = node.channels * (WIDTH * groups_for(node.voice) if node.voice else 1)
            size += WORD * copies * (samples + len(layout.rows))
            if layout.arrays and size > MOST_BYTES:
                raise PatchError(
                    f"{node.origin}: the patch needs more than {MOST_BYTES >> 30} GiB of memory: "
                    "use fewer channels or voices, or a shorter array or response"
                )
    if units > MOST_UNITS:
        raise PatchError(
            f"the patch has {units:.0f} units, counting each channel inside a voice; the most is "
            f"{MOST_UNITS}. Use arrays outside voices, or fewer channels"
        )
    check_memory(size)
