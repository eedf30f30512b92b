"""Moog's ladder: four one-pole lowpasses in a loop that saturates."""

from typing import Annotated

from plectra.graph.arithmetic import where
from plectra.graph.limits import Frequency, Limit
from plectra.graph.signal import Signal, Value
from plectra.graph.unit import Unit
from plectra.units.filters import warped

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


class Ladder(Unit):
    """Each stage is `OnePole`'s: y = G u + (1 - G) s, for its input u and its state s.

    So the output is G⁴u plus a weighted sum of the states, and u = x - k y can be solved for u
    with no delay in the loop. The loop's phase is then half a turn exactly at the cutoff.
    """

    s1: float = 0.0
    s2: float = 0.0
    s3: float = 0.0
    s4: float = 0.0
    gain: float = 0.0
    of_x: float = 0.0
    of_states: float = 0.0
    nudge: float = 0.0

    def tune(self, cutoff: Frequency, resonance: Amount) -> None:
        resonance = min(max(resonance, 0.0), MOST_RESONANCE)
        sin, cos = warped(min(abs(cutoff), HIGHEST * self.rate), self.rate)
        self.gain = g = sin / (sin + cos)
        self.of_x = 1 / (1 + 4 * resonance * (g * g) * (g * g))
        self.of_states = 4 * resonance * (1 - g) * self.of_x
        self.nudge = where(resonance > 1, NUDGE, 0.0)

    def stage(self, u: float, state: float) -> tuple[float, float]:
        g = self.gain
        return g * u + (1 - g) * state, 2 * g * u + (1 - 2 * g) * state

    def tick(self, x: float, drive: Amount) -> float:
        g, k = self.gain, self.of_states
        u = self.of_x * (max(drive, 0.0) * x) + self.nudge
        # In the order in which the states become ready.
        u = u - k * g * g * g * self.s1 - k * g * g * self.s2 - k * g * self.s3 - k * self.s4
        y, self.s1 = self.stage(saturated(u), self.s1)
        y, self.s2 = self.stage(y, self.s2)
        y, self.s3 = self.stage(y, self.s3)
        y, self.s4 = self.stage(y, self.s4)
        return min(max(y, -LOUDEST), LOUDEST)


def ladder(x: Value, cutoff: Value, resonance: Value = 0, drive: Value = 1) -> Signal:
    """A lowpass of 24 dB an octave that saturates, as in Moog's synthesisers.

    `resonance` raises a peak at `cutoff`, and lowers the bass by 1 + 4·`resonance`. Past 1 it sings
    at `cutoff`, even with no input, and at 1.5 as loudly as it can. `x` is multiplied by `drive`
    and saturates at ±1, and the output never passes ±2. `cutoff` is held below 46% of the rate.

    >>> acid = ladder(saw(55), 200 + 3000 * decay(0.4, trigger=impulse(4)), 0.8, drive=2)
    """
    return Ladder(x, drive, cutoff, resonance)
