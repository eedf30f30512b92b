"""Writing sound files. A write that fails leaves what was there before."""

import contextlib
import errno
import math
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from plectra.errors import PatchError
from plectra.files import speakers
from plectra.files.objects import OutputFile
from plectra.files.paths import for_libsndfile
from plectra.files.replacement import replacement_for
from plectra.files.wav import PcmFile
from plectra.graph.mistakes import shown
from plectra.graph.nodes import Floats


class Format(NamedTuple):
    """libsndfile does not check all of these limits: past those of OGG it crashes."""

    name: str
    most_channels: int = 1024
    highest_rate: int = (1 << 31) - 1
    lossy: str = ""
    """Its subtype, if it has no choice of bits."""
    may_be_empty: bool = True
    cost: float = 10
    """About how many nanoseconds it takes to write a sample."""


FORMATS = {
    ".wav": Format("WAV"),
    ".flac": Format("FLAC", 8, 655350, may_be_empty=False, cost=40),
    ".aif": Format("AIFF"),
    ".aiff": Format("AIFF"),
    ".ogg": Format("OGG", 255, 200000, "VORBIS", cost=300),
    ".mp3": Format("MP3", 2, 48000, "MPEG_LAYER_III", may_be_empty=False, cost=300),
}
SUBTYPES = {16: "PCM_16", 24: "PCM_24", 32: "FLOAT"}
RIFF_BYTES = (1 << 32) - (1 << 16)
"""The most data that WAV and AIFF can count, less room for the header."""
UNCLIPPED = 0.999
"""No sample up to this can be taken past full scale by dither and rounding."""
BLOCK = 1 << 14
"""Frames written at a time. libsndfile's Vorbis encoder overflows its stack on a long write."""


def _format_for(name: str, format: str | None, is_path: bool) -> Format:
    named = FORMATS.get(Path(name).suffix.lower())
    choices = ", ".join(f'"{each[1:]}"' for each in FORMATS)
    if format is None:
        if named:
            return named
        if is_path:
            raise PatchError(f"{name}: the name must end in one of {', '.join(FORMATS)}")
        raise PatchError(f"{name}: pass format=, which is one of {choices}")
    found = isinstance(format, str) and FORMATS.get("." + format.lower().removeprefix("."))
    if not found:
        raise PatchError(f"{name}: format must be one of {choices}, got {shown(format)}")
    if is_path and named and named != found:
        raise PatchError(f"{name}: the name is for {named.name}, but format is {format!r}")
    return found


def _check_limits(name: str, found: Format, rate: int, channels: int, bits: int) -> None:
    if bits not in SUBTYPES or (bits == 32 and found.name == "FLAC"):
        raise PatchError(f"{name}: bits must be 16 or 24, or 32 in WAV or AIFF, got {shown(bits)}")
    if channels > found.most_channels:
        raise PatchError(
            f"{name}: {found.name} holds at most {found.most_channels} channels, and the sound has "
            f"{channels}; bring them down with mix() or pan()"
        )
    if rate > found.highest_rate:
        raise PatchError(
            f"{name}: {found.name} goes up to {found.highest_rate} Hz, and the rate is {rate}"
        )


