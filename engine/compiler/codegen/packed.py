"""`packed_dot`. It takes the lanes one by one, with successive taps side by side in float32.

A vector always holds RUN taps, and its sums are added in a fixed order. So the bits depend neither
on the number of lanes nor on the width of a register.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from llvmlite import ir

from plectra.compiler.codegen.flow import least, loop, runs, variable
from plectra.compiler.codegen.vector import BIT, BYTES, DOUBLE, INDEX, WORD, Vec, declare, indices
from plectra.graph.packed import LEAST_TAPS, MOST_TAPS, PADDING, RUN
from plectra.native.target import TARGET

SINGLE = ir.FloatType()
TAPS = ir.VectorType(SINGLE, RUN)
FARTHEST = 2**40
"""More frames than any clip has, and few enough that no sum or product of them overflows."""


class Request(NamedTuple):
    """The arguments of `packed_dot`, with each table as its address and its size."""

    frames: Vec
    frames_size: Vec
    origin: Vec
    frame_bytes: Vec
    length: Vec
    loop_end: Vec
    lap: Vec
    laps: Vec
    first: Vec
    weights: Vec
    weights_size: Vec
    row: Vec
    taps: Vec
    share: Vec


def packed_function(module: ir.Module, width: int) -> ir.Function:
    kind = ir.VectorType(DOUBLE, width)
    return declare(module, f"plectra.packed.v{width}f64", kind, *[kind] * len(Request._fields))


def supply(module: ir.Module, text: str) -> None:
    """Define `packed_dot` for each width at which the IR in `text` calls it."""
    for width in sorted(set(re.findall(r"@plectra\.packed\.v(\d+)", text))):
        if not (function := packed_function(module, int(width))).blocks:
            function.attributes.add("alwaysinline")
            b = ir.IRBuilder(function.append_basic_block())
            b.ret(_dots(b, Request(*(Vec(b, each) for each in function.args))).value)


def _dots(b: ir.IRBuilder, x: Request) -> Vec:
    width, bounds = x.first.width, _bounds(x)
    is_read = (x.taps >= LEAST_TAPS) & (bounds[0] >= 0.0) & (bounds[1] >= 0.0)
    edge = (x.laps > 0.0).choose(x.loop_end, x.length)
    is_straight, is_long = (x.first >= 0.0) & (x.first + x.taps <= edge), x.frame_bytes > 2.5
    byte = (x.origin + x.frame_bytes * x.first).index(0, bounds[0].words())
    starts, sums = _spilled(x.frames.viewed(WORD) + byte), variable(b, TAPS, width)
    kernels = [*map(_spilled, _kernel(x))]
    for size, has_size in (2, ~is_long), (3, is_long):
        with _each_lane(is_read & is_straight & has_size) as lane:
            found = _straight(b, size, starts(lane), *(each(lane) for each in kernels))
            b.store(found, b.gep(sums, [lane]))
    is_winding = is_read & ~is_straight
    with b.if_then(is_winding.reduce("or"), likely=False):
        lanes = [*map(_spilled, x)]
        with _each_lane(is_winding) as lane:
            found = b.call(_winding_function(b.module), [each(lane) for each in lanes])
            b.store(found, b.gep(sums, [lane]))
    totals = _totals([Vec(b, b.load(b.gep(sums, [WORD(i)]))) for i in range(width)])
    totals = Vec(b, b.fpext(totals.value, x.first.value.type))
    return is_read.choose(totals * is_long.choose(2.0**-31, 2.0**-15), 0.0)


def _bounds(x: Request) -> tuple[Vec, Vec]:
    """The last byte and the last weight at which a read may begin. Below 0, none may."""
    return 8.0 * x.frames_size - PADDING, 2.0 * x.weights_size - PADDING // 4


def _kernel(x: Request) -> tuple[Vec, Vec, Vec]:
    """The address of the first row of weights, the taps, and the share of the second row."""
    b, last = x.row.builder, _bounds(x)[1].words()
    taps = x.taps.index(0, last.like(MOST_TAPS)) & -RUN
    share = b.fptrunc(x.share.value, ir.VectorType(SINGLE, x.share.width))
    return x.weights.viewed(WORD) + (x.row.index(0, last) << 2), taps, Vec(b, share)


def _spilled(values: Vec) -> Callable[[ir.Value], ir.Value]:
    """Store a vector, and give a function that loads one of its lanes."""
    b = values.builder
    values.store(place := variable(b, values.element, values.width))
    return lambda lane: b.load(b.gep(place, [lane]))


@contextmanager
def _each_lane(wanted: Vec) -> Iterator[ir.Value]:
    b = wanted.builder
    bits = b.zext(b.bitcast(wanted.value, ir.IntType(wanted.width)), WORD)
    with b.if_then(b.icmp_unsigned("!=", bits, WORD(0))):
        before, body = b.block, b.append_basic_block("lane")
        b.branch(body)
        b.position_at_end(body)
        left = b.phi(WORD)
        yield b.cttz(left, BIT(1))
        rest, done = b.and_(left, b.sub(left, WORD(1))), b.append_basic_block("lanes done")
        left.add_incoming(bits, before)
        left.add_incoming(rest, b.block)
        b.cbranch(b.icmp_unsigned("!=", rest, WORD(0)), body, done)
        b.position_at_end(done)


def _load(b: ir.IRBuilder, kind: ir.Type, address: ir.Value, offset: ir.Value) -> ir.Value:
    place = b.gep(b.inttoptr(address, BYTES), [offset])
    return b.load(b.bitcast(place, kind.as_pointer()), align=1)


def _samples(b: ir.IRBuilder, size: int, address: ir.Value, tap: ir.Value) -> ir.Value:
    """RUN frames of `size` bytes as floats. Those of 3 bytes have a full scale of 2³¹."""
    offset, wholes = b.mul(tap, WORD(size)), ir.VectorType(INDEX, RUN)
    if size == 2:
        shorts = _load(b, ir.VectorType(ir.IntType(16), RUN), address, offset)
        return b.sitofp(b.sext(shorts, wholes), TAPS)
    packed = _load(b, ir.VectorType(ir.IntType(8), 4 * RUN), address, offset)
    order = [3 * i + j - 1 if j else 4 * RUN for i in range(RUN) for j in range(4)]
    spread = b.shuffle_vector(packed, packed.type(None), indices(order))
    return b.sitofp(b.bitcast(spread, wholes), TAPS)


def _add_product(b: ir.IRBuilder, total: ir.Value, x: ir.Value, y: ir.Value) -> ir.Value:
    if not TARGET.has_fma:
        return b.fadd(total, b.fmul(x, y))
    return b.call(declare(b.module, f"llvm.fma.v{RUN}f32", TAPS, TAPS, TAPS, TAPS), [x, y, total])


class Sums:
    """One lane's RUN partial sums, for each of its two rows of weights."""

    def __init__(self, b: ir.IRBuilder, row: ir.Value, taps: ir.Value) -> None:
        self.builder, self.rows = b, (row, b.add(row, b.shl(taps, WORD(2))))
        self.sums = [variable(b, TAPS) for _ in self.rows]
        for each in self.sums:
            b.store(TAPS([-0.0] * RUN), each)  # which makes the first step a plain product

    def add(self, tap: ir.Value, frames: ir.Value) -> None:
        b = self.builder
        for row, total in zip(self.rows, self.sums, strict=True):
            weights = _load(b, TAPS, row, b.shl(tap, WORD(2)))
            b.store(_add_product(b, b.load(total), frames, weights), total)

    def between(self, share: ir.Value) -> ir.Value:
        b = self.builder
        near, far = map(b.load, self.sums)
        return _add_product(b, near, Vec.splat(b, share, RUN).value, b.fsub(far, near))


