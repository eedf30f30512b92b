"""Band-limited waveforms from their Fourier series (Primer, ch. 7).

A waveform is stored many times, each with about an eighth more harmonics than the last. The fullest
that stays below Nyquist is played, and fades in over the one before, so that a glide does not pop.
"""

import math
import os
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plectra.errors import PatchError
from plectra.files.cycles import read_cycles
from plectra.files.paths import AnyPath
from plectra.graph.limits import FRACTION, Floats, Fraction, numbers_of
from plectra.graph.memory import Table
from plectra.graph.signal import Signal, Value, broadcast
from plectra.graph.unit import Unit, checked
from plectra.sound import Sound, frames_of
from plectra.units.oscillators import restarted
from plectra.units.shapers import clip
from plectra.units.sync import Synced, residues
from plectra.units.trigonometry import advance, wrap

MOST_HARMONICS = 2048
SPACING, FADE = 1.125, 0.1
POINTS = 15
"""For each cycle of the top harmonic. A cubic B-spline then leaves images below -90 dB."""
LEAST_POINTS = 256
SPARE = 4
"""Points around a wave that repeat its other end."""
WORST_IMAGE, ALL_IMAGES = 5e-6, 1.6e-5
"""Of the first harmonic of a saw or a triangle: the amplitude of one image, and of all together."""
FEWEST_LINES = 1024
"""In a cycle of an `OddWave`. That keeps a wave of a few harmonics within 1e-5 of its series."""
GRAIN, ADDED_SCALE = 2.0**-24, 0.5
"""What a wave adds is under 1, and so under a half once scaled. That leaves it 27 bits."""
FAINT = 1e-5
"""Of a cycle's strongest harmonic: how strong an image may be, where that saves memory."""
ROUNDING = 1e-7
"""Of the strongest harmonic: what a file of 24 bits leaves where there is none."""
MOST_CYCLES, MOST_IN_ALL = 512, 1024
"""The second counts the cycles of every channel."""
FEW_SAMPLES, FEW_CYCLES = 4, 16
"""An array with no more of the first and more of the second is the wrong way round."""


class Wavetable(Unit, role="source", freq="freq"):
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
        return self.read(self.start, self.step(freq, phase))

    def step(self, freq: float, phase: float) -> float:
        """Advance, and give the place in the wave at which this sample is."""
        turns = self.turns + phase * (1 / math.tau)
        self.turns = advance(self.turns, freq * (1 / self.rate))
        return (turns - math.floor(turns)) * self.size

    def read(self, start: float, at: float) -> float:
        i = math.floor(at)
        a, da, b, db, c, dc, d, dd = self.waves.window(start + 2 * i, 8)
        share = self.share
        return spline(a + share * da, b + share * db, c + share * dc, d + share * dd, at - i)


class OddWave(Wavetable):
    """A wave that is positive for half a cycle, and then the same turned about its middle.

    Only that half is stored. Its harmonics fall quickly, so that straight lines can join the points
    with no more of them than a spline needs for any wave. To halve the memory that is read, one
    number holds a point of both waves: the whole part is the wave before, in `GRAIN`s, and the rest
    is what this one adds, times `ADDED_SCALE`.
    """

    def tick(self, freq: float, phase: float) -> float:
        turns = wrap(self.turns + phase * (1 / math.tau))
        self.turns = advance(self.turns, freq * (1 / self.rate))
        at = abs(turns) * self.size
        i = math.floor(at)
        near, far = self.waves.window(self.start + i, 2)
        near, far = self.in_grains(near), self.in_grains(far)
        return math.copysign(GRAIN * (near + (at - i) * (far - near)), turns)

    def in_grains(self, point: float) -> float:
        return round(point) + self.share * (1 / (GRAIN * ADDED_SCALE)) * (point - round(point))


