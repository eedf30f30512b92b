"""Functions of one sample (Primer, ch. 3), and conversions."""

import math
import numbers
from collections.abc import Sequence
from typing import Annotated, Any, overload

import numpy as np

from plectra.graph.declarations import Range
from plectra.graph.limits import Limit
from plectra.graph.signal import Signal, Value
from plectra.graph.unit import checked, shaper
from plectra.pitch import pitch_of
from plectra.units.oscillators import noise

Mu = Annotated[float, Limit(above=0)]
BITS = Limit(least=1, most=52)
QUIETEST = 1e-15
"""Stands in for 0 in a logarithm: -300 dB."""


def _clamped(x: Range, low: Range, high: Range) -> Range:
    return Range(*(min(max(a, b), c) for a, b, c in zip(x, low, high, strict=True)))


@shaper(role="gate", output=_clamped)
def clamp(x: float, low: float, high: float) -> float:
    return min(max(x, low), high)


@overload  # inside a unit
def clip(x: float, low: float = -1, high: float = 1) -> float: ...  # type: ignore[overload-overlap]
@overload
def clip(x: Value, low: Value = -1, high: Value = 1) -> Signal: ...
def clip(x: Value, low: Value = -1, high: Value = 1) -> Signal | float:
    """`x`, held between `low` and `high`.

    >>> fuzz = clip(10 * sine(110))
    """
    return clamp(x, low, high)


@shaper(output=(-1, 1))
def saturate(x: float) -> float:
    return math.tanh(x)


@overload  # inside a unit
def soft_clip(x: float) -> float: ...  # type: ignore[overload-overlap]
@overload
def soft_clip(x: Value) -> Signal: ...
def soft_clip(x: Value) -> Signal | float:
    """`tanh(x)`: the same as `x` when that is small, and never beyond ±1.

    >>> warm = oversample(soft_clip, 5 * pluck(110), 4)
    """
    return saturate(x)


@shaper()
def round_to_bits(x: float, bits: Annotated[float, BITS], dither: float) -> float:
    steps = math.exp2(min(max(bits, 1.0), 52.0) - 1)
    return min(max(round(x * steps + dither), -steps), steps - 1) / steps


def quantize(x: Value, bits: Value, *, dither: bool = False) -> Signal:
    """`x` as a converter of so many bits would have it, from -1 to one step short of 1.

    `dither` adds triangular noise first, which makes the error a hiss that does not follow `x`.

    >>> gritty = quantize(sine(220) * decay(3), bits=5)
    """
    count = max(checked(x, "quantize", "x").channels, checked(bits, "quantize", "bits").channels)
    return round_to_bits(x, bits, 0.5 * (noise(count) + noise(count)) if dither else 0)


@shaper()
def compress(x: float, mu: Mu) -> float:
    mu = max(mu, 1e-9)
    return math.copysign(math.log1p(mu * min(abs(x), 1.0)) / math.log1p(mu), x)


@shaper()
def expand(x: float, mu: Mu) -> float:
    mu = max(mu, 1e-9)
    return math.copysign(math.expm1(min(abs(x), 1.0) * math.log1p(mu)) / mu, x)


def mu_compress(x: Value, mu: Value = 255) -> Signal:
    """The mu-law curve `ln(1 + mu·|x|) / ln(1 + mu)`, for `x` from -1 to 1 (Primer, ch. 3).

    >>> telephone = mu_expand(quantize(mu_compress(pluck(220)), 8))
    """
    return compress(x, mu)


def mu_expand(x: Value, mu: Value = 255) -> Signal:
    """Undoes `mu_compress`.

    >>> spiky = mu_expand(sine(220))
    """
    return expand(x, mu)


def chebyshev(x: Value, amplitudes: Value) -> Signal:
    """A waveshaper that turns a full-scale sine into harmonics of these amplitudes.

    `amplitudes` has a channel for each harmonic, from the first. `x` is held within ±1. Even
    harmonics bring DC when `x` is below full scale, which `dc_block` takes out.

    >>> hollow = chebyshev(sine(220) * decay(4), [0.6, 0, 0.3, 0, 0.1])
    """
    held = clip(checked(x, "chebyshev", "x"))
    first, *rest = checked(amplitudes, "chebyshev", "amplitudes")
    twice, term, total = 2 * held, held, first * held
    before: Signal | float = 1
    for amplitude in rest:
        before, term = term, twice * term - before
        total += amplitude * term
    return total


@shaper()
def octaves(x: float) -> float:
    return math.log2(max(abs(x), QUIETEST))


@shaper()
def doublings(x: float) -> float:
    return math.exp2(x)


def _operand(value: Any, unit: str, argument: str) -> Any:
    """A signal if there is one in it, and otherwise plain numbers."""
    signal = checked(value, unit, argument)
    if isinstance(value, numbers.Real):
        return float(value)
    return getattr(signal._node, "values", signal)


def _log2(x: Any) -> Any:
    if isinstance(x, float):
        return math.log2(max(abs(x), QUIETEST))
    return octaves(x) if isinstance(x, Signal) else np.log2(np.maximum(abs(x), QUIETEST))


def midi_to_hz(pitch: Value | str | Sequence[str]) -> Any:
    """The frequency of a MIDI number or a note's name.

    A number or a name gives a number, a list gives an array, and a signal gives a signal.

    >>> midi_to_hz("A3")
    220.0
    """

    def unnamed(each: Any) -> Any:
        return pitch_of(each, "midi_to_hz") if isinstance(each, str) else each

    number = [*map(unnamed, pitch)] if isinstance(pitch, list | tuple) else unnamed(pitch)
    above = (_operand(number, "midi_to_hz", "pitch") - 69) / 12
    return 440 * (doublings(above) if isinstance(above, Signal) else 2**above)


def hz_to_midi(freq: Value) -> Any:
    """The MIDI number of a frequency.

    >>> hz_to_midi(880)
    81.0
    """
    return 69 + 12 * _log2(_operand(freq, "hz_to_midi", "freq") / 440)


def db_to_gain(db: Value) -> Any:
    """The factor for a level in decibels.

    >>> db_to_gain(-20)
    0.1
    """
    level = _operand(db, "db_to_gain", "db")
    return (
        doublings(level * (math.log2(10) / 20)) if isinstance(level, Signal) else 10 ** (level / 20)
    )


def gain_to_db(gain: Value) -> Any:
    """The level of a factor, in decibels. Silence is -300.

    >>> round(gain_to_db(0.5), 2)
    -6.02
    """
    return 20 * math.log10(2) * _log2(_operand(gain, "gain_to_db", "gain"))
