"""Moog's ladder: four one-pole lowpasses in a loop that saturates."""

from typing import Annotated

from plectra.graph.argument_order import warn_of_order
from plectra.graph.arithmetic import where
from plectra.graph.limits import Frequency, Limit
from plectra.graph.origin import caller
from plectra.graph.signal import Signal, Value, broadcast, node_of
from plectra.graph.unit import Unit
from plectra.units.filters import tangent

Amount = Annotated[float, Limit(least=0)]
HIGHEST = 0.46
"""As a fraction of the rate. Nearer to Nyquist a stage stores much, for a sweep to let out."""
MOST_RESONANCE = 1.5
"""The singing is then 2.5 cents flat. Beyond, its harmonics and their aliases pull it further."""
NUDGE = 1e-3
"""A constant input past a resonance of 1, which starts the singing as a circuit's noise would."""
LOUDEST = 2.0
"""Only a loud sound near Nyquist, under a cutoff that leaps, comes to this."""


def saturated(x: float) -> float:
    """A cubic of slope 1 that levels off at ±1. A loop waits far less for it than for tanh."""
    x = min(max(x, -1.5), 1.5)
    return x - (4 / 27 * x) * (x * x)


class StageGain(Unit, role="filter"):
    """A unit of its own, so that a sweep takes successive frames in lanes, fused or not."""

    def tick(self, cutoff: Frequency) -> float:
        sin, cos = tangent(min(abs(cutoff), HIGHEST * self.rate), self.rate)
        return sin / (sin + cos)


class Ladder(Unit, role="filter"):
    """The output y is g⁴u plus a weighted sum of the states, where u enters the first stage.

    So u = x - 4·resonance·y can be solved with no delay in the loop, whose phase is then half a
    turn exactly at the cutoff.
    """

    s1: float = 0.0
    s2: float = 0.0
    s3: float = 0.0
    s4: float = 0.0

    def tick(self, x: float, g: float, resonance: Amount, drive: Amount) -> float:
        g2, loop = g * g, 4 * min(max(resonance, 0.0), MOST_RESONANCE)
        g3, g4 = g2 * g, g2 * g2
        scale = 1 / (1 + loop * g4)
        u = scale * (max(drive, 0.0) * x) + where(resonance > 1, NUDGE, 0.0)
        k = loop * (1 - g) * scale
        u = saturated((u - k * g3 * self.s1) - k * self.s4 - (k * g2 * self.s2 + k * g * self.s3))
        # What each stage would give if u were 0. These do not wait for u, and nor for each other.
        y1 = (1 - g) * self.s1
        y2 = g * y1 + (1 - g) * self.s2
        y3 = g * y2 + (1 - g) * self.s3
        y4 = g * y3 + (1 - g) * self.s4
        self.s1 = (2 * g) * u + (2 * y1 - self.s1)
        self.s2 = (2 * g2) * u + (2 * y2 - self.s2)
        self.s3 = (2 * g3) * u + (2 * y3 - self.s3)
        self.s4 = (2 * g4) * u + (2 * y4 - self.s4)
        return min(max(g4 * u + y4, -LOUDEST), LOUDEST)


def ladder(x: Value, cutoff: Value, resonance: Value = 0, drive: Value = 1) -> Signal:
    """A lowpass of 24 dB an octave that saturates, as in Moog's synthesisers.

    `resonance` raises a peak at `cutoff`, and lowers the bass by 1 + 4·`resonance`. Past 1 it sings
    at `cutoff`, even with no input, and at 1.5 as loudly as it can. `x` is multiplied by `drive`
    and saturates at ±1, and the output never passes ±2. `cutoff` is held below 46% of the rate.

    >>> acid = ladder(saw(55), 200 + 3000 * decay(0.4, trigger=impulse(4)), 0.8, drive=2)
    """
    given = {"x": x, "cutoff": cutoff, "resonance": resonance, "drive": drive}
    inputs = {name: node_of(value, "ladder", name) for name, value in given.items()}
    broadcast("ladder", {name: node.channels for name, node in inputs.items()})
    warn_of_order(caller("ladder"), inputs)
    return Ladder(Signal(inputs["x"]), StageGain(cutoff), resonance, drive)
