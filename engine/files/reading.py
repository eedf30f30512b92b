"""Reading sound files: whole, or with a message that says what is missing."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from plectra.errors import PatchError
from plectra.files.decoding import Undecodable, decoding
from plectra.files.loops import SampleLoop, loop_of
from plectra.files.metadata import Metadata, metadata_of, skip_id3
from plectra.files.objects import InputFile, name_of, on_disk
from plectra.files.ogg import Pages, pages_of
from plectra.files.padded import as_padded
from plectra.files.paths import AnyPath, for_libsndfile
from plectra.files.riff import missing_bytes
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
MARKS = (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"fLaC", b"OggS", b"caff", b".snd")
"""With which the usual formats of libsndfile begin."""
MP3_IN_WAV = b"\x55\0"
HIGHEST_RATE, MOST_SAMPLES_A_SECOND = 64 * 48000, 50_000_000
"""The first is that of DSD512, once it is decoded. The second is for all channels together."""
LOW_RATE, LONGEST_AT_A_LOW_RATE = 100, 60
"""Below so many Hz, a file may hold so many seconds, counting each channel."""
LOUDEST = 2.0**32
"""Some programs write floats on the scale of 32-bit integers. More than that is damage."""


class Reader(NamedTuple):
    """The channels are in WAV's order."""

    rate: int
    channels: int
    frames: int | None
    read: Callable[[int], Floats]
    """The next frames, or fewer at the end."""
    loop: SampleLoop | None = None

    def blocks(self) -> Iterator[Floats]:
        while len(block := self.read(BLOCK)):
            yield block


