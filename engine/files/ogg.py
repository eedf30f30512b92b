"""What the pages of an Ogg file say of its streams."""

import os
from typing import BinaryIO, NamedTuple

HEAD, BEGINS, ENDS = 27, 2, 4
FULL_SEGMENT = 255


class Pages(NamedTuple):
    streams: int
    are_whole: bool
    """Whether each stream's pages follow one another, up to one that ends it."""


def pages_of(file: BinaryIO) -> Pages | None:
    file.seek(0)
    if file.read(4) != b"OggS":
        return None
    file.seek(0)
    streams, size, expected = 0, os.fstat(file.fileno()).st_size, dict[bytes, int]()
    while len(head := file.read(HEAD)) == HEAD and head[:4] == b"OggS":
        serial, number = head[14:18], int.from_bytes(head[18:22], "little")
        streams += bool(head[5] & BEGINS)
        if number != expected.pop(serial, number):
            return Pages(streams, False)
        if not head[5] & ENDS:
            expected[serial] = number + 1
        file.seek(sum(file.read(head[26])), os.SEEK_CUR)
    return Pages(streams, not expected and file.tell() <= size)


def second_packet(file: BinaryIO) -> bytes:
    """It holds the comments. It begins on the second page, and ends with a short segment."""
    file.seek(0)
    parts, is_first = [], True
    while len(head := file.read(HEAD)) == HEAD and head[:4] == b"OggS":
        for size in file.read(head[26]):
            segment = file.read(size)
            if not is_first:
                parts.append(segment)
                if size < FULL_SEGMENT:
                    return b"".join(parts)
        is_first = False
    return b""
