"""The machine code loaded in this process: from the cache, or compiled if it is not there."""

import ctypes
import pickle
import threading
import zlib
from collections.abc import Callable, Iterable
from functools import cache as once
from typing import Any, NamedTuple

from llvmlite import binding as llvm

from plectra.compiler.cache import store as cache
from plectra.compiler.cache.jobs import RUNTIME, Job, runtime_jobs, split
from plectra.compiler.fingerprint import fingerprint
from plectra.compiler.template import Template
from plectra.graph.definition import Definition


class Kernels(NamedTuple):
    """The addresses of one unit's kernels."""

    narrow: int
    wide: int
    along: int
    """For one channel and a whole quantum. It runs frames in lanes, where that is faster."""
    key: str


_lock = threading.RLock()
_loaded: dict[str, bytes] = {}
"""The template that came with each, still packed."""


@once
def _linker() -> llvm.ExecutionEngine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)


def load(
    definitions: Iterable[Definition], parts: Iterable[str] = ("engine", "steps")
) -> dict[Definition, Kernels]:
    """The kernels of some units. Parts of the runtime are loaded with them."""
    jobs = {each: Job(fingerprint(each), each) for each in definitions}
    with _lock:
        wanted = {job.key: job for job in [*(runtime_jobs()[p] for p in parts), *jobs.values()]}
        codes = {key: cache.read(key) for key in wanted if key not in _loaded}
        if missing := [wanted[key] for key, code in codes.items() if code is None]:
            from plectra.compiler.cache.workers import compile_all

            codes |= compile_all(missing)
        for key, code in codes.items():
            assert code
            machine_code, packed = split(code)
            _link(machine_code)
            _loaded[key] = packed
        return {definition: _kernels(job.key) for definition, job in jobs.items()}


def _link(code: bytes) -> None:
    _linker().add_object_file(llvm.ObjectFileRef.from_data(code))
    _linker().finalize_object()


def holdings() -> object:
    """What owns the machine code."""
    return _linker()


def add(code: bytes, symbol: str) -> int:
    """Load some object code, and give the address of a function in it."""
    with _lock:
        _link(code)
        return int(_linker().get_function_address(symbol))


@once
def template(key: str) -> Template:
    """Of a unit that is loaded."""
    found: Template = pickle.loads(zlib.decompress(_loaded[key]))
    return found


@once
def _kernels(key: str) -> Kernels:
    narrow, wide, along = (
        _linker().get_function_address(f"plectra_{key}_{v}") for v in ("narrow", "wide", "along")
    )
    return Kernels(narrow, wide, along or narrow, key)


@once
def address(function: Callable[..., Any]) -> int:
    """Of a function of the runtime."""
    with _lock:
        part = next(part for part, functions in RUNTIME.items() if function in functions)
        load([], [part])
        name = f"{runtime_jobs()[part].symbol}_{function.__name__}"
        return int(_linker().get_function_address(name))


@once
def entry(function: Callable[..., Any], is_quick: bool = False) -> Callable[..., None]:
    """A function of the runtime, for Python to call with words.

    It runs without the GIL, unless it is so quick that getting that back would take longer.
    """
    words = [ctypes.c_int64] * function.__code__.co_argcount
    return (ctypes.PYFUNCTYPE if is_quick else ctypes.CFUNCTYPE)(None, *words)(address(function))
