"""Reading and writing sound files. A write that fails leaves what was there before."""

import contextlib
import errno
import math
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np

from plectra.errors import PatchError
from plectra.graph.nodes import Floats
from plectra.replacement import Replacement

FORMATS = {
    ".wav": "WAV",
    ".flac": "FLAC",
    ".aif": "AIFF",
    ".aiff": "AIFF",
    ".ogg": "OGG",
    ".mp3": "MP3",
}
SUBTYPES = {16: "PCM_16", 24: "PCM_24", 32: "FLOAT"}
LOSSY = {"OGG": "VORBIS", "MP3": "MPEG_LAYER_III"}
RIFF_BYTES = (1 << 32) - (1 << 16)
"""The most data that WAV and AIFF can count, less room for the header."""
BLOCK = 1 << 14
"""Frames written at a time. libsndfile's Vorbis encoder overflows its stack on a long write."""


@contextlib.contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[Any]:
    import soundfile

    class Reader(soundfile.SoundFile):
        def seekable(self) -> bool:
            return False  # or soundfile seeks after each block, which garbles an MP3

    with open(path, "rb"):  # for the system's own error, which says more than libsndfile's
        pass
    try:
        with Reader(os.fsencode(path) if os.name == "posix" else path) as file:
            yield file
    except soundfile.LibsndfileError as error:
        raise PatchError(f"{path} cannot be read as sound: {error.error_string}") from None


def read(path: str | os.PathLike[str]) -> tuple[Floats, int]:
    """In blocks, since a header may not know the length, or may claim far too much."""
    with opened(path) as file:
        blocks = [np.zeros((0, file.channels))]
        while len(block := file.read(BLOCK, always_2d=True)):
            blocks.append(block)
        return np.concatenate(blocks), file.samplerate


class Writer:
    def __init__(
        self, path: str | os.PathLike[str], rate: int, channels: int, bits: int, frames: int = 0
    ) -> None:
        self.name, self.target = os.fspath(path), Replacement(path)
        self.rate, self.channels, self.bits = rate, channels, bits
        self.frames, self.peak = 0, 0.0
        self.format = FORMATS.get(Path(path).suffix.lower(), "")
        if not self.format:
            raise PatchError(f"{self.name}: the name must end in one of {', '.join(FORMATS)}")
        if bits not in SUBTYPES or (bits == 32 and self.format == "FLAC"):
            raise PatchError(
                f"{self.name}: bits must be 16 or 24, or 32 in WAV or AIFF, got {bits}"
            )
        self.subtype = LOSSY.get(self.format, SUBTYPES[bits])
        self._dither = np.random.default_rng(0) if self.subtype == "PCM_16" else None
        self._fit(frames)
        self._open()

    def _fit(self, frames: int) -> bool:
        """Change to RF64 if so many frames need it, and say whether that happened."""
        if frames * self.channels * self.bits // 8 <= RIFF_BYTES:
            return False
        if self.format == "AIFF":
            raise PatchError(f"{self.name}: AIFF cannot hold more than 4 GiB; use .wav or .flac")
        grows, self.format = self.format == "WAV", self.format.replace("WAV", "RF64")
        return grows

    def _open(self) -> None:
        import soundfile

        self.partial = self.target.begin()
        try:
            self.file = soundfile.SoundFile(
                self.partial, "w", self.rate, self.channels, self.subtype, format=self.format
            )
        except soundfile.LibsndfileError as error:
            self.target.abandon()
            raise PatchError(
                f"{self.name}: cannot write {self.channels} channels at {self.rate} Hz as "
                f"{self.format}: {error.error_string}"
            ) from None

    def __enter__(self) -> Self:
        return self

    def write(self, samples: Floats) -> None:
        if self._fit(self.frames + len(samples)):
            self._rewrite()
        for start in range(0, len(samples), BLOCK):
            block = samples[start : start + BLOCK]
            peak = float(np.abs(block).max())
            if not math.isfinite(peak):
                raise PatchError(f"{self.name}: the sound has samples that are not finite")
            self.peak = max(self.peak, peak)
            self._put(self._encode(block))
        self.frames += len(samples)

    def _encode(self, block: Floats) -> Any:
        if not self.subtype.startswith("PCM"):
            return block if self.subtype == "FLOAT" else block.clip(-1, 1)
        full = 1 << (self.bits - 1)
        scaled = block * full
        if self._dither:  # triangular, which makes the error independent of the sound
            scaled += self._dither.triangular(-1, 0, 1, block.shape)
        return np.rint(scaled).clip(-full, full - 1).astype(np.int32) << (32 - self.bits)

    def _put(self, block: Any) -> None:
        try:
            self.file.write(block)
        except (RuntimeError, AssertionError) as error:  # soundfile asserts that all was written
            raise OSError(errno.EIO, "cannot write; the disk may be full", self.name) from error

    def _rewrite(self) -> None:
        import soundfile

        self.file.close()
        shorter = self.partial
        try:
            self._open()
            dtype = "float32" if self.subtype == "FLOAT" else "int32"
            for block in soundfile.blocks(shorter, BLOCK, dtype=dtype, always_2d=True):
                self._put(block)
        finally:
            shorter.unlink()

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        try:
            with contextlib.suppress(RuntimeError if failure else ()):  # type: ignore[arg-type]
                self.file.close()
            if not failure:
                self.target.commit()
        finally:
            self.target.abandon()
        if not failure and self.peak > 1 and self.subtype != "FLOAT":
            warnings.warn(
                f"{self.name} is clipped: the peak is {self.peak:.3g} "
                f"({20 * math.log10(self.peak):+.1f} dB). Multiply the patch by "
                f"{0.99 / self.peak:.2g}, or save 32-bit floats",
                stacklevel=3,
            )
