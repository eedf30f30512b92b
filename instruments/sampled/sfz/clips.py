"""The clips that regions play, which are the channels of their files."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from plectra.errors import PatchError
from plectra.instruments.sampled.sfz.course import Splice
from plectra.instruments.sampled.sfz.faults import LibraryFaults, SourceLine, quoted
from plectra.instruments.sampled.sfz.folders import Folders
from plectra.instruments.sampled.sfz.recordings import SfzRecording, recording_of
from plectra.instruments.sampled.sfz.regions import SfzRegion
from plectra.instruments.sampled.store import MOST_THREADS
from plectra.instruments.sampled.values import Clip
from plectra.processors import cores

MOST_BYTES = 8 << 30


class SharedFrames:
    """A recording's frames, which are decoded for its first clip and let go after its last."""

    def __init__(self, recording: SfzRecording) -> None:
        self.recording, self.unread_clips = recording, 0
        self._frames: NDArray[Any] | None = None

    def read(self, channel: int, splice: Splice, line: SourceLine) -> NDArray[Any]:
        try:
            frames = self.recording.read() if self._frames is None else self._frames
        except (PatchError, OSError) as error:
            raise line.error(str(error)) from None
        self.unread_clips -= 1
        self._frames = frames if self.unread_clips > 0 else None
        return splice.applied(frames[:, channel])


class ClipShelf:
    """Each file is found and opened once, however many regions name it."""

    def __init__(self, folder: Path, folders: Folders, faults: LibraryFaults) -> None:
        self.clips: list[Clip] = []
        self._folder, self._folders, self._faults = folder, folders, faults
        self._paths: dict[tuple[str, str], Path | None] = {}
        self._recordings: dict[Path | None, SfzRecording] = {}
        self._frames: dict[object, SharedFrames] = {}
        self._numbers: dict[object, range] = {}
        self._bytes = 0

    def open(self, regions: Iterable[SfzRegion]) -> None:
        """Open their files on several threads, as a lossy one must be decoded to find its peak."""
        first_users: dict[Path, SfzRegion] = {}
        for region in regions:
            if path := self._path(region):
                first_users.setdefault(path, region)
        pool, total = ThreadPoolExecutor(min(cores(), MOST_THREADS)), 0
        try:
            for path, job in [(path, pool.submit(recording_of, path)) for path in first_users]:
                line = first_users[path].line_of("sample")
                try:
                    found = self._recordings[path] = job.result()
                except (PatchError, OSError) as error:
                    self._faults.add("sample", line, str(error))
                    continue
                if found.channels > 2:
                    cause = f"has {found.channels} channels, and only two are played"
                    self._faults.add("channels", line, f"{quoted(path.name)} {cause}")
                _check_size(total := total + found.size_of(found.frames), line)
        finally:
            pool.shutdown(cancel_futures=True)

    def recording(self, region: SfzRegion) -> SfzRecording | None:
        """Of a region whose file has been opened."""
        return self._recordings.get(self._path(region))

    def _path(self, region: SfzRegion) -> Path | None:
        folder, name = names = region.default_path, region["sample"]
        if names not in self._paths:
            find = partial(self._folders.find, self._folder)
            self._paths[names] = find(folder + name) or find(f"{folder}/{name}".lstrip("/"))
            if not self._paths[names]:
                cause = f"there is no sample file {quoted(folder + name)}"
                self._faults.add("sample", region.line_of("sample"), cause)
        return self._paths[names]

    def numbers(self, recording: SfzRecording, splice: Splice, line: SourceLine) -> range:
        """Of the clips of its one or two channels."""
        key = recording.name, recording.version, repr(splice)
        if key not in self._numbers:
            frames, channels = splice.length(recording.frames), min(recording.channels, 2)
            self._bytes += recording.size_of(frames)
            _check_size(self._bytes, line)
            shared = self._frames.setdefault(key[:2], SharedFrames(recording))
            shared.unread_clips += channels
            self._numbers[key] = range(len(self.clips), len(self.clips) + channels)
            for channel in range(channels):
                read, source = partial(shared.read, channel, splice, line), (*key, channel)
                self.clips.append(Clip(recording.name, frames, recording.bits, read, source))
        return self._numbers[key]


def _check_size(size: int, line: SourceLine) -> None:
    if size > MOST_BYTES:
        raise line.error(f"the samples take over {MOST_BYTES >> 30} GiB")