class Morphing(Wavetable):
    """Where one cycle has a wave, this has that of each cycle, one after another."""

    last: float = 0.0

    def tick(self, freq: float, phase: float, position: Fraction) -> float:  # type: ignore[override]
        cycle = min(max(position, 0.0), 1.0) * self.last
        at, below, length = self.step(freq, phase), math.floor(cycle), 2 * (self.size + SPARE)
        near = self.read(self.start + below * length, at)
        far = self.read(self.start + min(below + 1, self.last) * length, at)
        return near + (cycle - below) * (far - near)


def spline(a: float, b: float, c: float, d: float, f: float) -> float:
    """Twice the cubic B-spline, at `f` of the way from `b` to `c`."""
    outer = a + c
    cubic = (d - a) * (1 / 3) + (b - c)
    return (outer + 4 * b) * (1 / 3) + f * ((c - a) + f * ((outer - 2 * b) + f * cubic))


def points_for(harmonics: Any) -> int:
    """The size of a wave. Many cycles take so much memory that weak harmonics get fewer points."""
    cycles, count = harmonics.shape
    least = POINTS * count
    if cycles > 1 and count:  # the image of harmonic k is (k / (size - k))⁴ of it
        levels = np.abs(harmonics)
        levels /= FAINT * np.maximum(levels.max(axis=1, keepdims=True), FAINT)
        wanted = np.arange(1, count + 1) * (1 + np.maximum(levels.max(axis=0), 1) ** 0.25)
        least = min(least, int(wanted.max()) + 1)
    return _rounded_up(max(LEAST_POINTS, least))


def lines_for(harmonics: Any) -> int:
    """The size of a wave whose points are joined by straight lines."""
    k = np.arange(1, harmonics.shape[1] + 1)
    images = np.abs(harmonics[0]) * k**2  # of each harmonic, on either side, times size²
    if not images.size:
        return FEWEST_LINES
    least = max(images.max() / WORST_IMAGE, np.sqrt(2 * images @ images) / ALL_IMAGES) / images[0]
    return _rounded_up(max(FEWEST_LINES, 4 * len(k), math.ceil(least**0.5)))


