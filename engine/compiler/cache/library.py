"""The machine code loaded in this process: from the cache, or compiled if it is not there."""

import ctypes
import threading
from collections.abc import Callable, Collection, Container, Iterable, Mapping
from functools import cache as once
from functools import cached_property
from typing import Any

from llvmlite import binding as llvm

from plectra.compiler.cache.jobs import (
    CODE,
    NARROW,
    RUNTIME,
    TEMPLATE,
    WIDE,
    Job,
    Pieces,
    runtime_jobs,
    unit_job,
    unpacked,
)
from plectra.compiler.template import Template
from plectra.graph.definition import Definition
from plectra.native.target import CAN_RUN, LEVEL


class Kernels:
    """The addresses of one unit's kernels. A width that is not loaded yet is loaded on demand."""

    def __init__(self, job: Job) -> None:
        self.job, self.key = job, job.key

    @cached_property
    def narrow(self) -> int:
        return _address(self.job, NARROW, "narrow")

    @cached_property
    def wide(self) -> int:
        return _address(self.job, WIDE, "wide")

    @cached_property
    def vectorised(self) -> int:
        """For one channel and a whole quantum. It puts frames in lanes if that is faster."""
        return _address(self.job, NARROW, "vectorised") or self.narrow


_lock = threading.RLock()
_pieces: dict[str, Pieces] = {}
"""What has been read or compiled of each job, by its key."""
_linked: set[tuple[str, str]] = set()
_kernels: dict[str, Kernels] = {}


@once
def _linker() -> llvm.ExecutionEngine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)


def load(
    definitions: Iterable[Definition],
    narrow: Container[Definition] = (),
    wide: Container[Definition] = (),
    parts: Iterable[str] = ("engine", "steps"),
) -> dict[Definition, Kernels]:
    """Load the units' templates, their kernels of the widths that list them, and the runtime's
    `parts` with any others that the units call.

    All of that could be loaded on demand, but what is compiled together is shared between cores.
    """
    jobs = {each: unit_job(each) for each in definitions}
    called = {function for each in jobs for function in each.functions}
    parts = [*parts, *(part for part, functions in RUNTIME.items() if called & {*functions})]
    wanted = {runtime_jobs()[part]: {CODE} for part in parts}
    with _lock:
        for each, job in jobs.items():  # two definitions may have one key
            if job.key not in _kernels:
                _kernels[job.key] = Kernels(job)
            pieces = wanted.setdefault(_kernels[job.key].job, {TEMPLATE})
            pieces.update([NARROW] * (each in narrow), [WIDE] * (each in wide))
        _load(wanted)
        return {each: _kernels[job.key] for each, job in jobs.items()}


def _load(wanted: Mapping[Job, Collection[str]]) -> None:
    for job in wanted:
        if {*wanted[job]} - {*(pieces := _pieces.setdefault(job.key, {}))}:
            pieces |= job.cached()
    found = {job: _pieces[job.key] for job in wanted}
    if missing := {job: names for job, names in wanted.items() if {*names} - {*found[job]}}:
        from plectra.compiler.cache.filling import complete

        complete(found, missing)
    for job, names in wanted.items():
        for name in names:
            if name != TEMPLATE and (job.key, name) not in _linked:
                _link(found[job][name])
                _linked.add((job.key, name))


def _link(code: bytes) -> None:
    if CAN_RUN:
        _linker().add_object_file(llvm.ObjectFileRef.from_data(code))
        _linker().finalize_object()


def _address(job: Job, piece: str, name: str) -> int:
    with _lock:
        if (job.key, piece) not in _linked:
            _load({job: [piece]})
        return int(_linker().get_function_address(f"{job.symbol}_{name}"))


def holdings() -> object:
    """The object that owns the machine code, and so must live as long as that may run."""
    return _linker()


def add(code: bytes, symbol: str) -> int:
    """Load some object code, and give the address of a function in it."""
    with _lock:
        _link(code)
        return int(_linker().get_function_address(symbol))


@once
def template(key: str) -> Template:
    """The template of a unit that has been loaded."""
    return unpacked(_pieces[key][TEMPLATE])


@once
def address(function: Callable[..., Any]) -> int:
    """The address of a function of the runtime, which is loaded if need be."""
    part = next(part for part, functions in RUNTIME.items() if function in functions)
    return _address(runtime_jobs()[part], CODE, function.__name__)


@once
def entry(function: Callable[..., Any], is_quick: bool = False) -> Callable[..., None]:
    """A function of the runtime, for Python to call with words.

    The call releases the GIL, unless `is_quick` says that taking it back would cost more.
    """
    if not CAN_RUN:
        raise RuntimeError(f"this processor cannot run code for PLECTRA_CPU={LEVEL}")
    words = [ctypes.c_int64] * function.__code__.co_argcount
    return (ctypes.PYFUNCTYPE if is_quick else ctypes.CFUNCTYPE)(None, *words)(address(function))
