"""Object code on disk, by fingerprint. Any of it may be deleted at any time."""

import contextlib
import hashlib
import os
import shutil
import sys
import time
import warnings
from pathlib import Path

MOST_BYTES = 64 << 20
_DIGEST = hashlib.sha256().digest_size
_warned: set[Path] = set()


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
    return folder().is_dir() and os.access(folder(), os.W_OK | os.X_OK)


def read(key: str) -> bytes | None:
    """The code, unless it is missing, damaged, or another user's."""
    try:
        with open(folder() / f"{key}.kernel", "rb") as file:
            if hasattr(os, "getuid") and os.fstat(file.fileno()).st_uid not in (os.getuid(), 0):
                return None
            data = file.read()
    except OSError:
        return None
    code = data[_DIGEST:]
    return code if data[:_DIGEST] == _digest(key, code) else None


def write(key: str, code: bytes) -> None:
    where = folder()
    partial = where / f"{key}.{os.urandom(6).hex()}.partial"
    try:
        where.mkdir(mode=0o700, parents=True, exist_ok=True)
        with open(partial, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(_digest(key, code) + code)
        partial.replace(where / f"{key}.kernel")
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        if where not in _warned:
            _warned.add(where)
            warnings.warn(
                f"cannot write to the kernel cache {where} ({error.strerror}), so every run will "
                "compile: set PLECTRA_CACHE_DIR to a folder that can be written",
                stacklevel=1,
            )


def trim() -> None:
    """Delete the oldest files beyond MOST_BYTES."""
    with contextlib.suppress(OSError):  # another process may be doing the same
        ours = [path for path in folder().iterdir() if path.suffix in (".kernel", ".partial")]
        for claims in folder().glob("claims-*"):  # left by a process that was killed
            if claims.stat().st_mtime < time.time() - 3600:
                shutil.rmtree(claims)
        size = 0
        for path in sorted(ours, key=lambda path: -path.stat().st_mtime):
            size += path.stat().st_size
            if size > MOST_BYTES:
                path.unlink()


def _digest(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()
