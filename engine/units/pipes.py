"""Columns of air (Primer, ch. 2 and 6)."""

import math

from plectra.graph.limits import Fraction, Limit
from plectra.graph.signal import Signal, Value
from plectra.graph.unit import checked
from plectra.units.delays import Delayed
from plectra.units.envelopes import lowpass_pole
from plectra.units.filters import dc_block
from plectra.units.glides import slurred
from plectra.units.strings import Burst, Pitch, drag_of, period_line, ringing

OPEN_END = -0.95
"""What the open end of a blown pipe sends back."""
REED_REST, REED_SLOPE = 0.6, 0.8
"""The reed's reflection is REED_REST less REED_SLOPE times the pressure across it, up to 1."""
HARDEST = 0.47
"""A breath that nearly holds the reed shut, which 0.5 would."""


def pipe(
    x: Value, freq: Value, decay: Value = 0.5, brightness: Value = 0.5, *, closed: bool = False
) -> Signal:
    """A pipe that `x` sets sounding at `freq`, with `decay` and `brightness` as for `string`.

    Open at both ends it has all the harmonics. `closed` at one, it has the odd ones only.

    >>> pan_pipe = pipe(0.05 * noise(), 440, closed=True)
    """
    return ringing(x, freq, decay, brightness, sign=-1 if closed else 1)


def bottle(freq: Value, decay: Value = 1, brightness: Value = 0.5, *, trigger: Value = 1) -> Signal:
    """Karplus and Strong's plucked bottle, tuned: a closed `pipe` and a burst of noise.

    >>> pop = bottle(660)
    """
    half_period = Burst(
        2 * checked(freq, "bottle", "freq", Limit(above=0)), brightness, 0.9, trigger
    )
    return pipe(half_period, freq, decay, brightness, closed=True)


class Reed(Delayed, role="source", freq="freq"):
    """The losses are symmetric in time. A delay that varied with frequency would pull the pitch."""

    newer: float = 0.0
    older: float = 0.0
    pole: float = 0.0
    """0, except while the pitch rises."""

    def tune(self, freq: Pitch, drag: float) -> None:
        self.pole = lowpass_pole(drag)
        self.set_delay(0.5 / max(abs(freq), 1e-3) - 1 / self.rate, 1.0)

    def tick(self, pressure: Fraction) -> float:
        wave = (1 - self.pole) * self.delayed() + self.pole * self.newer
        back = OPEN_END * (0.25 * (wave + self.older) + 0.5 * self.newer)
        self.newer, self.older = wave, self.newer
        breath = HARDEST * math.sqrt(min(max(pressure, 0.0), 1.0))
        across = back - breath
        self.past.write(breath + across * min(max(REED_REST - REED_SLOPE * across, -1.0), 1.0))
        return 2 * back


def reed(pressure: Value, freq: Value) -> Signal:
    """A closed pipe blown through a reed, as in a clarinet. It speaks above a `pressure` of 0.4.

    `pressure` is from 0 to 1, and more of it is louder and brighter. It glides over a step in
    `freq`, as a `string` does.

    >>> note = reed(line([(0, 0), (0.03, 0.9), (1, 0.9), (1.1, 0)]), 220)
    """
    pitch = checked(freq, "reed", "freq", Reed._definition.limits["freq"])
    line, pitch = period_line(pitch, "reed"), slurred(pitch)
    return dc_block(Reed(pressure, pitch, drag_of(pitch), past=line))
