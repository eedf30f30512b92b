"""Recordings laid out in one table, and the part of a unit that reads them at any speed."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from plectra.errors import PatchError
from plectra.graph.arithmetic import anywhere, where
from plectra.graph.limits import apart
from plectra.graph.memory import Table
from plectra.graph.nodes import Floats
from plectra.graph.unit import Unit
from plectra.sound import Sound, check_size
from plectra.units.sampling.sinc import (
    AT_A_TIME,
    OVERSAMPLING,
    REACH,
    SHORT_SET,
    TAPS,
    set_for,
    sincs,
)

BOUND, SIZE, LOWEST, LAP, PACE, OWN_RATE, SCALE, LAST_COPY, ORIGINS = range(9)
"""The indices in a take's head. BOUND holds the highest pitch that the take serves, and `Playback`
explains the next six. From ORIGINS on, the head holds where each copy begins."""
HEAD = ORIGINS + 17
"""The length of a head, which has room for copies over four octaves."""
BEYOND = 1e9
"""The bound of the last take."""
BAND = 7 / 8
"""The share of Nyquist that the first copy keeps. It is flat to 0.8, and can rise 2.3 semitones."""
COPIES_TO_AN_OCTAVE = 4
HIGHEST_KEY = 108
MOST_COPIED = 1 << 22
"""Copies are made for keys up to HIGHEST_KEY, and for recordings of fewer than MOST_COPIED samples.
Beyond either limit, a long sinc takes the copies' place."""
NEARLY = 1e-6
"""A position within this many frames of a whole number counts as whole."""
ALL = 0.0, math.inf
"""The loop that is a whole recording."""
FASTEST_FILTERED = 1024
"""Beyond this many frames to a step no sinc can stop aliases, so the cheapest is used."""


class Take(NamedTuple):
    """What a bank knows of a recording, besides its frames."""

    frames: int
    rate: int | None
    """The recording's sample rate. It is None for an array, which plays at the render's rate."""
    loop: tuple[float, float] | None = None
    """The start and the end of the loop, in seconds."""
    pitch: float | None = None
    """The recorded pitch. If there is one, the speed of playback is given as a frequency."""

    def seconds(self, rate: int) -> float:
        return self.frames / (self.rate or rate)

    def lap(self, rate: int) -> tuple[int, float]:
        """The loop's first frame, and its length in frames, which need not be whole."""
        assert self.loop
        if self.loop == ALL:
            return 0, self.frames
        first, last = (each * (self.rate or rate) for each in self.loop)
        if last > self.frames + 0.5:
            most, got = apart(self.seconds(rate), self.loop[1])
            raise PatchError(f"sample: loop must end within the source's {most} s, got {got}")
        if (lap := last - first) < 1 - NEARLY:
            raise PatchError(f"sample: loop must last for a frame at least, got {self.loop}")
        lap = min(round(lap) if abs(lap - round(lap)) < NEARLY else lap, self.frames)
        return min(round(first), self.frames - math.ceil(lap)), lap


def unrolled(frames: Floats, first: int, lap: float, more: int) -> Floats:
    """The frames up to the end of a loop, and then `more` frames from going round it."""
    size, end, half = frames.shape[1], math.ceil(lap), TAPS // 2
    at = first + np.arange(end, end + more) % lap
    if lap == end:
        return np.hstack([frames[:, : first + end], frames[:, at.astype(int)]])
    # Near an end of the recording, the same place a lap away has more around it.
    at = np.where((at < half) & (at + lap < size - half), at + lap, at)
    at = np.where((at > size - half) & (at - lap > half), at - lap, at)
    taps = np.floor(at).astype(int)[:, None] + np.arange(1 - half, half + 1)
    weights = sincs(taps - at[:, None], 1.0)
    taps = np.where((taps < 0) | (taps >= size), first + (taps - first) % round(lap), taps)
    return np.hstack([frames[:, : first + end], [(x[taps] * weights).sum(axis=1) for x in frames]])


