"""The loop that a sound file gives for samplers."""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from plectra.files.metadata import Metadata

FORWARDS, ALTERNATING, BACKWARDS = range(3)
"""As a `smpl` chunk numbers them."""
AIFF_DIRECTIONS = {1: FORWARDS, 2: ALTERNATING}
_TIME = re.compile(r"(\d{1,9}:){0,2}\d{1,15}(\.\d*)?", re.ASCII)


class SampleLoop(NamedTuple):
    first: int
    end: int | None
    """The frame after its last, or None if it runs to the end of the sound."""
    direction: int = FORWARDS


def loop_of(metadata: Metadata, rate: int) -> SampleLoop | None:
    """Of several, the first that goes forwards, or else the first."""
    found = [*_in_smpl(metadata), *_in_aiff(metadata), *_in_tags(metadata, rate)]
    found = [each for each in found if each.end is None or each.end > 1]  # the rest are blanks

    def rank(loop: SampleLoop) -> tuple[bool, bool]:
        return loop.end is not None and loop.end <= loop.first + 1, loop.direction != FORWARDS

    return min(found, key=rank, default=None)


def _in_smpl(metadata: Metadata) -> Iterator[SampleLoop]:
    data = metadata.chunks.get(b"smpl", b"")
    count = min(int.from_bytes(data[28:32], "little"), max(len(data) - 36, 0) // 24)
    for _, kind, first, last, _, _ in struct.iter_unpack("<6I", data[36 : 36 + 24 * count]):
        yield SampleLoop(first, last + 1, kind if kind <= BACKWARDS else FORWARDS)


def _in_aiff(metadata: Metadata) -> Iterator[SampleLoop]:
    """The sustain loop, or else the release loop. Each runs between two markers."""
    data, markers, at = metadata.chunks.get(b"MARK", b""), {}, 2
    for _ in range(int.from_bytes(data[:2])):
        if at + 7 > len(data):
            break
        marker, frame, letters = struct.unpack_from(">HIB", data, at)
        markers[marker], at = frame, at + 7 + (letters | 1)  # a name is padded to an odd length
    loops = metadata.chunks.get(b"INST", b"")[8:20].ljust(12, b"\0")
    for mode, first, end in struct.iter_unpack(">3H", loops):
        if mode in AIFF_DIRECTIONS and first in markers and end in markers:
            yield SampleLoop(markers[first], markers[end], AIFF_DIRECTIONS[mode])
            return


def _in_tags(metadata: Metadata, rate: int) -> Iterator[SampleLoop]:
    """As games have them: LOOPSTART with LOOPLENGTH or LOOPEND, in frames or as `0:01.5`."""
    tags = {re.sub("[-_ ]", "", name).upper(): text.strip() for name, text in metadata.tags.items()}

    def frames(name: str) -> int | None:
        if not _TIME.fullmatch(text := tags.get(name, "")):
            return None
        if text.isdigit():
            return round(int(text) * rate / (metadata.clock or rate))
        return round(rate * sum(float(x) * 60**i for i, x in enumerate(text.split(":")[::-1])))

    if (first := frames("LOOPSTART")) is not None:
        length = frames("LOOPLENGTH")
        yield SampleLoop(first, frames("LOOPEND") if length is None else first + length)
