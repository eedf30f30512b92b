"""Compiling on several cores.

The first run compiles every built-in unit, so that no later patch has to wait for one. Other
processes help: each takes the next job that none has claimed, and leaves the result in the cache.
"""

import contextlib
import gc
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from plectra import collector
from plectra.compiler import cache
from plectra.compiler.library import Job, built_in_jobs
from plectra.progress import Progress

MOST_HELPERS = 3
JOBS_PER_HELPER = 6
LABEL = "compiling (only this once)"


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def compile_all(needed: list[Job]) -> dict[str, bytes]:
    """The code of the jobs that are needed now."""
    keys = {job.key for job in needed}
    library = built_in_jobs()
    extra = []
    if keys & {job.key for job in library} and cache.is_writable():
        extra = [job for job in library if job.key in keys or cache.read(job.key) is None]
    jobs = list({job.key: job for job in [*extra, *needed]}.values())
    helpers = min(cores() - 1, MOST_HELPERS, len(extra) // JOBS_PER_HELPER)
    codes = {}
    with Progress(LABEL, len(jobs), 0 if extra else 1) as progress, collector.paused():
        with _helpers(helpers) as claims:
            for i, job in enumerate(jobs):
                if not claims or _claim(claims, job):
                    codes[job.key] = job.compile()
                progress.update(i + 1)
        for job in needed:  # a helper that failed left its job undone
            if job.key not in codes:
                codes[job.key] = cache.read(job.key) or job.compile()
    cache.trim()
    return {key: codes[key] for key in keys}


def _claim(claims: Path, job: Job) -> bool:
    try:
        (claims / job.key).touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


@contextlib.contextmanager
def _helpers(count: int) -> Iterator[Path | None]:
    if not count or not sys.executable or getattr(sys, "frozen", False):
        yield None
        return
    processes = []
    with tempfile.TemporaryDirectory(prefix="claims-", dir=cache.folder()) as claims:
        try:
            command = [sys.executable, "-P", "-m", __name__, claims]
            quiet = subprocess.DEVNULL
            with contextlib.suppress(OSError):
                for _ in range(count):
                    processes.append(
                        subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
                    )
            yield Path(claims)
            deadline = time.monotonic() + 60
            for process in processes:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(max(deadline - time.monotonic(), 0))
        finally:
            for process in processes:
                process.kill()
                process.wait()


if __name__ == "__main__":
    gc.disable()
    for each in built_in_jobs():
        if cache.read(each.key) is None and _claim(Path(sys.argv[1]), each):
            each.compile()
    os._exit(0)  # without the time that it takes to tear Numba down