def oversampled(frames: Floats, band: float, count: int) -> Iterator[Floats]:
    """Make `count` oversampled copies. The first keeps `band` of the spectrum, each next less."""
    import soxr

    narrowed = np.ascontiguousarray(frames.T)
    for ratio in [band, *[2 ** (-1 / COPIES_TO_AN_OCTAVE)] * (count - 1)]:
        narrowed = soxr.resample(narrowed, 1, ratio) if ratio < 1 else narrowed
        yield soxr.resample(narrowed, 1, OVERSAMPLING).T


class SampleBank(Table):
    """Recordings in one table: first a head for each take, and then the takes' frames.

    Each take is padded as far as a sinc can reach, with silence or, after a loop, with more laps.
    So reading never has to wrap.

    A take with a pitch is oversampled, and a short sinc reads it. That cannot take out what
    would alias, so there are duller copies of it for the keys that lie far above.
    """

    def __init__(self, recordings: Sequence[Floats], takes: Sequence[Take]) -> None:
        self.takes = tuple(takes)
        """The takes. If they have pitches, they are in order of pitch."""
        self.rate = self.takes
        """All that a plan must compare, besides the frames, to tell two tables apart."""
        self.loops = any(each.loop for each in takes)
        self._ends = np.cumsum([each.frames for each in takes])
        self._columns = np.zeros((max(x.shape[1] for x in recordings), max(self._ends[-1], 1)))
        for frames, end in zip(recordings, self._ends, strict=True):
            self._columns[:, end - len(frames) : end] = frames.T
        self._laid_out: dict[int, Floats] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_laid_out": {}}

    def _at_rate(self, rate: int) -> Floats:
        if (found := self._laid_out.get(rate)) is None:
            self._laid_out = {rate: (found := self._lay_out(rate))}
        return found

    def _lay_out(self, rate: int) -> Floats:
        pitches = [each.pitch or 0.0 for each in self.takes]
        bounds = [*(0.5 * (a + b) - NEARLY for a, b in pairwise(pitches)), BEYOND]
        heads, silence = np.zeros((len(pitches), HEAD)), np.zeros((self._channels, REACH))
        parts, origin = [silence], heads.size + REACH
        for head, take, end, bound in zip(heads, self.takes, self._ends, bounds, strict=True):
            facts, copies = _copies(self._columns[:, end - take.frames : end], take, bound, rate)
            head[:ORIGINS] = bound, *facts, len(copies) - 1
            for i, frames in enumerate(copies, ORIGINS):
                head[i] = origin
                parts += frames, silence
                origin += frames.shape[1] + REACH
            check_size("the recordings", origin, self._channels, rate, "use fewer or shorter ones")
        whole = np.empty((self._channels, origin))
        return np.concatenate([np.tile(heads.ravel(), (self._channels, 1)), *parts], 1, out=whole)

    def _seconds(self, rate: int) -> float:
        return max(each.seconds(rate) for each in self.takes)


def _copies(
    frames: Floats, take: Take, bound: float, rate: int
) -> tuple[tuple[float, ...], list[Floats]]:
    """The entries SIZE to SCALE of a take's head (see `Playback`), and the copies of its frames."""
    own, (first, lap) = take.rate or rate, take.lap(rate) if take.loop else (0, 0.0)
    if take.pitch is None:  # a loop stays at its own rate, where it is most often whole frames
        scale, root, reach = 1.0 if lap else rate / own, 1.0, REACH
        frames = unrolled(frames, first, lap, 2 * reach) if lap else frames
        copies = [frames if lap else Sound(frames.T, own)._at_rate(rate).T]
    else:
        band, root = min(BAND * rate / own, 1.0), 440 * 2 ** ((take.pitch - 69) / 12)
        octaves = (min(bound, HIGHEST_KEY) - take.pitch) / 12 + math.log2(band * own / rate)
        more = math.ceil(COPIES_TO_AN_OCTAVE * octaves) if frames.size < MOST_COPIED else 0
        more, scale = min(max(more, 0), HEAD - ORIGINS - 1), OVERSAMPLING * band
        reach = math.ceil(REACH * 2 ** (more / COPIES_TO_AN_OCTAVE))
        if lap:  # with a third reach, for the resampler to ring in
            frames = unrolled(frames, first, lap, math.ceil(3 * reach / scale))
        copies = list(oversampled(frames, band, 1 + more))
    size = scale * (first + lap) if lap else copies[0].shape[1]
    pace = 1.0 if take.pitch is None and not lap else scale * own / rate / root
    return (size, round(scale * first) + reach, scale * lap, pace, own, scale), copies


