"""What there is to compile: the units, and the parts of the runtime."""

import importlib
import pickle
import zlib
from functools import cache as once
from typing import Any, NamedTuple

from llvmlite import binding as llvm

from plectra.compiler import backend
from plectra.compiler.cache import store as cache
from plectra.compiler.fingerprint import BUILT_IN, fingerprint, toolchain
from plectra.compiler.template import Template
from plectra.graph.definition import Definition
from plectra.graph.unit import Unit
from plectra.native import bundles, card, engine, fir, params, tape
from plectra.native import oversampling as regions
from plectra.native.poly import notes
from plectra.native.spectral import convolution, fft, vocoder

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
_LENGTH = 8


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


def split(compiled: bytes) -> tuple[bytes, bytes]:
    """A job's object code, and its template, still packed."""
    length = int.from_bytes(compiled[-_LENGTH:])
    return compiled[:length], compiled[length:-_LENGTH]


@once
def runtime_jobs() -> dict[str, Job]:
    return {part: Job(f"{part}_{toolchain()[:32]}", part) for part in RUNTIME}


def built_in_jobs() -> list[Job]:
    """The runtime, and every unit that comes with Plectra."""
    importlib.import_module("plectra.instruments")  # so that its own units are among them
    classes = [Unit]
    for each in classes:
        classes += each.__subclasses__()
    ours = [each._definition for each in classes[1:] if str(each.__module__).startswith(BUILT_IN)]
    units = [Job(fingerprint(each), each) for each in ours if "tick" in each.methods]
    return [*runtime_jobs().values(), *units]
