"""Delay lines in a kernel.

Each lane has a ring of its own, contiguous in time, so that lanes may differ in length and still
stream through the cache. A run of frames is moved between the rings and a buffer of rows in square
tiles, each transposed in registers.
"""

from llvmlite import ir
from numba.core import cgutils

from plectra.compiler.state import Slots
from plectra.compiler.vector import BYTES, DOUBLE, FLOATS, INDEX, WORD, Vec, declare
from plectra.native.target import QUANTUM, VECTOR, WIDTH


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


def mover(module: ir.Module, inward: bool, width: int) -> ir.Function:
    """`move(addresses, rows, frames)`, from the rings if `inward`. It rounds up to whole tiles."""
    name = "fetch_rows" if inward else "flush_rows"
    function = declare(module, name, ir.VoidType(), WORD.as_pointer(), FLOATS, WORD)
    if function.blocks:
        return function
    function.linkage = "internal"
    function.attributes.add("noinline")
    addresses, rows, frames = function.args
    builder = ir.IRBuilder(function.append_basic_block())
    with cgutils.for_range_slice(builder, WORD(0), WORD(width), WORD(VECTOR)) as (first, _):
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
            for each in in_rings:  # too many streams for the processor
                prefetch(builder, builder.gep(each, [WORD(QUANTUM + VECTOR * inward)]))
    builder.ret_void()
    return function


def prefetch(builder: ir.IRBuilder, pointer: ir.Value) -> None:
    function = declare(builder.module, "llvm.prefetch.p0", ir.VoidType(), BYTES, *[INDEX] * 3)
    nearest, data = INDEX(3), INDEX(1)
    builder.call(function, [builder.bitcast(pointer, BYTES), INDEX(0), nearest, data])


class Line:
    """One delay line, over a run of frames.

    In lanes, a line that is read only at its `length` is staged: the run's rows are fetched
    beforehand, and each is replaced by the row to be written. Any other goes straight to its ring.
    """

    def __init__(self, local: Slots, name: str, reads: set[str], may_be_stale: bool) -> None:
        self.local, self.name, self.may_be_stale = local, name, may_be_stale
        self.builder = b = local.builder
        self.is_read = f"{name}.read" in reads
        self.is_staged = local.width > 1 and not (
            local.layout.is_interleaved or f"{name}.anywhere" in reads
        )
        self.length, self.age = local[f"{name}.length"], local[f"{name}.age"]
        self.position = local.words(f"{name}.position").lane()
        self.size = local.words(f"{name}.size").lane()
        if self.is_staged:
            with b.goto_entry_block():
                b.position_at_start(b.block)
                self.rows = b.alloca(DOUBLE, WORD(QUANTUM * WIDTH))
                self.addresses = b.alloca(WORD, WORD(WIDTH))
            self.rows.align = self.addresses.align = 64

    def limit(self, count: ir.Value) -> ir.Value:
        """A run must not pass the ring's end, nor a staged one read what it writes."""
        b = self.builder
        limits = [b.sub(self.size, self.position)]
        if self.is_staged and self.is_read:
            limits.append(self.length.words().reduce("smin"))
        for each in limits:
            count = b.select(b.icmp_signed("<", each, count), each, count)
        return count

    def begin_run(self, count: ir.Value) -> None:
        b = self.builder
        if self.is_staged and self.is_read:
            self._move(self.local.addresses(self.name, self.length), count, inward=True)
            is_young = (self.length > self.age).reduce("or")
            with b.if_then(is_young, likely=False), cgutils.for_range(b, count) as loop:
                row = self._row(loop.index)
                is_stale = self.length > self._age_at(loop.index)
                is_stale.choose(0.0, Vec.load(b, row, self.age.width)).store(row)

    def begin_frame(self, index: ir.Value) -> None:
        b, local, name = self.builder, self.local, self.name
        local[f"{name}.written"] = self.age.like(0.0)
        if not self.is_staged:
            local[f"{name}.position"] = Vec.splat(b, b.add(self.position, index), local.width)
            local[f"{name}.age"] = self._age_at(index)
        if self.is_read and self.is_staged:
            local[f"{name}.read"] = Vec.load(b, self._row(index), local.width)
        elif self.is_read and self.may_be_stale:
            local[f"{name}.read"] = local.read(name, self.length)
        elif self.is_read:
            local[f"{name}.read"] = local.addresses(name, self.length).gather()

    def end_frame(self, index: ir.Value) -> None:
        written = self.local[f"{self.name}.written"]
        if self.is_staged:
            written.store(self._row(index))
        elif self.local.layout.is_interleaved:
            written.store(self.builder.inttoptr(self._head(index).lane(), FLOATS))
        else:
            self._head(index).scatter(written)

    def end_run(self, count: ir.Value) -> tuple[ir.Value, Vec]:
        """The new position and age."""
        b = self.builder
        if self.is_staged:
            self._move(self._head(WORD(0)), count, inward=False)
            with b.if_then(b.icmp_signed("<", self.position, WORD(QUANTUM))):
                self._move(self._head(self.size), count, inward=False)  # into the guard
        moved = b.add(self.position, count)
        return b.select(b.icmp_signed("==", moved, self.size), WORD(0), moved), self._age_at(count)

    def _age_at(self, index: ir.Value) -> Vec:
        return self.age + self.builder.sitofp(index, DOUBLE)

    def _head(self, index: ir.Value) -> Vec:
        here = Vec.splat(self.builder, self.builder.add(self.position, index), self.local.width)
        return self.local.place_in(self.name, here)

    def _row(self, index: ir.Value) -> ir.Value:
        return self.builder.gep(self.rows, [self.builder.mul(index, WORD(WIDTH))])

    def _move(self, addresses: Vec, frames: ir.Value, inward: bool) -> None:
        b = self.builder
        with b.if_else(b.icmp_signed("==", frames, WORD(1))) as (single, several):
            with single:
                if inward:
                    addresses.gather().store(self.rows)
                else:
                    addresses.scatter(Vec.load(b, self.rows, addresses.width))
            with several:
                addresses.store(self.addresses)
                b.call(
                    mover(b.module, inward, addresses.width), [self.addresses, self.rows, frames]
                )
