"""Samples that a caller gives to `audio_in`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from plectra.errors import PatchError
from plectra.sound import Sound, frames_of


def channels_of(samples: NDArray[Any], wanted: int) -> list[NDArray[Any]]:
    """An input as `audio_in(wanted)` reads it: the mean of its channels, or each in turn."""
    if wanted == 1 < samples.shape[1]:
        return [samples.mean(axis=1, dtype=np.float64)]
    samples = np.require(samples, requirements="A")
    return [samples[:, c % samples.shape[1]] for c in range(wanted)]


def to_process(samples: ArrayLike, wanted: int, rate: int, whose: str) -> NDArray[Any]:
    """Check the argument of `process`, for a patch that reads `wanted` channels at `rate`.

    The result has the shape (frames, channels). It is float64, unless it was given as float32.
    """
    if isinstance(samples, bytes | bytearray):
        raise TypeError("process: samples must be an array; np.frombuffer makes one of bytes")
    if isinstance(samples, Sound) and samples.rate != rate:
        raise PatchError(
            f"process: the sound is at {samples.rate} Hz, and the {whose} at {rate} Hz; "
            f"make it with rate={samples.rate}"
        )
    try:
        shape = np.shape(samples)
    except ValueError:
        raise PatchError("process: samples must have as many channels in every frame") from None
    if len(shape) not in (1, 2) or shape[1:] not in ((), (1,), (wanted,), (max(wanted, 2),)):
        advice = "; .T turns it round" * (len(shape) == 2 and shape[0] in (1, 2, wanted))
        raise PatchError(
            f"process: samples must have the shape (frames,) or (frames, {wanted or 1}), "
            f"got {shape}{advice}"
        )
    if isinstance(samples, np.ndarray) and samples.dtype == np.float32:
        heard = np.asarray(samples[:, None] if len(shape) == 1 else samples)
    else:
        heard = frames_of(samples, "process", "samples")
    if not np.isfinite(heard).all():
        raise PatchError("process: samples must be finite, but there is an infinity or a NaN")
    return heard
