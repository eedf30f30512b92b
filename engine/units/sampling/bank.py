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
from plectra.native.spectral.vocoder import SETS_TO_AN_OCTAVE
from plectra.sound import Sound, check_size
from plectra.units.sinc import AT_A_TIME, OVERSAMPLING, REACH, SHORT_SET, TAPS, sincs

ORIGINS, HEAD = 8, 25
"""A track's head has the pitch up to which it serves, and seven more numbers. Then comes where
each copy begins, for up to four octaves."""
BEYOND = 1e9
"""The bound of the last track."""
BAND = 7 / 8
"""Of Nyquist: what the first copy keeps, which leaves 0.8 flat and can go 2.3 semitones up."""
COPIES_TO_AN_OCTAVE = 4
HIGHEST_KEY = 108
MOST_COPIED = 1 << 22
"""Samples. Above that key, and for a longer recording, a long sinc takes the copies' place."""
NEARLY = 1e-6
"""In frames: so near a whole number, the rest is rounding."""
ALL = 0.0, math.inf
"""The loop that is a whole recording."""
FASTEST_FILTERED = 1024
"""Frames to a step. Beyond it no sinc could keep aliases out, so the cheapest will do."""


class Track(NamedTuple):
    """What a reel knows of a recording, besides its frames."""

    frames: int
    rate: int | None
    """None for an array, which is at the render's."""
    loop: tuple[float, float] | None = None
    """In seconds."""
    pitch: float | None = None
    """With a pitch, its speed is given as a frequency."""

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
    """Frames up to the end of a loop, and then so many more from going round it."""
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
    """Copies that keep `band` of the frequencies, and then less and less, with room above that."""
    import soxr

    narrowed = np.ascontiguousarray(frames.T)
    for ratio in [band, *[2 ** (-1 / COPIES_TO_AN_OCTAVE)] * (count - 1)]:
        narrowed = soxr.resample(narrowed, 1, ratio) if ratio < 1 else narrowed
        yield soxr.resample(narrowed, 1, OVERSAMPLING).T


class Reel(Table):
    """A head for each track, and then the tracks, with as much around each as a sinc can reach.

    That is silence, or after a loop, more laps of it. So reading never has to wrap.

    A track with a pitch is oversampled, and a short sinc reads it. That cannot take out what
    would alias, so there are duller copies of it for the keys that lie far above.
    """

    def __init__(self, recordings: Sequence[Floats], tracks: Sequence[Track]) -> None:
        self.tracks = tuple(tracks)
        """Those that have pitches are in their order."""
        self.rate = self.tracks
        """All that a plan must compare, besides the frames, to tell two tables apart."""
        self.loops = any(each.loop for each in tracks)
        self._ends = np.cumsum([each.frames for each in tracks])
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
        pitches = [each.pitch or 0.0 for each in self.tracks]
        bounds = [*(0.5 * (a + b) - NEARLY for a, b in pairwise(pitches)), BEYOND]
        heads, silence = np.zeros((len(pitches), HEAD)), np.zeros((self._channels, REACH))
        parts, origin = [silence], heads.size + REACH
        for head, track, end, bound in zip(heads, self.tracks, self._ends, bounds, strict=True):
            facts, copies = _copies(self._columns[:, end - track.frames : end], track, bound, rate)
            head[:ORIGINS] = bound, *facts, len(copies) - 1
            for i, frames in enumerate(copies, ORIGINS):
                head[i] = origin
                parts += frames, silence
                origin += frames.shape[1] + REACH
            check_size("the recordings", origin, self._channels, rate, "use fewer or shorter ones")
        whole = np.empty((self._channels, origin))
        return np.concatenate([np.tile(heads.ravel(), (self._channels, 1)), *parts], 1, out=whole)

    def _seconds(self, rate: int) -> float:
        return max(each.seconds(rate) for each in self.tracks)


