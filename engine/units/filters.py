"""Filters in the usual shapes (Primer, ch. 4, 5, 12 and 13).

Those that can be swept are bilinear transforms built as state-variable filters. They have the
responses of the direct forms, and stay stable while their coefficients move.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from plectra.errors import PatchError
from plectra.graph.arithmetic import where
from plectra.graph.limits import Frequency, Limit, numbers_of, whole
from plectra.graph.memory import DelayLine, Table
from plectra.graph.mistakes import shown
from plectra.graph.signal import Signal, Value
from plectra.graph.unit import Unit, checked, renamed
from plectra.units.shapers import clip
from plectra.units.trigonometry import sin_quarter, tan_fraction

BUTTERWORTH_Q = math.sqrt(0.5)
HERTZ, POSITIVE = Limit(above=0, measure="Hz"), Limit(above=0)
HIGHEST = 0.49999
"""As a fraction of the rate."""
MOST_BURST = 3.0
"""How many times as loud a falling `q` may make what is ringing in a filter."""


def warped(freq: float, rate: float) -> tuple[float, float]:
    """tan(πf / rate), where the bilinear transform puts a frequency (ch. 13), as a fraction."""
    turns = 0.5 * min(abs(freq) * (1 / rate), HIGHEST)
    return sin_quarter(turns), sin_quarter(0.25 - turns)


def tangent(freq: float, rate: float) -> tuple[float, float]:
    """`warped`, for a filter that needs only the ratio to be exact."""
    return tan_fraction(min(abs(freq) * (1 / rate), HIGHEST))


def headroom(cos: float) -> float:
    """The share of its input that a filter works on, and makes up for at its output.

    It is 1 up to 42% of the rate. Nearer to Nyquist the integrators hold ever more than comes out,
    up to hundreds of times, and a cutoff that fell would let it all out at once.
    """
    return min(4 * cos + 0.01, 1.0)


class OnePole(Unit, role="filter"):
    """A trapezoidal integrator in a loop, so arranged that the input and the state each pass
    through one operation."""

    memory: float = 0.0
    gain: float = 0.0
    of_memory: float = 0.0
    feed: float = 0.0

    def tune(self, cutoff: Frequency) -> None:
        sin, cos = tangent(cutoff, self.rate)
        self.gain = sin / (sin + cos)
        share = headroom(1.25 * (1 - self.gain))  # near Nyquist, that is about the cosine
        self.of_memory, self.feed = (1 - self.gain) / share, 2 * self.gain * share

    def lowered(self, x: float) -> float:
        low = self.gain * x + self.of_memory * self.memory
        self.memory = (1 - 2 * self.gain) * self.memory + self.feed * x
        return low

    def tick(self, x: float) -> float:
        return self.lowered(x)


class OnePoleHigh(OnePole):
    def tick(self, x: float) -> float:
        return x - self.lowered(x)


def _is_highpass(kind: str, unit: str) -> bool:
    if kind not in ("lowpass", "highpass"):
        raise PatchError(f'{unit}: kind must be "lowpass" or "highpass", got {shown(kind)}')
    return kind == "highpass"


def one_pole(x: Value, cutoff: Value, kind: str = "lowpass") -> Signal:
    """A lowpass or a highpass of 6 dB an octave, which is 3 dB down at `cutoff`.

    >>> dull = one_pole(noise(), 500)
    """
    return (OnePoleHigh if _is_highpass(kind, "one_pole") else OnePole)(x, cutoff)


def dc_block(x: Value, cutoff: Value = 10) -> Signal:
    """`x` without its DC: a one-pole highpass below hearing.

    >>> centred = dc_block(abs(sine(110)))
    """
    return one_pole(x, cutoff, "highpass")


class Lowpass(Unit, role="filter"):
    """Two trapezoidal integrators in a loop: a state-variable filter.

    The loop is solved for the next states, which then do not wait for each other. An integrator's
    output is the mean of its state and the next.
    """

    first: float = 0.0
    second: float = 0.0
    keep: float = 0.0
    cross: float = 0.0
    feed: float = 0.0
    share: float = 0.0
    half: float = 0.0
    """The `headroom`, and a half over that."""

    def solve(self, sin: float, cos: float, loss: float) -> None:
        """With g = sin / cos, `scale` is 2 / (1 + g (g + loss)), over cos²."""
        self.share, below = headroom(cos), cos * cos + sin * (sin + loss * cos)
        both = 2 / (self.share * below)  # one division for the two
        scale, self.half = both * self.share, both * (0.25 * below)
        self.keep = scale * (cos * cos) - 1
        self.cross, self.feed = scale * (sin * cos), scale * (sin * sin)

    def advance(self, x: float) -> None:
        first, gap = self.first, self.share * x - self.second
        self.first = self.cross * gap + self.keep * first
        self.second = self.feed * gap + (self.cross * first + self.second)

    def tune(self, freq: Frequency, loss: float) -> None:
        sin, cos = tangent(freq, self.rate)
        self.solve(sin, cos, loss)

    def tick(self, x: float) -> float:
        before = self.second
        self.advance(x)
        return self.half * (before + self.second)


class StateVariable(Lowpass):
    """A mix of the input and the two integrators' outputs, in terms of the input and the states."""

    of_x: float = 0.0
    of_first: float = 0.0
    of_second: float = 0.0

    def tune(  # type: ignore[override]
        self, direct: float, band: float, low: float, freq: Frequency, loss: float, shift: float
    ) -> None:
        self.design(direct, band, low, freq, loss, shift)

    def design(
        self, direct: float, band: float, low: float, freq: float, loss: float, shift: float
    ) -> None:
        sin, cos = tangent(freq, self.rate)
        self.solve(shift * sin, cos, loss)
        of_gap = 0.5 * (band * self.cross + low * self.feed)
        self.of_x, self.of_second = direct + of_gap, 2 * self.half * (low - of_gap)
        self.of_first = self.half * (band * (1 + self.keep) + low * self.cross)

    def mixed(self, x: float) -> float:
        y = self.of_x * x + (self.of_first * self.first + self.of_second * self.second)
        self.advance(x)
        return y

    def tick(self, x: float) -> float:
        return self.mixed(x)


