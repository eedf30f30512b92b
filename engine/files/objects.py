"""Binary file objects in place of paths. They are used from where they stand, and left open."""

import errno
import io
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, Protocol, TypeAlias

from plectra.errors import PatchError
from plectra.files.paths import AnyPath, to_read
from plectra.graph.mistakes import shown

BLOCK = 1 << 20
"""Bytes that are copied at a time."""
_SUFFIX = re.compile(r"\.\w{1,16}\Z", re.ASCII)


class Readable(Protocol):
    def read(self, size: int, /) -> bytes | None: ...


class Writable(Protocol):
    def write(self, data: bytes, /) -> object: ...


InputFile: TypeAlias = AnyPath | Readable
OutputFile: TypeAlias = AnyPath | Writable


def name_of(file: InputFile | OutputFile) -> str:
    """What messages call it."""
    if isinstance(file, str | os.PathLike):
        return os.fsdecode(file)
    name = getattr(file, "name", None)
    return name if isinstance(name, str) and name else f"the {type(file).__name__}"


def check(file: Any, verb: Literal["read", "write"]) -> None:
    if not hasattr(file, "read") and not hasattr(file, "write"):
        advice = "; use io.BytesIO" * isinstance(file, bytes | bytearray)
        raise TypeError(
            f"path must be the name of a file or a file object, got {shown(file)}{advice}"
        )
    name, mode = name_of(file), f'"{verb[0]}b"'
    if getattr(file, "closed", False):
        raise PatchError(f"cannot {verb} {name}: it is closed")
    if isinstance(file, io.TextIOBase) or isinstance(getattr(file, "encoding", None), str):
        raise TypeError(f"cannot {verb} {name}: it is in text mode. Open it in binary, with {mode}")
    is_able = getattr(file, "readable" if verb == "read" else "writable", lambda: True)
    if not (hasattr(file, verb) and is_able()):
        raise PatchError(f"cannot {verb} {name}: it is not open for that. Open it with {mode}")


def blocks_of(file: Readable) -> Iterator[bytes]:
    while (block := file.read(BLOCK)) != b"":
        if block is None:
            raise _would_block(file)
        if isinstance(block, str):
            raise TypeError(f"cannot read {name_of(file)}: it gives text, and not bytes")
        yield block


def write_all(file: Writable, blocks: Iterable[bytes]) -> None:
    for block in blocks:
        while block:  # a file with no buffer may take only a part
            count = file.write(block)
            if isinstance(file, io.RawIOBase) and not count:
                raise _would_block(file)
            block = block[count:] if type(count) is int and count > 0 else b""
    if flush := getattr(file, "flush", None):
        flush()


def content_of(file: InputFile) -> bytes:
    return (
        to_read(file).read_bytes()
        if isinstance(file, str | os.PathLike)
        else b"".join(_rest_of(file))
    )


@contextmanager
def on_disk(file: InputFile) -> Iterator[Path]:
    """A path that holds the file. An object is copied to a temporary one.

    Several readers may try a sound file, one of them in another process, and they all seek in it.
    """
    if isinstance(file, str | os.PathLike):
        yield to_read(file)
        return
    suffix = _SUFFIX.search(name_of(file))  # which is all that tells some formats apart
    with tempfile.TemporaryDirectory(prefix="plectra-") as folder:
        path = Path(folder, "sound" + (suffix[0] if suffix else ""))
        with path.open("wb") as copy:
            copy.writelines(_rest_of(file))
        yield path


def _rest_of(file: Readable) -> Iterator[bytes]:
    check(file, "read")
    blocks = blocks_of(file)
    if not (first := next(blocks, b"")):
        raise PatchError(
            f"cannot read {name_of(file)}: it is empty, or stands at its end; seek(0) rewinds it"
        )
    yield first
    yield from blocks


def _would_block(file: Readable | Writable) -> OSError:
    text = "it is not ready, and is set not to wait; use a blocking file"
    return BlockingIOError(errno.EAGAIN, text, name_of(file))
