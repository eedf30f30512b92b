"""A unit's own kernels, from its template."""

from llvmlite import binding as llvm

from plectra.compiler import backend
from plectra.compiler.codegen.instance import Module
from plectra.compiler.codegen.kernel import Kernel, choose_by_lanes
from plectra.compiler.codegen.vectorised import Replay, StatePass, Vectorised
from plectra.compiler.template import Template
from plectra.errors import PatchError
from plectra.graph.definition import Definition
from plectra.native.target import HALF, SIZES, WIDTH


def unit_module(
    definition: Definition, template: Template, symbol: str, is_wide: bool
) -> llvm.ModuleRef:
    """The kernel `wide` for a group, or else `narrow` for one channel and perhaps `vectorised`."""
    module = Module()
    (_emit_wide if is_wide else _emit_narrow)(module, template, symbol)
    names = [f"{symbol}_{name}" for name in ("narrow", "wide", "vectorised")]
    whole = module.optimised(names, level=1)  # more would only lengthen the first run
    if foreign := backend.foreign(whole):
        code = definition.methods["tick"].__code__
        raise PatchError(
            f"{definition.name} ({code.co_filename}, line {code.co_firstlineno}): this unit cannot "
            f"run on the audio thread, as it needs {', '.join(foreign[:3])}. A unit may not print "
            "or allocate, and takes its random numbers from self.random()"
        )
    return whole


def _emit_narrow(module: Module, template: Template, symbol: str) -> None:
    Kernel(module, f"{symbol}_narrow", template, 1, 1).emit()
    if template.in_lanes and template.is_stateless:
        Vectorised(module, f"{symbol}_vectorised", template).emit()
    elif template.is_traceable and not template.layout.lines:
        Replay(module, f"{symbol}_replay", template).emit()
        StatePass(module, f"{symbol}_vectorised", template, 1, 1).emit()


def _emit_wide(module: Module, template: Template, symbol: str) -> None:
    if template.most_lanes < HALF:
        Kernel(module, f"{symbol}_wide", template, WIDTH, template.most_lanes).emit()
        return
    sizes = [each for each in SIZES if each <= template.most_lanes]
    for lanes in sizes:
        Kernel(module, f"{symbol}_wide{lanes}", template, WIDTH, lanes).emit()
    choose_by_lanes(module, f"{symbol}_wide", sizes)
