"""The phase vocoder on whole sounds and files."""

import itertools
import math
import os
import warnings
from collections.abc import Callable, Iterator

import numpy as np

from plectra.compiler.cache import library
from plectra.errors import PatchError
from plectra.files import reading
from plectra.files.paths import AnyPath
from plectra.files.writing import Writer
from plectra.graph.limits import Limit, number
from plectra.graph.nodes import Floats
from plectra.native.records import dtype_of
from plectra.native.spectral.locking import Bin, Peer
from plectra.native.spectral.vocoder import OVERLAP, stretch_hops
from plectra.progress import Progress
from plectra.runtime.attacks import Course, frame_length
from plectra.runtime.offline import sound_of
from plectra.sound import Sound, as_sound, check_size
from plectra.units.spectral.framing import frame_size, reader
from plectra.units.spectral.memory import aligned, twiddles
from plectra.units.spectral.vocoder import LONGEST_SINC, SEMITONES, WORK, vocoder_windows

FACTOR = Limit(least=0.25, most=100)
HOPS = 64
"""So many are computed at a time."""
LOWEST_RATE = 200
"""Below it the vocoder's frame would have too few samples."""


def _check_rate(name: str, rate: int, channels: int) -> None:
    reading.check_rate(rate, channels, name)
    if rate < LOWEST_RATE:
        raise PatchError(f"{name} has a rate of only {rate} Hz, and stretching needs {LOWEST_RATE}")


def _stretched(
    read: Callable[[int], Floats], rate: int, channels: int, factor: float, length: int
) -> Iterator[Floats]:
    """The pieces never end. `read` gives the source's next frames, or all that are left."""
    size = length * frame_size(rate)
    hop, count, run = size // OVERLAP, size // 2 + 1, library.entry(stretch_hops)
    sums, bins = aligned(channels * size), np.zeros((channels, count), dtype_of(Bin))
    work, peers = aligned(WORK * size + LONGEST_SINC), np.zeros(count, dtype_of(Peer))
    memory = sums, bins, work, twiddles(size), vocoder_windows(size), peers
    course = Course(factor, size // length, length, channels)
    held, start = np.zeros((channels, 0)), 0
    for first in itertools.count(1 - OVERLAP // 2, HOPS):
        times = hop * np.arange(first, first + HOPS, dtype=float)
        margin = course.lookahead + 2 * size
        done = min(max(math.floor(times[0] / factor) - margin - start, 0), held.shape[1])
        more = read(max(math.ceil(times[-1] / factor) + margin - start - held.shape[1], 0))
        held = np.ascontiguousarray(np.hstack([held[:, done:], course.hear(more).T]))
        out, places, start = np.empty((HOPS * hop, channels)), course.at(times), start + done
        places[:, 0] = np.floor(places[:, 0] - (size // 2 + hop) + 0.5) - start
        addresses = (each.ctypes.data for each in (out, held, places, *memory))
        run(*addresses, size, channels, held.shape[1], HOPS)
        yield out[(OVERLAP - 1) * hop * (first < 0) :]  # those are from before time zero


def _changed(
    read: Callable[[int], Floats],
    shape: tuple[int, ...],
    rate: int,
    factor: float,
    semitones: float,
    length: int,
) -> Iterator[Floats]:
    """To transpose is to stretch, and then to play faster."""
    ratio, (frames, channels) = 2 ** (semitones / 12), shape
    pieces = _stretched(read, rate, channels, factor * ratio, length)
    if semitones:
        import soxr

        resampler = soxr.ResampleStream(rate * ratio, rate, channels, "float64", "VHQ")
        pieces = map(resampler.resample_chunk, pieces)
    total = left = round(frames * factor)
    with Progress("stretching", total) as progress:
        while left:
            yield (piece := next(pieces)[:left])
            left -= len(piece)
            progress.update(total - left)


def _in_memory(unit: str, source: Sound | AnyPath, factor: float, semitones: float) -> Sound:
    sound = as_sound(source, unit)
    frames, channels = round(len(sound.samples) * factor), sound.samples.shape[1]
    name = f"{unit}: sound" if isinstance(source, Sound) else os.fspath(source)
    _check_rate(name, sound.rate, channels)
    check_size(unit, frames, channels, sound.rate, "`plectra stretch` has no such limit")
    samples, done = np.empty((frames, channels)), 0
    read = reader(sound.samples)
    length = frame_length(
        reader(sound.samples), sound.rate, channels, factor * 2 ** (semitones / 12)
    )
    for piece in _changed(read, sound.samples.shape, sound.rate, factor, semitones, length):
        samples[done : done + len(piece)] = piece
        done += len(piece)
    return sound_of(samples, sound.rate)


def stretch(sound: Sound | AnyPath, factor: float) -> Sound:
    """The sound, `factor` times as long, from 0.25 to 100, at the same pitch (Primer, ch. 14).

    Attacks keep their own speed if they are at least 1.25 of the vocoder's frames apart, which is
    53 ms at 48 kHz and 58 ms at 44.1 kHz. For a `factor` below 1, divide that gap by `factor`. A
    sound whose first 20 seconds have steady low chords gets a longer frame, and so needs a longer
    gap, but only if nine in ten of the attacks there are still far enough apart.

    >>> stretch(render(pluck(220), 1), 8).seconds
    8.0
    """
    return _in_memory("stretch", sound, number(factor, "stretch", "factor", FACTOR), 0)


def transpose(sound: Sound | AnyPath, semitones: float) -> Sound:
    """The sound, up to two octaves higher or lower, at the same length.

    >>> transpose(render(pluck(220), 1), -5).seconds
    1.0
    """
    return _in_memory("transpose", sound, 1, number(semitones, "transpose", "semitones", SEMITONES))


def stretch_file(
    source: AnyPath, target: AnyPath, factor: float = 1, semitones: float = 0, *, bits: int = 24
) -> float:
    """`stretch` and `transpose` from file to file, in constant memory. Returns the new seconds."""
    number(factor, "stretch", "factor", FACTOR)
    number(semitones, "stretch", "semitones", SEMITONES)
    frames = reading.count_frames(source)
    with warnings.catch_warnings(action="ignore"), reading.opened(source) as file:
        _check_rate(os.fspath(source), file.rate, file.channels)
        length = frame_length(file.read, file.rate, file.channels, factor * 2 ** (semitones / 12))
    with (
        reading.opened(source) as file,
        Writer(target, file.rate, file.channels, bits, round(frames * factor)) as writer,
    ):
        shape = frames, file.channels
        for piece in _changed(file.read, shape, file.rate, factor, semitones, length):
            writer.write(piece)
    return writer.frames / file.rate
