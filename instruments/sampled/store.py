"""The samples that some zones play, in their own 16 or 24 bits."""

import weakref
import zlib
from collections.abc import Hashable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from plectra.errors import PatchError
from plectra.graph.memory import Table
from plectra.graph.nodes import Floats
from plectra.graph.packed import PackedTable
from plectra.instruments.sampled.values import Clip
from plectra.processors import cores

STRETCH = 2048
"""The frames that share a peak."""
BYTES_TO_A_THREAD, MOST_THREADS = 64 << 20, 8

_in_use: "weakref.WeakValueDictionary[Hashable, Store]" = weakref.WeakValueDictionary()


class Store(PackedTable):
    """Clips end to end. Writing them has mapped every page, so playing them causes no fault."""

    def __init__(self, clips: Sequence[Clip], unit: str) -> None:
        sizes = [each.frames * (each.bits // 8) for each in clips]
        self.origins = np.cumsum([0, *sizes]).tolist()
        """The first byte of each clip."""
        try:
            super().__init__(sum(sizes))
        except MemoryError:
            raise PatchError(
                f"{unit}: there is no room for {sum(sizes) / 2**30:.1f} GiB of samples, of which "
                f"{max(clips, key=lambda x: x.frames).name} is the longest"
            ) from None
        peaks = self._fill(clips)
        self.peaks = Table(np.concatenate([*peaks, [0]]))
        """For each stretch of each clip, the greatest sample from there to the clip's end."""
        self.first_peaks = np.cumsum([0, *map(len, peaks)]).tolist()
        self.contents[sum(sizes) :] = 0
        if all(each.source is not None for each in clips):  # so a swap need not read the samples
            self._checksum = zlib.crc32(repr([*map(_identity, clips)]).encode())

    def _fill(self, clips: Sequence[Clip]) -> list[Floats]:
        """Read the clips, on several threads if they are large, and give their peaks."""
        namesakes: dict[str, list[int]] = {}
        for i, clip in enumerate(clips):
            namesakes.setdefault(clip.name, []).append(i)
        peaks: dict[int, Floats] = {}

        def fill(numbers: list[int]) -> None:
            for i in numbers:
                peaks[i] = _pack(clips[i], self.contents[self.origins[i] : self.origins[i + 1]])

        threads = min(cores(), MOST_THREADS, 1 + self.origins[-1] // BYTES_TO_A_THREAD)
        with ThreadPoolExecutor(threads) as pool:
            list((pool.map if threads > 1 else map)(fill, namesakes.values()))
        return [peaks[i] for i in range(len(clips))]


def _pack(clip: Clip, room: NDArray[np.uint8]) -> Floats:
    """Fill `room` with a clip, and give its peaks. If it has too few frames, silence follows."""
    frames = np.ascontiguousarray(clip.read()[: clip.frames])
    if clip.bits == 16:
        room.view("<i2")[: len(frames)] = frames
    else:  # three strided copies are much quicker than one of rows of three bytes
        wide = np.asarray(frames, "<i4")[:, None].view("u1")
        for byte in range(3):
            room[byte : 3 * len(frames) : 3] = wide[:, byte + 1]
    room[len(frames) * (clip.bits // 8) :] = 0
    peaks, starts = np.zeros(clip.frames // STRETCH + 1), np.arange(0, len(frames), STRETCH)
    lows, highs = (each.reduceat(frames, starts) for each in (np.minimum, np.maximum))
    peaks[: len(starts)] = np.maximum(-1.0 * lows, highs) / (
        2.0**15 if clip.bits == 16 else 2.0**31
    )
    return np.maximum.accumulate(peaks[::-1])[::-1]


def _identity(clip: Clip) -> Hashable:
    return clip.name, clip.frames, clip.bits, clip.read if clip.source is None else clip.source


def stored(clips: Sequence[Clip], used: Iterable[int], unit: str) -> dict[str, Table]:
    """The `store` and the `peaks` of the used clips, and a `directory` of all.

    That has each clip's first byte, the bytes of a frame, the frames, and the first of its peaks.
    A store of the same clips that is still in use is shared, and nothing is read.
    """
    numbers = sorted({each for each in used if 0 <= each < len(clips)})
    chosen = [clips[each] for each in numbers]
    key = tuple(map(_identity, chosen))
    if (store := _in_use.get(key)) is None:
        store = _in_use[key] = Store(chosen, unit)
    directory = np.zeros((len(clips) + 1, 4))  # a number that is no clip's finds the last row
    for i, (number, clip) in enumerate(zip(numbers, chosen, strict=True)):
        directory[number] = store.origins[i], clip.bits // 8, clip.frames, store.first_peaks[i]
    return {"store": store, "peaks": store.peaks, "directory": Table(directory.ravel())}