def _rounded_up(size: int) -> int:
    """An even size that keeps the FFT fast."""
    grain = 1 << size.bit_length() - 3
    return -(-size // grain) * grain


def tables_for(harmonics: Any, is_odd: bool = False) -> dict[str, Table]:
    """`harmonics` has the shape (channels, cycles, harmonics), and holds complex amplitudes from
    the first harmonic up. A cycle is the real part of their sum. `is_odd` is for an `OddWave`."""
    channels, cycles, most = harmonics.shape
    rows = harmonics.reshape(-1, most)
    counts = [0]
    while counts[-1] < most:
        counts.append(min(max(math.ceil(counts[-1] * SPACING), counts[-1] + 1), most))
    if len(counts) > 2 and counts[-1] < counts[-2] * (1 + FADE):
        del counts[-2]  # each fade must end before the next begins
    sizes = np.array([(lines_for if is_odd else points_for)(rows[:, :count]) for count in counts])
    starts = np.append(0, np.cumsum(sizes // 2 + 2 if is_odd else 2 * cycles * (sizes + SPARE)))
    waves = np.empty((channels, starts[-1]))
    for before, count, size, start in zip([0, *counts], counts, sizes, starts, strict=False):
        k, spectra = np.arange(1, count + 1), np.zeros((len(rows), 2, size // 2 + 1), complex)
        # The lowpass of the lines or the spline is divided out, with the spline's factor of 2.
        lowpass = np.sinc(k / size) ** 2 if is_odd else 2 * np.sinc(k / size) ** 4
        spectra[:, (k > before).astype(int), k] = rows[:, :count] / lowpass * size / 2
        wave = np.fft.irfft(spectra, size)
        if is_odd:
            earlier, added = wave[0, :, None, : size // 2 + 2]
            each = np.round(earlier / GRAIN) + ADDED_SCALE * added
        else:
            wave = np.pad(wave, [(0, 0), (0, 0), (1, SPARE - 1)], "wrap")
            each = wave.transpose(0, 2, 1).reshape(channels, -1)
        waves[:, start : start + each.shape[1]] = each
    places = np.column_stack([1 / np.maximum(counts, 1), starts[:-1], sizes])
    fullest = np.searchsorted(counts, np.arange(most + 1), "right") - 1
    return {"waves": Table(waves.T), "choices": Table(places[fullest].ravel())}


def cycles_of(cycle: Any) -> list[Floats]:
    """Each has the shape (frames, channels). They are one cycle, a file's, the items of a list or
    the rows of an array. A single column is one cycle."""

    def frames(each: Any) -> Floats:
        if isinstance(each, Sound) or getattr(each, "ndim", 0) == 2:
            each = frames_of(each, "wavetable", "cycle")
            return numbers_of(each.ravel(), "wavetable", "cycle", wanted).reshape(each.shape)
        return numbers_of(each, "wavetable", "cycle", wanted)[:, None]

    name, wanted = "cycle", "an array of numbers, a list of them, or a file"
    if is_file := isinstance(cycle, str | os.PathLike):
        name, cycle = os.fspath(cycle), read_cycles(cycle)
    is_column = isinstance(cycle, np.ndarray) and cycle.shape[1:] == (1,)
    is_list = isinstance(cycle, list | tuple) or (getattr(cycle, "ndim", 0) > 1 and not is_column)
    first = cycle[0] if is_list and len(cycle) else None
    is_many = isinstance(first, list | tuple | range | Sound) or getattr(first, "ndim", 0) > 0
    rows = cycle if is_many else [cycle]
    found = [frames(each) for each in rows[: MOST_CYCLES + 1]]
    longest, channels = max(map(len, found)), max(each.shape[1] for each in found)
    if len(rows) > (MOST_CYCLES if longest > FEW_SAMPLES or is_file else FEW_CYCLES):
        advice = (
            "each is a row, so if they are the columns of an array, pass its .T. For one cycle of "
            "several channels, pass a Sound"
        )
        raise PatchError(
            f"wavetable: {name} has too many cycles, {len(rows)} of {longest} samples; "
            + (f"the most is {MOST_CYCLES}" if is_file else advice)
        )
    if len(found) * channels > MOST_IN_ALL:
        raise PatchError(
            f"wavetable: {name} has {len(found)} cycles in each of {channels} channels, and the "
            f"most is {MOST_IN_ALL} in all"
        )
    if min(map(len, found)) < 2:
        raise PatchError("wavetable: cycle must have at least two samples")
    if len(counts := {each.shape[1] for each in found} - {1}) > 1:
        raise PatchError(
            f"wavetable: the cycles' channels must be equal or 1, got {sorted(counts)}"
        )
    return [np.broadcast_to(each, (len(each), channels)) for each in found]


def wavetable(
    freq: Value,
    cycle: AnyPath | ArrayLike | Sequence[ArrayLike],
    phase: Value = 0,
    position: Value = 0,
    *,
    trigger: Value | None = None,
) -> Signal:
    """Repeats a `cycle` of a waveform, without its DC and without aliases.

    It has up to 2,048 harmonics. Those below 0.8 of Nyquist are at full strength.

    `cycle` may be up to 512 cycles: a list of them, of any lengths, the rows of an array, or the
    path of a wavetable file. `position` from 0 to 1 then fades from each to the next. A cycle of
    2,048 samples takes up to 2.5 MB. A stereo file or `Sound` gives two channels, as does an array
    of shape (cycles, frames, 2).

    A file from Serum, Vital, Hive or Surge, as WAV or `.wt`, says how long its cycles are. For any
    other, a loop of up to 8,192 frames from its start gives the length, if the file is a multiple
    of that. Failing that, a multiple of 2,048 frames is cut into cycles of 2,048, and any other
    file of up to 8,192 frames is one cycle. To choose the length yourself, such as the 256 of
    WaveEdit, pass `Sound.load(file).samples.reshape(-1, 256)`, or `(-1, 256, 2)` in stereo.

    >>> nasal = 0.5 * wavetable(110, [0, 1, 1, 0, -0.5, -0.5, -0.5, -0.5])
    >>> opening = 0.5 * wavetable(110, [[0, 1, 0, -1], [1] * 5 + [-1] * 27], position=ramp(0.5))
    """
    cycles = cycles_of(cycle)
    harmonics = np.zeros((cycles[0].shape[1], len(cycles), max(map(len, cycles)) // 2), complex)
    for i, values in enumerate(cycles):
        top = len(values) // 2
        harmonics[:, i, :top] = 2 * np.fft.rfft(values.T)[:, 1:] / len(values)
        harmonics[:, i, top - 1] /= 1 if len(values) % 2 else 2  # the line at Nyquist has no twin
    if len(cycles) > 1:  # harmonics above all that they have would only take up memory
        levels = np.abs(harmonics).max(axis=(0, 1))
        harmonics = harmonics[..., : 1 + np.flatnonzero(levels >= ROUNDING * levels.max())[-1]]
    place = checked(position, "wavetable", "position", FRACTION)
    start, tables = restarted(phase, freq, trigger), tables_for(harmonics[..., :MOST_HARMONICS])
    if len(cycles) == place.channels == 1:
        return Wavetable(freq, start, **tables)
    return Morphing(freq, start, place, last=len(cycles) - 1, **tables)


@cache
def _series(is_triangle: bool) -> dict[str, Table]:
    k = np.arange(1, MOST_HARMONICS + 1)[None, None]
    if is_triangle:
        return tables_for(-1j * (k % 2) * (-1.0) ** (k // 2) * 8 / (np.pi * k) ** 2, is_odd=True)
    return tables_for(-1j * (-1.0) ** (k + 1) * 2 / (np.pi * k), is_odd=True)


def _wave(
    freq: Value, phase: Value, sync: Value | None, trigger: Value | None, is_triangle: bool = False
) -> Signal:
    if sync is None:
        return OddWave(freq, restarted(phase, freq, trigger), **_series(is_triangle))
    restart = 0 if trigger is None else trigger
    return Synced(freq, phase, sync, restart, sides=1 + is_triangle, residues=residues())


def saw(
    freq: Value, phase: Value = 0, sync: Value | None = None, *, trigger: Value | None = None
) -> Signal:
    """A sawtooth that rises from -1 to 1, starting at 0. It is band-limited, so it overshoots.

    Here and in `square` and `triangle`, `phase` is added as in `sine`, and the wave goes back to
    it `sync` times a second: hard sync. `sync` is then the pitch, and `freq`, up to twice the
    sample rate, the timbre. That too is band-limited, and has the DC of a cycle that is cut short.

    >>> lead = 0.3 * lowpass(saw(110), 400 + 3000 * decay(1), q=3)
    >>> tearing = 0.3 * saw(110 + 700 * decay(2), sync=110)
    """
    return _wave(freq, phase, sync, trigger)


def square(
    freq: Value,
    width: Value = 0.5,
    phase: Value = 0,
    sync: Value | None = None,
    *,
    trigger: Value | None = None,
) -> Signal:
    """A band-limited pulse of height 2 that is high for `width` of each period, without DC.

    >>> pulse = 0.3 * square(110, 0.5 + 0.4 * sine(0.3))
    """
    share, shift = checked(width, "square", "width", FRACTION), checked(phase, "square", "phase")
    broadcast("square", {"width": share.channels, "phase": shift.channels})
    start = math.pi + (phase if isinstance(phase, int | float) else shift)
    turn = math.tau * clip(share, 0, 1)
    falls, rises = (_wave(freq, at, sync, trigger) for at in (-turn + start, start))
    return falls - rises


def triangle(
    freq: Value, phase: Value = 0, sync: Value | None = None, *, trigger: Value | None = None
) -> Signal:
    """A band-limited triangle from -1 to 1, in phase with `sine`.

    >>> soft = 0.5 * triangle(220)
    """
    return _wave(freq, phase, sync, trigger, is_triangle=True)