def held(x: float, low: float, high: float) -> float:
    """`x` held within the bounds. NaN gives the lower bound."""
    return where(x > low, min(x, high), low)


def eased(x: float) -> float:
    """A fade from 0 to 1 that starts and ends level."""
    x = held(x, 0.0, 1.0)
    return x * x * (3 - 2 * x)


class SincReader(Unit, lasts=lambda bank, rate: bank._seconds(rate)):
    bank: Table
    weights: Table
    choices: Table
    origin: float = 0.0
    shrink: float = 1.0
    """Where in the bank the copy in use begins, and its length over that of the first copy."""
    is_fast: bool = False
    sinc: float = 0.0
    taps: float = 0.0
    fractions: float = 0.0

    def prepare(self, head: float, step: float, is_oversampled: bool) -> None:
        """Choose a take's copy and the sincs, so that a step of `step` frames has no aliases."""
        last, copy = self.bank[head + LAST_COPY], 0.0 * step
        if anywhere(last > 0):
            octaves = math.log2(max(step * (1 / OVERSAMPLING), 1.0))
            copy = min(math.ceil(COPIES_TO_AN_OCTAVE * octaves), last)
        self.origin = self.bank[head + ORIGINS + copy]
        self.shrink = math.exp2(-copy / COPIES_TO_AN_OCTAVE)
        step *= self.shrink
        is_short = (is_oversampled & (step < OVERSAMPLING + NEARLY)) | (step > FASTEST_FILTERED)
        choice = where(is_short, SHORT_SET, set_for(step))
        self.sinc, self.taps, self.fractions = self.choices.window(3 * choice, 3)
        self.is_fast = (step > 1) | is_oversampled

    def read(self, position: float, is_heard: bool) -> float:
        """The sample at `position`, which counts frames of the take's first copy."""
        position *= self.shrink
        nearest, y = round(position), 0.0 * position
        is_between = is_heard & (self.is_fast | (abs(position - nearest) > NEARLY))
        if anywhere(is_heard & (is_between == 0)):
            y = self.bank[self.origin + nearest]
        if anywhere(is_between):
            y = where(is_between, self.filtered(position, self.taps * is_between), y)
        return where(is_heard, y, 0.0)

    def filtered(self, position: float, taps: float) -> float:
        whole = math.floor(position)
        at = (position - whole) * self.fractions
        row, first = self.sinc + math.floor(at) * taps, self.origin + whole + 1 - 0.5 * taps
        near, far, k = 0.0 * at, 0.0 * at, 0.0
        while anywhere(k < taps):
            x = self.bank.window(first + k, 8)
            near += where(k < taps, dot(x, self.weights.window(row + k, 8)), 0.0)
            far += where(k < taps, dot(x, self.weights.window(row + taps + k, 8)), 0.0)
            k += AT_A_TIME
        return near + (at - math.floor(at)) * (far - near)


def dot(x: tuple[float, ...], w: tuple[float, ...]) -> float:
    first = (x[0] * w[0] + x[1] * w[1]) + (x[2] * w[2] + x[3] * w[3])
    return first + ((x[4] * w[4] + x[5] * w[5]) + (x[6] * w[6] + x[7] * w[7]))
