"""What an effect does to an impulse, measured through the engine."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from plectra.analysis.sounds import bins
from plectra.design import FeedbackDesign, FirDesign
from plectra.errors import PatchError
from plectra.graph.limits import numbers_of
from plectra.graph.nodes import Floats
from plectra.graph.signal import Signal, Value
from plectra.runtime.offline import render
from plectra.sound import Sound
from plectra.units.filters import fir, sos
from plectra.units.oscillators import impulse

Effect: TypeAlias = Callable[[Signal], Value] | FirDesign | FeedbackDesign
DEFAULT_RATE = 48000
FADED, LONGEST = 1e-10, 128
"""A response has ended when it is this far below its peak. It is cut at so many seconds."""
NOTICEABLE = 1e-4


def as_function(effect: Effect, rate: float | None) -> tuple[Callable[[Signal], Value], float]:
    if isinstance(effect, FirDesign):
        return partial(fir, taps=effect.taps), rate or effect.rate
    if isinstance(effect, FeedbackDesign):
        return partial(sos, sections=effect.sections), rate or effect.rate
    if not callable(effect):
        raise TypeError(
            "the effect must be a design, or a function such as lambda x: reson(x, 440, 20)"
        )
    return effect, rate or DEFAULT_RATE


def impulse_response(
    effect: Effect, seconds: float | None = None, *, rate: int | None = None
) -> Sound:
    """Of a design, or of a function from a signal to a signal. By default, until it has died away.

    >>> impulse_response(lambda x: comb(x, 0.01, 0.5), 0.03).samples[::480, 0].tolist()
    [1.0, 0.5, 0.25]
    """
    function, own = as_function(effect, rate)
    patch, rate = function(impulse()), rate or (round(own) if own >= 1000 else DEFAULT_RATE)
    if seconds is not None:
        return render(patch, seconds, rate=rate)
    seconds = 1.0
    while True:
        samples = render(patch, seconds, rate=rate).samples
        levels = np.abs(samples).max(axis=1)
        end = 1 + np.flatnonzero(levels >= FADED * levels.max())[-1]
        if end < len(samples) / 2 or seconds >= LONGEST or samples.size > 1 << 25:
            if levels[-rate // 10 :].max() > NOTICEABLE * levels.max():
                warnings.warn(
                    f"the response has not died away after {seconds:g} s, and is cut there, so "
                    "its transform is not the effect's",
                    stacklevel=2,
                )
            return Sound(samples[:end], rate)
        seconds *= 2


@dataclass(frozen=True, eq=False)
class Response:
    """Complex `values` at `freqs`, with `phase` unwrapped, in radians."""

    freqs: Floats
    values: Any
    phase: Floats

    @property
    def magnitude(self) -> Floats:
        """As a factor."""
        return np.asarray(np.abs(self.values))

    @property
    def db(self) -> Floats:
        """The magnitude in decibels."""
        return np.asarray(20 * np.log10(np.maximum(self.magnitude, 1e-15)))

    @property
    def phase_delay(self) -> Floats:
        """In seconds. It is NaN at 0 Hz."""
        return np.asarray(-self.phase / (2 * np.pi * np.where(self.freqs, self.freqs, np.nan)))


def frequency_response(
    effect: Effect, freqs: ArrayLike | None = None, *, rate: int | None = None
) -> Response:
    """The transform of the impulse response, at `freqs` or on a fine grid up to Nyquist.

    >>> frequency_response(lambda x: reson(x, 440, 20), [440]).magnitude.round(6).tolist()
    [1.0]
    """
    samples, own = impulse_response(effect, rate=rate).samples, as_function(effect, rate)[1]
    if samples.shape[1] > 1:
        raise PatchError("frequency_response: the effect has several channels; pick one, as in [0]")
    size = max(8192, 1 << (2 * len(samples)).bit_length())
    grid, values = bins(size, own), np.fft.rfft(samples[:, 0], size)
    phase = np.unwrap(np.angle(values))
    if freqs is None:
        return Response(grid, values, phase)
    wanted = numbers_of(freqs, "frequency_response", "freqs", "a 1-D array of numbers")
    turns = -2j * np.pi / own * np.arange(len(samples))
    exact = np.array([np.exp(turns * freq) @ samples[:, 0] for freq in wanted])
    laps = np.rint((np.interp(wanted, grid, phase) - np.angle(exact)) / (2 * np.pi))
    return Response(wanted, exact, np.angle(exact) + 2 * np.pi * laps)
