"""Band-limited waveforms from their Fourier series (Primer, ch. 7).

A waveform is stored many times, each with about an eighth more harmonics than the last. The fullest
that stays below Nyquist is played, and fades in over the one before, so that a glide does not pop.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plectra.errors import PatchError
from plectra.graph.limits import FRACTION, numbers_of
from plectra.graph.memory import Table
from plectra.graph.signal import Signal, Value
from plectra.graph.unit import Unit, checked
from plectra.units.oscillators import restarted
from plectra.units.shapers import clip
from plectra.units.turns import advance

MOST_HARMONICS = 2048
SPACING, FADE = 1.125, 0.1
POINTS = 15
"""For each cycle of the top harmonic. A cubic B-spline then leaves images below -90 dB."""
LEAST_POINTS = 256


class Wavetable(Unit):
    waves: Table
    """For each point of each wave: that of the wave before, and what this one adds to it."""
    choices: Table
    """For each number of harmonics that fit: the fullest wave's 1 / count, start and size."""
    turns: float = 0.0
    share: float = 0.0
    start: float = 0.0
    size: float = 0.0

    def tune(self, freq: float) -> None:
        room = 0.5 * self.rate / max(abs(freq), 1e-3)
        inverse, self.start, self.size = self.choices.window(3 * math.floor(room), 3)
        self.share = min((room * inverse - 1) * (1 / FADE), 1.0)

    def tick(self, freq: float, phase: float) -> float:
        turns = self.turns + phase * (1 / math.tau)
        self.turns = advance(self.turns, freq * (1 / self.rate))
        at = (turns - math.floor(turns)) * self.size
        i = math.floor(at)
        a, da, b, db, c, dc, d, dd = self.waves.window(self.start + 2 * i, 8)
        share = self.share
        return spline(a + share * da, b + share * db, c + share * dc, d + share * dd, at - i)


def spline(a: float, b: float, c: float, d: float, f: float) -> float:
    """Twice the cubic B-spline, at `f` of the way from `b` to `c`."""
    outer = a + c
    cubic = (d - a) * (1 / 3) + (b - c)
    return (outer + 4 * b) * (1 / 3) + f * ((c - a) + f * ((outer - 2 * b) + f * cubic))


def tables_for(harmonics: Any) -> dict[str, Table]:
    """`harmonics` are complex amplitudes, from the first. The wave is their sum's real part."""
    counts = [0]
    while counts[-1] < len(harmonics):
        counts.append(min(max(math.ceil(counts[-1] * SPACING), counts[-1] + 1), len(harmonics)))
    if len(counts) > 2 and counts[-1] < counts[-2] * (1 + FADE):
        del counts[-2]  # each fade must end before the next begins
    waves: list[Any] = []
    places, start = [], 0
    for before, count in zip([0, *counts], counts, strict=False):
        grain = 1 << max((POINTS * count).bit_length() - 3, 0)  # which keeps the FFT fast
        size = max(LEAST_POINTS, -(-POINTS * count // grain) * grain)
        k, spectra = np.arange(1, count + 1), np.zeros((2, size // 2 + 1), complex)
        # The spline's own lowpass is divided out, with its factor of 2.
        spectra[(k > before).astype(int), k] = harmonics[:count] / np.sinc(k / size) ** 4 * size / 4
        cycle = np.fft.irfft(spectra, size).T
        waves += cycle[-1:], cycle, cycle[:3]
        places.append((1 / max(count, 1), start, size))
        start += 2 * (size + 4)
    fullest = np.searchsorted(counts, np.arange(len(harmonics) + 1), "right") - 1
    choices = np.array(places)[fullest]
    return {"waves": Table(np.concatenate(waves).ravel()), "choices": Table(choices.ravel())}


def wavetable(
    freq: Value, cycle: ArrayLike, phase: Value = 0, *, trigger: Value | None = None
) -> Signal:
    """Repeats one `cycle` of a waveform, without its DC and without aliases.

    It has up to 2,048 harmonics. Those below 0.8 of Nyquist are at full strength.

    >>> nasal = 0.5 * wavetable(110, [0, 1, 1, 0, -0.5, -0.5, -0.5, -0.5])
    """
    values = numbers_of(cycle, "wavetable", "cycle", "a 1-D array of numbers")
    if len(values) < 2:
        raise PatchError("wavetable: cycle must have at least two samples")
    harmonics = 2 * np.fft.rfft(values)[1:] / len(values)
    harmonics[-1] /= 1 if len(values) % 2 else 2  # the line at Nyquist has no twin
    return Wavetable(
        freq, restarted(phase, freq, trigger), **tables_for(harmonics[:MOST_HARMONICS])
    )


@cache
def _series(name: str) -> dict[str, Table]:
    k = np.arange(1, MOST_HARMONICS + 1)
    if name == "saw":
        return tables_for(-1j * (-1.0) ** (k + 1) * 2 / (np.pi * k))
    return tables_for(-1j * (k % 2) * (-1.0) ** (k // 2) * 8 / (np.pi * k) ** 2)


def saw(freq: Value, *, trigger: Value | None = None) -> Signal:
    """A sawtooth that rises from -1 to 1, starting at 0. It is band-limited, so it overshoots.

    >>> lead = 0.3 * lowpass(saw(110), 400 + 3000 * decay(1), q=3)
    """
    return Wavetable(freq, restarted(0, freq, trigger), **_series("saw"))


def square(freq: Value, width: Value = 0.5, *, trigger: Value | None = None) -> Signal:
    """A band-limited pulse of height 2 that is high for `width` of each period, without DC.

    >>> pulse = 0.3 * square(110, 0.5 + 0.4 * sine(0.3))
    """
    turn = math.tau * clip(checked(width, "square", "width", FRACTION), 0, 1)
    start = restarted(math.pi, freq, trigger)
    falls, rises = (Wavetable(freq, at, **_series("saw")) for at in (-turn + start, start))
    return falls - rises


def triangle(freq: Value, *, trigger: Value | None = None) -> Signal:
    """A band-limited triangle from -1 to 1, in phase with `sine`.

    >>> soft = 0.5 * triangle(220)
    """
    return Wavetable(freq, restarted(0, freq, trigger), **_series("triangle"))
