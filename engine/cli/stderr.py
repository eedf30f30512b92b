"""Keeping C libraries from writing over the panel."""

import contextlib
import ctypes
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def c_stderr_dropped() -> Iterator[None]:
    """Drop what C libraries print to `stderr`, as PortAudio does on Linux.

    Python's `sys.stderr` does not go through the C stream, so it still works.
    """
    libc = ctypes.CDLL(None) if sys.platform == "linux" else None
    if not (libc and hasattr(libc, "gnu_get_libc_version")):  # elsewhere it is a constant
        yield
        return
    libc.fmemopen.restype, stream = ctypes.c_void_p, ctypes.c_void_p.in_dll(libc, "stderr")
    before = stream.value
    stream.value = libc.fmemopen(None, ctypes.c_size_t(1), b"w+") or before
    try:
        yield
    finally:
        stream.value = before
