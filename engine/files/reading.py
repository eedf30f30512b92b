"""Reading sound files."""

import contextlib
import os
from collections.abc import Callable, Iterator
from typing import NamedTuple

from plectra.errors import PatchError
from plectra.files.padded import as_padded
from plectra.files.paths import AnyPath, for_libsndfile, to_read
from plectra.graph.nodes import Floats

BLOCK = 1 << 14
COUNTED = ("WAV", "WAVEX", "RF64", "AIFF")
"""Their length follows from their size. Another's header may not know it, or may guess."""


class Reader(NamedTuple):
    rate: int
    channels: int
    frames: int | None
    read: Callable[[int], Floats]
    """The next frames, or fewer at the end."""

    def blocks(self) -> Iterator[Floats]:
        while len(block := self.read(BLOCK)):
            yield block


@contextlib.contextmanager
def opened(path: AnyPath) -> Iterator[Reader]:
    import soundfile

    class Forwards(soundfile.SoundFile):
        def seekable(self) -> bool:
            return False  # or soundfile seeks after each block, which garbles an MP3

    source = to_read(path)
    # Python's own error for a file that will not open says more than libsndfile's.
    with open(source, "rb") as raw:
        if raw.seekable() and (padded := as_padded(raw)):
            yield Reader(padded.rate, padded.channels, padded.frames, padded.read)
            return
    try:
        with Forwards(for_libsndfile(source)) as file:
            frames = file.frames if file.format in COUNTED else None
            yield Reader(
                file.samplerate, file.channels, frames, lambda n: file.read(n, always_2d=True)
            )
    except soundfile.LibsndfileError as error:
        cause = error.error_string.removeprefix("Error : ").rstrip(".")
        raise PatchError(
            f"{os.fspath(path)} cannot be read as sound: it is damaged, or is not WAV, AIFF, FLAC, "
            f"OGG or MP3 ({cause})"
        ) from None


def count_frames(path: AnyPath) -> int:
    with opened(path) as reader:
        return sum(map(len, reader.blocks())) if reader.frames is None else reader.frames
