"""How many cores this process can keep busy."""

import math
import os
import sys
from functools import cache

QUOTA = "/sys/fs/cgroup/cpu.max"
"""In a Linux container: the microseconds of CPU time that it may use, and in how many."""


def cores() -> int:
    seen = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(seen, _allowed(QUOTA))


@cache
def _allowed(path: str) -> int:
    try:
        with open(path, encoding="ascii") as file:
            time, period = map(int, file.read().split())
    except (OSError, ValueError):  # there is no such file, or its time is "max"
        return sys.maxsize
    return math.ceil(time / period)
