"""The tables and the samples of a SoundFont file: SF2, or SF3, whose samples are Ogg Vorbis."""

import io
import os
import stat
import warnings
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from plectra.errors import PatchError
from plectra.files.objects import name_of
from plectra.files.paths import AnyPath, to_read
from plectra.files.riff import following_chunks

_BAG = np.dtype([("gen", "<u2"), ("mod", "<u2")])
_MODULATOR = np.dtype("<u2, <u2, <i2, <u2, <u2")
"""Its source, the generator that it moves, its amount, the amount's source, and its transform."""
_GENERATOR = np.dtype("<u2, <i2")
RECORDS = {
    "phdr": np.dtype(
        [("name", "S20"), ("program", "<u2"), ("bank", "<u2"), ("bag", "<u2"), ("unused", "V12")]
    ),
    "pbag": _BAG,
    "pmod": _MODULATOR,
    "pgen": _GENERATOR,
    "inst": np.dtype([("name", "S20"), ("bag", "<u2")]),
    "ibag": _BAG,
    "imod": _MODULATOR,
    "igen": _GENERATOR,
    "shdr": np.dtype("S20, <u4, <u4, <u4, <u4, <u4, u1, i1, <u2, <u2"),
}
"""The tables, each of which ends with a record that only marks its end."""
MOST_RECORDS = 65537
"""In a table. An index has 16 bits."""
MOST_CHUNKS = 1000
MOST_DECODED = 1 << 26
"""Frames of one compressed sample, which is 23 minutes at 48 kHz."""
RIGHT, LEFT, COMPRESSED, IN_ROM = 2, 4, 0x10, 0x8000
"""Flags in a sample's type."""
BLOCK = 1 << 16


class Bag(NamedTuple):
    """A zone of a preset or of an instrument, as it is written."""

    generators: list[tuple[int, int]]
    modulators: list[tuple[int, int, int, int, int]]


class SampleHeader(NamedTuple):
    name: str
    start: int
    end: int
    """Both are frames of the `smpl` chunk, or for a compressed sample its bytes."""
    loop_start: int
    loop_end: int
    """Both are frames from the sample's own start."""
    rate: int
    key: int
    cents: int
    kind: int
    link: int
    """For one side of a stereo sample, the index of the other."""


class Unplayable(Exception):
    """One sample cannot be read. The message says why, as the end of a sentence about it."""


def _text(name: bytes) -> str:
    raw = name.partition(b"\0")[0]
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    return "".join(each if each.isprintable() else "?" for each in text).strip()


