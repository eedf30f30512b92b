"""Opens a file with FFmpeg, which gets no protocol and so can open no other file.

Run as a script, it decodes a file and keeps nothing. To start quickly it imports none of Plectra.
"""

import contextlib
import errno
import os
import subprocess
import sys
from typing import Any, BinaryIO

MOST_BYTES = 1 << 20
"""In one read. A damaged packet can ask for gigabytes."""
TRIAL_SECONDS, TRIAL_BYTES_A_SECOND = 30, 10**5
"""A trial may take the first, and a second more for each so many bytes."""


class SeekableFile:
    """A file as FFmpeg expects one. A seek that fails must not raise, as it tries many."""

    def __init__(self, file: BinaryIO) -> None:
        self.file, self.tell = file, file.tell
        suffix = os.path.splitext(file.name)[1]
        self.name = "sound" + suffix * suffix.isascii()
        """The extension is all that tells some formats apart."""

    def read(self, size: int) -> bytes:
        return self.file.read(min(size, MOST_BYTES))

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        try:
            return self.file.seek(offset, whence)
        except (OSError, ValueError):
            return -errno.EINVAL


def container_of(file: BinaryIO, formats: str) -> Any:
    """`formats` are the names of those that it may have, with commas between."""
    import av

    # Given as `options`, these would make PyAV up to 16 free memory that is not its own.
    options = {"protocol_whitelist": "none", "format_whitelist": formats}
    file.seek(0)
    try:
        return av.open(SeekableFile(file), "r", container_options=options, metadata_errors="ignore")
    except TypeError:  # from version 19 on, PyAV takes any tag and has no such argument
        return av.open(SeekableFile(file), "r", container_options=options)


def decodable(container: Any) -> list[Any]:
    """The streams of sound that have a decoder. To decode another crashes PyAV up to 18.0."""
    return [each for each in container.streams.audio if each.codec_context is not None]


def survives(file: BinaryIO, formats: str) -> bool:
    """Whether another process can decode it, or fail to, without crashing or hanging."""
    if not sys.executable or getattr(sys, "frozen", False):
        return True
    command = [sys.executable, "-P", __file__, file.name, formats]
    seconds = TRIAL_SECONDS + os.fstat(file.fileno()).st_size / TRIAL_BYTES_A_SECOND
    try:
        done = subprocess.run(command, input=b"", capture_output=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        return False
    except OSError:
        return True
    return done.returncode in (0, 1, 2)  # Python's own, where a signal or a fault gives others


def _trial(path: str, formats: str) -> None:
    import av

    with open(path, "rb") as file, container_of(file, formats) as container:
        for packet in container.demux(decodable(container)[0]):
            with contextlib.suppress(av.FFmpegError):
                packet.decode()


if __name__ == "__main__":
    _trial(*sys.argv[1:])
