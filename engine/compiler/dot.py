"""`DelayLine.dot`: a lane at a time, with its taps side by side in registers."""

from llvmlite import ir
from numba.core import cgutils

from plectra.compiler.vector import DOUBLE, INDEX, WORD, Vec, declare, filled
from plectra.native.target import VECTOR

FLOATS = DOUBLE.as_pointer()
STRIDE = 4 * VECTOR


def dot(rings: Vec, size: ir.Value, position: ir.Value, weights: Vec, counts: Vec) -> Vec:
    """`counts` samples of each ring, ending at `position`, by those that end at `weights`."""
    b = rings.builder
    result = cgutils.alloca_once_value(b, filled(DOUBLE, rings.width, 0.0))
    with cgutils.for_range(b, rings.like(1).reduce("add")) as loop:
        ring, end, count = (
            b.extract_element(x.value, loop.index) for x in (rings, weights, counts)
        )
        ring, end = b.inttoptr(ring, FLOATS), b.inttoptr(end, FLOATS)
        recent = b.select(b.icmp_signed("<", count, position), count, position)
        sums = cgutils.alloca_once(b, ir.VectorType(DOUBLE, VECTOR))
        b.store(filled(DOUBLE, VECTOR, 0.0), sums)
        _add_products(b, sums, b.gep(ring, [position]), end, recent)
        wrapped = b.sub(count, recent)
        _add_products(b, sums, b.gep(ring, [size]), b.gep(end, [b.neg(recent)]), wrapped)
        total = Vec(b, b.load(sums)).total()
        b.store(b.insert_element(b.load(result), total, loop.index), result)
    return Vec(b, b.load(result))


def _add_products(
    b: ir.IRBuilder, sums: ir.Value, x: ir.Value, y: ir.Value, count: ir.Value
) -> None:
    """Of the `count` values before x and before y."""
    starts = [b.gep(each, [b.neg(count)]) for each in (x, y)]
    bulk = b.and_(count, WORD(-STRIDE))
    wide = cgutils.alloca_once(b, ir.VectorType(DOUBLE, STRIDE))
    b.store(filled(DOUBLE, STRIDE, 0.0), wide)
    with cgutils.for_range_slice(b, WORD(0), bulk, WORD(STRIDE)) as (i, _):
        first, second = (Vec.load(b, b.gep(each, [i]), STRIDE) for each in starts)
        b.store((Vec(b, b.load(wide)) + first * second).value, wide)
    b.store((Vec(b, b.load(sums)) + Vec(b, b.load(wide)).folded(VECTOR)).value, sums)
    with cgutils.for_range_slice(b, bulk, count, WORD(VECTOR)) as (i, _):
        wanted = Vec(b, ir.Constant(ir.VectorType(WORD, VECTOR), [*range(VECTOR)])) < b.sub(
            count, i
        )
        first, second = (_load_some(b.gep(each, [i]), wanted) for each in starts)
        b.store((Vec(b, b.load(sums)) + first * second).value, sums)


def _load_some(pointer: ir.Value, wanted: Vec) -> Vec:
    arguments = [pointer, INDEX(8), wanted.value, filled(DOUBLE, VECTOR, 0.0)]
    kinds = [each.type for each in arguments]
    function = declare(
        wanted.builder.module, f"llvm.masked.load.v{VECTOR}f64.p0", kinds[-1], *kinds
    )
    return wanted.wrap(wanted.builder.call(function, arguments))