class SoundFont:
    """Its tables are read at once, and a sample only when it is asked for."""

    def __init__(self, path: AnyPath) -> None:
        self.path, self.name = to_read(path).absolute(), name_of(path)
        status = os.stat(to_read(path))
        self.edition = (
            self.path,
            status.st_ino,
            status.st_size,
            status.st_mtime_ns,
            status.st_ctime_ns,
        )
        """It changes when the file does."""
        if not stat.S_ISREG(status.st_mode):
            raise PatchError(f"{self.name} is not a SoundFont: it is not a regular file")
        with open(self.path, "rb") as file:
            places = dict(self._places(file))
            self._tables = {name: self._table(file, name, places.get(name)) for name in RECORDS}
        for owner, kind in ("phdr", "p"), ("inst", "i"):
            self._check_indices(owner, "bag", f"{kind}bag")
            self._check_indices(f"{kind}bag", "gen", f"{kind}gen")
            self._check_indices(f"{kind}bag", "mod", f"{kind}mod")
        self._high, self._size = places.get("smpl", (0, 0))
        self._low, low_size = places.get("sm24", (0, 0))
        if self._low and low_size - self._size // 2 not in (0, 1):
            text = f"{self.name}: its sm24 chunk does not fit its samples, so 16 bits are played"
            warnings.warn(text, stacklevel=3)
            self._low = 0
        numbers = self._tables["phdr"][["bank", "program"]][:-1].tolist()
        self._presets = {each: i for i, each in reversed(list(enumerate(numbers)))}
        self.names: dict[tuple[int, int], str] = {
            each: _text(self._tables["phdr"]["name"][i])
            for each, i in sorted(self._presets.items())
        }
        """Of the presets, by bank and program. If two have the same numbers, the first counts."""
        if not self.names:
            raise PatchError(f"{self.name} has no presets")
        self.instruments, self.samples = (len(self._tables[x]) - 1 for x in ("inst", "shdr"))

    def _damaged(self, cause: str) -> PatchError:
        return PatchError(f"{self.name} is damaged: {cause}")

    def _places(self, file: BinaryIO) -> Iterator[tuple[str, tuple[int, int]]]:
        """Each chunk's name, start and size. The chunks of the three lists follow one another."""
        head, length = file.read(12), os.fstat(file.fileno()).st_size
        if (head[:4], head[8:]) != (b"RIFF", b"sfbk"):
            raise PatchError(f"{self.name} is not a SoundFont: it does not begin as SF2 and SF3 do")
        chunks, missing = following_chunks(file), set(RECORDS)
        for _ in range(MOST_CHUNKS):
            if not missing or not (chunk := next(chunks, None)):
                return
            name, start, size = _text(chunk[0]), file.tell(), chunk[1]
            if name == "LIST":
                file.seek(4, os.SEEK_CUR)
                chunks = following_chunks(file)
            elif start + size > length:
                raise PatchError(
                    f"{self.name} is cut short or damaged: its {name} chunk, at byte {start - 8}, "
                    f"lacks {start + size - length} bytes"
                )
            else:
                missing.discard(name)
                yield name, (start, size)
        raise self._damaged(f"it has over {MOST_CHUNKS} chunks")

    def _table(self, file: BinaryIO, name: str, place: tuple[int, int] | None) -> NDArray[Any]:
        if not place:
            raise PatchError(f"{self.name} is cut short or damaged: it has no {name} chunk")
        (start, size), record = place, RECORDS[name]
        if size % record.itemsize or not (size or name.endswith(("mod", "gen"))):
            raise self._damaged(
                f"its {name} chunk has {size} bytes, where a record has {record.itemsize}"
            )
        if size > MOST_RECORDS * record.itemsize:
            raise PatchError(
                f"{self.name} is too large: its {name} chunk has {size // record.itemsize} "
                f"records, and the most is {MOST_RECORDS}"
            )
        file.seek(start)
        return np.frombuffer(file.read(size), record)

    def _check_indices(self, owner: str, field: str, table: str) -> None:
        indices = self._tables[owner][field].astype(np.int64)
        most = len(self._tables[table]) - (field == "bag")
        if (is_wrong := (indices > most) | (np.diff(indices, prepend=0) < 0)).any():
            at = int(is_wrong.argmax())
            fault = "past the end of" if indices[at] > most else "backwards in"
            raise self._damaged(f"record {at} of its {owner} chunk points {fault} {table}")

    def _bags(self, owner: str, index: int) -> list[Bag]:
        first, end = self._tables[owner]["bag"][index : index + 2].tolist()
        bags, generators, modulators = (self._tables[owner[0] + x] for x in ("bag", "gen", "mod"))
        edges = bags[first : end + 1].tolist()
        return [
            Bag(generators[gen:next_gen].tolist(), modulators[mod:next_mod].tolist())
            for (gen, mod), (next_gen, next_mod) in pairwise(edges)
        ]

    def preset(self, numbers: tuple[int, int]) -> list[Bag]:
        return self._bags("phdr", self._presets[numbers])

    def instrument(self, index: int) -> tuple[str, list[Bag]]:
        return _text(self._tables["inst"]["name"][index]), self._bags("inst", index)

    def sample(self, index: int) -> SampleHeader:
        name, start, end, *loop, rate, key, cents, link, kind = self._tables["shdr"][index].item()
        first, last = (each - (0 if kind & COMPRESSED else start) for each in loop)
        return SampleHeader(_text(name), start, end, first, last, rate, key, cents, kind, link)

    def bits(self, sample: SampleHeader) -> int:
        return 24 if self._low and not sample.kind & COMPRESSED else 16

    def frames(self, sample: SampleHeader) -> int:
        """Its length. This raises `Unplayable` if it cannot be read."""
        if sample.kind & IN_ROM:
            raise Unplayable("is in the ROM of a sound card, and not in the file")
        size = self._size if sample.kind & COMPRESSED else self._size // 2
        if not sample.start <= sample.end <= size + bool(sample.kind & COMPRESSED):
            raise Unplayable(f"lies from {sample.start} to {sample.end}, in data of {size}")
        if not sample.kind & COMPRESSED:
            return sample.end - sample.start
        with self._decoder(sample) as decoder:
            if decoder.channels != 1 or decoder.frames > MOST_DECODED:
                raise Unplayable(f"is not one channel of at most {MOST_DECODED} frames")
            return int(decoder.frames)

    def read(self, sample: SampleHeader, frames: int) -> NDArray[Any]:
        """As int16, or with 24 bits as int32."""
        if sample.kind & COMPRESSED:
            return self._decoded(sample, frames)
        high = np.frombuffer(self._bytes(self._high + 2 * sample.start, 2 * frames), "<i2")
        if not self._low:
            return high
        low = np.frombuffer(self._bytes(self._low + sample.start, frames), np.uint8)
        return high.astype(np.int32) << 16 | low.astype(np.int32) << 8

    def _bytes(self, start: int, count: int) -> bytes:
        with open(self.path, "rb") as file:
            file.seek(start)
            if len(data := file.read(count)) < count:
                raise PatchError(f"{self.name} was cut short while it was being read")
        return data

    def _decoder(self, sample: SampleHeader) -> Any:
        import soundfile

        data = self._bytes(self._high + sample.start, sample.end - sample.start)
        try:
            if data.startswith((b"OggS", b"fLaC")):
                return soundfile.SoundFile(io.BytesIO(data))
        except soundfile.LibsndfileError:
            pass
        raise Unplayable("is marked as compressed, and cannot be decoded")

    def _decoded(self, sample: SampleHeader, frames: int) -> NDArray[np.int16]:
        import soundfile

        found, done = np.zeros(frames, np.int16), 0
        try:
            with self._decoder(sample) as decoder:
                while len(block := decoder.read(min(BLOCK, frames - done), "float32")):
                    # A lossy codec overshoots, and libsndfile's own integers would wrap round.
                    held = np.clip(np.nan_to_num(block), -1, 32767 / 32768)
                    found[done : done + len(block)] = np.rint(held * 32768)
                    done += len(block)
        except (soundfile.LibsndfileError, Unplayable):
            pass
        if done < frames:
            text = (
                f"{self.name}: sample {sample.name!r} is damaged, and is silent from frame {done}"
            )
            warnings.warn(text, stacklevel=2)
        return found