class Writer:
    """As a context manager it finishes the file, or after an exception deletes it."""

    def __init__(
        self,
        path: OutputFile,
        rate: int,
        channels: int,
        bits: int,
        frames: int = 0,
        format: str | None = None,
    ) -> None:
        """`frames` is how many are expected, if that is known."""
        self.target = replacement_for(path)
        self.name, self.rate, self.channels, self.bits = self.target.name, rate, channels, bits
        self.frames, self.peak = 0, 0.0
        self.format = _format_for(self.name, format, isinstance(path, str | os.PathLike))
        _check_limits(self.name, self.format, rate, channels, bits)
        self.subtype = self.format.lossy or SUBTYPES[bits]
        self._dither = np.random.default_rng(0) if self.subtype == "PCM_16" else None
        self._fit(frames)
        try:
            self._open()
        except BaseException:
            self.target.abandon()
            raise

    @property
    def cost(self) -> float:
        """About how many nanoseconds it takes to write a frame."""
        return self.channels * self.format.cost

    def _fit(self, frames: int) -> bool:
        """Change to RF64 if so many frames need it, and say whether that happened."""
        if frames * self.channels * self.bits // 8 <= RIFF_BYTES:
            return False
        if self.format.name == "AIFF":
            raise PatchError(f"{self.name}: AIFF cannot hold more than 4 GiB; use .wav or .flac")
        if grows := self.format.name == "WAV":
            self.format = Format("RF64")
        return grows

    def _open(self) -> None:
        self.partial = self.target.begin()
        has_mask = self.format.name == "WAV" and self.channels in speakers.MASKS
        kind = "WAVEX" if has_mask else self.format.name
        if kind == "WAV" and self.subtype != "FLOAT":
            self.file = PcmFile(self.partial, self.rate, self.channels, self.bits)
            return
        import soundfile

        settings = self.rate, self.channels, self.subtype, None, kind
        try:
            self.file = soundfile.SoundFile(for_libsndfile(self.partial), "w", *settings)
        except soundfile.LibsndfileError as error:
            self.target.check_room()
            raise PatchError(
                f"{self.name}: cannot write {self.channels} channels at {self.rate} Hz as "
                f"{self.format.name}: {error.error_string.removeprefix('Error : ')}"
            ) from None

    def write(self, samples: Floats) -> None:
        if self._fit(self.frames + len(samples)):
            self._rewrite()
        for start in range(0, len(samples), BLOCK):
            block = samples[start : start + BLOCK]
            peak = float(max(block.max(), -block.min()))
            if not math.isfinite(peak):
                raise PatchError(f"{self.name}: the sound has samples that are not finite")
            self.peak = max(self.peak, peak)
            self._put(self._encode(block))
        self.frames += len(samples)

    def _encode(self, block: Floats) -> Any:
        if self.format.name == "OGG" and self.channels in speakers.VORBIS_ORDERS:
            block = block[:, speakers.VORBIS_ORDERS[self.channels]]
        if not self.subtype.startswith("PCM"):
            most = np.finfo(np.float32).max if self.subtype == "FLOAT" else 1
            return block.clip(-most, most)
        full = 1 << (self.bits - 1)
        scaled = block * full
        if self._dither:  # triangular, which makes the error independent of the sound
            scaled += self._dither.triangular(-1, 0, 1, block.shape)
        if self.peak > UNCLIPPED:
            scaled.clip(-full, full - 1, out=scaled)
        words = np.rint(scaled, out=scaled).astype(np.int32)
        words <<= 32 - self.bits
        return words

    @contextlib.contextmanager
    def _naming_the_cause(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError, AssertionError) as error:  # soundfile asserts a whole write
            self.target.check_room()
            raise OSError(errno.EIO, "cannot write: the disk has failed", self.name) from error

    def _put(self, block: Any) -> None:
        with self._naming_the_cause():
            self.file.write(block)

    def _rewrite(self) -> None:
        import soundfile

        with self._naming_the_cause():
            self.file.close()
        dtype = "float32" if self.subtype == "FLOAT" else "int32"
        with self.target.rewriting() as shorter:
            try:
                self._open()
                name = for_libsndfile(shorter)
                for block in soundfile.blocks(name, BLOCK, dtype=dtype, always_2d=True):
                    self._put(block)
            except OSError:
                self._close_quietly()
                raise

    def _close_quietly(self) -> None:
        with contextlib.suppress(OSError, RuntimeError):
            self.file.close()

    def finish(self) -> None:
        """Put the file in its place. After an error, `salvage` or `discard` it."""
        if not (self.frames or self.format.may_be_empty):
            raise PatchError(f"{self.name}: the sound has no frames, so write a .wav")
        with self._naming_the_cause():
            self.file.close()
        if self.format.lossy or self.format.name == "FLAC":
            self.target.check_room()  # an encoder does not say if its last frames were lost
        elif self.channels in speakers.MASKS:
            speakers.label(self.partial, self.channels)
        self.target.commit()
        if self.peak > 1 and self.subtype != "FLOAT":
            warnings.warn(
                f"{self.name} is clipped: the peak is {self.peak:.3g} "
                f"({20 * math.log10(self.peak):+.1f} dB). Multiply it by "
                f"{_rounded_down(1 / self.peak):.2g}, or write a WAV of 32 bits",
                stacklevel=4,
            )

    def salvage(self) -> Path | None:
        """Keep what there is of the sound, but not in place of another file, and say where."""
        self._close_quietly()
        if self.frames and self.target.is_begun:
            return self.target.commit_beside()
        self.discard()
        return None

    def discard(self) -> None:
        self._close_quietly()
        self.target.abandon()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        try:
            if not failure:
                self.finish()
        finally:
            self.discard()


def _rounded_down(x: float) -> float:
    """To two digits."""
    step = 10.0 ** (math.floor(math.log10(x)) - 1)
    return math.floor(x / step) * step
