"""The chunks of a WAV, RF64, AIFF or SoundFont file."""

import os
from collections.abc import Iterator
from typing import BinaryIO, Literal

UNKNOWN_SIZE = 0x7F00_0000
"""A program that writes to a pipe gives a size of this or more."""
IN_DS64 = 0xFFFF_FFFF
"""In RF64, this stands for a size that the `ds64` chunk gives."""
WAVE, AIFF = (b"WAVE",), (b"AIFF", b"AIFC")


def chunks(file: BinaryIO, kinds: tuple[bytes, ...] = WAVE) -> Iterator[tuple[bytes, int]]:
    """Each one's name and size, with the file standing at its content."""
    file.seek(0)
    head = file.read(12)
    if head[:4] in (b"RIFF", b"RF64", b"FORM") and head[8:] in kinds:
        yield from following_chunks(file, "big" if head[:4] == b"FORM" else "little")


def following_chunks(
    file: BinaryIO, order: Literal["little", "big"] = "little"
) -> Iterator[tuple[bytes, int]]:
    """The same, from where the file stands up to its end."""
    length, long_size = os.fstat(file.fileno()).st_size, IN_DS64
    while len(head := file.read(8)) == 8 and any(head):
        name, start, size = head[:4], file.tell(), int.from_bytes(head[4:], order)
        if name == b"ds64":
            long_size = int.from_bytes(file.read(16)[8:], order)
            file.seek(start)
        size = long_size if (name, size) == (b"data", IN_DS64) else size
        yield name, size
        file.seek(end := min(start + size, length))
        if size % 2:  # a byte of padding should follow, but some programs leave it out
            head = file.read(8)
            fits = end + 8 + int.from_bytes(head[4:], order) <= length
            file.seek(end + (not (head[:1].isalpha() and fits)))


def missing_bytes(file: BinaryIO) -> int:
    """Of its samples, or of the whole if it ends before they begin."""
    length, is_chunked = os.fstat(file.fileno()).st_size, False
    for name, size in chunks(file, WAVE + AIFF):
        is_chunked = True
        if name in (b"data", b"SSND"):
            return 0 if UNKNOWN_SIZE <= size <= IN_DS64 else max(file.tell() + size - length, 0)
    file.seek(0)
    head = file.read(8)
    size = int.from_bytes(head[4:], "big" if head[:4] == b"FORM" else "little")
    return max(8 + size - length, 0) if is_chunked else 0
