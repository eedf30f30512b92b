"""Compiling a unit, and the runtime."""

import typing
from collections.abc import Iterable
from types import FunctionType

from llvmlite import binding as llvm
from llvmlite import ir
from numba.core import cgutils

from plectra.compiler import backend
from plectra.compiler.codegen.instance import Module
from plectra.compiler.codegen.kernel import Kernel, choose_by_lanes
from plectra.compiler.codegen.vector import BYTES, INDEX, WORD, declare
from plectra.compiler.codegen.vectorised import Along, Replay, Trace
from plectra.compiler.frontend.functions import Translation, in_link_order
from plectra.compiler.frontend.translate import translate
from plectra.compiler.pointers import numba_type, supply_casts
from plectra.compiler.template import Template
from plectra.errors import PatchError
from plectra.graph.definition import Definition
from plectra.native.target import SIZES, WIDTH


def unit_module(definition: Definition, key: str, symbol: str) -> tuple[llvm.ModuleRef, Template]:
    """A unit's kernels: `narrow` for one channel, `wide` for a group, and perhaps `along`."""
    template, module = translate(definition, key), Module()
    Kernel(module, f"{symbol}_narrow", template, 1, 1).emit()
    if template.in_lanes:
        for lanes in SIZES:
            Kernel(module, f"{symbol}_wide{lanes}", template, WIDTH, lanes).emit()
        choose_by_lanes(module, f"{symbol}_wide")
    else:
        Kernel(module, f"{symbol}_wide", template, WIDTH, 1).emit()
    if template.in_lanes and template.is_stateless:
        Along(module, f"{symbol}_along", template).emit()
    elif template.is_traceable and not template.layout.lines:
        Replay(module, f"{symbol}_replay", template).emit()
        Trace(module, f"{symbol}_along", template, 1, 1).emit()
    names = [f"{symbol}_{name}" for name in ("narrow", "wide", "along")]
    whole = module.optimised(names, level=1)  # more would only lengthen the first run
    if foreign := backend.foreign(whole):
        code = definition.methods["tick"].__code__
        raise PatchError(
            f"{definition.name} ({code.co_filename}, line {code.co_firstlineno}): this unit cannot "
            f"run on the audio thread, as it needs {', '.join(foreign[:3])}. A unit may not print "
            "or allocate, and takes its random numbers from self.random()"
        )
    return whole, template


def runtime_module(functions: Iterable[FunctionType], symbol: str) -> llvm.ModuleRef:
    """Functions of `native` under the C calling convention, with words for arguments."""
    supply_casts()
    translation = Translation(inline=False)
    module, names = ir.Module(), []
    sources: dict[str, bool] = {}
    for function in functions:
        hints = typing.get_type_hints(function)
        del hints["return"]
        compiled = translation.compile(function, tuple(map(numba_type, hints.values())))
        sources |= compiled.library.modules
        names.append(f"{symbol}_{function.__name__}")
        kinds = [WORD if hint is int else BYTES for hint in hints.values()]
        entry = declare(module, names[-1], WORD, *kinds)
        builder = ir.IRBuilder(entry.append_basic_block())
        given = [
            cgutils.alloca_once(builder, WORD),
            cgutils.alloca_once(builder, BYTES),
            *entry.args,
        ]
        inner = compiled.descriptor.mangled_name
        builder.call(declare(module, inner, INDEX, *(each.type for each in given)), given)
        builder.ret(WORD(0))
    whole = backend.link([str(module), *in_link_order(sources)], names)
    backend.optimise(whole, level=2, loops=True)
    assert not backend.foreign(whole), backend.foreign(whole)
    return whole
