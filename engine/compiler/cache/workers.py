"""Compiling on several cores.

The first run compiles every built-in unit, so that no later patch has to wait for one. Other
processes help: each takes the next job that none has claimed, and leaves the result in the cache.
The run goes on as soon as it has what it needs, and sees to the rest as it exits.
"""

import atexit
import contextlib
import gc
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from plectra import collector
from plectra.compiler.cache import store as cache
from plectra.compiler.cache.jobs import Job, built_in_jobs
from plectra.progress import Progress

MOST_HELPERS = 3
JOBS_PER_HELPER = 6
PATIENCE, IDLE_PATIENCE = 60, 2
"""Seconds to wait for a job that a helper has claimed, and for one that it does in idle time."""
REST = "--rest"


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Crew:
    def __init__(self, first: list[Job], rest: list[Job]) -> None:
        self.rest, self.owner = rest, os.getpid()
        self.shared = {job.key for job in built_in_jobs()}
        self.claims = Path(tempfile.mkdtemp(prefix="claims-", dir=cache.folder()))
        self.helpers: list[subprocess.Popen[bytes]] = []
        keys = [*(job.key for job in first), REST, *(job.key for job in rest)]
        command = [sys.executable, "-P", "-m", __name__, str(self.claims), *keys]
        quiet = subprocess.DEVNULL
        if sys.executable and not getattr(sys, "frozen", False):
            with contextlib.suppress(OSError):
                for _ in range(min(cores() - 1, MOST_HELPERS, len(keys) // JOBS_PER_HELPER)):
                    self.helpers.append(
                        subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
                    )

    def is_at_work(self) -> bool:
        return any(helper.poll() is None for helper in self.helpers)

    def dismiss(self) -> None:
        for helper in self.helpers:
            helper.kill()
            helper.wait()
        shutil.rmtree(self.claims, ignore_errors=True)


_crew: Crew | None = None


def compile_all(needed: list[Job]) -> dict[str, bytes]:
    """The code of the jobs that are needed now."""
    global _crew
    keys, library = {job.key for job in needed}, built_in_jobs()
    if not _crew and keys & {job.key for job in library} and cache.is_writable():
        rest = [job for job in library if job.key not in keys and cache.read(job.key) is None]
        with contextlib.suppress(OSError):  # on a full disk it works alone
            _crew = Crew(needed, rest)
            atexit.register(_at_exit)
    slow = any(isinstance(job.source, str) for job in needed)
    return _work(needed, "compiling (only this once)", 0 if slow else 1)


def _work(jobs: list[Job], label: str, patience: float) -> dict[str, bytes]:
    codes = {}
    with Progress(label, len(jobs), patience) as progress, collector.paused():
        for i, job in enumerate(jobs, 1):
            if not _crew or job.key not in _crew.shared or _claim(_crew.claims, job.key):
                codes[job.key] = job.compile()
            progress.update(i)
        began = time.monotonic()
        for job in (job for job in jobs if job.key not in codes):
            deadline = began + (IDLE_PATIENCE if _crew and job in _crew.rest else PATIENCE)
            while (
                not cache.read(job.key)
                and _crew
                and _crew.is_at_work()
                and time.monotonic() < deadline
            ):
                time.sleep(0.02)
            codes[job.key] = cache.read(job.key) or job.compile()  # if its helper failed
    cache.trim()
    return codes


def finish() -> None:
    """Compile whatever of the library is left."""
    try:
        if left := [job for job in (_crew.rest if _crew else []) if cache.read(job.key) is None]:
            _work(left, "compiling the other units (only this once)", 0)
    finally:
        abandon()


def abandon() -> None:
    global _crew
    if _crew and _crew.owner == os.getpid():
        _crew.dismiss()
    _crew = None


def _at_exit() -> None:
    has_failed = hasattr(sys, "last_value")
    if has_failed or not (_crew and _crew.owner == os.getpid() and _crew.claims.exists()):
        abandon()
    with contextlib.suppress(KeyboardInterrupt):
        finish()


def _claim(claims: Path, key: str) -> bool:
    try:
        (claims / key).touch(exist_ok=False)
    except OSError as error:
        return not isinstance(error, FileExistsError)
    return True


def _stand_back() -> None:
    """The run that started this one may be playing by now."""
    with contextlib.suppress(AttributeError, OSError):
        os.nice(19)
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))


def _help(claims: Path, keys: list[str]) -> None:
    gc.disable()
    jobs = {job.key: job for job in built_in_jobs()}
    for key in keys:
        if key == REST:
            _stand_back()
        elif key in jobs and claims.exists() and cache.read(key) is None and _claim(claims, key):
            jobs[key].compile()
    os._exit(0)  # without the time that it takes to tear Numba down


if __name__ == "__main__":
    _help(Path(sys.argv[1]), sys.argv[2:])
