"""The Numba side of `native.records` and `native.primitives`."""

import inspect
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.typing import signature
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.extending import models, register_model

from plectra.compiler.codegen.vector import BYTES, DOUBLE, INDEX, WORD, Vec, declare
from plectra.compiler.frontend.functions import SUBSTITUTES, Native
from plectra.compiler.frontend.lanes import Lanes
from plectra.native import primitives
from plectra.native.records import Floats, Pointer, Record, Singles, Words, size_of, slots
from plectra.native.target import TARGET, VECTOR, WIDTH

ELEMENTS = {Floats: types.float64, Words: types.int64, Singles: types.float32}
_IN_TURN = [i // 2 + VECTOR * (i % 2) for i in range(2 * VECTOR)]
X86_FLUSH = 0x8040
"""MXCSR's flush-to-zero and denormals-are-zero bits."""
ARM_FLUSH = 1 << 24


class Address(types.Type):
    def __init__(self, to: type) -> None:
        self.to = to
        super().__init__(f"Address_{to.__name__}")


@register_model(Address)
class AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Address) -> None:
        super().__init__(manager, kind, BYTES)


def numba_type(kind: type) -> types.Type:
    return {int: types.int64, float: types.float64}.get(kind) or Address(kind)


def _place(context: Any, builder: Any, base: Any, offset: Any, kind: types.Type) -> Any:
    return builder.bitcast(builder.gep(base, [offset]), context.get_value_type(kind).as_pointer())


@infer_getattr
class Fields(AttributeTemplate):
    key = Address

    def generic_resolve(self, address: Address, name: str) -> Any:
        slot = slots(address.to).get(name)
        return slot and numba_type(slot.type)


@lower_getattr_generic(Address)
def _get(context: Any, builder: Any, address: Address, base: Any, name: str) -> Any:
    offset, kind, shared = slots(address.to)[name]
    place = _place(context, builder, base, WORD(offset), numba_type(kind))
    return builder.load_atomic(place, "acquire", 8) if shared else builder.load(place)


@lower_setattr_generic(Address)
def _set(context: Any, builder: Any, sig: Any, args: list[Any], name: str) -> None:
    offset, kind, shared = slots(sig.args[0].to)[name]
    place = _place(context, builder, args[0], WORD(offset), numba_type(kind))
    if shared:
        builder.store_atomic(args[1], place, "release", 8)
    else:
        builder.store(args[1], place)


