"""What an effect does to an impulse, and to each frequency."""

import contextlib
import warnings
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from plectra.analysis.effects import (
    DEFAULT_RATE,
    ONE,
    Effect,
    Function,
    as_function,
    on_a_source,
    sections_of,
)
from plectra.analysis.equations import equations
from plectra.analysis.sounds import bins
from plectra.analysis.transfer import FADED, Cascade, System
from plectra.errors import PatchError
from plectra.graph.limits import RATE, TIME, number, numbers_of, whole
from plectra.graph.nodes import Floats, walk
from plectra.graph.origin import depth_of_caller
from plectra.graph.signal import node_of
from plectra.plan.limits import check_limits
from plectra.plan.tails import tail
from plectra.runtime.offline import render, sound_of
from plectra.sound import Sound
from plectra.units.oscillators import impulse

LONGEST = 128
"""A response is cut at so many seconds."""
NOTICEABLE = 1e-4


def impulse_response(
    effect: Effect, seconds: float | None = None, *, rate: int | None = None
) -> Sound:
    """The sound that an effect makes of a single impulse.

    The effect is a function from a signal to a signal, a design, taps or `(b, a)`. Without
    `seconds`, the response lasts until it has died away.

    >>> impulse_response(lambda x: comb(x, 0.01, 0.5), 0.03).samples[::480, 0].tolist()
    [1.0, 0.5, 0.25]
    """
    function, own = as_function(effect, rate, "impulse_response")
    # Coefficients do the same at any rate, so the engine can use one that it has.
    engine_rate = round(own) if own >= RATE.least or callable(effect) else DEFAULT_RATE
    rate = rate or engine_rate
    if seconds is None:
        samples, _, left = _measure(function, engine_rate)
        _warn_of_cut(left, len(samples) / rate)
    else:
        length = number(seconds, "impulse_response", "seconds", TIME) * (rate / engine_rate)
        samples = render(function(impulse()), length, rate=engine_rate).samples
    return sound_of(samples, rate)


def _measure(function: Function, rate: int) -> tuple[Floats, bool, float]:
    """The impulse response, whether it is whole, and its last level as a share of its peak."""
    patch = function(impulse())
    hidden = tail(walk(node_of(patch, "the effect", "what it returns")), rate)
    seconds = min(max(1.0, 2.5 * hidden), LONGEST)
    while True:
        samples = render(patch, seconds, rate=rate).samples
        levels = np.abs(samples).max(axis=1)
        if not levels.any():
            return samples, True, 0.0
        end = 1 + np.flatnonzero(levels >= FADED * levels.max())[-1]
        is_whole = end < len(samples) / 2
        if is_whole or seconds >= LONGEST or samples.size > 1 << 25:
            last = min(max(rate // 10, round(hidden * rate)), len(samples) // 2)
            return samples[:end], is_whole, levels[-last:].max() / levels.max()
        seconds = min(2 * seconds, LONGEST)


def _warn_of_cut(left: float, seconds: float) -> None:
    if left > NOTICEABLE:
        warnings.warn(
            f"the response has not died away after {seconds:.3g} s, and is cut there, so its "
            "transform is not the effect's",
            stacklevel=depth_of_caller(),
        )


@dataclass(frozen=True, eq=False)
class Response:
    """Complex `values` at `freqs`, with `phase` unwrapped, in radians.

    `group_delay` is in seconds, or with `rate=1` in samples. At a pole the value is infinite, and
    the phase and the delays are NaN.
    """

    freqs: Floats
    values: Any
    phase: Floats
    group_delay: Floats

    @property
    def magnitude(self) -> Floats:
        """The gain at each frequency, as a plain factor."""
        return np.asarray(np.abs(self.values))

    @property
    def db(self) -> Floats:
        """The magnitude in decibels."""
        return np.asarray(20 * np.log10(np.maximum(self.magnitude, 1e-15)))

    @property
    def phase_delay(self) -> Floats:
        """The phase delay at each frequency, in seconds. It is NaN at 0 Hz."""
        return np.asarray(-self.phase / (2 * np.pi * np.where(self.freqs, self.freqs, np.nan)))


def frequency_response(
    effect: Effect, freqs: ArrayLike | None = None, *, rate: int | None = None
) -> Response:
    """The transfer function at `freqs`, or on a fine grid up to Nyquist.

    The effect is a function from a signal to a signal, a design, an array of taps, or `(b, a)` as
    SciPy has them. It may ring for ever, as an integrator does. With `rate=1`, frequencies are
    fractions of the rate and times are samples, in the effect's own arguments too.

    >>> frequency_response(lambda x: reson(x, 440, 20), [440]).magnitude.round(6).tolist()
    [1.0]
    >>> frequency_response([0.5, 0.5], [0.25], rate=1).group_delay.round(6).tolist()
    [0.5]
    """
    function, own = as_function(effect, rate, "frequency_response")
    sections = sections_of(effect, "frequency_response")
    transfer = Cascade(sections) if sections else _transfer_of(function, own)
    size, values, delay = transfer.grid()
    grid, is_finite = bins(size, own), np.isfinite(values)
    phase = np.full(len(grid), np.nan)
    phase[is_finite] = np.unwrap(np.angle(values[is_finite]))
    if freqs is None:
        return Response(grid, values, phase, delay / own)
    wanted = numbers_of(freqs, "frequency_response", "freqs", "a 1-D array of numbers")
    values, delay = transfer.at(2 * np.pi / own * wanted)
    angles = np.where(np.isfinite(values), np.angle(values), np.nan)
    laps = np.rint((np.interp(wanted, grid[is_finite], phase[is_finite]) - angles) / (2 * np.pi))
    return Response(wanted, values, angles + 2 * np.pi * laps, delay / own)


def _transfer_of(function: Function, rate: float) -> Cascade | System:
    """Measured, if the engine has this rate and the response ends. Else from its equations."""
    root, source = on_a_source(function, "frequency_response")

    def solved() -> System:
        return System(equations(root, source, rate, "frequency_response"))

    if rate < RATE.least:
        check_limits(walk(root), cast(int, rate))
        return solved()
    samples, is_whole, left = _measure(function, whole(rate, "frequency_response", "rate"))
    if not is_whole:
        with contextlib.suppress(PatchError):
            return solved()
    _warn_of_cut(left, len(samples) / rate)
    return Cascade([(samples[:, 0], ONE)])