def _copies(
    frames: Floats, track: Track, bound: float, rate: int
) -> tuple[tuple[float, ...], list[Floats]]:
    """The middle of a track's head, which `Tape` explains, and its frames as the reel has them."""
    own, (first, lap) = track.rate or rate, track.lap(rate) if track.loop else (0, 0.0)
    if track.pitch is None:  # a loop stays at its own rate, where it is most often whole frames
        scale, root, reach = 1.0 if lap else rate / own, 1.0, REACH
        frames = unrolled(frames, first, lap, 2 * reach) if lap else frames
        copies = [frames if lap else Sound(frames.T, own)._at_rate(rate).T]
    else:
        band, root = min(BAND * rate / own, 1.0), 440 * 2 ** ((track.pitch - 69) / 12)
        octaves = (min(bound, HIGHEST_KEY) - track.pitch) / 12 + math.log2(band * own / rate)
        more = math.ceil(COPIES_TO_AN_OCTAVE * octaves) if frames.size < MOST_COPIED else 0
        more, scale = min(max(more, 0), HEAD - ORIGINS - 1), OVERSAMPLING * band
        reach = math.ceil(REACH * 2 ** (more / COPIES_TO_AN_OCTAVE))
        if lap:  # with a third reach, for the resampler to ring in
            frames = unrolled(frames, first, lap, math.ceil(3 * reach / scale))
        copies = list(oversampled(frames, band, 1 + more))
    size = scale * (first + lap) if lap else copies[0].shape[1]
    pace = 1.0 if track.pitch is None and not lap else scale * own / rate / root
    return (size, round(scale * first) + reach, scale * lap, pace, own, scale), copies


def held(x: float, low: float, high: float) -> float:
    """Within the bounds, and at the lower one if it is NaN."""
    return where(x > low, min(x, high), low)


def eased(x: float) -> float:
    """A fade from 0 to 1 that starts and ends level."""
    x = held(x, 0.0, 1.0)
    return x * x * (3 - 2 * x)


class Reader(Unit):
    reel: Table
    weights: Table
    choices: Table
    origin: float = 0.0
    shrink: float = 1.0
    """Where on the reel the copy in use begins, and its frames for each of the first copy's."""
    is_fast: bool = False
    sinc: float = 0.0
    taps: float = 0.0
    fractions: float = 0.0

    def prepare(self, head: float, step: float, is_oversampled: bool) -> None:
        """Choose a track's copy and the sincs, so that a step of so many frames has no aliases."""
        last, copy = self.reel[head + (ORIGINS - 1)], 0.0 * step
        if anywhere(last > 0):
            octaves = math.log2(max(step * (1 / OVERSAMPLING), 1.0))
            copy = min(math.ceil(COPIES_TO_AN_OCTAVE * octaves), last)
        self.origin = self.reel[head + ORIGINS + copy]
        self.shrink = math.exp2(-copy / COPIES_TO_AN_OCTAVE)
        step *= self.shrink
        faster = math.ceil(SETS_TO_AN_OCTAVE * math.log2(max(step, 1.0)) - 1e-9)
        is_short = (is_oversampled & (step < OVERSAMPLING + NEARLY)) | (step > FASTEST_FILTERED)
        choice = where(is_short, SHORT_SET, min(faster, SHORT_SET - 1))
        self.sinc, self.taps, self.fractions = self.choices.window(3 * choice, 3)
        self.is_fast = (step > 1) | is_oversampled

    def read(self, position: float, is_heard: bool) -> float:
        """At so many frames into the track's first copy."""
        position *= self.shrink
        nearest, y = round(position), 0.0 * position
        is_between = is_heard & (self.is_fast | (abs(position - nearest) > NEARLY))
        if anywhere(is_heard & (is_between == 0)):
            y = self.reel[self.origin + nearest]
        if anywhere(is_between):
            y = where(is_between, self.filtered(position, self.taps * is_between), y)
        return where(is_heard, y, 0.0)

    def filtered(self, position: float, taps: float) -> float:
        whole = math.floor(position)
        at = (position - whole) * self.fractions
        row, first = self.sinc + math.floor(at) * taps, self.origin + whole + 1 - 0.5 * taps
        near, far, k = 0.0 * at, 0.0 * at, 0.0
        while anywhere(k < taps):
            x = self.reel.window(first + k, 8)
            near += where(k < taps, dot(x, self.weights.window(row + k, 8)), 0.0)
            far += where(k < taps, dot(x, self.weights.window(row + taps + k, 8)), 0.0)
            k += AT_A_TIME
        return near + (at - math.floor(at)) * (far - near)


def dot(x: tuple[float, ...], w: tuple[float, ...]) -> float:
    first = (x[0] * w[0] + x[1] * w[1]) + (x[2] * w[2] + x[3] * w[3])
    return first + ((x[4] * w[4] + x[5] * w[5]) + (x[6] * w[6] + x[7] * w[7]))
