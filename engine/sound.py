"""`Sound`: samples in memory."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from plectra.errors import PatchError
from plectra.files import reading
from plectra.files.loops import FORWARDS
from plectra.files.notebook import player
from plectra.files.objects import InputFile, OutputFile, name_of
from plectra.files.paths import AnyPath
from plectra.files.writing import Writer
from plectra.graph.limits import Limit, whole
from plectra.graph.nodes import Floats
from plectra.graph.operand import Operand
from plectra.graph.signal import Signal

MOST_BYTES = 16 << 30
MOST_BYTES_FROM_A_LOW_RATE = 1 << 29
FEW_FRAMES, MANY_CHANNELS = 64, 2048
"""An array with no more of the first and more of the second is the wrong way round."""


def check_size(unit: str, frames: float, channels: int, rate: int, remedy: str) -> None:
    if 8 * frames * channels > MOST_BYTES:
        raise PatchError(
            f"{unit}: {frames / rate:g} s of {channels} channels at {rate} Hz need more than "
            f"{MOST_BYTES >> 30} GiB of memory; {remedy}"
        )


def joined(blocks: Iterable[Floats], channels: int, check: Callable[[int], None]) -> Floats:
    """`check` sees the frames so far. Each block is freed once copied, to halve the memory."""
    waiting, frames = [], 0
    for block in blocks:
        waiting.append(block)
        check(frames := frames + len(block))
    samples = np.empty((frames, channels))
    while waiting:
        block = waiting.pop()
        samples[frames - len(block) : frames] = block
        frames -= len(block)
    return samples


def _are_recordings(items: Sequence[Any]) -> bool:
    """Rather than frames. A few long arrays are not a few frames of many channels."""
    first = items[0] if items else None
    if isinstance(first, np.ndarray):
        return first.size > FEW_FRAMES >= len(items)
    return isinstance(first, Sound | str | os.PathLike)


def frames_of(samples: ArrayLike, unit: str, argument: str) -> Floats:
    """As float64 of shape (frames, channels)."""
    if isinstance(samples, Signal):
        raise TypeError(f"{unit}: {argument} is a signal; render(signal) makes a Sound of it")
    if isinstance(samples, list | tuple) and _are_recordings(samples):
        raise PatchError(
            f"{unit}: {argument} must be one recording, got a list of {len(samples)}; if they are "
            "its channels, np.column_stack gives them the shape (frames, channels)"
        )
    try:
        array = np.asarray(samples)
    except ValueError:
        raise PatchError(
            f"{unit}: {argument} must be one recording, of shape (frames,) or (frames, channels), "
            "got a list whose items differ in length"
        ) from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{unit}: {argument} must be an array of real numbers, got {array.dtype}")
    if array.ndim not in (1, 2) or 0 in array.shape[1:]:
        raise PatchError(
            f"{unit}: {argument} must have shape (frames,) or (frames, channels), got {array.shape}"
        )
    if array.ndim == 2 and 0 < len(array) <= FEW_FRAMES and array.shape[1] > MANY_CHANNELS:
        raise PatchError(
            f"{unit}: {argument} must have shape (frames, channels), got {array.shape}; if its "
            "channels come first, as librosa and pedalboard give them, pass its .T"
        )
    if (
        array.dtype in (np.int16, np.uint8)
        and np.ptp(array.astype(float) if array.size else 0) > 99
    ):
        warnings.warn(
            f"{unit}: {argument} is {array.dtype}, but full scale is 1: scale it to floats",
            stacklevel=3,
        )
    return (array[:, None] if array.ndim == 1 else array).astype(np.float64, copy=False)


def load_source(source: "Source", unit: str, argument: str) -> "Sound | Floats":
    """A sound with its rate, or bare frames, which are at whatever rate they are played."""
    if isinstance(source, str | os.PathLike):
        return Sound._read(source)
    found = source if isinstance(source, Sound) else frames_of(source, unit, argument)
    if isinstance(found, Sound):
        reading.check_rate(found.rate, found.samples.shape[1], f"{unit}: {argument}")
    if not np.isfinite(np.asarray(found)).all():
        raise PatchError(f"{unit}: {argument} must be finite")
    return found


def as_sound(sound: "Sound | AnyPath", unit: str) -> "Sound":
    if isinstance(sound, str | os.PathLike):
        return Sound._read(sound)
    if not isinstance(sound, Sound):
        advice = "render(signal)" if isinstance(sound, Signal) else "Sound(samples, rate)"
        raise TypeError(f"{unit}: sound must be a Sound or a sound file; {advice} makes one")
    return sound


class Sound(Operand):
    """`samples` is float64 of shape (frames, channels), at `rate` frames a second.

    Where a signal is wanted it stands for `sample(sound)`, so `play(sound)` plays it, and
    `0.5 * sound` is a signal. Arithmetic with NumPy's arrays and scalars gives an array instead.

    >>> Sound([0.0, 0.5, 1.0, 0.5], rate=8000).seconds
    0.0005
    """

    _loop: tuple[int, int] | None = None
    """A file's own: its first frame, and the one after its last."""
    _loop_direction = FORWARDS

    def __init__(self, samples: ArrayLike, rate: int) -> None:
        self.samples = frames_of(samples, "Sound", "samples")
        self.rate = whole(rate, "Sound", "rate", Limit(above=0, measure="Hz"))

    @property
    def seconds(self) -> float:
        """The length of the sound, in seconds."""
        return len(self.samples) / self.rate

    def save(self, path: OutputFile, *, bits: int = 24, format: str | None = None) -> None:
        """Write a file, in the format that its extension names: WAV, FLAC, AIFF, OGG or MP3.

        `bits` is 16 (with dither), 24, or 32 for floats. Except in floats, samples beyond ±1 are
        clipped, with a warning. A file that is there already is replaced only by a whole one.

        `path` may be a binary file object, which is written where it stands and left open. If it
        has no name with such an extension, `format` is "wav", "flac", "aiff", "ogg" or "mp3".
        """
        frames, channels = self.samples.shape
        with Writer(path, self.rate, channels, bits, frames, format) as writer:
            writer.write(self.samples)

    @classmethod
    def load(cls, path: InputFile) -> "Sound":
        """Read a sound file, at its own rate, with its channels in WAV's order.

        `path` may be a binary file object, which is read from where it stands and left open.
        """
        return cls._read(path, as_it_is=True)

    @classmethod
    def _read(cls, path: InputFile, as_it_is: bool = False) -> "Sound":
        with reading.opened(path, as_it_is) as file:

            def check(frames: int) -> None:
                check_size(name_of(path), frames, file.channels, file.rate, "use a part of it")

            check(file.frames or 0)
            sound = cls(joined(file.blocks(), file.channels, check), file.rate)
        if file.loop:
            first, end, sound._loop_direction = file.loop
            frames = len(sound.samples)  # some programs give one frame too many
            sound._loop = first, frames if end is None or end == frames + 1 else end
        return sound

    def _at_rate(self, rate: int) -> Floats:
        if rate == self.rate or not len(self.samples):
            return self.samples
        import soxr

        frames, channels = self.samples.shape
        check_size("resampling", frames * rate / self.rate, channels, rate, "use a part of it")
        size = 8 * frames * channels * rate / self.rate
        if self.rate < reading.LOW_RATE and size > MOST_BYTES_FROM_A_LOW_RATE:
            raise PatchError(
                f"resampling: at a rate of only {self.rate} Hz the sound lasts {self.seconds:g} s, "
                f"and would take {size / (1 << 30):.1f} GiB; check its rate, or use a part of it"
            )
        # With NumPy 1, soxr refuses a single frame that has the strides of a transpose.
        samples = self.samples.copy() if frames == 1 else self.samples
        return np.asarray(soxr.resample(samples, self.rate, rate, quality="VHQ"))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.samples, dtype) if copy else np.asarray(self.samples, dtype)

    def _repr_html_(self) -> str:
        return player(self.samples, self.rate, repr(self))

    def __repr__(self) -> str:
        return f"<Sound of {self.seconds:g} s at {self.rate} Hz, shape {self.samples.shape}>"


Source: TypeAlias = Sound | AnyPath | ArrayLike
