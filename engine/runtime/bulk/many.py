"""Many renders at once."""

import contextlib
import os
import pickle
import threading
import uuid
import warnings
from collections.abc import Iterable, Mapping, Sized
from typing import TYPE_CHECKING, Any

from plectra.errors import PatchError
from plectra.files.paths import expanded, to_read
from plectra.graph.mistakes import shown
from plectra.graph.signal import Signal
from plectra.processors import cores
from plectra.progress import Progress
from plectra.runtime.offline import render, render_file
from plectra.runtime.workload import check_workers

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

POLL_SECONDS = 0.1
Job = Signal | Mapping[str, Any]


def render_many(jobs: Iterable[Job], executor: "Executor | None" = None) -> list[Any]:
    """Render each job, on every core or on any `concurrent.futures.Executor`.

    A job is a dict of the arguments of `render`, or with `path`, of `render_file`; or it is just a
    patch. The results are in the same order. Where a job failed its exception stands in the list,
    with a warning, and no other job is lost. That includes the jobs of an executor that is shut
    down or broken. For dask, pass `client.get_executor()`. A relative `path` or `input` is in the
    caller's current folder, wherever the job runs. A job uses several threads only if it is in a
    list of fewer jobs than there are cores, and there is no `executor`.

    >>> sounds = render_many({"patch": sine(f), "seconds": 0.5} for f in (220, 330))
    >>> [sound.seconds for sound in sounds]
    [0.5, 0.5]
    """
    from concurrent.futures import ThreadPoolExecutor

    if isinstance(jobs, Signal | Mapping):
        raise TypeError("render_many: jobs must be a list of jobs, not one job")
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(
            f"render_many: executor must be a concurrent.futures.Executor, got {shown(executor)}"
        )
    # The engine does not hold the GIL, so threads use every core, and nothing need be copied.
    pool = executor or ThreadPoolExecutor(cores(), "plectra")
    shares_memory = isinstance(pool, ThreadPoolExecutor)
    share = max(cores() // max(len(jobs), 1), 1) if isinstance(jobs, Sized) and not executor else 1
    futures: list[Future[Any] | Exception] = []
    results, paths, cancelled = [], set[str](), threading.Event()
    try:
        for job in jobs:
            try:
                _claim_path(job, paths)
                job = _with_absolute_paths(job)
                given, stop = (job, cancelled) if shares_memory else (_packed(job), None)
                futures.append(pool.submit(_run, given, share, stop, uuid.uuid4().hex))
            except Exception as error:
                futures.append(error)
        with Progress("rendering", len(futures)) as progress:
            for future in futures:
                results.append(future if isinstance(future, Exception) else _outcome(future, pool))
                progress.update(len(results))
    finally:
        cancelled.set()
        for future in futures[len(results) :]:
            if not isinstance(future, Exception):
                _cancel(future)
        if executor is None:
            pool.shutdown()
    if failed := [i for i, result in enumerate(results) if isinstance(result, Exception)]:
        warnings.warn(
            f"render_many: {len(failed)} of {len(results)} jobs failed, and have their exceptions "
            f"as results. Job {failed[0]}: {results[failed[0]]}",
            stacklevel=2,
        )
    return results


def _claim_path(job: Job, paths: set[str]) -> None:
    if isinstance(job, Mapping) and "path" in job:
        path = os.path.realpath(expanded(job["path"]))
        if path in paths:
            raise PatchError(f"an earlier job writes {job['path']} too")
        paths.add(path)


def _with_absolute_paths(job: Job) -> Job:
    """A worker has a current folder and a home folder of its own."""
    if not isinstance(job, Mapping):
        return job
    found = dict(job)
    for name, locate in ("path", expanded), ("input", to_read):
        if isinstance(job.get(name), str | os.PathLike):
            found[name] = os.fspath(locate(job[name]).absolute())
    return found


def _packed(job: Job) -> bytes:
    """cloudpickle carries the code of a unit that the other process could not import."""
    import cloudpickle

    return bytes(cloudpickle.dumps(job))


def _cancel(future: "Future[Any]") -> None:
    with contextlib.suppress(Exception):  # dask cancels through its client, which may have gone
        future.cancel()


def _has_closed(pool: "Executor") -> bool:
    """Whether it is dask's and its client has closed, which can leave its futures pending."""
    return getattr(getattr(pool, "_client", None), "status", None) == "closed"


def _outcome(future: "Future[Any]", pool: "Executor") -> Any:
    """`concurrent.futures.wait` would not do, as it overlooks what a shutdown has cancelled."""
    from concurrent.futures import CancelledError

    while not (future.done() or _has_closed(pool)):
        with contextlib.suppress(TimeoutError, CancelledError):
            future.exception(POLL_SECONDS)  # on Windows, Ctrl-C cannot end a wait
    if future.cancelled() or not future.done():
        return CancelledError("it was cancelled, or its executor was shut down before it ended")
    error = future.exception()
    if isinstance(error, KeyboardInterrupt | SystemExit):
        raise error
    if error is None:
        return future.result()
    return error if isinstance(error, Exception) else RuntimeError(f"it was ended by {error!r}")


def _run(job: Job | bytes, share: int, cancelled: threading.Event | None, unique: str) -> Any:
    """`share` is the most threads to use.

    `unique` tells equal jobs apart, as dask would otherwise give an earlier one's result.
    """
    found = pickle.loads(job) if isinstance(job, bytes) else job
    arguments = {"patch": found} if isinstance(found, Signal) else found
    if not isinstance(arguments, Mapping):
        raise PatchError(
            f"a job must be a patch or a dict of render's arguments, got {shown(found)}"
        )
    workers = min(check_workers(arguments.get("workers"), "render_many"), share)
    given: dict[str, Any] = {**arguments, "workers": workers}
    with Progress.hidden(cancelled):
        return render_file(**given) if "path" in given else render(**given)
