"""A sound that waits on disk, so that it can be read many times in little memory."""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from plectra.graph.nodes import Floats

BLOCK = 1 << 15
"""Frames."""


class Spool:
    def __init__(self, folder: Path, rate: int, channels: int) -> None:
        """`folder` should be that of the output, as the system's own may be held in memory."""
        self.folder, self.rate, self.channels, self.frames = folder, rate, channels, 0
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115

    def fill(self, blocks: Iterable[Floats]) -> None:
        """Replace the whole sound. The blocks may be made from the spool's own, as they come."""
        frames = 0
        for block in blocks:
            self._file.seek(8 * self.channels * frames)
            self._file.write(block.tobytes())
            frames += len(block)
        self.frames = frames

    def blocks(self) -> Iterator[Floats]:
        """The sound in blocks of one size, so that those of two spools match."""
        size = 8 * self.channels
        for start in range(0, self.frames, BLOCK):
            self._file.seek(size * start)
            data = self._file.read(size * min(BLOCK, self.frames - start))
            yield np.frombuffer(data).reshape(-1, self.channels)

    def subtract(self, other: "Spool") -> None:
        self.fill(a - b for a, b in zip(self.blocks(), other.blocks(), strict=True))

    def peak(self) -> float:
        return max((float(np.abs(each).max()) for each in self.blocks()), default=0.0)

    def close(self) -> None:
        self._file.close()


def skipping(blocks: Iterable[Floats], frames: int) -> Iterator[Floats]:
    """The blocks without their first frames."""
    for block in blocks:
        if len(block) > frames:
            yield block[frames:]
        frames = max(frames - len(block), 0)
