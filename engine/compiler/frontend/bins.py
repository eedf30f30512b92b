"""The Numba side of `Bins`: a pointer to a spectrum as `rfft` leaves it, and its last index."""

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import RefType, iternext_impl, lower_builtin
from numba.core.typing import signature
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.cpython import slicing
from numba.extending import models, register_model

from plectra.compiler.codegen.arrays import within
from plectra.compiler.codegen.vector import FLOATS, WORD, Vec, frozen
from plectra.compiler.frontend.diagnostics import ONE_BY_ONE
from plectra.compiler.frontend.functions import FOR_OUR_UNITS, SUBSTITUTES, Native, Translation
from plectra.compiler.frontend.lanes import SCALARS
from plectra.compiler.frontend.routines import pointer_to
from plectra.compiler.frontend.state import State
from plectra.graph.bins import bins_in, expect_nothing
from plectra.native.spectral.fft import GAP


class BinsType(types.IterableType):
    def __init__(self, translation: Translation) -> None:
        self.translation = translation
        super().__init__(f"Bins{id(translation)}")

    @property
    def iterator_type(self) -> "Cursor":
        return Cursor(self)


class Cursor(types.SimpleIteratorType):
    def __init__(self, bins: BinsType) -> None:
        self.bins = bins
        super().__init__(f"Cursor_{bins}", types.complex128)


@register_model(BinsType)
class BinsModel(models.StructModel):
    def __init__(self, manager: Any, kind: BinsType) -> None:
        members = [("data", types.CPointer(types.float64)), ("last", types.int64)]
        super().__init__(manager, kind, members)


@register_model(Cursor)
class CursorModel(models.StructModel):
    def __init__(self, manager: Any, kind: Cursor) -> None:
        members = [("bins", kind.bins), ("index", types.EphemeralPointer(types.int64))]
        super().__init__(manager, kind, members)


def _view(context: Any, b: ir.IRBuilder, sig: Any, args: list[Any]) -> Any:
    data = b.bitcast(pointer_to(context, b, sig.args[0], args[0]), FLOATS)
    return cgutils.make_anonymous_struct(b, [data, b.lshr(args[1], WORD(1))])


def _type_view(array: State, size: types.Type) -> Any:
    return signature(BinsType(array.translation), array, types.int64)


def _type_nothing(state: State, result: types.Type) -> Any:
    if result != types.none:
        raise state.translation.refuse("frame must change the bins in place, and return nothing")
    return signature(types.none, state, result)


FOR_OUR_UNITS[bins_in] = Native("bins_in", _type_view, _view)
SUBSTITUTES[expect_nothing] = Native(
    "expect_nothing", _type_nothing, lambda context, *_: context.get_dummy_value()
)


def _parts(b: ir.IRBuilder, bins: ir.Value, index: ir.Value) -> list[ir.Value]:
    """Pointers to a bin's real and imaginary parts. The index, a word or a float, is guarded."""
    data, last = b.extract_value(bins, 0), b.extract_value(bins, 1)
    index = within(b, index if index.type == WORD else Vec.splat(b, index, 1), last)
    index = index.lane() if isinstance(index, Vec) else index
    return [b.gep(data, [index]), b.gep(data, [b.add(index, b.add(last, WORD(GAP)))])]


def _read(b: ir.IRBuilder, bins: ir.Value, index: ir.Value) -> ir.Value:
    return cgutils.make_anonymous_struct(b, [b.load(each) for each in _parts(b, bins, index)])


def _write(b: ir.IRBuilder, bins: ir.Value, index: ir.Value, value: ir.Value) -> None:
    for i, place in enumerate(_parts(b, bins, index)):
        b.store(b.extract_value(value, i), place)


def _count(b: ir.IRBuilder, bins: ir.Value) -> ir.Value:
    return b.add(b.extract_value(bins, 1), WORD(1))


def _index_type(bins: BinsType, index: types.Type) -> types.Type:
    if not isinstance(index, SCALARS):
        raise bins.translation.refuse(
            f"a slice of the bins can only be set to a number; {ONE_BY_ONE}"
        )
    return types.float64 if isinstance(index, types.Float) else types.int64


@infer_global(operator.getitem)
class ReadingBins(AbstractTemplate):
    def generic(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
        if isinstance(args[0], BinsType):
            return signature(types.complex128, args[0], _index_type(*args))
        return None


@infer_global(operator.setitem)
class WritingBins(AbstractTemplate):
    def generic(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
        bins, index, value = args
        if not isinstance(bins, BinsType):
            return None
        if not isinstance(value, (*SCALARS, types.Complex)):
            raise bins.translation.refuse(f"the bins take one number each; {ONE_BY_ONE}")
        is_run = isinstance(index, types.SliceType) and not index.has_step
        index = types.slice2_type if is_run else _index_type(bins, index)
        return signature(types.none, bins, index, types.complex128)


@infer_global(len)
class Counting(AbstractTemplate):
    def generic(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
        return signature(types.int64, *args) if isinstance(args[0], BinsType) else None


@infer_getattr
class NoAttributes(AttributeTemplate):
    key = BinsType

    def generic_resolve(self, bins: BinsType, name: str) -> Any:
        raise bins.translation.refuse(f"the bins have no attribute {name}; {ONE_BY_ONE}")


lower_builtin(operator.getitem, BinsType, types.Any)(lambda _, b, sig, args: _read(b, *args))
lower_builtin(len, BinsType)(lambda _, b, sig, args: _count(b, *args))


@lower_builtin(operator.setitem, BinsType, types.Any, types.complex128)
def _set(context: Any, b: ir.IRBuilder, sig: Any, args: list[Any]) -> None:
    bins, index, value = args
    if sig.args[1] != types.slice2_type:
        return _write(b, bins, index, value)
    run = context.make_helper(b, sig.args[1], index)
    run.start, run.stop = frozen(b, run.start), frozen(b, run.stop)
    slicing.fix_slice(b, run, _count(b, bins))
    with cgutils.for_range_slice(b, run.start, run.stop, WORD(1)) as (k, _):
        _write(b, bins, k, value)


@lower_builtin("getiter", BinsType)
def _cursor(context: Any, b: ir.IRBuilder, sig: Any, args: list[Any]) -> Any:
    return cgutils.make_anonymous_struct(b, [args[0], cgutils.alloca_once_value(b, WORD(0))])


@lower_builtin("iternext", Cursor)
@iternext_impl(RefType.BORROWED)
def _next(context: Any, b: ir.IRBuilder, sig: Any, args: list[Any], result: Any) -> None:
    bins, place = b.extract_value(args[0], 0), b.extract_value(args[0], 1)
    index = b.load(place)
    result.set_valid(b.icmp_signed("<", index, _count(b, bins)))
    result.yield_(_read(b, bins, index))
    b.store(b.add(index, WORD(1)), place)
