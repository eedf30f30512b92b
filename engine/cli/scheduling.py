"""Keeping the command's bursts of work out of the sound's way."""

import ctypes
import os
import platform
import struct
import sys

SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
"""The numbers of a system call that Python does not wrap."""
SLICE_NANOSECONDS = 50_000_000


def give_way() -> None:
    """Let any thread that wakes take the core from this one, and from those that it starts.

    An audio thread without real-time priority would otherwise wait for milliseconds. From Linux
    6.12, a thread that asks for long slices gives way to those with short ones, and unlike an idle
    one it keeps its share of a busy machine. Elsewhere this does nothing.
    """
    number = SCHED_SETATTR.get(platform.machine())
    if sys.platform == "linux" and number and os.sched_getscheduler(0) == os.SCHED_OTHER:
        layout = struct.Struct("IIQiIQQQ")  # sched_attr
        wish = layout.pack(layout.size, os.SCHED_OTHER, 0, os.nice(0), 0, SLICE_NANOSECONDS, 0, 0)
        ctypes.CDLL(None).syscall(ctypes.c_long(number), ctypes.c_long(0), wish, ctypes.c_long(0))
