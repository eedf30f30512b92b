"""`latency`: how late a patch is with its input."""

from collections.abc import Mapping

from plectra.graph.bounds import declared
from plectra.graph.limits import RATE, whole
from plectra.graph.nodes import (
    Apply,
    Input,
    Node,
    Param,
    Previous,
    flatten,
    postorder,
    speed,
    unflatten,
)
from plectra.graph.signal import Signal, Value, node_of


def latency(patch: Value, rate: int = 48000) -> int:
    """The frames by which the units of a patch delay `audio_in`, along the slowest path.

    That is the look-ahead of `limiter`, the filters of `oversample`, the frames of `pitch_shift`
    and of a `Spectral` unit, and any `latency` that a unit of your own declares. Params count at
    their defaults. A `delay`, an echo or a `fir` is taken to be part of the sound, and adds none.

    >>> latency(oversample(soft_clip, audio_in(), 4))
    64
    """
    root, rate = node_of(patch, "latency", "patch"), whole(rate, "latency", "rate", RATE)
    late: dict[Node, float] = {}
    for node in postorder([root], lambda x: () if isinstance(x, Previous) else x.inputs):
        if isinstance(node, Input):
            late[node] = 0.0
        elif paths := [late[each] for each in node.inputs if each in late]:
            late[node] = max(paths) + (own_latency(node, rate) if isinstance(node, Apply) else 0)
    return round(late.get(root, 0))


def with_defaults(patch: Signal, values: Mapping[str, float]) -> Signal:
    """A copy of a patch, whose params have these values as their defaults."""
    flat = flatten(patch._node)
    for kind, fields in flat:
        if kind is Param:
            fields["default"] = values.get(fields["name"], fields["default"])
    return Signal(unflatten(flat))


def own_latency(node: Apply, rate: int) -> float:
    """One unit's, in frames of the patch even if the unit is oversampled."""
    return float(declared(node, "latency", rate)) / speed(node.region)