class MovingQ(StateVariable):
    """The integrators hold up to q times the input, and the output has them divided by q.

    So a q that falls faster than they die away makes a burst. They are then shrunk to match.
    """

    q: float = 0.0
    pace: float = 0.0
    held: float = 0.0
    """The most that they may hold by now, over the input. It follows q as they do."""

    def tune(  # type: ignore[override]
        self, direct: float, band: float, low: float, freq: Frequency, loss: float, shift: float
    ) -> None:
        self.design(direct, band, low, freq, loss, shift)
        self.q, self.pace = 1 / loss, 0.5 * loss * self.cross

    def tick(self, x: float) -> float:
        held = where(self.held > 0, self.held, self.q)
        shrink = min(MOST_BURST * self.q / held, 1.0)
        self.first, self.second = shrink * self.first, shrink * self.second
        self.held = shrink * held + self.pace * (self.q - shrink * held)
        return self.mixed(x)


def _mixture(
    x: Value, mixture: tuple[Any, ...], freq: Value, loss: Value, shift: Value = 1
) -> Unit:
    """`mixture` has the shares of the input, of the bandpass and of the lowpass."""
    return (MovingQ if isinstance(loss, Signal) else StateVariable)(x, *mixture, freq, loss, shift)


def _section(
    x: Value, cutoff: Value, loss: Value, mixture: tuple[Any, ...] = (), shift: Value = 1
) -> Signal:
    """With no mixture, the lowpass."""
    made = _mixture(x, mixture, cutoff, loss, shift) if mixture else Lowpass(x, cutoff, loss)
    return renamed(made, freq="cutoff")


def _loss(q: Value, unit: str, cutoff: Value | None = None) -> Any:
    """1/q, once the arguments are checked."""
    if cutoff is not None:
        checked(cutoff, unit, "cutoff", HERTZ)
    return 1 / _positive(q, unit, "q")


def _positive(value: Value, unit: str, argument: str) -> Any:
    signal = checked(value, unit, argument, POSITIVE)
    known = getattr(signal._node, "values", None)
    return clip(signal, 1e-4, 1e6) if known is None else known


def lowpass(x: Value, cutoff: Value, q: Value = BUTTERWORTH_Q) -> Signal:
    """A resonant lowpass of 12 dB an octave, whose gain at `cutoff` is `q`.

    >>> wah = 0.2 * lowpass(saw(110), 1000 + 800 * sine(2), q=5)
    """
    return _section(x, cutoff, _loss(q, "lowpass", cutoff))


def highpass(x: Value, cutoff: Value, q: Value = BUTTERWORTH_Q) -> Signal:
    """A resonant highpass of 12 dB an octave, whose gain at `cutoff` is `q`.

    >>> hat = highpass(noise(), 7000) * decay(0.1)
    """
    loss = _loss(q, "highpass", cutoff)
    return _section(x, cutoff, loss, (1, -loss, -1))


def bandpass(x: Value, freq: Value, q: Value = 1) -> Signal:
    """Gain 1 at `freq`, in a band about `freq / q` wide.

    >>> radio = bandpass(noise(), 1200, q=2)
    """
    loss = _loss(q, "bandpass")
    return _mixture(x, (0, loss, 0), freq, loss)


def notch(x: Value, freq: Value, q: Value = 1) -> Signal:
    """Nothing at `freq`, in a gap about `freq / q` wide.

    >>> no_hum = notch(noise() + sine(50), 50, q=10)
    """
    loss = _loss(q, "notch")
    return _mixture(x, (1, -loss, 0), freq, loss)


def peaking(x: Value, freq: Value, gain: Value, q: Value = 1) -> Signal:
    """An equaliser's band: a factor of `gain` at `freq`, and 1 far from it.

    >>> present = peaking(pluck(110), 3000, db_to_gain(6))
    """
    factor = _positive(gain, "peaking", "gain")
    loss = _loss(q, "peaking") * factor**-0.5
    return _mixture(x, (1, loss * (factor - 1), 0), freq, loss)


