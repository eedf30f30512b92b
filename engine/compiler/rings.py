"""Delay lines in a wide kernel.

Each lane has a ring of its own, contiguous in time, so that lanes may differ in length and still
stream through the cache. A run of frames is moved between the rings and a buffer of rows in square
tiles, each transposed in registers.
"""

from llvmlite import ir
from numba.core import cgutils

from plectra.compiler.vector import BYTES, DOUBLE, INDEX, WORD, Vec, declare
from plectra.native.target import QUANTUM, VECTOR, WIDTH

FLOATS = DOUBLE.as_pointer()


def transpose(rows: list[Vec]) -> list[Vec]:
    size = len(rows)
    step = 1
    while step < size:
        low = [i if not i & step else size + i - step for i in range(size)]
        high = [i + step if not i & step else size + i for i in range(size)]
        for i in range(size):
            if not i & step:
                a, b = rows[i], rows[i + step]
                rows[i], rows[i + step] = a.shuffle(low, b), a.shuffle(high, b)
        step *= 2
    return rows


def mover(module: ir.Module, inward: bool) -> ir.Function:
    """`move(addresses, rows, frames)`, from the rings if `inward`. It rounds up to whole tiles."""
    name = "fetch_rows" if inward else "flush_rows"
    function = declare(module, name, ir.VoidType(), WORD.as_pointer(), FLOATS, WORD)
    if function.blocks:
        return function
    function.linkage = "internal"
    function.attributes.add("noinline")
    addresses, rows, frames = function.args
    builder = ir.IRBuilder(function.append_basic_block())
    with cgutils.for_range_slice(builder, WORD(0), WORD(WIDTH), WORD(VECTOR)) as (first, _):
        rings = [
            builder.inttoptr(builder.load(builder.gep(addresses, [lane])), FLOATS)
            for lane in (builder.add(first, WORD(i)) for i in range(VECTOR))
        ]
        with cgutils.for_range_slice(builder, WORD(0), frames, WORD(VECTOR)) as (t, _):
            corner = builder.gep(rows, [builder.add(builder.mul(t, WORD(WIDTH)), first)])
            in_rows = [builder.gep(corner, [WORD(i * WIDTH)]) for i in range(VECTOR)]
            in_rings = [builder.gep(ring, [t]) for ring in rings]
            sources, targets = (in_rings, in_rows) if inward else (in_rows, in_rings)
            tile = transpose([Vec.load(builder, each, VECTOR) for each in sources])
            for vector, target in zip(tile, targets, strict=True):
                vector.store(target)
            for each in in_rings:  # there are too many streams for the processor to follow
                prefetch(builder, builder.gep(each, [WORD(QUANTUM + VECTOR * inward)]), not inward)
    builder.ret_void()
    return function


def prefetch(builder: ir.IRBuilder, pointer: ir.Value, for_writing: bool) -> None:
    function = declare(builder.module, "llvm.prefetch.p0", ir.VoidType(), BYTES, *[INDEX] * 3)
    second_level, data = INDEX(2), INDEX(1)
    builder.call(function, [builder.bitcast(pointer, BYTES), INDEX(0), second_level, data])


class Staging:
    """Room for a quantum of one delay line's rows. Each frame's input is replaced by its output."""

    def __init__(self, builder: ir.IRBuilder) -> None:
        self.builder = builder
        with builder.goto_entry_block():
            builder.position_at_start(builder.block)
            self.rows = builder.alloca(DOUBLE, WORD(QUANTUM * WIDTH))
            self.addresses = builder.alloca(WORD, WORD(WIDTH))
        self.rows.align = self.addresses.align = 64

    def row(self, index: ir.Value) -> ir.Value:
        return self.builder.gep(self.rows, [self.builder.mul(index, WORD(WIDTH))])

    def move(self, addresses: Vec, frames: ir.Value, inward: bool) -> None:
        builder = self.builder
        with builder.if_else(builder.icmp_signed("==", frames, WORD(1))) as (single, several):
            with single:
                if inward:
                    addresses.gather().store(self.rows)
                else:
                    addresses.scatter(Vec.load(builder, self.rows, WIDTH))
            with several:
                addresses.store(self.addresses)
                builder.call(mover(builder.module, inward), [self.addresses, self.rows, frames])
