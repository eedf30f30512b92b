"""The cache on disk: one file for each key. Any file may be deleted at any time.

A user's own files are private, and made for this very processor. Portable files are made for a
level of the architecture. Every user can read them, and they are never trimmed.
"""

import contextlib
import hashlib
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from plectra import errors
from plectra.native.target import LEVEL, TARGET

MOST_BYTES = 64 << 20
IN_PACKAGE = Path(errors.__file__).parent / "kernels"
"""The folder in which a wheel or an image carries portable files."""
PORTABLE = "portable"
"""The name of such a folder inside the cache."""
_DIGEST = hashlib.sha256().digest_size


def folder() -> Path:
    if chosen := os.environ.get("PLECTRA_CACHE_DIR"):
        return Path(chosen)
    home = Path(os.path.expanduser("~"))
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or home) / "plectra" / "cache"
    if sys.platform == "darwin":
        return home / "Library" / "Caches" / "plectra"
    return Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache") / "plectra"


def is_writable() -> bool:
    with contextlib.suppress(OSError):
        folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    return os.path.isdir(folder()) and os.access(folder(), os.W_OK | os.X_OK)


def path(key: str) -> Path:
    """Where the user's own file for a key is."""
    return folder() / f"{key}.{_machine()}.kernel"


def find(key: str) -> Iterator[bytes]:
    """The content of each file for a key, but for any that is damaged or not to be trusted."""
    for each in _paths(key):
        try:
            with open(each, "rb") as file:
                data = file.read() if _is_trusted(os.fstat(file.fileno())) else b""
        except OSError:
            continue
        if data[:_DIGEST] == _digest(each, data[_DIGEST:]):
            yield data[_DIGEST:]


def read(key: str) -> bytes | None:
    return next(find(key), None)


def sizes(key: str) -> Iterator[int]:
    """The length of the content of each file for a key, found without reading it."""
    for each in _paths(key):
        with contextlib.suppress(OSError):
            if _is_trusted(status := each.stat()):
                yield status.st_size - _DIGEST


def write(key: str, content: bytes) -> OSError | None:
    """Write the user's own file for a key. If that fails, the result says why."""
    try:
        folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        _replace(path(key), content, 0o600)
    except OSError as error:
        return error
    return None


def portable_folder() -> Path:
    """Make the folder for portable files, and let every user reach it.

    It is in the package, where every user finds it, unless PLECTRA_CACHE_DIR is set or the package
    cannot be written.
    """
    if not os.environ.get("PLECTRA_CACHE_DIR") and os.access(IN_PACKAGE.parent, os.W_OK):
        _share(IN_PACKAGE)
        return IN_PACKAGE
    _share(folder())
    _share(folder() / PORTABLE)
    return folder() / PORTABLE


def write_portable(where: Path, key: str, content: bytes) -> None:
    """Write a file whose code is for `LEVEL`, and needs nothing more of the processor."""
    _replace(where / f"{key}.{LEVEL}.kernel", content, 0o644)


def trim() -> None:
    """Delete the oldest of the user's own files until they take at most MOST_BYTES."""
    with contextlib.suppress(OSError):  # another process may be doing the same
        ours = [each for each in folder().iterdir() if each.suffix in (".kernel", ".partial")]
        size = 0
        for each in sorted(ours, key=lambda each: -each.stat().st_mtime):
            size += each.stat().st_size
            if size > MOST_BYTES:
                each.unlink()


@cache
def _machine() -> str:
    return hashlib.sha256(repr((TARGET, sys.version)).encode()).hexdigest()[:8]


def _paths(key: str) -> Iterator[Path]:
    yield path(key)
    if LEVEL:
        yield from (each / f"{key}.{LEVEL}.kernel" for each in (folder() / PORTABLE, IN_PACKAGE))


def _is_trusted(status: os.stat_result) -> bool:
    """Whether a file is this user's, root's, or of the user who owns Plectra's own code."""
    if not hasattr(os, "getuid") or status.st_uid in (os.getuid(), 0):
        return True
    return status.st_uid == os.stat(__file__).st_uid


def _digest(file: Path, content: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + content).digest()


def _replace(target: Path, content: bytes, mode: int) -> None:
    partial = target.with_suffix(f".{os.urandom(6).hex()}.partial")
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(_digest(target, content) + content)
        if mode != 0o600:
            partial.chmod(mode)  # whatever the umask
        partial.replace(target)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _share(where: Path) -> None:
    """Let every user read a folder. If need be it is made, with those above it."""
    if not where.exists():
        if not where.parent.exists():
            _share(where.parent)
        where.mkdir(mode=0o755, exist_ok=True)
    if (mode := where.stat().st_mode) & 0o555 != 0o555:
        where.chmod(mode | 0o555)