def _straight(
    b: ir.IRBuilder, size: int, start: ir.Value, row: ir.Value, taps: ir.Value, share: ir.Value
) -> ir.Value:
    """The partial sums for frames that lie in a row."""
    sums = Sums(b, row, taps)
    for tap in map(WORD, range(0, LEAST_TAPS, RUN)):
        sums.add(tap, _samples(b, size, start, tap))
    has_more = b.icmp_signed(">", taps, WORD(LEAST_TAPS))
    with b.if_then(has_more), loop(b, WORD(LEAST_TAPS), taps, RUN) as later:
        sums.add(later, _samples(b, size, start, later))
    return sums.between(share)


def _totals(parts: list[Vec]) -> Vec:
    """The sum of each of these vectors. Each step adds the halves of every lane's partial sums."""
    size = RUN
    while size > 1:
        size //= 2
        pairs = zip(parts[::2], parts[1::2] or [None], strict=True)
        parts = []
        for a, other in pairs:
            low = [i for i in range(a.width * (2 if other else 1)) if not i & size]
            halves = a.shuffle(low, other), a.shuffle([i + size for i in low], other)
            parts.append(a.wrap(a.builder.fadd(*(each.value for each in halves))))
    return Vec.joined(parts)


def _winding_function(module: ir.Module) -> ir.Function:
    """The partial sums of one lane whose taps pass an end of its clip or of its loop."""
    function = declare(module, "plectra.winding", TAPS, *[DOUBLE] * len(Request._fields))
    if not function.blocks:
        function.attributes.add("noinline")
        b = ir.IRBuilder(function.append_basic_block())
        b.ret(_winding(b, Request(*(Vec.splat(b, each, 1) for each in function.args))))
    return function


