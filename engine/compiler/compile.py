"""Compiling a unit, and the runtime."""

import re
import typing
from collections.abc import Iterable
from types import FunctionType

from llvmlite import binding as llvm
from llvmlite import ir
from numba.core import cgutils, types

from plectra.compiler import backend, choice  # noqa: F401 (choice registers itself)
from plectra.compiler.along import Along, Replay, Trace
from plectra.compiler.complaints import explain
from plectra.compiler.frontend import Translation
from plectra.compiler.kernel import Kernel, Methods
from plectra.compiler.lanes import Lanes
from plectra.compiler.layout import layout_of
from plectra.compiler.pointers import numba_type, supply_casts
from plectra.compiler.state import State
from plectra.compiler.vector import BYTES, INDEX, WORD, declare
from plectra.errors import PatchError
from plectra.graph.definition import Definition
from plectra.native.target import VECTOR, WIDTH

ANY_WIDTH = 7
"""Numba compiles a unit once, for this width, which is then replaced in the text of the IR."""
TRACE_SAVING = 6
"""The operations that a frame must save for two passes to be faster than one."""
_UNIFORM = re.compile(rf"<(\w+ (?:undef|0|0\.0|false))(?:, \1){{{ANY_WIDTH - 1}}}>")

PURE = re.compile(
    "mem(set|cpy|move)|(a?(sin|cos|tan)h?|atan2|exp(2|10|m1)?|log(2|10|1p)?|pow|hypot|cbrt|fmod"
    "|erfc?|[lt]gamma|sincos|ldexp|frexp|nextafter|sqrt|floor|ceil|trunc|rint|fabs)f?"
)
"""The C functions that compiled code may call. None of them allocates, locks or does I/O."""


def unit_module(definition: Definition, symbol: str) -> llvm.ModuleRef:
    """A unit's kernels: `narrow` for one channel, `wide` for a group, and perhaps more."""
    methods = _translate(definition)
    sources = methods.tick.library.modules | (methods.tune.library.modules if methods.tune else {})

    def part(variant: str, kind: type[Kernel], width: int, lanes: int) -> llvm.ModuleRef:
        module, name = ir.Module(), f"{symbol}_{variant}"
        kind(module, name, methods, width, lanes).emit()
        return backend.link(
            [str(module), *(_at_width(s, lanes) for s in _ordered(sources))], [name]
        )

    narrow = part("narrow", Kernel, 1, 1)
    parts = [narrow, part("wide", Kernel, WIDTH, WIDTH if methods.in_lanes else 1)]
    if methods.in_lanes:
        parts.append(part("half", Kernel, WIDTH, WIDTH // 2))
    if methods.in_lanes and definition.is_stateless:
        parts.append(part("along", Along, 1, VECTOR))
    elif methods.in_lanes and not (definition.rests or layout_of(definition).lines):
        trace = part("along", Trace, 1, 1)
        if _arithmetic(trace) + TRACE_SAVING <= _arithmetic(narrow):
            parts += [trace, part("replay", Replay, 1, VECTOR)]
    whole = backend.link(
        parts, [f"{symbol}_{name}" for name in ("narrow", "wide", "half", "along")]
    )
    backend.optimise(whole, loops=False)
    if foreign := _foreign(whole):
        code = definition.methods["tick"].__code__
        raise PatchError(
            f"{definition.name} ({code.co_filename}, line {code.co_firstlineno}): this unit cannot "
            f"run on the audio thread, as it needs {', '.join(foreign[:3])}. A unit may not print "
            "or allocate, and takes its random numbers from self.random()"
        )
    return whole


def _arithmetic(module: llvm.ModuleRef) -> int:
    """How many floating-point operations are left of a kernel once it is optimised."""
    backend.optimise(module, loops=False)
    text = str(module)
    return len(re.findall(r"= f(?:add|sub|mul|div) ", text)) + TRACE_SAVING * text.count("= fdiv")


def _ordered(modules: dict[str, bool]) -> list[str]:
    """Numba's own come last, as the linker drops their functions unless they are already wanted."""
    return sorted(modules, key=modules.__getitem__)


def _foreign(module: llvm.ModuleRef) -> list[str]:
    names = sorted(name for name in backend.imports(module) if not PURE.fullmatch(name))
    if any(value.name.startswith("numba.dynamic.globals") for value in module.global_variables):
        names.append("a large global array (use a Table)")
    return names


def _at_width(text: str, width: int) -> str:
    text = _UNIFORM.sub(lambda found: "undef" if "undef" in found[1] else "zeroinitializer", text)
    text = text.replace(f"<{ANY_WIDTH} x ", f"<{width} x ")
    return re.sub(rf"\.v{ANY_WIDTH}(?=f64|p0|i1|i64)", f".v{width}", text)


def _translate(definition: Definition) -> Methods:
    for sample in Lanes(ANY_WIDTH), types.float64:
        translation = Translation()
        try:
            return _methods(definition, translation, sample)
        except Exception as error:
            cause = translation.cause or error
    raise PatchError(explain(definition, cause)) from None


def _methods(definition: Definition, translation: Translation, sample: types.Type) -> Methods:
    state = State(definition, translation, sample)

    def method(name: str, result: types.Type | None) -> typing.Any:
        this = () if name in definition.static else (state,)
        arguments = this + (sample,) * len(definition.parameters(name))
        return translation.compile(definition.methods[name], arguments, result)

    tune = method("tune", None) if "tune" in definition.methods else None
    tick = method("tick", sample)
    if any(name.endswith(".length") for name in tick.library.writes):
        raise translation.refuse("set a delay line's length in tune; in tick, use read(samples)")
    if tune and any(name.endswith((".written", ".read")) for name in tune.library.touches):
        raise translation.refuse("a delay line is written and read in tick; tune may index it")
    return Methods(definition, tick, tune, isinstance(sample, Lanes))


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
    whole = backend.link([str(module), *_ordered(sources)], names)
    backend.optimise(whole, loops=True)
    assert not _foreign(whole), _foreign(whole)
    return whole
