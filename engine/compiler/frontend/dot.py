"""`DelayLine.dot`. A vector holds successive taps for one channel, or the lanes of a group."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from llvmlite import ir
from numba.core import cgutils

from plectra.compiler.codegen.vector import DOUBLE, FLOATS, INDEX, WORD, Vec, declare, filled
from plectra.compiler.codegen.windows import width_function
from plectra.native.target import VECTOR

STRIDE = 4 * VECTOR


class Ring(NamedTuple):
    addresses: Vec
    size: ir.Value
    position: ir.Value
    spacing: ir.Value
    """Bytes from one sample to the next."""

    def stretches(self, count: ir.Value) -> list[tuple[ir.Value, ir.Value, ir.Value]]:
        """Split the last `count` samples into two stretches, one each side of the ring's wrap.

        Each is given as the index of its end, its length, and how many samples ago it ended.
        """
        b = self.addresses.builder
        recent = b.select(b.icmp_signed("<", count, self.position), count, self.position)
        return [(self.position, recent, WORD(0)), (self.size, b.sub(count, recent), recent)]


def dot(ring: Ring, weights: Vec, counts: Vec) -> Vec:
    """The dot product of each lane's last `counts` samples and the weights ending at `weights`."""
    b, width = weights.builder, weights.width
    result = cgutils.alloca_once(b, ir.VectorType(DOUBLE, width))
    b.store(filled(DOUBLE, width, 0.0), result)
    start, end = (b.inttoptr(each.lane(), FLOATS) for each in (ring.addresses, weights))

    def by_rows(term: Callable[[Vec, ir.Value], Vec], ways: int) -> None:
        """Add up the terms in `ways` separate sums, so that no addition waits for the last."""
        sums = [cgutils.alloca_once_value(b, filled(DOUBLE, width, 0.0)) for _ in range(ways)]
        for stop, count, ago in ring.stretches(counts.reduce("smax")):
            bulk = b.and_(count, WORD(-ways))
            for first, last, used in [(WORD(0), bulk, sums), (bulk, count, sums[:1])][:ways]:
                with cgutils.for_range_slice(b, first, last, WORD(len(used))) as (i, _):
                    for way, total in enumerate(used, 1):
                        back = b.add(i, WORD(way))
                        row = b.add(ring.addresses.lane(), b.mul(b.sub(stop, back), ring.spacing))
                        samples = Vec.load(b, b.inttoptr(row, FLOATS), width)
                        b.store(
                            (Vec(b, b.load(total)) + term(samples, b.add(ago, back))).value, total
                        )
        b.store(reduce(operator.add, (Vec(b, b.load(each)) for each in sums)).value, result)

    def shared(samples: Vec, age: ir.Value) -> Vec:
        return samples * b.load(b.gep(end, [b.neg(age)]))

    def own(samples: Vec, age: ir.Value) -> Vec:
        return (counts >= age).choose(samples * (weights - b.mul(age, WORD(8))).gather(), 0.0)

    is_alone = b.icmp_signed("==", b.call(width_function(b.module, width), []), WORD(1))
    is_alone = b.and_(is_alone, b.icmp_signed("==", ring.spacing, WORD(8)))
    differ = (weights.differs(weights.lane()) | counts.differs(counts.lane())).reduce("or")
    with b.if_else(is_alone) as (alone, grouped):
        with alone:
            sums = cgutils.alloca_once(b, ir.VectorType(DOUBLE, VECTOR))
            b.store(filled(DOUBLE, VECTOR, 0.0), sums)
            for stop, count, ago in ring.stretches(counts.lane()):
                _add_products(b, sums, b.gep(start, [stop]), b.gep(end, [b.neg(ago)]), count)
            b.store(Vec.splat(b, Vec(b, b.load(sums)).total(), width).value, result)
        with grouped, b.if_else(differ) as (unlike, alike):
            with unlike:
                by_rows(own, 1)
            with alike:
                by_rows(shared, 4)
    return Vec(b, b.load(result))


def _add_products(
    b: ir.IRBuilder, sums: ir.Value, x: ir.Value, y: ir.Value, count: ir.Value
) -> None:
    """Add to `sums` the products of the `count` values before `x` and those before `y`."""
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
