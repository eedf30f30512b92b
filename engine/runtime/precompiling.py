"""Filling the cache ahead of time, for this computer or for an image."""

import os
import pickle
import tempfile
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from plectra.compiler.cache import filling, store, workers
from plectra.compiler.cache.jobs import Job, built_in_jobs, unit_job
from plectra.compiler.fusion.policy import Variant
from plectra.compiler.process import CompilerProcess
from plectra.graph.limits import flag
from plectra.graph.nodes import Node
from plectra.graph.signal import Signal, Value
from plectra.native.events import Timeline
from plectra.native.target import ARM_LEVEL, CAN_RUN, TARGET, X86_LEVELS
from plectra.plan.build import Build, planned
from plectra.plan.memory.arena import Arena
from plectra.progress import Progress
from plectra.runtime.machine import check_patch

RATE = 48000
"""Only a few fused kernels depend on the rate, and no other code does."""
FUSING_SECONDS = 0.3
Source = Value | Callable[[], Value]


def precompile(patches: Iterable[Source] = (), *, portable: bool = False) -> Path:
    """Compile all the built-in code and what these patches need, and return the folder that has it.

    A function that gives a patch will do in its place. With `portable`, the code is for each usual
    level of the architecture, and every user can read it, as [an image](bulk.md#a-container) needs.
    Each level is compiled by a process of its own, which calls the functions again.
    """
    if isinstance(patches, Signal) or callable(patches):
        raise TypeError("precompile: patches must be a list of patches, not one patch")
    is_portable = flag(portable, "precompile", "portable", "it chooses between two kinds of code")
    sources = list(patches)
    roots = [_root(each) for each in sources]  # so that a mistake is found at once
    if is_portable:
        return _fill_each_level(sources)
    if not store.is_writable():
        raise PermissionError(
            f"cannot write to the kernel cache {store.folder()}: set PLECTRA_CACHE_DIR to a folder "
            "that can be written"
        )
    _fill(roots)
    if not filling.is_library_full():
        raise OSError(f"the kernel cache {store.folder()} could not take all the code")
    return store.folder()


def _root(source: Source) -> Node:
    return check_patch(source() if callable(source) else source, "precompile")


def _fill(roots: list[Node]) -> tuple[list[Job], list[str]]:
    """Fill the cache. Give the jobs of the patches' units, and the keys of their fused kernels."""
    filling.fill_library()
    arena = Arena()
    builds = [Build(planned(root, RATE), 0, arena.record(Timeline)) for root in roots]
    jobs = [unit_job(each) for build in builds for each in build.plan.kernels]
    filling.fill(jobs)
    shapes = (shape for build in builds for shape in build.fusion.shapes)
    variants = {each.key: each for shape in shapes for each in shape.variants}
    missing = [each for key, each in variants.items() if store.read(key) is None]
    workers.run([*map(_fusing, missing)], "compiling fused kernels")
    return jobs, list(variants)


def _fusing(variant: Variant) -> workers.CompileTask:
    def finish(code: bytes | None) -> list[workers.CompileTask]:
        if code:
            store.write(variant.key, code)
        return []

    return workers.CompileTask(
        partial(variant.order().compile_as, variant.key), finish, FUSING_SECONDS
    )


def _fill_each_level(sources: list[Source]) -> Path:
    import cloudpickle

    chosen = os.environ.get("PLECTRA_CPU")
    levels = [chosen] if chosen else list(X86_LEVELS) if TARGET.is_x86 else [ARM_LEVEL]
    where, packed = store.portable_folder().absolute(), cloudpickle.dumps(sources)
    with Progress("compiling for each level", len(levels), 0) as progress:
        for done, level in enumerate(levels, 1):
            with tempfile.TemporaryDirectory() as scratch:
                process = CompilerProcess.start(False, PLECTRA_CPU=level, PLECTRA_CACHE_DIR=scratch)
                if not process:
                    raise RuntimeError("portable code needs a second Python, and none would start")
                try:
                    outcome = process.call(_fill_level, where, packed)
                finally:
                    process.end()
            if isinstance(outcome, Exception):
                raise outcome
            if outcome is None:
                raise RuntimeError(f"the process that was compiling for {level} has died")
            for number in outcome:
                warnings.warn(
                    f"patch {number} is left out for {level}: it renders while it is being made, "
                    "which this processor cannot do for that level",
                    stacklevel=3,
                )
            progress.update(done)
    return where


def _fill_level(where: Path, packed: bytes) -> list[int] | Exception:
    """Run in one level's process. Give the numbers of the patches left out, or the error."""
    store.IN_PACKAGE = where  # so that nothing there is compiled again
    roots, left_out = [], []
    try:
        for number, source in enumerate(pickle.loads(packed), 1):
            try:
                roots.append(_root(source))
            except RuntimeError:
                if CAN_RUN:
                    raise
                left_out.append(number)
        jobs, fused = _fill(roots)
        for job in {*built_in_jobs(), *jobs}:
            store.write_portable(where, job.key, job.packed(job.cached()))
        for key in *fused, filling.index_key():
            if content := store.read(key):
                store.write_portable(where, key, content)
        if not filling.is_library_full():
            raise OSError(f"{store.folder()} could not take all the code")
    except Exception as error:
        return error
    return left_out
