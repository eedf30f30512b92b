"""The clips that regions play, which are the channels of their files."""

from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plectra.errors import PatchError
from plectra.instruments.sampled.sfz.course import Splice
from plectra.instruments.sampled.sfz.faults import LibraryFaults, SourceLine, quoted
from plectra.instruments.sampled.sfz.folders import Folders
from plectra.instruments.sampled.sfz.recordings import SfzRecording, recording_of
from plectra.instruments.sampled.sfz.regions import SfzRegion
from plectra.instruments.sampled.values import Clip

MOST_BYTES = 8 << 30
AHEAD = 3
"""So many files are decoded before their turn."""


class ReadAhead:
    """Decodes each recording once for all its readers, and meanwhile the next few, on threads."""

    def __init__(self) -> None:
        self._readers: Counter[object] = Counter()
        self._waiting: dict[object, SfzRecording] = {}
        self._ahead: dict[object, Future[NDArray[Any]]] = {}
        self._in_use: dict[object, NDArray[Any]] = {}
        self._threads = ThreadPoolExecutor(AHEAD)

    def expect(self, recording: SfzRecording) -> None:
        self._readers[key := (recording.name, recording.version)] += 1
        self._waiting[key] = recording

    def read(self, recording: SfzRecording) -> NDArray[Any]:
        if (key := (recording.name, recording.version)) not in self._in_use:
            self._waiting.pop(key, None)
            begun = self._ahead.pop(key, None)
            for other in list(islice(self._waiting, AHEAD - len(self._ahead))):
                self._ahead[other] = self._threads.submit(self._waiting.pop(other).read)
            self._in_use[key] = begun.result() if begun else recording.read()
        self._readers[key] -= 1
        return self._in_use[key] if self._readers[key] > 0 else self._in_use.pop(key)

    def close(self) -> None:
        self._waiting.clear()
        self._threads.shutdown(cancel_futures=True)


class ClipShelf:
    """Each file is found and opened once, however many regions name it."""

    def __init__(self, folder: Path, folders: Folders, faults: LibraryFaults) -> None:
        self.clips: list[Clip] = []
        self._folder, self._folders, self._faults = folder, folders, faults
        self._named: dict[tuple[str, str], SfzRecording | None] = {}
        self._files: dict[Path, SfzRecording] = {}
        self._numbers: dict[tuple[str, object, str], range] = {}
        self.decoder = ReadAhead()
        self._bytes = 0

    def recording(self, region: SfzRegion) -> SfzRecording | None:
        names = region.default_path, region["sample"]
        if names not in self._named:
            self._named[names] = self._opened(*names, region.line_of("sample"))
        return self._named[names]

    def _opened(self, folder: str, name: str, line: SourceLine) -> SfzRecording | None:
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

    def numbers(self, recording: SfzRecording, splice: Splice, line: SourceLine) -> range:
        """Of the clips of its one or two channels."""
        key = recording.name, recording.version, repr(splice)
        if key not in self._numbers:
            every, channels = range(recording.frames), min(recording.channels, 2)
            frames = sum(len(every[each]) for each in splice.pieces) or recording.frames
            self._bytes += frames * channels * recording.bits // 8
            if self._bytes > MOST_BYTES:
                raise line.error(f"the samples take over {MOST_BYTES >> 30} GiB")
            self._numbers[key] = range(len(self.clips), len(self.clips) + channels)
            for channel in range(channels):
                self.decoder.expect(recording)
                read = partial(self._read, recording, channel, splice, line)
                source = *key, channel
                self.clips.append(Clip(recording.name, frames, recording.bits, read, source))
        return self._numbers[key]

    def _read(
        self, recording: SfzRecording, channel: int, splice: Splice, line: SourceLine
    ) -> NDArray[Any]:
        try:
            whole = self.decoder.read(recording)
        except (PatchError, OSError) as error:
            raise line.error(str(error)) from None
        samples = whole[:: splice.direction, channel]
        if splice.is_inverted:
            samples = -np.maximum(samples, np.iinfo(samples.dtype).min + 1)
        return np.concatenate([samples[x] for x in splice.pieces]) if splice.pieces else samples
