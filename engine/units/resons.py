"""Two-pole resonators (Primer, ch. 5), and sums of them.

They have the book's responses, but not its direct form, which can grow without bound when its
coefficients move. Each is made of rotations and shrinkings, which cannot.
"""

import math
from typing import Annotated

from plectra.graph.arithmetic import where
from plectra.graph.limits import Frequency, Limit
from plectra.graph.signal import Signal, Value, broadcast, mix, stack
from plectra.graph.unit import Unit, checked
from plectra.units.envelopes import pole_for
from plectra.units.trigonometry import sin_quarter

Bandwidth = Annotated[float, Limit(above=0, measure="Hz")]
NARROWEST = 1e-9
"""As a fraction of the rate."""
LEAVING = 0.002
"""Seconds in which a mode that has moved past Nyquist dies, as to stop at once would click."""


def pole_radius(bandwidth: float, rate: float) -> float:
    """R = exp(-B/2), with the bandwidth B in radians per sample."""
    return math.exp(-math.pi * min(max(bandwidth * (1 / rate), NARROWEST), 1.0))


def cos_and_sin(freq: float, rate: float) -> tuple[float, float]:
    """Of a frequency held between 0 and Nyquist, by half angles for accuracy at both ends."""
    half = min(abs(freq) * (0.5 / rate), 0.25)
    s, c = sin_quarter(half), sin_quarter(0.25 - half)
    scale = 2 - (s * s + c * c)  # takes out the polynomial's error in the radius
    return (c - s) * (c + s) * scale, 2 * s * c * scale


class Reson(Unit, role="filter"):
    """A complex one-pole. Its imaginary part has the response (1 - R²) Rⁿ sin((n + 1)θ)."""

    re: float = 0.0
    im: float = 0.0
    pole_re: float = 0.0
    pole_im: float = 0.0
    gain: float = 0.0

    def tune(self, freq: Frequency, bandwidth: Bandwidth) -> None:
        r = pole_radius(bandwidth, self.rate)
        cos, sin = cos_and_sin(freq, self.rate)
        scale, loss = r / (1 + r * r), (1 - r) * (1 + r)
        self.pole_re = scale * 2 * r * cos  # Eq. 5.7: cos θ = 2R cos ψ / (1 + R²)
        self.pole_im = scale * math.hypot(loss, 2 * r * sin)
        self.gain = loss / r  # Eq. 5.8

    def tick(self, x: float) -> float:
        re, im = self.re + self.gain * x, self.im
        self.re = self.pole_re * re - self.pole_im * im
        self.im = self.pole_im * re + self.pole_re * im
        return self.im


def reson(x: Value, freq: Value, bandwidth: Value) -> Signal:
    """A resonance with its peak at `freq`, gain 1 there, and `bandwidth` between -3 dB points.

    >>> whistle = 10 * reson(noise(), 1500, 10)
    """
    return Reson(x, freq, bandwidth)


class ResonZ(Unit, role="filter"):
    """Half the difference between x and an allpass of it, built as a normalised lattice."""

    inner: float = 0.0
    outer: float = 0.0
    cos: float = 0.0
    sin: float = 0.0
    reflect: float = 0.0
    admit: float = 0.0

    def tune(self, freq: Frequency, bandwidth: Bandwidth) -> None:
        self.cos, self.sin = cos_and_sin(freq, self.rate)
        self.set_radius(pole_radius(bandwidth, self.rate))

    def set_radius(self, r: float) -> None:
        self.reflect = r * r
        self.admit = (1 - r * r) * (1 + r * r)

    def bandpass(self, x: float) -> float:
        # The whole gain is at the input, so that a change of bandwidth makes no burst.
        forward = self.admit * x - self.reflect * self.outer
        y = 0.5 * ((1 - self.reflect) * x - self.outer)
        self.outer = self.sin * self.inner - self.cos * forward
        self.inner = self.sin * forward + self.cos * self.inner
        return y

    def tick(self, x: float) -> float:
        return self.bandpass(x)


def reson_z(x: Value, freq: Value, bandwidth: Value) -> Signal:
    """`reson` with zeros at 0 Hz and Nyquist, which keep its shape at low frequencies.

    >>> boom = 5 * reson_z(noise(), 60, 20)
    """
    return ResonZ(x, freq, bandwidth)


class ResonR(ResonZ):
    """(1 - R)(1 - Rz⁻²) over the poles, as ResonZ's (1 - z⁻²) plus a little z⁻²."""

    older: float = 0.0
    direct: float = 0.0
    delayed: float = 0.0

    def tune(self, freq: Frequency, bandwidth: Bandwidth) -> None:
        r = pole_radius(bandwidth, self.rate)
        cos, sin = cos_and_sin(freq, self.rate)
        self.set_radius(r)
        self.cos = 2 * r * cos / (1 + r * r)
        self.sin = math.hypot((1 - r) * (1 + r), 2 * r * sin) / (1 + r * r)
        self.direct = 2 / (1 + r)
        self.delayed = (1 - r) / ((1 + r) * (1 + r * r) * self.sin)

    def tick(self, x: float) -> float:
        older, self.older = self.older, self.inner
        return self.direct * self.bandpass(x) + self.delayed * older


def reson_r(x: Value, freq: Value, bandwidth: Value) -> Signal:
    """`reson` with zeros at ±√R. Here `freq` is the angle of the poles, and the gain there is 1.

    >>> sweep = reson_r(noise(), line([(0, 200), (2, 4000)]), 100)
    """
    return ResonR(x, freq, bandwidth)


class ModeFilter(Unit, role="filter", _decay=lambda decay: decay):
    """A complex one-pole, whose imaginary part has the response Rⁿ sin(nθ).

    From Nyquist up the pole is real, so `x` cannot reach the imaginary part.
    """

    re: float = 0.0
    im: float = 0.0
    pole_re: float = 0.0
    pole_im: float = 0.0

    def tune(self, freq: float, decay: float) -> None:
        is_heard = 2 * freq < self.rate
        r = pole_for(where(is_heard, decay, min(decay, LEAVING)), self.rate)
        cos, sin = cos_and_sin(max(freq, 0.0), self.rate)
        self.pole_re, self.pole_im = r * cos, where(is_heard, r * sin, 0.0)

    def tick(self, x: float, gain: float) -> float:
        re, im = self.re, self.im
        self.re = self.pole_re * re + (x - self.pole_im * im)
        self.im = self.pole_im * re + self.pole_re * im
        return gain * self.im


def modal(x: Value, freqs: Value, decays: Value, gains: Value = 1) -> Signal:
    """The sum of ringing modes, one for each channel of `freqs`, `decays` and `gains`.

    An impulse starts each as a sine of amplitude `gains`, which falls 60 dB in `decays` seconds.
    A mode above Nyquist is silent. Each channel of `x` strikes modes of its own, and gives one
    channel. `analysis.modes` finds the three arrays in a recording.

    >>> glass = modal(impulse(1), [880, 2410, 4570], [3, 1.5, 0.6], [0.3, 0.15, 0.1])
    """
    source = checked(x, "modal", "x")
    freq = checked(freqs, "modal", "freqs", Limit(above=0, measure="Hz"))
    decay = checked(decays, "modal", "decays", Limit(above=0, measure="s"))
    gain = checked(gains, "modal", "gains")
    broadcast("modal", {"freqs": freq.channels, "decays": decay.channels, "gains": gain.channels})
    return stack(*(mix(ModeFilter(each, gain, freq, decay)) for each in source))
