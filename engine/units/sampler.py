"""Recorded sound."""

import os

import numpy as np
from numpy.typing import ArrayLike

from plectra.errors import PatchError
from plectra.graph.arithmetic import where
from plectra.graph.memory import Table
from plectra.graph.nodes import Floats
from plectra.graph.signal import Signal
from plectra.graph.unit import Unit
from plectra.sound import Sound, frames_of


class Recording(Table):
    """A table of frames in time. If it came with a rate, it is brought to that of the render."""

    def __init__(self, source: Sound | Floats) -> None:
        self.rate = source.rate if isinstance(source, Sound) else None
        frames = np.asarray(source)
        if not np.isfinite(frames).all():
            raise PatchError("sample: source must be finite")
        super().__init__(frames if len(frames) else np.zeros((1, frames.shape[1])))

    def _at_rate(self, rate: int) -> Floats:
        if self.rate in (None, rate):
            return self.columns
        import soxr

        frames = soxr.resample(self.columns.T, self.rate, rate, quality="VHQ")
        return np.ascontiguousarray(frames.T) if len(frames) else 0 * self.columns

    def _seconds(self, rate: int) -> float:
        return len(self) / (self.rate or rate)


class Sample(Unit, rests=True):
    frames: Table
    index: float = 0.0

    def tick(self) -> float:
        playing = self.index < len(self.frames)
        y = where(playing, self.frames[self.index], 0.0)
        self.index += playing
        return y


def sample(source: Sound | str | os.PathLike[str] | ArrayLike) -> Signal:
    """Plays a `Sound`, a sound file, or an array of frames, once, from time zero.

    An array has the shape (frames,) or (frames, channels), and is taken to be at the render's
    rate. A `Sound` or a file at another rate is resampled.

    >>> click = sample([1.0, -1.0, 0.5])
    """
    if isinstance(source, str | os.PathLike):
        source = Sound.load(source)
    if isinstance(source, Sound):
        return Sample(frames=Recording(source))
    return Sample(frames=Recording(frames_of(source, "sample", "source")))
