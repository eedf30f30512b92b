"""The parts of a patch that are not units: params, probes, input and feedback loops."""

import math
from collections.abc import Callable

from plectra.errors import PatchError
from plectra.graph.limits import TIME, Limit, apart, number, whole
from plectra.graph.mistakes import shown
from plectra.graph.nodes import Input, Param, Previous, Probe
from plectra.graph.origin import caller
from plectra.graph.signal import Signal, Value, node_of


def param(
    name: str,
    default: float,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    smooth: float = 0.02,
    scale: str = "linear",
) -> Signal:
    """A value that a `Player` or a `Score` can set by name.

    It starts at `default`. After a change it moves to the new value in `smooth` seconds and lands
    on it exactly; with `scale="log"` it moves in equal ratios.

    >>> tone = sine(param("freq", 440, 20, 2000, scale="log"))
    """
    if not isinstance(name, str) or not name:
        raise TypeError(f"param: name must be a string with something in it, got {shown(name)}")
    label = f"param {name!r}"
    low = low if low == -math.inf else number(low, label, "low")
    high = high if high == math.inf else number(high, label, "high", Limit(least=low))
    if scale not in ("linear", "log"):
        raise PatchError(f'{label}: scale must be "linear" or "log", got {shown(scale)}')
    smooth = number(smooth, label, "smooth", TIME)
    node = Param((), 1, name, 0.0, low, high, smooth, scale, caller("param"))
    node.default = value_for(node, default, "default")
    return Signal(node)


def value_for(node: Param, value: float, what: str = "the value") -> float:
    """`value`, if the param may take it."""
    label = f"param {node.name!r}"
    value = number(value, label, what)
    if not node.low <= value <= node.high:
        low, high, got = apart(node.low, node.high, value)
        raise PatchError(f"{label}: {what} must be from {low} to {high}, got {got}")
    if node.scale == "log" and value <= 0:
        raise PatchError(f'{label}: {what} must be above 0 with scale="log", got {value:g}')
    return value


def audio_in(channels: int = 1) -> Signal:
    """The sound card's input when live, and the `input` of `render` offline.

    One channel is the card's first, or the mean of a file's. A source with too few is repeated.

    >>> render(2 * audio_in(), input=[0.25, 0.5], seconds=2 / 48000).samples.ravel().tolist()
    [0.5, 1.0]
    """
    count = whole(channels, "audio_in", "channels", Limit(least=1, most=256))
    return Signal(Input((), count, caller("audio_in")))


def probe(x: Value, name: str) -> Signal:
    """`x` unchanged. A `Player` or a `Stream` can then read its latest frames, by name.

    >>> tone = sine(440) * probe(decay(2), "level")
    """
    if not isinstance(name, str) or not name:
        raise TypeError(f"probe: name must be a string with something in it, got {shown(name)}")
    node = node_of(x, "probe", "x")
    return Signal(Probe((node,), node.channels, name, caller("probe")))


def feedback(loop: Callable[[Signal], Value], channels: int | None = None) -> Signal:
    """The signal that `loop(y)` builds, where `y` is that same signal one sample earlier.

    If the loop returns several channels, it is called again with a `y` of that many. Give
    `channels` if it picks channels out of `y`.

    >>> leaky = feedback(lambda y: impulse() + 0.99 * y)
    """
    if not callable(loop):
        raise TypeError(f"feedback: loop must be a function of one signal, got {shown(loop)}")
    count = 1 if channels is None else whole(channels, "feedback", "channels", Limit(least=1))
    for _ in range(1 if channels else 2):
        earlier = Previous((), count, caller("feedback"))
        body = node_of(loop(Signal(earlier)), "feedback", "what the loop returns")
        if body.channels == count:
            earlier.inputs = (body,)
            return Signal(body)
        count = body.channels
    raise PatchError(
        f"feedback: the loop must return as many channels as y has, {earlier.channels}, "
        f"but it returns {body.channels}"
    )