def low_shelf(x: Value, cutoff: Value, gain: Value, q: Value = BUTTERWORTH_Q) -> Signal:
    """A factor of `gain` below `cutoff` and 1 above, and half way in decibels at it.

    >>> heavy = low_shelf(pluck(55), 200, 2)
    """
    factor, loss = _positive(gain, "low_shelf", "gain"), _loss(q, "low_shelf", cutoff)
    return _section(x, cutoff, loss, (1, loss * (factor**0.5 - 1), factor - 1), factor**-0.25)


def high_shelf(x: Value, cutoff: Value, gain: Value, q: Value = BUTTERWORTH_Q) -> Signal:
    """A factor of `gain` above `cutoff` and 1 below, and half way in decibels at it.

    >>> mellow = high_shelf(pluck(220), 2000, 0.25)
    """
    factor, loss = _positive(gain, "high_shelf", "gain"), _loss(q, "high_shelf", cutoff)
    return _section(
        x, cutoff, loss, (factor, loss * (factor**0.5 - factor), 1 - factor), factor**0.25
    )


def butterworth(x: Value, cutoff: Value, order: int = 4, kind: str = "lowpass") -> Signal:
    """The flattest lowpass or highpass of its order, 3 dB down at `cutoff` (Primer, ch. 13).

    >>> rumble = butterworth(noise(), 200, order=7)
    """
    is_highpass = _is_highpass(kind, "butterworth")
    order = whole(order, "butterworth", "order", Limit(least=1, most=64))
    y = checked(x, "butterworth", "x")
    checked(cutoff, "butterworth", "cutoff", HERTZ)
    if order % 2:
        y = one_pole(y, cutoff, kind)
    for pair in reversed(range(order // 2)):
        loss = 2 * math.sin(math.pi * (2 * pair + 1) / (2 * order))
        y = _section(y, cutoff, loss, (1, -loss, -1) if is_highpass else ())
    return y


class Biquad(Unit, role="filter"):
    """The transposed direct form, as SciPy's `sosfilt` has it."""

    b0: float = 0.0
    b1: float = 0.0
    b2: float = 0.0
    a1: float = 0.0
    a2: float = 0.0
    z1: float = 0.0
    z2: float = 0.0

    def tick(self, x: float) -> float:
        y = self.b0 * x + self.z1
        self.z1 = (self.b1 * x + self.z2) - self.a1 * y
        self.z2 = self.b2 * x - self.a2 * y
        return y


def sos(x: Value, sections: ArrayLike) -> Signal:
    """A cascade of second-order sections in SciPy's form, each `[b0, b1, b2, a0, a1, a2]`.

    They are for the rate that they were designed at. One that is unstable is refused.

    >>> leaky = sos(impulse(), [[1, 0, 0, 1, -0.9, 0]])
    """
    rows = np.atleast_2d(np.asarray(sections))
    if rows.dtype == object:
        raise TypeError(f"sos: sections must be numbers, got {shown(sections)}")
    if rows.ndim != 2 or rows.shape[1] != 6 or not len(rows):
        raise PatchError(f"sos: sections must have the shape (n, 6), got {rows.shape}")
    y = checked(x, "sos", "x")
    for i, row in enumerate(numbers_of(each, "sos", "sections", "numbers") for each in rows):
        if row[3] == 0:
            raise PatchError(f"sos: section {i} has a0 = 0")
        b0, b1, b2, _, a1, a2 = row / row[3]
        if not (abs(a2) < 1 and abs(a1) < 1 + a2):
            radius = np.abs(np.roots([1, a1, a2])).max()
            raise PatchError(f"sos: section {i} is unstable, with a pole at radius {radius:.6g}")
        y = Biquad(y, b0=b0, b1=b1, b2=b2, a1=a1, a2=a2)
    return y


class Fir(Unit, role="effect", _taps=lambda earlier, newest: np.append(earlier._columns, newest)):
    past: DelayLine
    earlier: Table
    newest: float = 0.0

    def tick(self, x: float) -> float:
        self.past.write(x)
        return self.newest * x + self.past.dot(self.earlier)


def fir(x: Value, taps: ArrayLike) -> Signal:
    """`y[t] = taps[0]·x[t] + taps[1]·x[t-1] + ...` (Primer, ch. 4 and 12).

    >>> averaged = fir(noise(), [0.25, 0.5, 0.25])
    """
    return filtered(Fir, x, numbers_of(taps, "fir", "taps", "a 1-D array of numbers"))


def filtered(kind: type[Fir], x: Value, weights: NDArray[Any]) -> Signal:
    """`fir`, by a subclass that may declare a latency."""
    earlier = weights[:0:-1] if len(weights) > 1 else np.zeros(1)
    return kind(x, past=DelayLine(0, len(earlier)), earlier=Table(earlier), newest=weights[0])
