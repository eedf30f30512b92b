"""Placing sound between two speakers."""

from typing import Annotated

from plectra.graph.limits import Limit
from plectra.graph.signal import Signal, Value, broadcast, mix, node_of, stack
from plectra.graph.unit import shaper
from plectra.units.trigonometry import sin_quarter


@shaper()
def pan_gain(position: Annotated[float, Limit(least=-1, most=1)], side: float) -> float:
    return sin_quarter((1 + side * min(max(position, -1.0), 1.0)) / 8)


def pan(x: Value, position: Value) -> Signal:
    """`x` in stereo at equal power, from -1 (left) to 1 (right).

    Several channels are each put at their own position, and mixed to one pair.

    >>> wide = pan(pluck([220, 277, 330]), [-1, 0, 1])
    """
    source = node_of(x, "pan", "x")
    broadcast(
        "pan", {"x": source.channels, "position": node_of(position, "pan", "position").channels}
    )
    return stack(*(mix(Signal(source) * pan_gain(position, side)) for side in (-1, 1)))
