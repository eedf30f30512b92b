"""The one filter of a zone's voice, which is also each band of its equaliser."""

import math

from plectra.graph.arithmetic import anywhere, where
from plectra.graph.unit import Unit, shaper
from plectra.instruments.sampled.amplifier import MOST_DB, amplitude
from plectra.instruments.sampled.modulation import Periodic
from plectra.instruments.sampled.values import (
    BANDPASS,
    HIGHPASS,
    HIGHPASS_1,
    LOWPASS,
    LOWPASS_1,
    NO_FILTER,
    NOTCH,
)
from plectra.units.sampling.bank import held
from plectra.units.trigonometry import tan_fraction

KEY_0 = 440 * 2 ** (-69 / 12)
"""In Hz: the frequency of 0 cents."""
LOWEST, HIGHEST = 1.0, 20000.0
"""In Hz."""
NEAREST_NYQUIST = 0.45
"""As a share of the rate."""
GONE = 1e-9
"""A state that is taken as silence."""


class ZoneFilter(Periodic, role="filter"):
    """A mix of a state-variable filter's input, bandpass and lowpass. `damping` is 1 / Q.

    No step of the filter can enlarge its state, and so neither can a step with coefficients that
    lie between those of two periods.
    """

    a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    a_slope: float = 0.0
    b_slope: float = 0.0
    c_slope: float = 0.0
    first: float = 0.0
    second: float = 0.0

    def tune(self, period: float, cents: float, damping: float) -> None:
        is_due, is_new = self.begin(period)
        if anywhere(is_due):
            freq = held(KEY_0 * math.exp2(cents * (1 / 1200)), LOWEST, HIGHEST)
            sin, cos = tan_fraction(min(freq * (1 / self.rate), NEAREST_NYQUIST))
            scale = 1 / (cos * cos + sin * (sin + damping * cos))
            a, b, c = scale * cos * cos, scale * sin * cos, scale * sin * sin
            self.a_slope = where(is_due, self.slope_to(a, self.a, is_new), self.a_slope)
            self.b_slope = where(is_due, self.slope_to(b, self.b, is_new), self.b_slope)
            self.c_slope = where(is_due, self.slope_to(c, self.c, is_new), self.c_slope)
            self.a, self.b = where(is_new, a, self.a), where(is_new, b, self.b)
            self.c = where(is_new, c, self.c)
            is_gone = is_due & (abs(self.first) + abs(self.second) < GONE)
            self.first = where(is_gone, 0.0, self.first)
            self.second = where(is_gone, 0.0, self.second)

    def tick(self, x: float, of_input: float, of_band: float, of_low: float) -> float:
        self.a, self.b, self.c = self.a + self.a_slope, self.b + self.b_slope, self.c + self.c_slope
        error = x - self.second
        band = self.a * self.first + self.b * error
        low = self.second + self.b * self.first + self.c * error
        self.first, self.second = 2 * band - self.first, 2 * low - self.second
        return of_input * x + of_band * band + of_low * low


@shaper()
def filter_mix(kind: float, db: float, is_soundfont: float) -> tuple[float, float, float, float]:
    """The damping and the mix for a kind of filter, with a resonance of `db`.

    SoundFont has no peak at 0 dB, and lowers the whole response by half the resonance. One pole is
    two equal poles and a zero.
    """
    db = held(db, where(is_soundfont, 0.0, -MOST_DB), MOST_DB)
    gain = where(is_soundfont, amplitude(-0.5 * db), 1.0)
    damping = amplitude(-db) * where(is_soundfont, math.sqrt(2.0), 1.0)
    damping = where((kind == LOWPASS_1) | (kind == HIGHPASS_1), 2.0, damping)
    is_high = (kind == HIGHPASS) | (kind == HIGHPASS_1)
    of_input = where(is_high | (kind == NOTCH), gain, where(kind == NO_FILTER, 1.0, 0.0))
    of_band = where((kind == HIGHPASS) | (kind == NOTCH), -damping, 0.0)
    of_band = where(kind == BANDPASS, damping, where(kind == LOWPASS_1, 1.0, of_band))
    of_low = where(is_high, -1.0, where((kind == LOWPASS) | (kind == LOWPASS_1), 1.0, 0.0))
    return damping, of_input, gain * where(kind == HIGHPASS_1, -1.0, of_band), gain * of_low


class PeakMix(Unit, role="filter"):
    """The cents, the damping and the bandpass's share for a peak that is `octaves` wide."""

    def tick(self, freq: float, octaves: float, db: float) -> tuple[float, float, float]:
        freq = held(freq, LOWEST, min(HIGHEST, NEAREST_NYQUIST * self.rate))
        angle, root = freq * (math.tau / self.rate), amplitude(0.5 * held(db, -MOST_DB, MOST_DB))
        width = held(octaves, 0.001, 12.0) * angle / math.sin(angle)  # as the transform warps it
        damping = 2 * math.sinh(0.5 * math.log(2.0) * width) / root
        return 1200 * math.log2(freq / KEY_0), damping, damping * (root * root - 1)
