"""What there is to compile: the units, and the parts of the runtime."""

import importlib
import marshal
import pickle
import warnings
import zlib
from functools import cache as once
from pathlib import Path
from typing import Any, NamedTuple

from plectra.compiler import backend
from plectra.compiler.cache import store
from plectra.compiler.fingerprint import BUILT_IN, fingerprint, toolchain
from plectra.compiler.template import Template
from plectra.graph.definition import Definition
from plectra.graph.unit import Unit
from plectra.native import (
    bundles,
    card,
    clock,
    engine,
    examples,
    fir,
    jack,
    oversampling,
    params,
    tape,
)
from plectra.native.cores import rings, stages, teams
from plectra.native.poly import notes
from plectra.native.spectral import routines, vocoder
from plectra.native.zones import step as zone_step
from plectra.native.zones import swap as zone_swap

RUNTIME: dict[str, list[Any]] = {
    "engine": [engine.render_frames, engine.render_singles, engine.publish, card.callback],
    "swap": [engine.take_over, engine.crossfade],
    "poly": [notes.run_pool],
    "zones": [zone_step.run_zones, zone_swap.carry_note, zone_swap.inherit],
    routines.PART: [*routines.ROUTINES, vocoder.stretch_hops],
    "examples": [examples.store_examples],
    "steps": [
        *(tape.spread, tape.gather, tape.pick, tape.accumulate, tape.finish_sum),
        *(bundles.section, bundles.chain, bundles.settled, params.run_param, params.run_input),
    ],
    "clock": [clock.run_clock],
    "jack": [jack.send_period, jack.receive_period, jack.shut_down],
    "loops": [bundles.loop, tape.recall, tape.remember, tape.combine],
    "oversampling": [
        *(oversampling.run_region, oversampling.interleave, oversampling.deinterleave),
        fir.run_fir,
    ],
    "probes": [params.run_probe, tape.watch, tape.mark],
    "cores": [
        *(rings.send, rings.fetch, rings.resume_sum, teams.share_groups, teams.delegate),
        *(stages.look_ahead, stages.work, stages.hand_over),
    ],
}
"""The parts of the runtime, each with the functions that Python or the tape calls. A part is
compiled and loaded when one of them is first needed."""

TEMPLATE, NARROW, WIDE, CODE = "template", "narrow", "wide", "code"
Pieces = dict[str, bytes]
"""What has been compiled of a job. A unit has a template, and object code for each width."""

_warned: set[Path] = set()


class Job(NamedTuple):
    key: str
    source: Definition | str
    """A unit, or a part of the runtime."""

    @property
    def symbol(self) -> str:
        return f"plectra_{self.source if isinstance(self.source, str) else self.key}"

    @property
    def pieces(self) -> tuple[str, ...]:
        return (CODE,) if isinstance(self.source, str) else (TEMPLATE, NARROW, WIDE)

    @property
    def is_built_in(self) -> bool:
        return isinstance(self.source, str) or self.source in _built_in_units()

    @property
    def seconds(self) -> float:
        """A rough guess at how long all its pieces take to compile."""
        return 0.8 if isinstance(self.source, str) else 0.1 + 0.04 * len(self.source.fields)

    def compile(self, piece: str, template: bytes | None = None) -> bytes:
        """Compile one piece. A unit's kernels are made from its `template`, without Numba."""
        if isinstance(self.source, str):
            from plectra.compiler.direct.compile import runtime_module

            module = runtime_module(RUNTIME[self.source], self.symbol)
        elif piece == TEMPLATE:
            from plectra.compiler.frontend.translate import translate

            return zlib.compress(pickle.dumps(translate(self.source, self.key)))
        else:
            from plectra.compiler.codegen.compile import unit_module

            assert template
            module = unit_module(self.source, unpacked(template), self.symbol, piece == WIDE)
        code: bytes = backend.machine().emit_object(module)
        return code

    def cached(self) -> Pieces:
        pieces: Pieces = {}
        for content in store.find(self.key):
            pieces = marshal.loads(content) | pieces
            if len(pieces) == len(self.pieces):
                break
        return pieces

    def packed(self, pieces: Pieces) -> bytes:
        return marshal.dumps(pieces, 2)  # in this version, the length depends only on the content

    def save(self, pieces: Pieces) -> None:
        """Add pieces to those in the cache, where another process may have just put some."""
        error = store.write(self.key, self.packed(pieces | self.cached()))
        if error and (where := store.folder()) not in _warned:
            warnings.warn(
                f"cannot write to the kernel cache {where} ({error.strerror}), so every run will "
                "compile: set PLECTRA_CACHE_DIR to a folder that can be written",
                stacklevel=1,
            )
            _warned.add(where)

    def __reduce__(self) -> tuple[Any, ...]:
        """A built-in job goes to another process by its key, which differs in another Plectra."""
        if isinstance(self.source, str):
            return _job_in_module, (self.key, None)
        return _job_in_module, (self.key, _built_in_units()[self.source])


def unpacked(template: bytes) -> Template:
    found: Template = pickle.loads(zlib.decompress(template))
    return found


@once
def runtime_jobs() -> dict[str, Job]:
    return {part: Job(f"{part}_{toolchain()[:32]}", part) for part in RUNTIME}


lazy_packages: list[str] = []
"""Packages with built-in units that `import plectra` lists here, but does not load."""


def built_in_jobs() -> list[Job]:
    """The runtime, and every unit that comes with Plectra."""
    for name in lazy_packages:
        importlib.import_module(name)
    return [*runtime_jobs().values(), *map(unit_job, _built_in_units())]


def unit_job(definition: Definition) -> Job:
    return Job(fingerprint(definition), definition)


def _built_in_units() -> dict[Definition, str]:
    """Those that have been imported, each with the name of its module."""
    classes = [Unit]
    for each in classes:
        classes += each.__subclasses__()
    ours = (each for each in classes[1:] if str(each.__module__).startswith(BUILT_IN))
    return {x._definition: x.__module__ for x in ours if "tick" in x._definition.methods}


def _job_in_module(key: str, module: str | None) -> Job:
    if module:
        importlib.import_module(module)
    units = (unit_job(each) for each, home in _built_in_units().items() if home == module)
    return next(job for job in (*runtime_jobs().values(), *units) if job.key == key)
