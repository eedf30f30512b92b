"""`Sound`: samples in memory."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from plectra import soundfiles
from plectra.errors import PatchError
from plectra.graph.limits import Limit, whole
from plectra.graph.nodes import Floats


def frames_of(samples: ArrayLike, unit: str, argument: str) -> Floats:
    """As float64 of shape (frames, channels)."""
    array = np.asarray(samples)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{unit}: {argument} must be an array of real numbers, got {array.dtype}")
    if array.ndim not in (1, 2) or 0 in array.shape[1:]:
        raise PatchError(
            f"{unit}: {argument} must have shape (frames,) or (frames, channels), got {array.shape}"
        )
    return (array[:, None] if array.ndim == 1 else array).astype(np.float64, copy=False)


class Sound:
    """`samples` is float64 of shape (frames, channels), at `rate` frames a second.

    >>> Sound([0.0, 0.5, 1.0, 0.5], rate=8000).seconds
    0.0005
    """

    def __init__(self, samples: ArrayLike, rate: int) -> None:
        self.samples = frames_of(samples, "Sound", "samples")
        self.rate = whole(rate, "Sound", "rate", Limit(above=0, measure="Hz"))

    @property
    def seconds(self) -> float:
        """Its length."""
        return len(self.samples) / self.rate

    def save(self, path: str | os.PathLike[str], *, bits: int = 24) -> None:
        """Write a file, in the format that its extension names: WAV, FLAC, AIFF, OGG or MP3.

        `bits` is 16 (with dither), 24, or 32 for floats. Except in floats, samples beyond ±1 are
        clipped, with a warning. A file that is there already is replaced only by a whole one.
        """
        frames, channels = self.samples.shape
        with soundfiles.Writer(path, self.rate, channels, bits, frames) as writer:
            writer.write(self.samples)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Sound":
        """Read a sound file, at its own rate."""
        return cls(*soundfiles.read(path))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.samples, dtype) if copy else np.asarray(self.samples, dtype)

    def __repr__(self) -> str:
        return f"<Sound of {self.seconds:g} s at {self.rate} Hz, shape {self.samples.shape}>"
