"""A region's sound file: what its header says, and a way to read it as whole numbers."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from plectra.errors import PatchError
from plectra.files.loops import SampleLoop, loop_of
from plectra.files.metadata import Metadata, metadata_of
from plectra.files.padded import as_padded
from plectra.files.paths import for_libsndfile
from plectra.files.reading import COUNTED, LOW_RATE, MARKS, MP3_IN_WAV, check_rate, opened
from plectra.files.riff import missing_bytes
from plectra.graph.nodes import Floats

BITS = {"PCM_S8": 16, "PCM_U8": 16, "PCM_16": 16, "PCM_24": 24, "PCM_32": 24}
TYPES = {16: np.int16, 24: np.int32}
LOSSY = ".ogg", ".oga", ".opus", ".mp3"
"""Scaled to their peak, 16 bits hold them with far less noise than they have already."""
MOST_PACKED = 100
"""Samples to a byte. A FLAC file's header that claims more is not taken at its word."""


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


def recording_of(path: Path) -> SfzRecording:
    status = path.stat()
    if not (size := status.st_size):  # one of the system's may block whoever reads it
        raise PatchError(f"{path} cannot be read as sound: it is empty")
    with open(path, "rb") as file:
        is_usual = file.read(4) in MARKS and not missing_bytes(file) and not as_padded(file)
        metadata = metadata_of(file)
    is_usual &= metadata.chunks.get(b"fmt ", b"")[:2] != MP3_IN_WAV
    found = (is_usual and _of_integers(path, metadata, size)) or _of_floats(path)
    if not found.frames:
        raise PatchError(f"{path} has no frames")
    key = metadata.chunks.get(b"smpl", b"")[12:13] or metadata.chunks.get(b"INST", b"")[:1]
    version = status.st_dev, status.st_ino, size, status.st_mtime_ns, status.st_ctime_ns
    return found._replace(key=key[0] if key else None, version=version)


def integers(samples: Floats, gain: float, bits: int) -> NDArray[Any]:
    top = 2 ** (bits - 1)
    whole: NDArray[Any] = np.rint(samples * (top / gain)).clip(-top, top - 1).astype(TYPES[bits])
    return whole << 8 if bits == 24 else whole


def gain_for(peak: float, bits: int) -> float:
    """With which the peak is the largest whole number."""
    return max(peak, 1e-30) / (1 - 2.0 ** (1 - bits))


def _of_integers(path: Path, metadata: Metadata, size: int) -> SfzRecording | None:
    """Nearly every library's files: only their headers are read, until they are played."""
    import soundfile

    try:
        with soundfile.SoundFile(for_libsndfile(path)) as file:
            rate, shape, bits = (
                file.samplerate,
                (file.frames, file.channels),
                BITS.get(file.subtype),
            )
            is_counted = file.format in (*COUNTED, "FLAC")
    except (soundfile.LibsndfileError, TypeError):
        return None
    if not (
        bits and is_counted and rate >= LOW_RATE and 0 < shape[0] * shape[1] < MOST_PACKED * size
    ):
        return None
    check_rate(rate, shape[1], str(path))

    def read() -> NDArray[Any]:
        with contextlib.suppress(soundfile.LibsndfileError):
            kind = np.dtype(TYPES[bits]).name
            samples: NDArray[Any] = soundfile.read(
                for_libsndfile(path), dtype=kind, always_2d=True
            )[0]
            if samples.shape == shape:
                return samples
        return _read(path, shape, 1.0, bits)

    return SfzRecording(
        str(path), rate, shape[1], shape[0], bits, read, loop=loop_of(metadata, rate)
    )


def _of_floats(path: Path) -> SfzRecording:
    """Any other file, which may go above full scale, and so is read through for its peak."""
    frames, peak, kept = 0, 0.0, []
    with opened(path) as reader:
        for block in reader.blocks():
            frames, peak = frames + len(block), max(peak, block.max(), -block.min())
            if reader.frames is None:  # it is packed, and costs too much to decode again
                kept.append(block.astype(np.float32))
    bits = 16 if path.suffix.lower() in LOSSY else 24
    gain, shape = gain_for(float(peak), bits), (frames, reader.channels)
    held = [integers(np.concatenate(kept, dtype=float), gain, bits)] if kept else []

    def read() -> NDArray[Any]:
        return held.pop() if held else _read(path, shape, gain, bits)

    return SfzRecording(
        str(path), reader.rate, reader.channels, frames, bits, read, gain, reader.loop
    )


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
