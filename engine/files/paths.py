"""Paths as users give them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TypeAlias

from plectra.errors import PatchError
from plectra.graph.mistakes import shown

AnyPath: TypeAlias = str | os.PathLike[str]
LONGEST = 32767 if os.name == "nt" else 4096
"""Characters in a path. More are most likely a file's content, passed in place of its name."""

_elsewhere: ContextVar[Path | None] = ContextVar("elsewhere", default=None)


def expanded(path: AnyPath) -> Path:
    """With `~` for the home folder."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, got {shown(path)}")
    if len(name := os.fsdecode(path)) > LONGEST or "\0" in name:
        raise PatchError(f"path must be the name of a file, got {shown(name)}")
    return Path(os.path.expanduser(path))


@contextmanager
def looking_in(folder: AnyPath) -> Iterator[None]:
    """A context in which a file to read is also looked for in this folder, such as a patch's."""
    token = _elsewhere.set(expanded(folder))
    try:
        yield
    finally:
        _elsewhere.reset(token)


def to_read(path: AnyPath) -> Path:
    """From the current folder, or if it is not there, from that of the patch file being run."""
    found, folder = expanded(path), _elsewhere.get()
    is_beside = folder and not found.exists() and (folder / found).exists()
    return folder / found if folder and is_beside else found


def for_libsndfile(path: Path) -> str | bytes:
    """soundfile needs bytes for a POSIX name that is not UTF-8, and text on Windows."""
    return os.fsencode(path) if os.name == "posix" else str(path)
