"""What a sound file says besides its samples, which libsndfile does not pass on."""

import io
import os
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from plectra.files.ogg import second_packet
from plectra.files.riff import AIFF, WAVE, chunks

CHUNKS = (b"fmt ", b"smpl", b"MARK", b"INST", b"clm ", b"srge", b"srgo", b"uhWT")
"""Those that Plectra has a use for."""
MOST_BYTES = 1 << 20
"""Of a chunk."""
APPLICATION, COMMENTS, LAST = 2, 4, 0x80
"""In the first byte of a FLAC file's block."""
OPUS_RATE = 48000


class Metadata(NamedTuple):
    chunks: dict[bytes, bytes]
    """The first of each name. A FLAC file can carry those of the file that it was made from."""
    tags: dict[str, str]
    """Vorbis comments."""
    clock: int | None = None
    """The rate at which the tags count frames, if that is not the file's."""


def metadata_of(file: BinaryIO) -> Metadata:
    found = Metadata({}, {})
    for name, size in chunks(file, WAVE + AIFF):
        if name in CHUNKS and name not in found.chunks:
            found.chunks[name] = file.read(min(size, MOST_BYTES))
    for kind, block in _flac_blocks(file):
        if kind == COMMENTS:
            found.tags.update(_comments(block))
        elif block[:4] in (b"riff", b"aiff") and block[4:8] in CHUNKS:
            found.chunks.setdefault(block[4:8], block[12:])
    packet = second_packet(file)
    if packet.startswith(b"OpusTags"):
        return Metadata({}, dict(_comments(packet[8:])), OPUS_RATE)
    if packet.startswith(b"\3vorbis"):
        found.tags.update(_comments(packet[7:]))
    return found


def skip_id3(file: BinaryIO) -> None:
    """Go to the start of the file, or to the end of the ID3 tag with which it begins."""
    file.seek(0)
    head = file.read(10)
    size = sum((byte & 0x7F) << 7 * i for i, byte in enumerate(head[:5:-1]))
    file.seek(10 + size if head.startswith(b"ID3") else 0)


def _flac_blocks(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    skip_id3(file)
    is_last = file.read(4) != b"fLaC"
    while not is_last and len(head := file.read(4)) == 4 and any(head):
        kind, is_last, size = head[0] & ~LAST, head[0] >= LAST, int.from_bytes(head[1:])
        if kind in (APPLICATION, COMMENTS):
            yield kind, file.read(size)
        else:
            file.seek(size, os.SEEK_CUR)


def _comments(data: bytes) -> Iterator[tuple[str, str]]:
    """They follow the encoder's name and their count, and each has its length before it."""
    stream = io.BytesIO(data)

    def number() -> int:
        return int.from_bytes(stream.read(4), "little")

    stream.read(number())
    for _ in range(min(number(), len(data) // 4)):
        name, value = stream.read(number()).decode(errors="replace").partition("=")[::2]
        yield name, value
