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
Loader = Callable[[ir.Value], ir.Value]
"""Emits the load of RUN frames, from the given tap on."""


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


class Walk(NamedTuple):
    """One lane's way through its clip, in words. No load may begin after the byte `last`."""

    frames: ir.Value
    last: ir.Value
    origin: ir.Value
    frame_bytes: ir.Value
    length: ir.Value
    loop_end: ir.Value
    lap: ir.Value
    laps: ir.Value
    first: ir.Value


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
    width, is_long = x.first.width, x.frame_bytes > 2.5
    frame_bytes = is_long.choose(3.0, 2.0)
    # A read may begin no later than PADDING before a table's end, and a smaller table is not read.
    last_byte, last_row = 8.0 * x.frames_size - PADDING, 2.0 * x.weights_size - PADDING // 4
    is_read = (x.taps >= LEAST_TAPS) & (last_byte >= 0.0) & (last_row >= 0.0)
    frames, last = x.frames.viewed(WORD), last_byte.words()
    taps = x.taps.index(0, last.like(MOST_TAPS)) & -RUN
    starts = _spilled(frames + (x.origin + frame_bytes * x.first).index(0, last))
    rows = _spilled(x.weights.viewed(WORD) + (x.row.index(0, last_row.words()) << 2))
    counts, shares = _spilled(taps), _spilled(x.share)
    edge = (x.laps > 0.0).choose(x.loop_end, x.length)
    is_straight = (x.first >= 0.0) & (x.first + x.taps <= edge)
    sums = variable(b, TAPS, width)

    def kernel(lane: ir.Value) -> list[ir.Value]:
        return [rows(lane), counts(lane), shares(lane)]

    for size, has_size in (2, ~is_long), (3, is_long):
        with _each_lane(is_read & is_straight & has_size) as lane:
            load = partial(_samples, b, size, starts(lane))
            b.store(_dot(b, load, *kernel(lane)), b.gep(sums, [lane]))
    is_winding = is_read & ~is_straight
    with b.if_then(is_winding.reduce("or")):
        farthest = last.like(FARTHEST)
        places = x.origin, frame_bytes, x.length, x.loop_end, x.lap, x.laps
        first = (x.first + float(MOST_TAPS)).index(0, farthest) - MOST_TAPS
        walks = [*map(_spilled, [frames, last, *(v.index(0, farthest) for v in places), first])]
        with _each_lane(is_winding) as lane:
            arguments = [*(each(lane) for each in walks), *kernel(lane)]
            b.store(b.call(_winding_function(b.module), arguments), b.gep(sums, [lane]))
    totals = _totals([Vec(b, b.load(b.gep(sums, [WORD(i)]))) for i in range(width)])
    totals = Vec(b, b.fpext(totals.value, x.first.value.type))
    return is_read.choose(totals * is_long.choose(2.0**-31, 2.0**-15), 0.0)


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


def _dot(b: ir.IRBuilder, load: Loader, row: ir.Value, taps: ir.Value, share: ir.Value) -> ir.Value:
    """One lane's RUN partial sums."""
    rows = row, b.add(row, b.shl(taps, WORD(2)))
    sums = [variable(b, TAPS) for _ in rows]

    def add(tap: ir.Value, is_first: bool = False) -> None:
        x = load(tap)
        for each, total in zip(rows, sums, strict=True):
            w = _load(b, TAPS, each, b.shl(tap, WORD(2)))
            b.store(b.fmul(x, w) if is_first else _add_product(b, b.load(total), x, w), total)

    for tap in range(0, LEAST_TAPS, RUN):
        add(WORD(tap), tap == 0)
    has_more = b.icmp_signed(">", taps, WORD(LEAST_TAPS))
    with b.if_then(has_more), loop(b, WORD(LEAST_TAPS), taps, RUN) as later:
        add(later)
    near, far = map(b.load, sums)
    return _add_product(
        b, near, Vec.splat(b, b.fptrunc(share, SINGLE), RUN).value, b.fsub(far, near)
    )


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
    """`_dot` for taps that pass an end of the clip or of its loop, which it first lays in a row."""
    words = [WORD] * (len(Walk._fields) + 2)
    function = declare(module, "plectra.winding", TAPS, *words, DOUBLE)
    if not function.blocks:
        function.attributes.add("noinline")
        b = ir.IRBuilder(function.append_basic_block())
        *walk, row, taps, share = function.args
        line = variable(b, SINGLE, MOST_TAPS + RUN)
        _lay_out(b, Walk(*walk), taps, line)
        b.ret(
            _dot(
                b, lambda tap: Vec.load(b, b.gep(line, [tap]), RUN, SINGLE).value, row, taps, share
            )
        )
    return function


def _lay_out(b: ir.IRBuilder, walk: Walk, taps: ir.Value, line: ir.Value) -> None:
    """Each turn stores RUN frames, and keeps those before the next edge: one at the least."""
    place, laps_left = variable(b, WORD), variable(b, WORD)
    b.store(walk.first, place)
    b.store(walk.laps, laps_left)
    below = partial(b.icmp_signed, "<")
    with runs(b, WORD(0), taps) as (tap, stops):
        at, laps = b.load(place), b.load(laps_left)
        goes_back = b.and_(below(WORD(0), laps), b.not_(below(at, walk.loop_end)))
        at = b.select(goes_back, b.sub(at, walk.lap), at)
        b.store(laps := b.sub(laps, b.zext(goes_back, WORD)), laps_left)
        edge = b.select(below(WORD(0), laps), walk.loop_end, walk.length)
        edge = b.select(below(at, WORD(0)), WORD(0), edge)
        count = b.select(below(at, edge), least(b, b.sub(edge, at), WORD(RUN)), WORD(RUN))
        byte = b.add(walk.origin, b.mul(at, walk.frame_bytes))
        address = b.add(
            walk.frames, b.select(b.icmp_unsigned("<", byte, walk.last), byte, walk.last)
        )
        short, long = (_samples(b, size, address, WORD(0)) for size in (2, 3))
        x = b.select(below(WORD(2), walk.frame_bytes), long, short)
        x = b.select(b.icmp_unsigned("<", at, edge), x, TAPS(None))
        b.store(x, b.bitcast(b.gep(line, [tap]), TAPS.as_pointer()), align=4)
        b.store(b.add(at, count), place)
        stops.append(b.add(tap, count))
