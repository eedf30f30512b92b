"""Impulse responses, brought to the rate of a render with their frequency response intact.

A resampler rings before each sample, and what would ring before time zero is lost. A response that
starts abruptly is then far from flat. So a short filter, fitted by least squares, is added to its
start to stand in for that ringing. Where no filter can, the response is delayed a little first.
"""

import math

import numpy as np

from plectra.graph.nodes import Floats
from plectra.sound import Sound

RING, TAPS = 160, 64
"""The frames for which the resampler rings, and the fitted filter's length, at the lower rate."""
DELAYS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 32)
"""The delays that are tried in turn, in frames of the lower rate."""
MOST_TAPS = 2048
"""The most taps in a fitted filter. The time for a fit grows with the square of their number."""
PASSED, STOPPED = 0.9, 1.25
"""Between these multiples of the lower Nyquist frequency lies the transition band."""
IN_PASSBAND, BETWEEN, UNHEARD, IN_STOPBAND = 0.01, 0.7, 1.5, 0.05
"""The error allowed in each band, relative to the response's level. BETWEEN is for the transition
band below `HEARD` Hz, and UNHEARD for the transition band above it."""
HEARD = 19000
FLOOR = 1e-3
"""No band counts as weaker than this share of the strongest one in any channel."""
BANDS = 64
LOWEST_RATE = 1000
"""A response at a lower rate than this is not sound, and is resampled like any other recording."""


def most_taps(taps: int, own: int, rate: int) -> int:
    """The most taps that `resampled` can make of a response with this many."""
    if own == rate:
        return taps
    return math.ceil(taps * rate / own + (RING + DELAYS[-1] + 2) * rate / min(own, rate))


def resampled(columns: Floats, own: int, rate: int) -> list[Floats]:
    """The channels are resampled together, so that they stay in time, and each keeps its gain."""

    def converted(x: Floats) -> Floats:
        return Sound(x, own)._at_rate(rate)[:, 0] * (own / rate)

    if own == rate or own < LOWEST_RATE:
        return [converted(x) for x in columns]
    lower, grain = min(own, rate), own // math.gcd(own, rate)
    ring, spacing = math.ceil(RING * own / lower), rate / lower
    lead = grain * math.ceil(ring / grain)  # a whole number of frames at both rates
    zero, reach = lead * rate // own, math.floor(RING * spacing)
    whole = [converted(np.pad(x, (lead, ring)))[zero - reach :].copy() for x in columns]
    levels = np.array([band_levels(x, PASSED * lower / rate) for x in whole])
    levels = np.maximum(levels, max(FLOOR * levels.max(), 1e-100))
    fits = [Fit(x[:reach], level, lower, rate) for x, level in zip(whole, levels, strict=True)]
    for frames in DELAYS:
        delay = round(frames * spacing)
        if all(fit.at(delay)[1] for fit in fits):
            break
    taps = [x[reach - delay :] for x in whole]
    for x, fit in zip(taps, fits, strict=True):
        x[: fit.count] += fit.at(delay)[0]
    return taps


def band_levels(x: Floats, top: float) -> Floats:
    """The gain in each of `BANDS` equal bands, up to a fraction of Nyquist."""
    spectrum = np.fft.rfft(x, 1 << len(x).bit_length())
    power = np.abs(spectrum[: round(top * len(spectrum))]) ** 2
    return np.sqrt([each.mean() for each in np.array_split(power, BANDS)])


class Fit:
    def __init__(self, ringing: Floats, levels: Floats, lower: int, rate: int) -> None:
        """`ringing` is what a resampled channel has before time zero."""
        self.scale, self.count = levels.max(), min(round(TAPS * rate / lower), MOST_TAPS)
        self.ringing, self.size = ringing / self.scale, 1 << (4 * len(ringing)).bit_length()
        freqs = np.fft.rfftfreq(self.size, 1 / rate)
        place = freqs / (lower / 2)
        level = np.interp(place, (np.arange(BANDS) + 0.5) * PASSED / BANDS, levels / self.scale)
        self.allowed = level * np.select(
            [place < PASSED, place > STOPPED, freqs < HEARD],
            [IN_PASSBAND, IN_STOPBAND, BETWEEN],
            UNHEARD,
        )

    def at(self, delay: int) -> tuple[Floats, bool]:
        """The filter that replaces the ringing lost at this delay, and if it is close enough."""
        from scipy.linalg import solve_toeplitz

        before = self.ringing[: len(self.ringing) - delay]
        lost = np.fft.rfft(np.pad(before, (self.size - len(before), 0)))  # at negative times
        weights = self.allowed**-2.0
        gram, wanted = (np.fft.irfft(x)[: self.count] for x in (weights, weights * lost))
        taps = solve_toeplitz(gram, wanted)
        error = np.abs(np.fft.rfft(taps, self.size) - lost)
        return taps * self.scale, bool((error <= self.allowed).all())
