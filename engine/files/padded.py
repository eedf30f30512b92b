"""WAV files with 24 bits in four bytes, which libsndfile can misread as noise.

The standard puts such a sample in the upper three bytes. ALSA's `arecord -f S24_LE` puts it in the
lower three, under the same header, so only the samples can tell which it is.
"""

import os
import struct
from typing import BinaryIO

import numpy as np

from plectra.files.riff import chunks
from plectra.graph.nodes import Floats

PCM, EXTENSIBLE = 1, 0xFFFE
BLOCK = 1 << 16


class Padded:
    def __init__(self, file: BinaryIO, rate: int, channels: int, size: int) -> None:
        """`file` stands at the first of `size` bytes of samples."""
        self.file, self.rate, self.channels = file, rate, channels
        self.frames = self.left = size // (4 * channels)
        start, is_low = file.tell(), False
        while len(words := self._words(BLOCK)):
            if not ((words >> 24 == 0) | (words >> 23 == -1)).all():
                is_low = False  # the top byte is more than padding or a sign
                break
            is_low = is_low or bool((words & 0xFF).any())
        file.seek(start)
        self.left, self.shift = self.frames, 8 * is_low

    def _words(self, frames: int) -> np.ndarray:
        frames = min(frames, self.left)
        self.left -= frames
        data = self.file.read(4 * self.channels * frames)
        return np.frombuffer(data, "<i4").reshape(-1, self.channels)

    def read(self, frames: int) -> Floats:
        return (self._words(frames) << self.shift) / 2.0**31


def as_padded(file: BinaryIO) -> Padded | None:
    """A reader for the file, if it is of this kind."""
    found = None
    for name, size in chunks(file):
        if name == b"fmt ":
            fields = struct.unpack("<HHIIHHHHIH", file.read(26).ljust(26, b"\0"))
            tag, channels, rate, _, stride, bits, _, valid, _, subtag = fields
            if tag == EXTENSIBLE:
                tag, bits = subtag, min(bits, valid)
            if not (tag == PCM and bits == 24 and stride == 4 * channels > 0):
                return None
            found = rate, channels
        elif name == b"data" and found:
            left = os.fstat(file.fileno()).st_size - file.tell()
            return Padded(file, *found, min(size, left))
    return None