def _operation(function: Any, typer: Callable[..., Any]) -> Callable[[Callable[..., Any]], None]:
    class Template(AbstractTemplate):
        def generic(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
            return typer(*args) if args and isinstance(args[0], Address) else None

    infer_global(function)(Template)
    others = [types.Any] * (len(inspect.signature(typer).parameters) - 1)
    return lower_builtin(function, Address, *others)


@_operation(operator.add, lambda base, count: signature(base, base, types.int64))
def _advance(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
    to = sig.args[0].to
    size = size_of(to) if issubclass(to, Record) else ELEMENTS[to].bitwidth // 8
    return builder.gep(args[0], [builder.mul(args[1], WORD(size), flags=["nsw"])], inbounds=True)


@_operation(
    operator.getitem, lambda base, i: signature(ELEMENTS.get(base.to, base), base, types.int64)
)
def _item(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
    place = _step(context, builder, sig, args)
    return place if isinstance(sig.return_type, Address) else builder.load(place)


@_operation(
    operator.setitem, lambda base, i, x: signature(types.none, base, types.int64, ELEMENTS[base.to])
)
def _set_item(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
    builder.store(args[2], _step(context, builder, sig, args))


def _step(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
    base = sig.args[0]
    moved = context.get_function(operator.add, signature(base, base, types.int64))(
        builder, args[:2]
    )
    return _place(context, builder, moved, WORD(0), ELEMENTS.get(base.to, types.int8))


@_operation(int, lambda base: signature(types.int64, base))
def _number(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
    return builder.ptrtoint(args[0], WORD)


@_operation(bool, lambda base: signature(types.boolean, base))
def _is_something(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
    return cgutils.is_not_null(builder, args[0])


@_operation(operator.not_, lambda base: signature(types.boolean, base))
def _is_nothing(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
    return cgutils.is_null(builder, args[0])


def _supply(stub: Any, typer: Callable[..., Any], emit: Callable[..., Any]) -> None:
    def lower(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
        result = emit(builder, *args)
        return context.get_dummy_value() if sig.return_type == types.none else result

    SUBSTITUTES[stub] = Native(stub.__name__, typer, lower)


def _plain(kind: types.Type) -> types.Type:
    return kind if isinstance(kind, Address) else types.int64


def supply_casts(base: type = Pointer) -> None:
    """Make each pointer class that has been defined callable as a cast."""
    found: list[type] = base.__subclasses__()
    for to in found:
        _supply(
            to,
            lambda source, to=to: signature(Address(to), _plain(source)),
            lambda builder, x: builder.inttoptr(x, BYTES) if x.type == WORD else x,
        )
        supply_casts(to)


def _totals(builder: Any, data: Any) -> Any:
    places = (builder.gep(data, [WORD(8 * VECTOR * i)]) for i in range(VECTOR))
    rows = [Vec.load(builder, place, VECTOR) for place in places]
    even, odd = range(0, 2 * VECTOR, 2), range(1, 2 * VECTOR, 2)
    while len(rows) > 1:
        pairs = zip(rows[::2], rows[1::2], strict=True)
        rows = [a.shuffle(even, b) + a.shuffle(odd, b) for a, b in pairs]
    return rows[0].value


def _call(builder: Any, address: Any, *arguments: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
    builder.call(builder.inttoptr(address, kind.as_pointer()), arguments)


def _set_mode(builder: Any, mode: Any) -> None:
    if TARGET.is_x86:
        place = cgutils.alloca_once_value(builder, builder.trunc(mode, INDEX))
        load = declare(builder.module, "llvm.x86.sse.ldmxcsr", ir.VoidType(), place.type)
        builder.call(load, [place])
    else:
        builder.call(declare(builder.module, "llvm.aarch64.set.fpcr", ir.VoidType(), WORD), [mode])


def _flush(builder: Any) -> Any:
    if TARGET.is_x86:
        place = cgutils.alloca_once(builder, INDEX)
        save = declare(builder.module, "llvm.x86.sse.stmxcsr", ir.VoidType(), place.type)
        builder.call(save, [place])
        mode = builder.zext(builder.load(place), WORD)
    else:
        mode = builder.call(declare(builder.module, "llvm.aarch64.get.fpcr", WORD), [])
    _set_mode(builder, builder.or_(mode, WORD(X86_FLUSH if TARGET.is_x86 else ARM_FLUSH)))
    return mode


for _stub, _width in (primitives.load, WIDTH), (primitives.load_vector, VECTOR):
    _supply(
        _stub,
        lambda data, width=_width: signature(Lanes(width), data),
        lambda builder, data, width=_width: Vec.load(builder, data, width, DOUBLE).value,
    )
_supply(
    primitives.store,
    lambda data, x: signature(types.none, data, x if isinstance(x, Lanes) else Lanes(VECTOR)),
    lambda builder, data, value: Vec(builder, value).store(data),
)
_supply(
    primitives.fold,
    lambda x: signature(Lanes(VECTOR), Lanes(WIDTH)),
    lambda builder, x: Vec(builder, x).folded(VECTOR).value,
)
_supply(
    primitives.total,
    lambda x: signature(types.float64, x),
    lambda builder, x: Vec(builder, x).total(),
)
_supply(primitives.totals, lambda data: signature(Lanes(VECTOR), data), _totals)
_supply(primitives.call, lambda *args: signature(types.none, *map(_plain, args)), _call)
_supply(primitives.flush_denormals, lambda: signature(types.int64), _flush)
_supply(primitives.restore_denormals, lambda mode: signature(types.none, types.int64), _set_mode)
for _stub, _first in (primitives.load_evens, 0), (primitives.load_odds, 1):
    _supply(
        _stub,
        lambda data: signature(Lanes(VECTOR), data),
        lambda builder, data, first=_first: (
            Vec.load(builder, data, 2 * VECTOR).shuffle(range(first, 2 * VECTOR, 2)).value
        ),
    )
_supply(
    primitives.store_pairs,
    lambda *args: signature(types.none, *args),
    lambda builder, data, a, b: Vec(builder, a).shuffle(_IN_TURN, Vec(builder, b)).store(data),
)
