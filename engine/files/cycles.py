"""Wavetable files: sound files that hold one cycle after another, and Surge's `.wt`."""

import os
import re
import struct
import warnings
from typing import BinaryIO

import numpy as np

from plectra.errors import PatchError
from plectra.files import reading
from plectra.files.metadata import metadata_of
from plectra.files.paths import AnyPath, to_read
from plectra.graph.nodes import Floats
from plectra.graph.origin import depth_of_caller

USUAL_LENGTH = 2048
"""Frames in a cycle of Serum, Vital and Hive."""
LONGEST_SINGLE = 8192
"""A file of more frames is not taken for one cycle, unless it says so."""
MOST_SAMPLES = 1 << 23
WT_HEADER = struct.Struct("<4sIHH")
"""Its mark, the frames in a cycle, the number of cycles, and flags."""
IN_INTEGERS, IN_FULL_RANGE = 4, 8
"""Without the second flag, integers have 15 bits."""


def read_cycles(path: AnyPath) -> Floats:
    """Of shape (cycles, frames, channels)."""
    name = os.fspath(path)
    with open(to_read(path), "rb") as file:
        is_wt = file.seekable() and file.read(4) == b"vawt"
        frames, length = _from_wt(file, name) if is_wt else _from_sound(file, path)
    reading.check_samples(frames, name)
    if frames.size > MOST_SAMPLES:
        raise PatchError(f"{name} is too long for a wavetable: it has over {MOST_SAMPLES} samples")
    if not 2 <= length <= len(frames):
        raise PatchError(
            f"{name} has no whole cycle of two frames or more: it has {len(frames)} frames, and a "
            f"cycle has {length}"
        )
    if spare := len(frames) % length:
        warnings.warn(
            f"{name} ends with {spare} frames of a cycle of {length}, which are left out",
            stacklevel=depth_of_caller(),
        )
    return frames[: len(frames) - spare].reshape(-1, length, frames.shape[1])


def _from_wt(file: BinaryIO, name: str) -> tuple[Floats, int]:
    file.seek(0)
    _, length, count, flags = WT_HEADER.unpack(
        file.read(WT_HEADER.size).ljust(WT_HEADER.size, b"\0")
    )
    kind = np.dtype("<i2" if flags & IN_INTEGERS else "<f4")
    full = 1 if kind.kind == "f" else 1 << 15 if flags & IN_FULL_RANGE else 1 << 14
    wanted = min(length * count, MOST_SAMPLES + 1)
    data = file.read(wanted * kind.itemsize)
    values = np.frombuffer(data, kind, len(data) // kind.itemsize)
    if length <= len(values) < wanted:
        warnings.warn(
            f"{name} is cut short: it has {len(values) // length} of its {count} cycles",
            stacklevel=depth_of_caller(),
        )
        values = values[: len(values) - len(values) % length]
    with np.errstate(invalid="ignore"):  # which a signalling NaN would raise
        return values[:, None].astype(np.float64) / full, length


def _from_sound(file: BinaryIO, path: AnyPath) -> tuple[Floats, int]:
    stated = _stated_length(metadata_of(file).chunks) if file.seekable() else None
    with reading.opened(path, as_it_is=True) as reader:
        blocks, left = [np.zeros((0, reader.channels))], MOST_SAMPLES
        for block in reader.blocks():
            blocks.append(block)
            if (left := left - block.size) < 0:
                return np.concatenate(blocks), 0
    frames, loop = np.concatenate(blocks), reader.loop
    if stated is not None:
        return frames, stated
    lap = loop.end if loop and loop.first == 0 else None
    for length in lap, USUAL_LENGTH:
        if length and length <= LONGEST_SINGLE and len(frames) % length == 0:
            return frames, length
    if len(frames) > LONGEST_SINGLE:
        raise PatchError(
            f"{os.fspath(path)} does not say how long its cycles are, and its {len(frames)} frames "
            f"are not a multiple of {USUAL_LENGTH}: pass "
            "Sound.load(file).samples.reshape(-1, length) with their length"
        )
    return frames, len(frames)


def _stated_length(chunks: dict[bytes, bytes]) -> int | None:
    if found := re.match(rb"<!>\s*(\d{1,9})", chunks.get(b"clm ", b"")):
        return int(found[1])
    if len(surge := chunks.get(b"srge") or chunks.get(b"srgo", b"")) >= 8:  # after its version
        return int.from_bytes(surge[4:8], "little")
    return USUAL_LENGTH if b"uhWT" in chunks else None
