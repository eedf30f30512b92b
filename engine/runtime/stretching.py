"""The phase vocoder on whole sounds and files."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from plectra.compiler import library
from plectra.errors import PatchError
from plectra.files import reading
from plectra.files.paths import AnyPath
from plectra.files.writing import Writer
from plectra.graph.limits import Limit, number
from plectra.graph.nodes import Floats
from plectra.native import records
from plectra.native.vocoder import OVERLAP, stretch_hops
from plectra.plan.arena import Arena
from plectra.plan.spectral import vocoder
from plectra.progress import Progress
from plectra.sound import Sound, as_sound, check_size
from plectra.units.spectral import SEMITONES

FACTOR = Limit(least=0.25, most=100)
HOPS = 64
"""Computed at a time."""


def _stretched(
    read: Callable[[int], Floats], rate: int, channels: int, factor: float
) -> Iterator[Floats]:
    """Pieces without end. `read` gives the next frames of the source, or fewer at its end."""
    arena = Arena()
    v, speed = vocoder(arena, rate, channels), np.array([1 / factor])
    run = library.entry(stretch_hops)
    size, hop = v.fft.size, v.fft.size // OVERLAP
    held = np.zeros((0, channels))
    while True:
        done = min(max(math.floor(v.position) - 2 * size - v.first, 0), len(held))
        wanted = (
            math.ceil(v.position + (HOPS + OVERLAP) * hop / factor) + size - v.first - len(held)
        )
        held = np.ascontiguousarray(np.concatenate([held[done:], read(max(wanted, 0))]))
        if not np.isfinite(held).all():
            raise PatchError("the sound has samples that are not finite")
        v.source, v.first, v.length = records.Floats(held.ctypes.data), v.first + done, len(held)
        out = np.empty((HOPS * hop, channels))
        run(int(v), out.ctypes.data, speed.ctypes.data, HOPS)
        yield out


def _changed(
    read: Callable[[int], Floats],
    shape: tuple[int, ...],
    rate: int,
    factor: float,
    semitones: float,
) -> Iterator[Floats]:
    """To transpose is to stretch, and then to play faster."""
    ratio, (frames, channels) = 2 ** (semitones / 12), shape
    pieces = _stretched(read, rate, channels, factor * ratio)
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
    rest = sound.samples

    def read(count: int) -> Floats:
        nonlocal rest
        taken, rest = rest[:count], rest[count:]
        return taken

    frames, channels = round(len(rest) * factor), rest.shape[1]
    check_size(unit, frames, channels, sound.rate, "`plectra stretch` has no such limit")
    samples, done = np.empty((frames, channels)), 0
    for piece in _changed(read, rest.shape, sound.rate, factor, semitones):
        samples[done : done + len(piece)] = piece
        done += len(piece)
    return Sound(samples, sound.rate)


def stretch(sound: Sound | AnyPath, factor: float) -> Sound:
    """The sound, `factor` times as long, from 0.25 to 100, at the same pitch (Primer, ch. 14).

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
    source: AnyPath, target: AnyPath, factor: float, semitones: float, bits: int
) -> float:
    """In constant memory. Returns the new length in seconds."""
    number(factor, "stretch", "factor", FACTOR)
    number(semitones, "stretch", "semitones", SEMITONES)
    frames = reading.count_frames(source)
    with (
        reading.opened(source) as file,
        Writer(target, file.rate, file.channels, bits, round(frames * factor)) as writer,
    ):
        for piece in _changed(file.read, (frames, file.channels), file.rate, factor, semitones):
            writer.write(piece)
    return writer.frames / file.rate
