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
from plectra.graph.limits import FRACTION
from plectra.graph.memory import Table
from plectra.graph.signal import Signal, Value, numbers_of
from plectra.graph.unit import Unit, checked
from plectra.units.shapers import clip
from plectra.units.turns import advance

MOST_HARMONICS = 2048
SPACING, FADE = 1.125, 0.1
POINTS = 15
"""For each cycle of the top harmonic. A cubic B-spline then leaves images below -90 dB."""
LEAST_POINTS = 256


class Wavetable(Unit):
    waves: Table
    choices: Table
    """For each number of harmonics that fit: the fullest wave's count, then the start and size
    of that wave and of the one before."""
    turns: float = 0.0
    share: float = 0.0
    start: float = 0.0
    size: float = 0.0
    duller_start: float = 0.0
    duller_size: float = 0.0

    def tune(self, freq: float) -> None:
        room = 0.5 * self.rate / max(abs(freq), 1e-3)
        row = 5 * min(math.floor(room), len(self.choices) // 5 - 1)
        self.share = min((room / self.choices[row] - 1) * (1 / FADE), 1.0)
        self.start, self.size = self.choices[row + 1], self.choices[row + 2]
        self.duller_start, self.duller_size = self.choices[row + 3], self.choices[row + 4]

    def spline(self, start: float, at: float) -> float:
        i = math.floor(at)
        f, j = at - i, start + i
        a, b, c, d = self.waves[j], self.waves[j + 1], self.waves[j + 2], self.waves[j + 3]
        curve = 3 * (a + c - 2 * b) + f * (d - a + 3 * (b - c))
        return (a + 4 * b + c) + f * (3 * (c - a) + f * curve)

    def tick(self, freq: float, phase: float) -> float:
        turns = self.turns + phase * (1 / math.tau)
        turns -= math.floor(turns)
        self.turns = advance(self.turns, freq * (1 / self.rate))
        duller = self.spline(self.duller_start, turns * self.duller_size)
        return duller + self.share * (self.spline(self.start, turns * self.size) - duller)


def tables_for(harmonics: Any) -> dict[str, Table]:
    """`harmonics` are complex amplitudes, from the first. The wave is their sum's real part."""
    counts = [0]
    while counts[-1] < len(harmonics):
        counts.append(min(max(math.ceil(counts[-1] * SPACING), counts[-1] + 1), len(harmonics)))
    if len(counts) > 2 and counts[-1] < counts[-2] * (1 + FADE):
        del counts[-2]  # each fade must end before the next begins
    waves, places, start = [], [], 0
    for count in counts:
        size = max(LEAST_POINTS, 1 << (POINTS * count).bit_length())
        k = np.arange(1, count + 1)
        # The spline's own lowpass is divided out, with its factor of 6.
        spectrum = np.append(0, harmonics[:count] / np.sinc(k / size) ** 4 * size / 12)
        cycle = np.fft.irfft(np.pad(spectrum, (0, size // 2 - count)), size)
        waves.append(np.concatenate([cycle[-1:], cycle, cycle[:3]]))
        places.append((start, size))
        start += size + 4
    fullest = np.searchsorted(counts, np.arange(len(harmonics) + 1), "right") - 1
    choices = [(max(counts[i], 1), *places[i], *places[max(i - 1, 0)]) for i in fullest]
    return {"waves": Table(np.concatenate(waves)), "choices": Table(np.ravel(choices))}


def wavetable(freq: Value, cycle: ArrayLike, phase: Value = 0) -> Signal:
    """Repeats one `cycle` of a waveform, without its DC and without aliases.

    It has up to 2,048 harmonics. Those below 0.8 of Nyquist are at full strength.

    >>> nasal = 0.5 * wavetable(110, [0, 1, 1, 0, -0.5, -0.5, -0.5, -0.5])
    """
    values = numbers_of(cycle, "wavetable", "cycle", "a 1-D array of numbers")
    if len(values) < 2:
        raise PatchError("wavetable: cycle must have at least two samples")
    harmonics = 2 * np.fft.rfft(values)[1:] / len(values)
    harmonics[-1] /= 1 if len(values) % 2 else 2  # the line at Nyquist has no twin
    return Wavetable(freq, phase, **tables_for(harmonics[:MOST_HARMONICS]))


@cache
def _series(name: str) -> dict[str, Table]:
    k = np.arange(1, MOST_HARMONICS + 1)
    if name == "saw":
        return tables_for(-1j * (-1.0) ** (k + 1) * 2 / (np.pi * k))
    return tables_for(-1j * (k % 2) * (-1.0) ** (k // 2) * 8 / (np.pi * k) ** 2)


def saw(freq: Value) -> Signal:
    """A sawtooth that rises from -1 to 1, starting at 0. It is band-limited, so it overshoots.

    >>> lead = 0.3 * lowpass(saw(110), 400 + 3000 * decay(1), q=3)
    """
    return Wavetable(freq, 0, **_series("saw"))


def square(freq: Value, width: Value = 0.5) -> Signal:
    """A band-limited pulse of height 2 that is high for `width` of each period, without DC.

    >>> pulse = 0.3 * square(110, 0.5 + 0.4 * sine(0.3))
    """
    turn = math.tau * clip(checked(width, "square", "width", FRACTION), 0, 1)
    falls, rises = (Wavetable(freq, at, **_series("saw")) for at in (math.pi - turn, math.pi))
    return falls - rises


def triangle(freq: Value) -> Signal:
    """A band-limited triangle from -1 to 1, in phase with `sine`.

    >>> soft = 0.5 * triangle(220)
    """
    return Wavetable(freq, 0, **_series("triangle"))
