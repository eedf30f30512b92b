"""Recordings laid out in one table, and the part of a unit that reads them at any speed."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from plectra.errors import PatchError
from plectra.graph.arithmetic import anywhere, where
from plectra.graph.memory import Table
from plectra.graph.nodes import Floats
from plectra.graph.unit import Unit
from plectra.native.vocoder import SETS_TO_AN_OCTAVE
from plectra.sound import Sound, check_size
from plectra.units.sinc import AT_A_TIME, REACH, TAPS, sincs

HEAD = 8
"""Numbers that describe a track, at the start of the table."""
NEARLY = 1e-6
"""In frames: so near a whole number, the rest is rounding."""
ALL = 0.0, math.inf
"""The loop that is a whole recording."""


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
            raise PatchError(
                f"sample: loop must end within the source's {self.seconds(rate):g} s, "
                f"got {self.loop[1]:g}"
            )
        if (lap := last - first) < 1 - NEARLY:
            raise PatchError(f"sample: loop must last for a frame at least, got {self.loop}")
        lap = min(round(lap) if abs(lap - round(lap)) < NEARLY else lap, self.frames)
        return min(round(first), self.frames - math.ceil(lap)), lap

    def kept_at(self, rate: int) -> int:
        """The rate of its frames on the reel.

        At the render's, a speed of 1 is exact. A loop stays whole frames at its own. A note is
        read between frames anyway, and the lower of the two rates takes the fewer taps.
        """
        own = self.rate or rate
        return min(own, rate) if self.pitch is not None else own if self.loop else rate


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


class Reel(Table):
    """A head for each track, and then the tracks, with as much around each as a sinc can reach.

    That is silence, or after a loop, more laps of it. So reading never has to wrap.
    """

    def __init__(self, recordings: Sequence[Floats], tracks: Sequence[Track]) -> None:
        self.tracks = tuple(tracks)
        """In the order of their pitches."""
        self.rate = self.tracks
        """All that a plan must compare, besides the frames, to tell two tables apart."""
        self.loops = any(each.loop for each in tracks)
        self._ends = np.cumsum([each.frames for each in tracks])
        self._columns = np.zeros((max(x.shape[1] for x in recordings), max(self._ends[-1], 1)))
        for frames, end in zip(recordings, self._ends, strict=True):
            self._columns[:, end - len(frames) : end] = frames.T

    def _at_rate(self, rate: int) -> Floats:
        silence = np.zeros((self._channels, REACH))
        heads, parts = [], [silence]
        origin = HEAD * len(self.tracks) + REACH
        pitches = [each.pitch or 0.0 for each in self.tracks]
        for track, end, above in zip(self.tracks, self._ends, [*pitches[1:], 1e9], strict=True):
            own, kept = track.rate or rate, track.kept_at(rate)
            frames, scale = self._columns[:, end - track.frames : end], kept / own
            first, lap = track.lap(rate) if track.loop else (0, 0.0)
            if lap:  # a third reach, for the resampler to ring in
                frames = unrolled(frames, first, lap, math.ceil(3 * REACH / scale))
            frames = Sound(frames.T, own)._at_rate(kept).T if kept != own else frames
            size = scale * (first + lap) if lap else frames.shape[1]
            root = 1.0 if track.pitch is None else 440 * 2 ** ((track.pitch - 69) / 12)
            bound = 0.5 * ((track.pitch or 0.0) + above) - NEARLY
            pace, lowest = kept / rate / root, round(scale * first) + REACH
            heads += bound, origin, size, lowest, scale * lap, pace, own, scale
            parts += frames, silence
            origin += frames.shape[1] + REACH
        check_size("the recordings", origin, self._channels, rate, "use fewer or shorter ones")
        return np.hstack([np.tile(heads, (self._channels, 1)), *parts])

    def _seconds(self, rate: int) -> float:
        return max(each.seconds(rate) for each in self.tracks)


class Reader(Unit):
    reel: Table
    weights: Table
    choices: Table
    fastest: float = -1.0
    sinc: float = 0.0
    taps: float = 0.0
    fractions: float = 0.0
    """The step for which a set of sincs was last chosen, and that set."""

    def read(self, origin: float, position: float, step: float, is_heard: bool) -> float:
        """A track at a position from its origin, without what this step would take past Nyquist."""
        nearest = round(position)
        is_between = is_heard & ((abs(step) > 1) | (abs(position - nearest) > NEARLY))
        y = 0.0 * position
        if anywhere(is_heard & (is_between == 0)):
            y = self.reel[origin + nearest]
        if anywhere(is_between):
            if anywhere(abs(step) != self.fastest):
                self.fastest = abs(step)
                faster = math.ceil(SETS_TO_AN_OCTAVE * math.log2(max(abs(step), 1.0)) - 1e-9)
                self.sinc, self.taps, self.fractions = self.choices.window(3 * faster, 3)
            y = where(is_between, self.filtered(origin, position, self.taps * is_between), y)
        return where(is_heard, y, 0.0)

    def filtered(self, origin: float, position: float, taps: float) -> float:
        whole = math.floor(position)
        at = min((position - whole) * self.fractions, self.fractions - 1e-9)
        row, first = self.sinc + 2 * math.floor(at) * taps, origin + whole + 1 - 0.5 * taps
        y, k = 0.0 * at, 0.0
        while anywhere(k < taps):
            x, w = self.reel.window(first + k, 8), self.weights.window(row + 2 * k, 16)
            y += where(k < taps, dot(x, w, at - math.floor(at)), 0.0)
            k += AT_A_TIME
        return y


def dot(x: tuple[float, ...], w: tuple[float, ...], f: float) -> float:
    a = x[0] * (w[0] + f * w[1]) + x[1] * (w[2] + f * w[3])
    b = x[2] * (w[4] + f * w[5]) + x[3] * (w[6] + f * w[7])
    c = x[4] * (w[8] + f * w[9]) + x[5] * (w[10] + f * w[11])
    d = x[6] * (w[12] + f * w[13]) + x[7] * (w[14] + f * w[15])
    return (a + b) + (c + d)
