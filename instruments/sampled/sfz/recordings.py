"""A region's sound file: what its header says, and a way to read it as whole numbers."""

import contextlib
import math
import mmap
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from plectra.errors import PatchError
from plectra.files.loops import SampleLoop, loop_of
from plectra.files.metadata import Metadata, metadata_of
from plectra.files.ogg import Pages, pages_of
from plectra.files.padded import as_padded
from plectra.files.paths import for_libsndfile
from plectra.files.reading import (
    COUNTED,
    LOW_RATE,
    MARKS,
    MP3_IN_WAV,
    check_rate,
    check_samples,
    opened,
)
from plectra.files.riff import missing_bytes

BITS = {"PCM_S8": 16, "PCM_U8": 16, "PCM_16": 16, "PCM_24": 24, "PCM_32": 24}
TYPES = {16: np.int16, 24: np.int32}
LOSSY = ".ogg", ".oga", ".opus", ".mp3"
"""Scaled to their peak, 16 bits hold them with far less noise than they have already."""
MOST_PACKED = 100
"""Samples to a byte. A compressed file's header that claims more is not taken at its word."""
LEAST_MAPPED = 1 << 18
"""In bytes."""


class SfzRecording(NamedTuple):
    name: str
    rate: float
    channels: int
    frames: int
    bits: int
    read: Callable[[], NDArray[Any]]
    """Gives (frames, channels), of the type in `TYPES`."""
    gain: float = 1.0
    """What full scale stands for."""
    loop: SampleLoop | None = None
    key: int | None = None
    version: tuple[int, ...] = ()
    """What changes if the file does."""

    def size_of(self, frames: int) -> int:
        """The bytes that so many frames take, in the channels that are played."""
        return frames * min(self.channels, 2) * self.bits // 8


def recording_of(path: Path) -> SfzRecording:
    status = path.stat()
    if not (size := status.st_size):  # one of the system's may block whoever reads it
        raise PatchError(f"{path} cannot be read as sound: it is empty")
    with open(path, "rb") as file:
        is_usual = file.read(4) in MARKS and not missing_bytes(file) and not as_padded(file)
        is_usual &= pages_of(file) in (None, Pages(streams=1, are_whole=True))
        metadata = metadata_of(file)
    is_usual &= metadata.chunks.get(b"fmt ", b"")[:2] != MP3_IN_WAV
    found = (is_usual and _of_usual_file(path, metadata, size)) or _of_any_file(path)
    if not found.frames:
        raise PatchError(f"{path} has no frames")
    key = metadata.chunks.get(b"smpl", b"")[12:13] or metadata.chunks.get(b"INST", b"")[:1]
    version = status.st_dev, status.st_ino, size, status.st_mtime_ns, status.st_ctime_ns
    return found._replace(key=key[0] if key else None, version=version)


def integers(samples: NDArray[Any], gain: float, bits: int) -> NDArray[Any]:
    """`samples` is overwritten."""
    top, whole = 2 ** (bits - 1), _room_for(samples.shape, np.dtype(TYPES[bits]))
    samples *= top / gain
    whole[:] = np.rint(samples, samples).clip(-top, top - 1, samples)
    return np.left_shift(whole, 8, whole) if bits == 24 else whole


def _room_for(shape: tuple[int, ...], kind: np.dtype[Any]) -> NDArray[Any]:
    """An array whose memory goes back to the system when it is freed, as the heap's would not."""
    if (size := math.prod(shape) * kind.itemsize) < LEAST_MAPPED:
        return np.empty(shape, kind)
    return np.ndarray(shape, kind, mmap.mmap(-1, size, access=mmap.ACCESS_COPY))


def gain_for(peak: float, bits: int) -> float:
    """With which the peak is the largest whole number."""
    return max(peak, 1e-30) / (1 - 2.0 ** (1 - bits))


def _of_usual_file(path: Path, metadata: Metadata, size: int) -> SfzRecording | None:
    """Nearly every library's files. Of one that holds whole numbers, only the header is read."""
    import soundfile

    try:
        with soundfile.SoundFile(for_libsndfile(path)) as file:
            rate, shape = file.samplerate, (file.frames, file.channels)
            if rate < LOW_RATE or not 0 < shape[0] * shape[1] < MOST_PACKED * size:
                return None
            check_rate(rate, shape[1], str(path))
            loop, bits = loop_of(metadata, rate), BITS.get(file.subtype)
            if file.format == "OGG" and file.channels <= 2:
                return _of_decoded(path, _whole(file, np.float32), rate, loop)
            if not bits or file.format not in (*COUNTED, "FLAC"):
                return None
    except (soundfile.LibsndfileError, TypeError):
        return None

    def read() -> NDArray[Any]:
        failure = contextlib.suppress(soundfile.LibsndfileError)
        with failure, soundfile.SoundFile(for_libsndfile(path)) as file:
            if (samples := _whole(file, TYPES[bits])).shape == shape:
                return samples
        return _read(path, shape, 1.0, bits)

    return SfzRecording(str(path), rate, shape[1], shape[0], bits, read, loop=loop)


def _whole(file: Any, kind: type) -> NDArray[Any]:
    file.seekable = lambda: False  # or soundfile seeks after it reads, which in a FLAC is slow
    samples: NDArray[Any] = file.read(file.frames, np.dtype(kind).name, always_2d=True)
    return samples


def _of_any_file(path: Path) -> SfzRecording:
    """It may go above full scale, and so is read through for its peak."""
    with opened(path) as reader:
        if reader.frames is None:
            blocks = [np.zeros((0, reader.channels)), *reader.blocks()]
            samples = np.concatenate(blocks, dtype=np.float32)
            return _of_decoded(path, samples, reader.rate, reader.loop)
        frames, peak = 0, 0.0
        for block in reader.blocks():
            frames, peak = frames + len(block), max(peak, _peak(block))
    gain = gain_for(peak, 24)
    read = partial(_read, path, (frames, reader.channels), gain, 24)
    return SfzRecording(
        str(path), reader.rate, reader.channels, frames, 24, read, gain, reader.loop
    )


def _of_decoded(
    path: Path, samples: NDArray[np.float32], rate: int, loop: SampleLoop | None
) -> SfzRecording:
    """A compressed file's samples are held until they are read, as decoding them is slow."""
    (frames, channels), peak = samples.shape, _peak(samples)
    check_samples(np.array([peak]), str(path))
    bits = 16 if path.suffix.lower() in LOSSY else 24
    gain = gain_for(peak, bits)
    held = [integers(samples if bits == 16 else samples.astype(float), gain, bits)]

    def read() -> NDArray[Any]:
        return held.pop() if held else _read(path, (frames, channels), gain, bits)

    return SfzRecording(str(path), rate, channels, frames, bits, read, gain, loop)


def _peak(samples: NDArray[Any]) -> float:
    return float(max(samples.max(initial=0), -samples.min(initial=0)))


def _read(path: Path, shape: tuple[int, int], gain: float, bits: int) -> NDArray[Any]:
    """What is missing from a damaged file is silence."""
    samples, done = np.zeros(shape, TYPES[bits]), 0
    with opened(path) as reader:
        if reader.channels != shape[1]:
            raise PatchError(f"{path} is damaged: its header has the wrong number of channels")
        for block in reader.blocks():
            block = block[: len(samples) - done]
            samples[done : done + len(block)] = integers(block, gain, bits)
            done += len(block)
    return samples
