"""The machine code loaded in this process: from the cache, or compiled if it is not there."""

import ctypes
import threading
from collections.abc import Callable, Iterable
from functools import cache as once
from typing import Any, NamedTuple

from llvmlite import binding as llvm

from plectra.compiler import backend, cache
from plectra.compiler.fingerprint import fingerprint, toolchain
from plectra.graph.definition import Definition
from plectra.graph.unit import Unit
from plectra.native import card, convolution, engine, fft, params, regions, tape, vocoder, voices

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
        *(tape.spread, tape.gather, tape.pick, tape.accumulate, tape.finish_sum),
        *(tape.section, tape.loop, tape.recall, tape.remember, tape.watch, tape.mark),
        *(regions.run_region, regions.interleave, regions.deinterleave),
        *(params.run_param, params.run_input, voices.run_pool),
    ],
}


class Kernels(NamedTuple):
    """The addresses of one unit's kernels."""

    narrow: int
    wide: int
    half: int
    """For a group of voices whose upper half is idle."""
    along: int
    """For one channel and a whole quantum. It runs frames in lanes, where that is faster."""


class Job(NamedTuple):
    key: str
    source: Definition | str
    """A unit, or a part of the runtime."""

    @property
    def symbol(self) -> str:
        return f"plectra_{self.key}"

    def module(self) -> llvm.ModuleRef:
        from plectra.compiler import compile

        if isinstance(self.source, str):
            return compile.runtime_module(RUNTIME[self.source], self.symbol)
        return compile.unit_module(self.source, self.symbol)

    def compile(self) -> bytes:
        code: bytes = backend.machine().emit_object(self.module())
        cache.write(self.key, code)
        return code


_BUILT_IN = ("plectra.graph.", "plectra.units.")
_lock = threading.RLock()
_loaded: set[str] = set()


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
    ours = [each._definition for each in classes[1:] if str(each.__module__).startswith(_BUILT_IN)]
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
            _linker().add_object_file(llvm.ObjectFileRef.from_data(code))
            _linker().finalize_object()
            _loaded.add(key)
        return {definition: _kernels(job.symbol) for definition, job in jobs.items()}


@once
def _kernels(symbol: str) -> Kernels:
    narrow, wide, half, along = (
        _linker().get_function_address(f"{symbol}_{v}") for v in Kernels._fields
    )
    return Kernels(narrow, wide, half or wide, along or narrow)


@once
def address(function: Callable[..., Any]) -> int:
    """Of a function of the runtime."""
    with _lock:
        part = next(part for part, functions in RUNTIME.items() if function in functions)
        load([], [part])
        name = f"{runtime_jobs()[part].symbol}_{function.__name__}"
        return int(_linker().get_function_address(name))


@once
def entry(function: Callable[..., Any]) -> Callable[..., None]:
    """A function of the runtime, for Python to call with words. It runs without the GIL."""
    words = [ctypes.c_int64] * function.__code__.co_argcount
    return ctypes.CFUNCTYPE(None, *words)(address(function))