def check_rate(rate: int, channels: int, name: str) -> None:
    """Filters and frames grow with the rate, so even a short sound could take all the memory."""
    if rate > (highest := min(HIGHEST_RATE, MOST_SAMPLES_A_SECOND // channels)):
        raise PatchError(
            f"{name} has a rate of {rate} Hz, and the most that can be played is {highest}"
            + f" with its {channels} channels" * (highest < HIGHEST_RATE)
        )


def check_samples(samples: Floats, name: str) -> None:
    if not (np.abs(samples) <= LOUDEST).all():
        raise PatchError(f"{name} is damaged: it has samples that are not finite, or are huge")


@contextlib.contextmanager
def opened(path: InputFile, as_it_is: bool = False) -> Iterator[Reader]:
    """A file that could not be played is refused, unless it is wanted `as_it_is`."""
    name = name_of(path)
    try:
        # Python's own error for a file that will not open says more than libsndfile's.
        with on_disk(path) as source, open(source, "rb") as raw, contextlib.ExitStack() as stack:
            if raw.seekable():
                reader = _reader(raw, source, name, stack)
            else:  # a pipe, which only one reader can try
                reader = _plain(stack.enter_context(_libsndfile(source)))
            yield reader if as_it_is else _playable(reader, name)
    except Undecodable as error:
        raise PatchError(
            f"{name} cannot be read as sound: it is damaged, or is not sound ({error})"
        ) from None


def _playable(reader: Reader, name: str) -> Reader:
    done = 0

    def check_length(frames: int) -> None:
        if (
            reader.rate < LOW_RATE
            and frames * reader.channels > LONGEST_AT_A_LOW_RATE * reader.rate
        ):
            raise PatchError(
                f"{name} has a rate of only {reader.rate} Hz, so its header may be damaged; "
                "Sound(Sound.load(file).samples, rate) gives it another"
            )

    def read(frames: int) -> Floats:
        nonlocal done
        check_samples(block := reader.read(frames), name)
        check_length(done := done + len(block))
        return block

    check_rate(reader.rate, reader.channels, name)
    check_length(reader.frames or 0)
    return reader._replace(read=read)


def _reader(raw: BinaryIO, source: Path, name: str, stack: contextlib.ExitStack) -> Reader:
    if not os.fstat(raw.fileno()).st_size:
        raise PatchError(f"{name} cannot be read as sound: it is empty")
    metadata, missing, pages = metadata_of(raw), missing_bytes(raw), pages_of(raw)
    is_mpeg = _is_taken_for_mpeg(raw, source, metadata)
    if padded := as_padded(raw):
        reader = Reader(padded.rate, padded.channels, padded.frames, padded.read)
    elif not is_mpeg and _suits_libsndfile(source, pages):
        reader = _plain(stack.enter_context(_libsndfile(source)))
    else:
        raw.seek(0)
        try:
            decoder = stack.enter_context(decoding(raw, name))
        except Undecodable as error:
            if is_mpeg and not _has_a_free_bit_rate(raw):
                raise
            reader = _last_resort(stack, source, error)
        else:
            reader = Reader(decoder.rate, decoder.channels, None, decoder.read)
            metadata = metadata._replace(tags=decoder.tags | metadata.tags)
    if missing or (pages and not pages.are_whole):
        lack = f"{missing} bytes of its sound are" if missing else "some of its pages are"
        if reader.frames == 0:
            raise PatchError(f"{name} is cut short: {lack} missing, and none is left")
        warnings.warn(f"{name} is cut short: {lack} missing, and the rest is read", stacklevel=6)
    return reader._replace(loop=loop_of(metadata, reader.rate))


def _plain(file: Any) -> Reader:
    frames = file.frames if file.format in COUNTED else None
    return Reader(file.samplerate, file.channels, frames, lambda n: file.read(n, always_2d=True))


def _last_resort(stack: contextlib.ExitStack, source: Path, cause: Undecodable) -> Reader:
    """Such as a file with no frames, which FFmpeg cannot decode."""
    try:
        with _libsndfile(source) as file:
            is_empty = not len(file.read(1))
            is_whole = not file.frames and file.format != "OGG"
    except Undecodable:
        raise cause from None
    if is_empty and not is_whole:
        raise cause
    reader = _plain(stack.enter_context(_libsndfile(source)))
    return reader._replace(frames=0) if is_empty else reader


@contextlib.contextmanager
def _libsndfile(source: Path) -> Iterator[Any]:
    import soundfile

    class Forwards(soundfile.SoundFile):
        def seekable(self) -> bool:
            return False  # or soundfile seeks after each block

    try:
        with Forwards(for_libsndfile(source)) as file:
            yield file
    except (soundfile.LibsndfileError, TypeError) as error:  # the second is for a name in .raw
        cause = getattr(error, "error_string", "it has no header")
        raise Undecodable(cause.removeprefix("Error : ").rstrip(".")) from None


def _is_taken_for_mpeg(file: BinaryIO, source: Path, metadata: Metadata) -> bool:
    """libsndfile only guesses the length of an MP3, and prints complaints about a damaged one."""
    file.seek(0)
    has_id3 = file.read(3) == b"ID3"
    skip_id3(file)
    if (head := file.read(4)) in MARKS:
        return metadata.chunks.get(b"fmt ", b"")[:2] == MP3_IN_WAV
    return has_id3 or head[:1] == b"\xff" or source.suffix.lower() == ".mp3"


def _has_a_free_bit_rate(file: BinaryIO) -> bool:
    """Such an MP3 is the one kind that libsndfile decodes and FFmpeg does not."""
    skip_id3(file)
    return int.from_bytes(file.read(3)) & 0xFFE6F0 == 0xFFE200  # the sync, layer III, no bit rate


def _suits_libsndfile(source: Path, pages: Pages | None) -> bool:
    """It stops at the first stream of a chained Ogg, leaves Ogg's channels in their own order, and
    gives up on a FLAC at the first frame that it does not like."""
    try:
        with _libsndfile(source) as file:
            if file.subtype.startswith("MPEG"):
                return False
            if file.format == "OGG":
                return bool(file.channels <= 2 and pages == Pages(1, True))
            if file.format == "FLAC":
                return bool(sum(map(len, _plain(file).blocks())) == file.frames)
            return bool(file.frames)  # a recorder that was killed leaves a length of 0
    except Undecodable:
        return False


def count_frames(path: AnyPath) -> int:
    with warnings.catch_warnings(action="ignore"), opened(path) as reader:
        return sum(map(len, reader.blocks())) if reader.frames is None else reader.frames
