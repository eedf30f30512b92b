"""Delay lines in a kernel.

Each lane has a ring of its own, contiguous in time, so that lanes may differ in length and still
stream through the cache. A run of frames is moved between the rings and a buffer of rows in square
tiles, each transposed in registers.
"""

from collections.abc import Callable

from llvmlite import ir

from plectra.compiler.codegen.flow import least, loop, variable
from plectra.compiler.codegen.instance import Instance
from plectra.compiler.codegen.vector import (
    BYTES,
    DOUBLE,
    FLOATS,
    INDEX,
    WORD,
    Vec,
    declare,
    transpose,
)
from plectra.native.target import QUANTUM, VECTOR


def mover(module: ir.Module, inward: bool, width: int) -> ir.Function:
    """The function `move(addresses, rows, frames)`, which copies between rings and rows.

    It copies from the rings if `inward`, and otherwise to them. It rounds up to whole tiles.
    """
    name = f"{'fetch' if inward else 'flush'}_rows{width}"
    function = declare(module, name, ir.VoidType(), WORD.as_pointer(), FLOATS, WORD)
    if function.blocks:
        return function
    function.linkage = "internal"
    function.attributes.add("noinline")
    addresses, rows, frames = function.args
    builder = ir.IRBuilder(function.append_basic_block())
    with loop(builder, WORD(0), WORD(width), VECTOR) as first:
        rings = [
            builder.inttoptr(builder.load(builder.gep(addresses, [lane])), FLOATS)
            for lane in (builder.add(first, WORD(i)) for i in range(VECTOR))
        ]
        with loop(builder, WORD(0), frames, VECTOR) as t:
            corner = builder.gep(rows, [builder.add(builder.mul(t, WORD(width)), first)])
            in_rows = [builder.gep(corner, [WORD(i * width)]) for i in range(VECTOR)]
            in_rings = [builder.gep(ring, [t]) for ring in rings]
            sources, targets = (in_rings, in_rows) if inward else (in_rows, in_rings)
            tile = transpose([Vec.load(builder, each, VECTOR) for each in sources])
            for vector, target in zip(tile, targets, strict=True):
                vector.store(target)
            # There are too many streams for the processor. With less than a cache line to a
            # register, the hints cost more than they save.
            for each in in_rings if VECTOR == 8 else ():
                prefetch(builder, builder.gep(each, [WORD(QUANTUM + VECTOR * inward)]))
    builder.ret_void()
    return function


def prefetch(builder: ir.IRBuilder, pointer: ir.Value) -> None:
    function = declare(builder.module, "llvm.prefetch.p0", ir.VoidType(), BYTES, *[INDEX] * 3)
    nearest, data = INDEX(3), INDEX(1)
    builder.call(function, [builder.bitcast(pointer, BYTES), INDEX(0), nearest, data])


