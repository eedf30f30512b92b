"""Writing the plainest WAV file, which is a few times quicker here than through libsndfile."""

import os
import struct
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

HEADER = struct.Struct("<4sI4s 4sIHHIIHH 4sI")
FORMAT_BYTES, PCM = 16, 1
THREE_BYTES = np.dtype([("low", "<u2"), ("high", "i1")])


class PcmFile:
    """Samples of 16 or 24 bits, with no mask of channels. `close` completes the header."""

    def __init__(self, path: Path, rate: int, channels: int, bits: int) -> None:
        self.rate, self.channels, self.bits = rate, channels, bits
        self.file = path.open("wb", buffering=0)
        self.file.seek(HEADER.size)

    def write(self, words: NDArray[np.int32]) -> None:
        """Each sample is in the upper bits of its word, as libsndfile takes it."""
        words = words.ravel()
        if self.bits == 16:
            packed = (words >> 16).astype("<i2")
        else:
            packed = np.empty(len(words), THREE_BYTES)
            packed["low"], packed["high"] = words >> 8, words >> 24
        self._write(packed.tobytes())

    def _write(self, data: bytes) -> None:
        while data:  # a disk that is nearly full takes only some
            data = data[self.file.write(data) :]

    def close(self) -> None:
        """After a write has failed, the header counts the whole frames that are there."""
        if self.file.closed:
            return
        with self.file:
            frame = self.channels * self.bits // 8
            size = (self.file.tell() - HEADER.size) // frame * frame
            whole = HEADER.size + size + size % 2
            form = PCM, self.channels, self.rate, self.rate * frame % (1 << 32), frame, self.bits
            chunks = b"fmt ", FORMAT_BYTES, *form, b"data", size
            self.file.seek(0)
            self._write(HEADER.pack(b"RIFF", whole - 8, b"WAVE", *chunks))
            self.file.truncate(whole)
            os.fsync(self.file.fileno())
