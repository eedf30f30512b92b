"""The machine code loaded in this process: from the cache, or compiled if it is not there."""

import ctypes
import pickle
import threading
import zlib
from collections.abc import Callable, Iterable
from functools import cache as once
from typing import Any, NamedTuple

from llvmlite import binding as llvm

from plectra.compiler import backend, cache
from plectra.compiler.fingerprint import BUILT_IN, fingerprint, toolchain
from plectra.compiler.template import Template
from plectra.graph.definition import Definition
from plectra.graph.unit import Unit
from plectra.native import (
    bundles,
    card,
    convolution,
    engine,
    fft,
    fir,
    notes,
    params,
    regions,
    tape,
    vocoder,
)

RUNTIME: dict[str, list[Any]] = {
    "engine": [engine.render_frames, engine.publish, card.callback],
    "spectral": [
        convolution.run_convolver,
        vocoder.run_vocoder,
        vocoder.stretch_hops,
        fft.forward,
        fft.inverse,
    ],
    "steps": [
        *(tape.spread, tape.gather, tape.pick, tape.combine, tape.accumulate, tape.finish_sum),
        *(tape.recall, tape.remember, tape.watch, tape.mark),
        *(bundles.section, bundles.loop, bundles.chain, bundles.settled),
        *(regions.run_region, regions.interleave, regions.deinterleave),
        *(params.run_param, params.run_input, params.run_probe, fir.run_fir, notes.run_pool),
    ],
}


class Kernels(NamedTuple):
    """The addresses of one unit's kernels."""

    narrow: int
    wide: int
    along: int
    """For one channel and a whole quantum. It runs frames in lanes, where that is faster."""
    key: str


class Job(NamedTuple):
    key: str
    source: Definition | str
    """A unit, or a part of the runtime."""

    @property
    def symbol(self) -> str:
        return f"plectra_{self.key}"

    def module(self) -> tuple[llvm.ModuleRef, Template | None]:
        from plectra.compiler import compile

        if isinstance(self.source, str):
            return compile.runtime_module(RUNTIME[self.source], self.symbol), None
        return compile.unit_module(self.source, self.key, self.symbol)

    def compile(self) -> bytes:
        """The object code, then the template, and then the length of the first."""
        module, template = self.module()
        code: bytes = backend.machine().emit_object(module)
        code += zlib.compress(pickle.dumps(template)) + len(code).to_bytes(_LENGTH)
        cache.write(self.key, code)
        return code


_LENGTH = 8
_lock = threading.RLock()
_loaded: dict[str, bytes] = {}
"""The template that came with each, still packed."""


@once
def _linker() -> llvm.ExecutionEngine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)


@once
def runtime_jobs() -> dict[str, Job]:
    return {part: Job(f"{part}_{toolchain()[:32]}", part) for part in RUNTIME}


def built_in_jobs() -> list[Job]:
    """The runtime, and every unit that comes with Plectra."""
    classes = [Unit]
    for each in classes:
        classes += each.__subclasses__()
    ours = [each._definition for each in classes[1:] if str(each.__module__).startswith(BUILT_IN)]
    units = [Job(fingerprint(each), each) for each in ours if "tick" in each.methods]
    return [*runtime_jobs().values(), *units]


def load(
    definitions: Iterable[Definition], parts: Iterable[str] = ("engine", "steps")
) -> dict[Definition, Kernels]:
    """The kernels of some units. Parts of the runtime are loaded with them."""
    jobs = {each: Job(fingerprint(each), each) for each in definitions}
    with _lock:
        wanted = {job.key: job for job in [*(runtime_jobs()[p] for p in parts), *jobs.values()]}
        codes = {key: cache.read(key) for key in wanted if key not in _loaded}
        if missing := [wanted[key] for key, code in codes.items() if code is None]:
            from plectra.compiler.workers import compile_all

            codes |= compile_all(missing)
        for key, code in codes.items():
            assert code
            length = int.from_bytes(code[-_LENGTH:])
            _link(code[:length])
            _loaded[key] = code[length:-_LENGTH]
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