class DelayRun:
    """One delay line, over a run of frames. `varies` means that its length may change in the run.

    In lanes, a line that is read only at a fixed `length` is staged: the run's rows are fetched
    beforehand, and each is replaced by the row to be written. Any other goes straight to its ring.
    A ring's first samples are repeated in a guard after its end, for reads that do not wrap.
    """

    def __init__(
        self, unit: Instance, name: str, room: Callable[[], ir.Value], varies: bool = False
    ) -> None:
        """`room` is a function that allocates memory for a quantum's rows."""
        self.local, self.name, self.may_be_stale = unit.local, name, unit.width > 1
        self.builder = b = unit.builder
        local, reads = unit.local, unit.template.reads
        self.is_read = f"{name}.read" in reads
        self.is_scattered = varies or f"{name}.anywhere" in reads
        """Whether the line may be read anywhere during the run."""
        self.is_staged = local.width > 1 and not (local.layout.is_interleaved or self.is_scattered)
        self.length, self.age = local.length(name), local[f"{name}.age"]
        self.position = local.words(f"{name}.position").lane()
        self.size = local.words(f"{name}.size").lane()
        self.tail: ir.Value | None = None
        """Where in the ring the run's reads begin, if there is one channel and a fixed length."""
        if self.is_staged:
            self.rows = room()
            self.addresses = variable(b, WORD, local.width)
        elif self.is_read and not (varies or self.may_be_stale):
            self.tail = local.index(name, self.length).lane()

    def limit(self, count: ir.Value) -> ir.Value:
        """Shorten a run so that it stops at the ring's end and, if staged, reads no new writes."""
        b = self.builder
        count = least(b, count, b.sub(self.size, self.position))
        if self.is_staged and self.is_read:
            return least(b, count, self.length.reduce("smin"))
        if self.tail is None:
            return count
        # The reads may go on into the guard, unless the run writes what the guard repeats.
        before_end, is_at_start = b.sub(self.size, self.tail), self._is_guarded(self.position)
        return b.select(is_at_start, least(b, count, before_end), count)

    def begin_run(self, count: ir.Value) -> None:
        b = self.builder
        if self.is_staged and self.is_read:
            self._move(self.local.addresses(self.name, self.length), count, inward=True)
            length = self.local[f"{self.name}.length"]
            is_young = (length > self.age).reduce("or")
            with b.if_then(is_young, likely=False), loop(b, WORD(0), count) as i:
                row, is_stale = self._row(i), length > self._age_at(i)
                is_stale.choose(0.0, Vec.load(b, row, self.age.width)).store(row)

    def begin_frame(self, index: ir.Value) -> None:
        self.local[f"{self.name}.written"] = self.age.like(0.0)
        if not self.is_staged:
            self._stand_at(self.builder.add(self.position, index), index)
        if self.local.layout.loops_over_arrays:  # how far back a loop may read with no guard
            longest, age = (self.local[f"{self.name}.{x}"] for x in ("longest", "age"))
            self.local[f"{self.name}.reach"] = longest.min(age) if self.may_be_stale else longest

    def read(self, index: ir.Value) -> None:
        """Fetch what `tick` gets from `read()`. This comes after any `tune`."""
        b, local, name = self.builder, self.local, self.name
        if not self.is_read:
            return
        if self.is_staged:
            found = Vec.load(b, self._row(index), local.width)
        elif self.tail is not None:
            found = self._place(b.add(self.tail, index)).gather()
        elif self.may_be_stale:
            found = local.read(name, local.length(name))
        else:
            found = local.addresses(name, local.length(name)).gather()
        local[f"{name}.read"] = found

    def end_frame(self, index: ir.Value) -> None:
        b, written = self.builder, self.local[f"{self.name}.written"]
        head = b.add(self.position, index)
        if self.is_staged:
            written.store(self._row(index))
        elif self.local.layout.is_interleaved:
            mirror = [b.add(head, self.size)] * self.local.layout.loops_over_arrays
            for place in head, *mirror:
                written.store(b.inttoptr(self._place(place).lane(), FLOATS))
        else:
            self._place(head).scatter(written)
            if self.is_scattered:
                with b.if_then(self._is_guarded(head), likely=False):
                    self._place(b.add(head, self.size)).scatter(written)

    def end_run(self, count: ir.Value) -> list[str]:
        """Finish the run, and return the names of the slots that it has changed."""
        b = self.builder
        if self.is_staged:
            self._move(self._place(self.position), count, inward=False)
            with b.if_then(self._is_guarded(self.position)):
                self._move(self._place(b.add(self.position, self.size)), count, inward=False)
        elif not (self.is_scattered or self.local.layout.is_interleaved):
            with b.if_then(self._is_guarded(self.position), likely=False):
                ring, guard = (
                    b.inttoptr(self._place(x).lane(), FLOATS) for x in (WORD(0), self.size)
                )
                Vec.load(b, ring, QUANTUM).store(guard)
        moved = b.add(self.position, count)
        self._stand_at(b.select(b.icmp_signed("==", moved, self.size), WORD(0), moved), count)
        return [f"{self.name}.position", f"{self.name}.age"]

    def _is_guarded(self, index: ir.Value) -> ir.Value:
        """Whether this place in the ring is repeated in the guard."""
        return self.builder.icmp_signed("<", index, WORD(QUANTUM))

    def _stand_at(self, position: ir.Value, frames_on: ir.Value) -> None:
        self.local[f"{self.name}.position"] = Vec.splat(self.builder, position, self.local.width)
        self.local[f"{self.name}.age"] = self._age_at(frames_on)

    def _age_at(self, index: ir.Value) -> Vec:
        return self.age + self.builder.sitofp(index, DOUBLE)

    def _place(self, index: ir.Value) -> Vec:
        return self.local.place_in(self.name, Vec.splat(self.builder, index, self.local.width))

    def _row(self, index: ir.Value) -> ir.Value:
        return self.builder.gep(self.rows, [self.builder.mul(index, WORD(self.local.width))])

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
