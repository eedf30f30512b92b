"""A dense reverb: allpasses that smear each sample into a burst, and then networks of delays.

The networks are Stautner and Puckette's, with Jot's losses: each line loses in proportion to its
length, so all modes die at one rate. Four small ones lie side by side in lanes. As each holds its
own feedback, the patch has no loop to plan, and does not rely on being fused.
"""

import math

import numpy as np

from plectra.graph.memory import DelayLine
from plectra.graph.signal import Signal, Value, mix, stack
from plectra.graph.unit import Unit
from plectra.units.envelopes import LOG_1000, lowpass_pole, pole_for
from plectra.units.reverbs import DULL_ABOVE, blend, settings

SMEARS = (0.00187, 0.0025, 0.00333, 0.00421, 0.00534, 0.00664, 0.00917)
"""In seconds, from a random search for the greatest density of echoes at 44.1, 48 and 96 kHz."""
SMEAR_GAIN = 0.62
"""Near 0.618, at which an allpass's first echo is as strong as what passes straight through."""
LINES = np.array(
    [
        [0.0201, 0.0271, 0.0348, 0.0505],
        [0.0469, 0.0578, 0.0787, 0.0950],
        [0.0940, 0.1359, 0.1563, 0.1988],
        [0.2142, 0.2313, 0.2625, 0.2754],
    ]
)
"""In seconds, with a column for each network. Their sum gives two modes to a hertz. They come from
a random search for the steadiest flow of energy without losses, which makes the decay straight."""
RIGHT = (1, -1, -1, 1)
"""The networks' signs on the right. On the left all are 1, so the sides are not correlated."""
FIRST, SPACING = float(LINES.min()), float(LINES.mean()) / LINES.size
"""From the first echo on, each `SPACING` brings a line's energy."""
LOW_EXTRA = 0.045
"""With damping, the lowest frequencies last this much longer, to keep the whole near its time."""


class Smear(Unit, role="effect"):
    """An allpass that rings for at most half of `seconds`."""

    past: DelayLine
    gain: float = 0.0

    def tune(self, seconds: float) -> None:
        self.past.length = self.past.longest
        self.gain = min(pole_for(0.5 * seconds / self.past.longest, self.rate), SMEAR_GAIN)

    def tick(self, x: float) -> float:
        old = self.past.read()
        self.past.write(x - self.gain * old)
        return self.gain * x + (1 - self.gain * self.gain) * old  # one operation behind x


def line_loss(nepers: float, dullness: float) -> tuple[float, float]:
    """The feed and the pole of a lowpass that loses nepers (1 + dullness ω²) at a low ω.

    The feed has the half that makes a Hadamard matrix of four lossless.
    """
    pole = lowpass_pole(2 * nepers * dullness)
    return 0.5 * math.exp(-nepers) * (1 - pole), pole


class Network(Unit, role="effect"):
    """Four lines that feed each other through a Hadamard matrix.

    The order of its rows matters. With a symmetric one, each path and its reverse add in phase, the
    modes are of very unequal strength, and the tail's spectrum is 1 dB rougher than noise's.

    The level and the losses are applied on the way into a line, so that no change of `seconds`
    makes what is in it louder.
    """

    a: DelayLine
    b: DelayLine
    c: DelayLine
    d: DelayLine
    level: float = 0.0
    boost: float = 0.0
    """Makes up for what the shortest line loses. That is vast for a short time, so no state may
    lie between the two."""
    air: float = 0.0
    """The pole of a lowpass on the input, or highs that die at once would rule the early decay."""
    new: float = 0.0
    feed_a: float = 0.0
    feed_b: float = 0.0
    feed_c: float = 0.0
    feed_d: float = 0.0
    pole_a: float = 0.0
    pole_b: float = 0.0
    pole_c: float = 0.0
    pole_d: float = 0.0
    low_a: float = 0.0
    low_b: float = 0.0
    low_c: float = 0.0
    low_d: float = 0.0

    def tune(self, seconds: float, damping: float) -> None:
        fall = LOG_1000 / (seconds * (1 + LOW_EXTRA * min(2 * damping, 1.0)))
        dullness = damping * (self.rate / (math.tau * DULL_ABOVE)) ** 2
        self.air = lowpass_pole(dullness)
        # The echoes' energies are a geometric series, and this makes its sum 1.
        self.level = 2 * math.sqrt(1 - math.exp(-2 * SPACING * fall)) * (1 - self.air)
        self.boost = math.exp(FIRST * fall)
        self.a.length, self.b.length = self.a.longest, self.b.longest
        self.c.length, self.d.length = self.c.longest, self.d.longest
        each = fall / self.rate
        self.feed_a, self.pole_a = line_loss(each * self.a.longest, dullness)
        self.feed_b, self.pole_b = line_loss(each * self.b.longest, dullness)
        self.feed_c, self.pole_c = line_loss(each * self.c.longest, dullness)
        self.feed_d, self.pole_d = line_loss(each * self.d.longest, dullness)

    def tick(self, x: float) -> float:
        self.new = self.air * self.new + self.level * x
        new = self.boost * self.new
        a, b, c, d = self.a.read(), self.b.read(), self.c.read(), self.d.read()
        sum_ab, gap_ab, sum_cd, gap_cd = a + b, a - b, c + d, c - d
        self.low_a = self.pole_a * self.low_a + self.feed_a * (new + (gap_ab + gap_cd))
        self.low_b = self.pole_b * self.low_b + self.feed_b * (new + (sum_cd - sum_ab))
        self.low_c = self.pole_c * self.low_c + self.feed_c * (new + (gap_ab - gap_cd))
        self.low_d = self.pole_d * self.low_d + self.feed_d * (new + (sum_ab + sum_cd))
        self.a.write(self.low_a)
        self.b.write(self.low_b)
        self.c.write(self.low_c)
        self.d.write(self.low_d)
        return sum_ab + sum_cd


def _reflections(x: Signal, seconds: Signal, damping: Signal) -> Signal:
    for length in SMEARS:
        x = Smear(x, seconds, past=DelayLine(length))
    a, b, c, d = map(DelayLine, LINES)
    networks = Network(x, seconds, damping, a=a, b=b, c=c, d=d)
    return stack(mix(networks), RIGHT @ networks)


def hall(
    x: Value, seconds: Value = 2, wet: Value = 0.2, damping: Value = 0.5, predelay: Value = 0
) -> Signal:
    """A dense stereo reverb: a network of sixteen delays, whose tail is as smooth as noise.

    The reflections fall 60 dB in `seconds`, and with `damping`, from 0 to 1, high ones fall sooner.
    `wet` is their share of the output, from 0 to 1. They begin 20 ms after `predelay`, and below
    5 kHz are as loud as `reverb`'s. `x` has one channel or two, whose mean is what is reflected.

    >>> concert = hall(pluck(220), seconds=3, wet=0.3)
    """
    dry, source, time, share, dull = settings("hall", x, seconds, wet, damping, predelay)
    if max(source.channels, time.channels, dull.channels) == 1:
        return blend(dry, _reflections(source, time, dull), share)
    sides = (_reflections(source[i], time[i], dull[i])[i] for i in (0, -1))
    return blend(dry, stack(*sides), share)
