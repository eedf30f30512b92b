"""Putting into the cache what it lacks: for one patch, or the whole library of built-in code."""

import hashlib
import pickle
from collections.abc import Collection, Iterator, Mapping
from functools import cache, partial

from plectra import collector
from plectra.compiler.cache import store, workers
from plectra.compiler.cache.jobs import TEMPLATE, Job, Pieces, built_in_jobs
from plectra.compiler.cache.workers import CompileTask
from plectra.compiler.fingerprint import digest_of_source, toolchain

TEMPLATE_SHARE = 0.4
"""About this share of a unit's time goes on its template."""

has_missed_library = False
"""Whether this process has had to compile any built-in code."""


def complete(found: Mapping[Job, Pieces], wanted: Mapping[Job, Collection[str]]) -> None:
    """Compile the wanted pieces that were not found, and add them to `found` and to the cache."""
    global has_missed_library
    has_missed_library |= any(job.is_built_in for job in wanted)
    tasks = [task for job in wanted for task in _tasks(job, found[job], wanted[job])]
    workers.run(tasks, "compiling (only this once)")
    store.trim()


def _tasks(job: Job, pieces: Pieces, wanted: Collection[str]) -> list[CompileTask]:
    """The tasks that can begin now. A unit's kernels must wait for its template."""

    def finish(name: str, content: bytes) -> list[CompileTask]:
        pieces[name] = content
        job.save(pieces)
        return _tasks(job, pieces, wanted) if name == TEMPLATE else []

    def task(name: str, share: float) -> CompileTask:
        work, then = partial(job.compile, name, pieces.get(TEMPLATE)), partial(finish, name)
        return CompileTask(work, then, share * job.seconds, name == TEMPLATE, job.is_built_in)

    if TEMPLATE in job.pieces and TEMPLATE not in pieces:
        return [task(TEMPLATE, 1)]
    share = (1 - TEMPLATE_SHARE) / 2 if TEMPLATE in pieces else 1
    return [task(name, share) for name in wanted if name not in pieces]


def fill(jobs: Collection[Job]) -> None:
    """Compile all the pieces of these jobs that the cache lacks."""
    found = {job: job.cached() for job in jobs}
    if wanted := {job: job.pieces for job in jobs if len(found[job]) < len(job.pieces)}:
        complete(found, wanted)


def fill_library() -> None:
    fill(built_in_jobs())
    _write_index()


def fill_one() -> bool:
    """In a compiler process: compile the next job that is missing, and return whether one was."""
    for job in _jobs_left():
        if len(pieces := job.cached()) < len(job.pieces):
            with collector.paused():
                for name in (each for each in job.pieces if each not in pieces):
                    pieces[name] = job.compile(name, pieces.get(TEMPLATE))
            job.save(pieces)
            return True
    _write_index()
    store.trim()
    return False


@cache
def _jobs_left() -> Iterator[Job]:
    return iter(built_in_jobs())


def is_library_full() -> bool:
    """Whether the cache has all the built-in code. An index tells, without any unit's key."""
    indices = map(pickle.loads, store.find(index_key()))
    return any(all(size in store.sizes(key) for key, size in each.items()) for each in indices)


@cache
def index_key() -> str:
    text = toolchain() + digest_of_source("graph", "units", "instruments")
    return f"index_{hashlib.sha256(text.encode()).hexdigest()[:32]}"


def index() -> bytes | None:
    """The size of each file of the library, if all are there and complete."""
    found = {job: job.cached() for job in built_in_jobs()}
    if any(len(pieces) < len(job.pieces) for job, pieces in found.items()):
        return None
    return pickle.dumps({job.key: len(job.packed(pieces)) for job, pieces in found.items()})


def _write_index() -> None:
    if not is_library_full() and (content := index()):
        store.write(index_key(), content)
