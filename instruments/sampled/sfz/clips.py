"""The clips that regions play: their files' channels, from where to where, and with what loop."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from plectra.errors import PatchError
from plectra.files.loops import ALTERNATING, FORWARDS, SampleLoop
from plectra.graph.zones import Trigger
from plectra.instruments.sampled.sfz.conditions import trigger_of
from plectra.instruments.sampled.sfz.faults import LibraryFaults, SourceLine, quoted
from plectra.instruments.sampled.sfz.folders import Folders
from plectra.instruments.sampled.sfz.recordings import Recording, recording_of
from plectra.instruments.sampled.sfz.regions import SfzRegion
from plectra.instruments.sampled.values import LOOPS, LOOPS_WHILE_HELD, NO_LOOP, ONE_SHOT, Clip

MOST_BYTES = 8 << 30


class Splice(NamedTuple):
    """The voice only goes forwards, so any other order of frames is written out."""

    direction: int = 1
    pieces: tuple[slice, ...] = ()
    """Of the frames in that direction. With none, it is all of them."""
    is_inverted: bool = False


class ClipShelf:
    """Each file is opened once, and decoded once for all the clips that are made of it."""

    def __init__(self, folder: Path, folders: Folders, faults: LibraryFaults) -> None:
        self.clips: list[Clip] = []
        self._folder, self._folders, self._faults = folder, folders, faults
        self._named: dict[tuple[str, str], Recording | None] = {}
        self._files: dict[Path, Recording] = {}
        self._numbers: dict[tuple[str, object, str], range] = {}
        self._decoded: dict[tuple[str, object], NDArray[Any]] = {}
        self._unread: Counter[tuple[str, object]] = Counter()
        self._bytes = 0

    def recording(self, region: SfzRegion) -> Recording | None:
        names = region.default_path, region["sample"]
        if names not in self._named:
            self._named[names] = self._opened(*names, region.line_of("sample"))
        return self._named[names]

    def _opened(self, folder: str, name: str, line: SourceLine) -> Recording | None:
        find = partial(self._folders.find, self._folder)
        if not (path := find(folder + name) or find(f"{folder}/{name}".lstrip("/"))):
            self._faults.add("sample", line, f"there is no sample file {quoted(folder + name)}")
            return None
        if path not in self._files:
            try:
                self._files[path] = recording_of(path)
            except (PatchError, OSError) as error:
                self._faults.add("sample", line, str(error))
                return None
            if (channels := self._files[path].channels) > 2:
                cause = f"{quoted(name)} has {channels} channels, and only two are played"
                self._faults.add("channels", line, cause)
        return self._files[path]

    def numbers(self, recording: Recording, splice: Splice, line: SourceLine) -> range:
        """Of the clips of its one or two channels."""
        key = recording.name, recording.version, repr(splice)
        if key not in self._numbers:
            every, channels = range(recording.frames), min(recording.channels, 2)
            frames = sum(len(every[each]) for each in splice.pieces) or recording.frames
            self._bytes += frames * channels * recording.bits // 8
            if self._bytes > MOST_BYTES:
                raise line.error(f"the samples take over {MOST_BYTES >> 30} GiB")
            self._numbers[key] = range(len(self.clips), len(self.clips) + channels)
            self._unread[key[:2]] += channels
            for channel in range(channels):
                read = partial(self._read, recording, channel, splice, line)
                source = *key, channel
                self.clips.append(Clip(recording.name, frames, recording.bits, read, source))
        return self._numbers[key]

    def _read(
        self, recording: Recording, channel: int, splice: Splice, line: SourceLine
    ) -> NDArray[Any]:
        key = recording.name, recording.version
        try:
            whole = self._decoded.pop(key) if key in self._decoded else recording.read()
        except (PatchError, OSError) as error:
            raise line.error(str(error)) from None
        self._unread[key] -= 1
        if self._unread[key] > 0:
            self._decoded[key] = whole
        samples = whole[:: splice.direction, channel]
        if splice.is_inverted:
            samples = -np.maximum(samples, np.iinfo(samples.dtype).min + 1)
        return np.concatenate([samples[x] for x in splice.pieces]) if splice.pieces else samples


def course(
    region: SfzRegion, recording: Recording, faults: LibraryFaults
) -> tuple[Splice, dict[str, float]]:
    """The order of a region's frames, and the values that lead the voice through them."""
    frames, direction = recording.frames, region.get("direction", 1)
    start, end = int(region["offset"]), min(int(region.get("end", frames)) + 1, frames)
    if start >= end:
        cause = f"the offset, {start}, is past the sample's last frame, {end - 1}"
        faults.add("offset", region.line_of("offset"), cause)
    has_loop = recording.loop or "loop_end" in region
    mode = region.get("loop_mode", LOOPS if has_loop else NO_LOOP)
    if trigger_of(region) >= Trigger.RELEASE and region["ampeg_sustain"]:
        mode = ONE_SHOT  # as nothing would ever end a loop
    pieces: tuple[slice, ...] = ()
    first = last = 0
    if count := int(region["count"]):
        mode = ONE_SHOT
        if count > 1 and start < end:
            pieces = slice(end), *[slice(start, end)] * (count - 1)
            end += (count - 1) * (end - start)
    if mode in (LOOPS, LOOPS_WHILE_HELD):
        first, last, way = _loop(region, recording, faults)
        first, last = (first, last) if direction > 0 else (frames - last, frames - first)
        if (last := min(last, end)) <= first:
            mode, first, last = NO_LOOP, 0, 0
        elif way != FORWARDS and last - first > 2:
            turn, back = last - 1, last - 1 - first
            if way == ALTERNATING:
                pieces = slice(turn), slice(turn, first, -1), slice(first, end)
                last, end = turn + back, end + 2 * back
            else:
                pieces = (
                    slice(turn),
                    slice(turn, first - 1 if first else None, -1),
                    slice(last, end),
                )
                first, last, end = turn, last + back, end + back
    places = {"start": start, "end": end, "loop_start": first, "loop_end": last}
    splice = Splice(direction, pieces, region["phase"] == -1)
    return splice, {**places, "loop_mode": mode, "sample_rate": recording.rate}


def _loop(region: SfzRegion, recording: Recording, faults: LibraryFaults) -> tuple[int, int, int]:
    """Its first frame, the one after its last, and its direction."""
    frames, own = recording.frames, recording.loop or SampleLoop(0, None)
    first = int(region.get("loop_start", own.first))
    last = int(region["loop_end"]) + 1 if region["loop_end"] else own.end or frames
    if last > frames + 1 or first >= min(last, frames):  # many give the frame after the last
        result = "is cut short" if first < min(last, frames) else "is not played"
        cause = f"the loop from {first} to {last - 1} is not within the {frames} frames of "
        cause += f"{quoted(region['sample'])}, and {result}"
        faults.add("loop", region.line_of("loop_end", "loop_start", "sample"), cause)
    return first, min(last, frames), region.get("loop_type", own.direction)