def _winding(b: ir.IRBuilder, x: Request) -> ir.Value:
    """Each turn loads RUN frames, and keeps those before the next edge: one at the least."""
    row, taps, share = (each.lane() for each in _kernel(x))
    last, below, zero = _bounds(x)[0].words().lane(), partial(b.icmp_signed, "<"), WORD(0)
    places = x.origin, x.frame_bytes, x.length, x.loop_end, x.lap, x.laps, x.first + MOST_TAPS
    farthest = x.frames.viewed(WORD).like(FARTHEST)
    origin, size, length, end, lap, laps, first = (v.index(0, farthest).lane() for v in places)
    sums, place, laps_left = Sums(b, row, taps), variable(b, WORD), variable(b, WORD)
    b.store(b.sub(first, WORD(MOST_TAPS)), place)
    b.store(laps, laps_left)
    with runs(b, zero, taps) as (tap, stops):
        at, laps = b.load(place), b.load(laps_left)
        goes_back = b.and_(below(zero, laps), b.not_(below(at, end)))
        at = b.select(goes_back, b.sub(at, lap), at)
        b.store(laps := b.sub(laps, b.zext(goes_back, WORD)), laps_left)
        edge = b.select(below(at, zero), zero, b.select(below(zero, laps), end, length))
        count = least(b, b.sub(taps, tap), WORD(RUN))
        count = b.select(below(at, edge), least(b, b.sub(edge, at), count), count)
        byte = b.add(origin, b.mul(at, size))
        byte = b.select(b.icmp_unsigned("<", byte, last), byte, last)
        start = b.add(x.frames.viewed(WORD).lane(), byte)
        short, long = (_samples(b, each, start, zero) for each in (2, 3))
        frames = b.select(below(WORD(2), size), long, short)
        kept = b.trunc(b.select(b.icmp_unsigned("<", at, edge), count, zero), INDEX)
        sums.add(tap, b.select((Vec(b, indices(range(RUN))) < kept).value, frames, TAPS(None)))
        b.store(b.add(at, count), place)
        stops.append(b.add(tap, count))
    return sums.between(share)
