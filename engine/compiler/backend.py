"""From LLVM IR to object code."""

import itertools
import re
from collections.abc import Iterable
from functools import cache

from llvmlite import binding as llvm

from plectra.native.spectral.routines import ROUTINES
from plectra.native.target import TARGET

# Without these, LLVM splits 512-bit vectors in two on most Intel processors.
_WHOLE_REGISTERS = ",-prefer-256-bit" * (TARGET.vector == 8)
PURE = re.compile(
    "mem(set|cpy|move)|(a?(sin|cos|tan)h?|atan2|exp(2|10|m1)?|log(2|10|1p)?|pow|hypot|cbrt|fmod"
    "|erfc?|[lt]gamma|sincos|ldexp|frexp|nextafter|sqrt|floor|ceil|trunc|rint|fabs)f?"
)
"""The C functions that compiled code may call. None of them allocates, locks or does I/O."""
_TO_INTEGER = re.compile(r"= (fpto[su]i) (double|float) (\S+) to (i\d+)")
_SHIFT = re.compile(r"(?m)^  (\S+) = ((?:shl|[la]shr) (i\d+) [^,]+, .*)$")


@cache
def machine() -> llvm.TargetMachine:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    return llvm.Target.from_triple(TARGET.triple).create_target_machine(
        cpu=TARGET.cpu,
        features=TARGET.features + _WHOLE_REGISTERS,
        opt=2,
        reloc="static" if TARGET.is_x86 else "default",
        codemodel="jitdefault",
        jit=True,
    )


def link(sources: Iterable[str | llvm.ModuleRef], exported: Iterable[str]) -> llvm.ModuleRef:
    """Link modules into one, in which only the exported functions are visible from outside."""
    whole = _for_target(llvm.parse_assembly(""))
    for source in sources:
        whole.link_in(
            _for_target(llvm.parse_assembly(source) if isinstance(source, str) else source)
        )
    keep = set(exported)
    for value in [*whole.functions, *whole.global_variables]:
        if not value.is_declaration and value.name not in keep:
            value.linkage = "internal"
    return whole


def _for_target(module: llvm.ModuleRef) -> llvm.ModuleRef:
    module.triple, module.data_layout = TARGET.triple, str(machine().target_data)
    return module


def inlined(module: llvm.ModuleRef) -> str:
    return _after(module, ["always_inliner"])


def simplified(text: str, to_registers: bool) -> str:
    """IR without dead code. With `to_registers`, variables are also moved out of memory.

    None of these passes depends on the width of the vectors.
    """
    steps = ["sroa", "sccp", "simplify_cfg"] * 2 * to_registers
    return _after(llvm.parse_assembly(text), [*steps, "aggressive_dce"])


def _after(module: llvm.ModuleRef, steps: list[str]) -> str:
    builder = llvm.create_pass_builder(machine(), llvm.create_pipeline_tuning_options())
    passes = llvm.create_new_module_pass_manager()
    for each in *steps, "global_dead_code_eliminate":
        getattr(passes, f"add_{each}_pass")()
    passes.run(module, builder)
    return str(module)


def without_poison(text: str) -> str:
    """IR in which every operation on whole numbers has a result, whatever its operands.

    Otherwise LLVM takes it that no sum overflows and that no float is out of range when it is
    converted, and may drop the check of an array's bounds for that reason.
    """
    declared, numbers = set(), itertools.count()

    def saturating(found: re.Match[str]) -> str:
        operation, source, value, target = found.groups()
        name = f"{target} @llvm.{operation}.sat.{target}.f{64 if source == 'double' else 32}"
        declared.add(f"declare {name}({source})")
        return f"= call {name}({source} {value})"

    def frozen(found: re.Match[str]) -> str:
        name, shift, kind = found.groups()
        loose = f"%shifted.{next(numbers)}"
        return f"  {loose} = {shift}\n  {name} = freeze {kind} {loose}"

    text = re.sub(r"= (add|sub|mul|shl)(?: nuw| nsw)+", r"= \1", text)
    text = _SHIFT.sub(frozen, _TO_INTEGER.sub(saturating, text))
    return "\n".join([text, *sorted(declared)])


def unrolling(text: str) -> str:
    """The same IR, tuned so that long loops are unrolled. LLVM would not before Zen 3."""
    if TARGET.cpu not in ("znver1", "znver2"):
        return text
    return re.sub(r"(?m)^(define .*)$", r'\1 "tune-cpu"="znver3"', text)


def optimise(module: llvm.ModuleRef, level: int, loops: bool = False) -> None:
    """Run LLVM's optimiser. With `loops` it vectorises loops, and at level 3 it unrolls them.

    Most kernels are in vectors already, and would only take longer to compile.
    """
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=level)
    options.loop_vectorization = loops
    options.loop_unrolling = options.slp_vectorization = options.loop_interleaving = level == 3
    builder = llvm.create_pass_builder(machine(), options)
    builder.getModulePassManager().run(module, builder)


def foreign(module: llvm.ModuleRef) -> list[str]:
    """What a module needs from outside itself that the audio thread must not use."""
    values = [*module.functions, *module.global_variables]
    names = sorted(v.name for v in values if v.is_declaration and not v.name.startswith("llvm."))
    names = [name for name in names if not (PURE.fullmatch(name) or name in ROUTINES.values())]
    if any(value.name.startswith("numba.dynamic.globals") for value in module.global_variables):
        names.append("a large global array (use a Table)")
    return names
