"""Reading sound files: whole, or with a message that says what is missing."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from plectra.errors import PatchError
from plectra.files.decoding import Undecodable, decoding
from plectra.files.ogg import Pages, pages_of
from plectra.files.padded import as_padded
from plectra.files.paths import AnyPath, for_libsndfile, to_read
from plectra.files.riff import loop_of, missing_bytes
from plectra.graph.nodes import Floats

BLOCK = 1 << 14
SUFFIXES = (
    *(".wav", ".flac", ".aif", ".aiff", ".aifc", ".ogg", ".oga", ".opus", ".mp3", ".mp2", ".m4a"),
    *(
        ".mp4",
        ".mov",
        ".aac",
        ".webm",
        ".mka",
        ".mkv",
        ".caf",
        ".au",
        ".w64",
        ".wma",
        ".wv",
        ".amr",
    ),
    *(".ac3", ".3gp", ".ape"),
)
"""By which the command knows a sound from a patch."""
COUNTED = ("WAV", "WAVEX", "RF64", "AIFF")
"""Their length follows from their size. Another's header may not know it, or may guess."""


class Reader(NamedTuple):
    """The channels are in WAV's order."""

    rate: int
    channels: int
    frames: int | None
    read: Callable[[int], Floats]
    """The next frames, or fewer at the end."""
    loop: tuple[int, int] | None = None
    """The first frame of the file's own loop, and the one after its last."""

    def blocks(self) -> Iterator[Floats]:
        while len(block := self.read(BLOCK)):
            yield block


@contextlib.contextmanager
def opened(path: AnyPath) -> Iterator[Reader]:
    source, name = to_read(path), os.fspath(path)
    # Python's own error for a file that will not open says more than libsndfile's.
    with open(source, "rb") as raw, contextlib.ExitStack() as stack:
        if not raw.seekable():  # a pipe, which only one reader can try
            yield _plain(stack.enter_context(_libsndfile(source, name)), None)
            return
        loop, missing, pages = loop_of(raw), missing_bytes(raw), pages_of(raw)
        if missing or (pages and not pages.are_whole):
            lack = f"{missing} bytes of its sound are" if missing else "some of its pages are"
            warnings.warn(
                f"{name} is cut short: {lack} missing, and the rest is read", stacklevel=4
            )
        if padded := as_padded(raw):
            yield Reader(padded.rate, padded.channels, padded.frames, padded.read, loop)
        elif _suits_libsndfile(source, pages):
            yield _plain(stack.enter_context(_libsndfile(source, name)), loop)
        else:
            raw.seek(0)
            try:
                decoder = stack.enter_context(decoding(raw, name))
            except Undecodable as error:
                yield _last_resort(stack, source, name, str(error))
            else:
                yield Reader(decoder.rate, decoder.channels, None, decoder.read, loop)


def _plain(file: Any, loop: tuple[int, int] | None) -> Reader:
    frames = file.frames if file.format in COUNTED else None
    return Reader(
        file.samplerate, file.channels, frames, lambda n: file.read(n, always_2d=True), loop
    )


def _last_resort(stack: contextlib.ExitStack, source: Path, name: str, cause: str) -> Reader:
    """Such as a file with no frames, which FFmpeg cannot decode."""
    with contextlib.suppress(PatchError):
        return _plain(stack.enter_context(_libsndfile(source, name)), None)
    raise PatchError(f"{name} cannot be read as sound: it is damaged, or is not sound ({cause})")


@contextlib.contextmanager
def _libsndfile(source: Path, name: str) -> Iterator[Any]:
    import soundfile

    class Forwards(soundfile.SoundFile):
        def seekable(self) -> bool:
            return False  # or soundfile seeks after each block

    try:
        with Forwards(for_libsndfile(source)) as file:
            yield file
    except (soundfile.LibsndfileError, TypeError) as error:  # the second is for a name in .raw
        cause = getattr(error, "error_string", "it has no header")
        cause = cause.removeprefix("Error : ").rstrip(".")
        raise PatchError(
            f"{name} cannot be read as sound: it is damaged, or is not sound ({cause})"
        ) from None


def _suits_libsndfile(source: Path, pages: Pages | None) -> bool:
    """It guesses the length of an MP3, stops at the first stream of a chained Ogg, leaves Ogg's
    channels in their own order, and gives up on a FLAC at the first frame that it does not like."""
    with source.open("rb") as file:
        head = file.read(4)
    if head[:3] == b"ID3" or head[:1] == b"\xff":  # its MP3 decoder would print complaints
        return False
    try:
        with _libsndfile(source, "") as file:
            if file.subtype.startswith("MPEG"):
                return False
            if file.format == "OGG":
                return bool(file.channels <= 2 and pages == Pages(1, True))
            if file.format == "FLAC":
                return bool(sum(map(len, _plain(file, None).blocks())) == file.frames)
            return bool(file.frames)  # a recorder that was killed leaves a length of 0
    except PatchError:
        return False


def count_frames(path: AnyPath) -> int:
    with warnings.catch_warnings(action="ignore"), opened(path) as reader:
        return sum(map(len, reader.blocks())) if reader.frames is None else reader.frames
