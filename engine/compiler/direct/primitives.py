"""The bodies of `native.primitives`, and of `where` and `anywhere`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir

from plectra.compiler.codegen.flow import variable
from plectra.compiler.codegen.vector import BIT, DOUBLE, INDEX, WORD, Vec, declare
from plectra.compiler.direct.operators import mask_of, selected
from plectra.compiler.direct.values import Typed, converted, is_vector, kind_of, truth, typed
from plectra.graph.arithmetic import anywhere, where
from plectra.native import primitives
from plectra.native.target import TARGET, VECTOR, WIDTH

X86_FLUSH = 0x8040
"""MXCSR's flush-to-zero and denormals-are-zero bits."""
ARM_FLUSH = 1 << 24
ARM_YIELD = 1
BYTE = ir.IntType(8)
USUAL_STACK = 1 << 16
"""In bytes."""


def _load(width: int, b: ir.IRBuilder, data: Typed) -> Typed:
    return typed(Vec.load(b, data.value, width).value)


def _store(b: ir.IRBuilder, data: Typed, x: Any) -> None:
    width = x.kind.count if is_vector(kind_of(x)) else VECTOR
    Vec(b, converted(b, x, ir.VectorType(DOUBLE, width))).store(data.value)


def _load_alternate(first: int, b: ir.IRBuilder, data: Typed) -> Typed:
    return typed(Vec.load(b, data.value, 2 * VECTOR).shuffle(range(first, 2 * VECTOR, 2)).value)


def _load_reversed(b: ir.IRBuilder, data: Typed) -> Typed:
    lowest = b.gep(data.value, [WORD(8 * (1 - VECTOR))])
    return typed(Vec.load(b, lowest, VECTOR).shuffle(reversed(range(VECTOR))).value)


def _store_runs(b: ir.IRBuilder, data: Typed, first: Typed, second: Typed, run: Any) -> None:
    for size in (1 << i for i in range(VECTOR.bit_length() - 1)):
        starts = [start + side for start in range(0, VECTOR, size) for side in (0, VECTOR)]
        order = [start + i for start in starts for i in range(size)]
        with b.if_then(b.icmp_signed("==", converted(b, run, int), WORD(size))):
            Vec(b, first.value).shuffle(order, Vec(b, second.value)).store(data.value)


def _totals(b: ir.IRBuilder, data: Typed) -> Typed:
    places = (b.gep(data.value, [WORD(8 * VECTOR * i)]) for i in range(VECTOR))
    rows = [Vec.load(b, place, VECTOR) for place in places]
    even, odd = range(0, 2 * VECTOR, 2), range(1, 2 * VECTOR, 2)
    while len(rows) > 1:
        pairs = zip(rows[::2], rows[1::2], strict=True)
        rows = [x.shuffle(even, y) + x.shuffle(odd, y) for x, y in pairs]
    return typed(rows[0].value)


def _anywhere(b: ir.IRBuilder, x: Any) -> Typed:
    return typed(mask_of(b, x).reduce("or") if is_vector(kind_of(x)) else truth(b, x))


def _call(result: ir.Type, b: ir.IRBuilder, address: Typed, *arguments: Any) -> Typed | None:
    values = [converted(b, x, int if kind_of(x) is bool else kind_of(x)) for x in arguments]
    kind = ir.FunctionType(result, [each.type for each in values])
    answer = b.call(b.inttoptr(address.value, kind.as_pointer()), values)
    return typed(answer) if result == WORD else None


def _replace(b: ir.IRBuilder, word: Typed, old: Any, new: Any) -> Typed:
    place, values = (
        b.bitcast(word.value, WORD.as_pointer()),
        (converted(b, x, int) for x in (old, new)),
    )
    return typed(b.extract_value(b.cmpxchg(place, *values, "acq_rel", "acquire"), 1))


def _relax(b: ir.IRBuilder) -> None:
    if TARGET.is_x86:
        b.call(declare(b.module, "llvm.x86.sse2.pause", ir.VoidType()), [])
    else:
        b.call(declare(b.module, "llvm.aarch64.hint", ir.VoidType(), INDEX), [INDEX(ARM_YIELD)])


def _touch_stack(b: ir.IRBuilder) -> None:
    """In a function of its own, so that the pages lie where a later call will have its frame."""
    function = declare(b.module, "plectra.touch_stack", ir.VoidType())
    function.attributes.add("noinline")
    inner = ir.IRBuilder(function.append_basic_block())
    room = variable(inner, WORD, USUAL_STACK // 8)
    fill = declare(b.module, "llvm.memset.p0.i64", ir.VoidType(), room.type, BYTE, WORD, BIT)
    inner.call(fill, [room, BYTE(0), WORD(USUAL_STACK), BIT(1)])  # volatile
    inner.ret_void()
    b.call(function, [])


def _set_mode(b: ir.IRBuilder, mode: Typed) -> None:
    if TARGET.is_x86:
        place = variable(b, INDEX)
        b.store(b.trunc(mode.value, INDEX), place)
        b.call(declare(b.module, "llvm.x86.sse.ldmxcsr", ir.VoidType(), place.type), [place])
    else:
        b.call(declare(b.module, "llvm.aarch64.set.fpcr", ir.VoidType(), WORD), [mode.value])


def _flush(b: ir.IRBuilder) -> Typed:
    if TARGET.is_x86:
        place = variable(b, INDEX)
        b.call(declare(b.module, "llvm.x86.sse.stmxcsr", ir.VoidType(), place.type), [place])
        mode = b.zext(b.load(place), WORD)
    else:
        mode = b.call(declare(b.module, "llvm.aarch64.get.fpcr", WORD), [])
    _set_mode(b, typed(b.or_(mode, WORD(X86_FLUSH if TARGET.is_x86 else ARM_FLUSH))))
    return typed(mode)


PRIMITIVES: dict[Any, Callable[..., Typed | None]] = {
    where: selected,
    anywhere: _anywhere,
    primitives.load: partial(_load, WIDTH),
    primitives.load_vector: partial(_load, VECTOR),
    primitives.load_evens: partial(_load_alternate, 0),
    primitives.load_odds: partial(_load_alternate, 1),
    primitives.load_reversed: _load_reversed,
    primitives.store: _store,
    primitives.store_runs: _store_runs,
    primitives.fold: lambda b, x: typed(Vec(b, x.value).folded(VECTOR).value),
    primitives.total: lambda b, x: typed(Vec(b, x.value).total()),
    primitives.totals: _totals,
    primitives.call: partial(_call, ir.VoidType()),
    primitives.ask: partial(_call, WORD),
    primitives.replace: _replace,
    primitives.relax: _relax,
    primitives.touch_stack: _touch_stack,
    primitives.flush_denormals: _flush,
    primitives.restore_denormals: _set_mode,
}
"""Each takes a builder, and then the values of the call's arguments."""
