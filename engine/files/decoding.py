"""Sound files that libsndfile cannot read whole, through FFmpeg's decoders in PyAV."""

import contextlib
import errno
import warnings
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from plectra.errors import PatchError
from plectra.files.containers import container_of, decodable, survives
from plectra.files.demuxers import RARE, USUAL
from plectra.graph.nodes import Floats

GUESSED = ("mp3", "aac", "ac3", "eac3", "amr", "wav", "ogg")
PADDING_SECONDS = 0.2
MOST_RATIO = 64
"""Between the rates of two parts of a file. A frame that is further off comes from damage."""


class Undecodable(Exception):
    pass


class Decoder:
    """The first audio stream that FFmpeg has a decoder for.

    Its rate and channels are those of its first frame.
    """

    def __init__(self, container: Any, name: str) -> None:
        self.container, self.name = container, name
        if not container.streams.audio:
            raise Undecodable("it has no sound in it")
        if not (known := decodable(container)):
            raise Undecodable("its codec is unknown")
        self.stream, self.lost, self.done = known[0], 0, 0
        self.tags: dict[str, str] = {**container.metadata, **self.stream.metadata}
        self._frames = self._decoded()
        self._first: Any = next(self._frames, None)
        if self._first is None:
            raise Undecodable(f"none of its {self.stream.codec_context.name} can be decoded")
        self.rate, self.channels = self._first.sample_rate, self._first.layout.nb_channels
        self._blocks, self._held = self._converted(), np.zeros((0, self.channels))

    def read(self, frames: int) -> Floats:
        blocks, count = [self._held], len(self._held)
        while count < frames and (block := next(self._blocks, None)) is not None:
            blocks.append(block)
            count += len(block)
        whole = np.concatenate(blocks)
        self._held = whole[frames:]
        return whole[:frames]

    def _decoded(self) -> Iterator[Any]:
        import av

        try:
            for packet in self.container.demux(self.stream):
                try:
                    yield from (x for x in packet.decode() if x.samples and x.sample_rate > 0)
                except av.FFmpegError:
                    self.lost += 1
        except (av.FFmpegError, IndexError):  # the second is for a stream that begins midway
            self.lost += 1

    def _converted(self) -> Iterator[Floats]:
        """Files that were joined end to end may change their rate or channels on the way."""
        import av

        first, converter, shape = self._first, None, None
        for frame in (each for frames in ([first], self._frames) for each in frames):
            now = frame.format.name, frame.layout.name, frame.sample_rate
            if not 1 / MOST_RATIO <= frame.sample_rate / self.rate <= MOST_RATIO:
                self.lost += 1
                continue
            if now != shape:
                yield from self._blocks_of(converter, None)
                converter, shape = av.AudioResampler("dbl", first.layout, self.rate), now
            frame.pts = None
            yield from self._blocks_of(converter, frame)
        yield from self._blocks_of(converter, None)
        if self.lost:
            warnings.warn(
                f"{self.name} is damaged: {self.lost} of its packets cannot be decoded, and are "
                f"left out of the {self.done / self.rate:.2f} s that were read",
                stacklevel=2,
            )
        elif self.done / self.rate < (promised := self._promised()) - PADDING_SECONDS:
            warnings.warn(
                f"{self.name} is cut short: it has {self.done / self.rate:.2f} s of the "
                f"{promised:.2f} s that its header gives",
                stacklevel=2,
            )

    def _promised(self) -> float:
        """In seconds, or 0 where FFmpeg may only have guessed from the bit rate."""
        kind, stream = self.container.format.name, self.stream
        if kind in GUESSED and not (kind == "mp3" and stream.start_time):  # a sign of its header
            return 0.0
        if stream.duration:
            return float(stream.duration * stream.time_base)
        return (self.container.duration or 0) / 1e6 if len(self.container.streams) == 1 else 0.0

    def _blocks_of(self, converter: Any, frame: Any) -> Iterator[Floats]:
        for each in converter.resample(frame) if converter else ():
            self.done += each.samples
            yield each.to_ndarray().reshape(-1, self.channels)


@contextlib.contextmanager
def decoding(file: BinaryIO, name: str) -> Iterator[Decoder]:
    try:
        import av
    except ImportError as error:
        raise PatchError(f"{name} needs PyAV ({error}): pip install av") from None
    try:
        with _container(file) as container:
            yield Decoder(container, name)
    except av.FFmpegError as error:
        raise Undecodable(error.strerror) from None


def _container(file: BinaryIO) -> Any:
    import av

    try:
        return container_of(file, USUAL)
    except av.FFmpegError as error:
        if error.errno != errno.EINVAL:  # which FFmpeg gives for a format that is not listed
            raise
    if not survives(file, RARE):
        raise Undecodable("FFmpeg crashes or hangs on it")
    try:
        return container_of(file, RARE)
    except av.FFmpegError as error:
        if error.errno != errno.EINVAL:
            raise
        raise Undecodable("its format holds no sound of its own, or its header is wrong") from None
