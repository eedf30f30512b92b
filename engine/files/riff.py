"""What the chunks of a WAV or AIFF file say that libsndfile does not pass on."""

import os
import struct
from collections.abc import Iterator
from typing import BinaryIO, Literal

UNKNOWN_SIZE = 0x7F00_0000
"""A program that writes to a pipe gives a size of this or more."""
FORWARDS = 0


def chunks(file: BinaryIO, kinds: tuple[bytes, ...] = (b"WAVE",)) -> Iterator[tuple[bytes, int]]:
    """Each one's name and size, with the file standing at its content."""
    file.seek(0)
    head = file.read(12)
    order: Literal["little", "big"] = "little" if head[:4] == b"RIFF" else "big"
    if head[:4] not in (b"RIFF", b"FORM") or head[8:] not in kinds:
        return
    while len(head := file.read(8)) == 8 and any(head):
        start, size = file.tell(), int.from_bytes(head[4:], order)
        yield head[:4], size
        file.seek(start + size + size % 2)


def missing_bytes(file: BinaryIO) -> int:
    for name, size in chunks(file, (b"WAVE", b"AIFF", b"AIFC")):
        if name in (b"data", b"SSND") and size < UNKNOWN_SIZE:
            return max(file.tell() + size - os.fstat(file.fileno()).st_size, 0)
    return 0


def loop_of(file: BinaryIO) -> tuple[int, int] | None:
    """The first forward loop of a sampler's chunk, whose end is its last frame."""
    for name, size in chunks(file):
        if name == b"smpl":
            data = file.read(min(size, 4096))
            count = min(int.from_bytes(data[28:32], "little"), max(len(data) - 36, 0) // 24)
            for _, kind, first, last, _, _ in struct.iter_unpack("<6I", data[36 : 36 + 24 * count]):
                if kind == FORWARDS and first < last:
                    return first, last + 1
    return None
