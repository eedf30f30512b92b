"""`read_packed`. It takes the lanes one by one, with successive taps side by side in float32.

A vector always holds STRIDE taps, and its sums are added in a fixed order. So the bits depend
neither on the number of lanes nor on the width of a register.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from llvmlite import ir

from plectra.compiler.codegen.flow import least, loop, runs, variable
from plectra.compiler.codegen.vector import BYTES, DOUBLE, INDEX, WORD, Vec, declare, indices
from plectra.graph.packed import GREATEST_STEP, LEAST_TAPS, MOST_TAPS, PADDING, RUN, STRIDE
from plectra.native.target import TARGET

SINGLE = ir.FloatType()
TAPS = ir.VectorType(SINGLE, STRIDE)
FARTHEST = 2**40
"""More frames than any clip has, and few enough that no sum or product of them overflows."""
AHEAD = 256
"""The frames so many bytes further on are fetched early, as a processor follows few streams."""


class Request(NamedTuple):
    """The arguments of `read_packed`, with the array and the tables as their rows."""

    is_wanted: Vec
    into: Vec
    into_size: Vec
    into_stride: Vec
    frames: Vec
    frames_size: Vec
    origin: Vec
    frame_bytes: Vec
    length: Vec
    loop_end: Vec
    lap: Vec
    laps: Vec
    first: Vec
    fraction: Vec
    step: Vec
    bend: Vec
    weights: Vec
    weights_size: Vec
    sinc: Vec
    taps: Vec
    fractions: Vec

    def last_byte(self) -> Vec:
        """Of the frames, at which a load may begin. Below 0, the table is too small for any."""
        return 8.0 * self.frames_size - PADDING

    def last_weight(self) -> Vec:
        return 2.0 * self.weights_size - PADDING // 4


def packed_function(module: ir.Module, width: int) -> ir.Function:
    kinds = [ir.VectorType(DOUBLE, width)] * len(Request._fields)
    return declare(module, f"plectra.packed.v{width}f64", ir.VoidType(), *kinds)


def supply(module: ir.Module, text: str) -> None:
    """Define `read_packed` for each width at which the IR in `text` calls it."""
    for width in sorted(set(re.findall(r"@plectra\.packed\.v(\d+)", text))):
        if not (function := packed_function(module, int(width))).blocks:
            function.attributes.add("alwaysinline")
            b = ir.IRBuilder(function.append_basic_block())
            _each_lane(b, Request(*(Vec(b, each) for each in function.args)))
            b.ret_void()


def _each_lane(b: ir.IRBuilder, x: Request) -> None:
    has_room = (x.into_size.viewed(WORD) >= RUN) & x.into_stride.viewed(WORD).equals(1)
    is_read = x.is_wanted.differs(0.0) & has_room & (x.last_byte() >= 0) & (x.last_weight() >= 0)
    is_wanted, lanes = _spilled(is_read.choose(1.0, 0.0)), [*map(_spilled, x)]
    with (
        loop(b, WORD(0), WORD(is_read.width)) as lane,
        b.if_then(b.fcmp_ordered("!=", is_wanted(lane), DOUBLE(0))),
    ):
        b.call(_lane_function(b.module), [each(lane) for each in lanes])


def _spilled(values: Vec) -> Callable[[ir.Value], ir.Value]:
    """Store a vector, and give a function that loads one of its lanes."""
    b = values.builder
    values.store(place := variable(b, values.element, values.width))
    return lambda lane: b.load(b.gep(place, [lane]))


def _lane_function(module: ir.Module) -> ir.Function:
    function = declare(module, "plectra.lane", ir.VoidType(), *[DOUBLE] * len(Request._fields))
    if not function.blocks:
        function.attributes.add("noinline")
        b = ir.IRBuilder(function.append_basic_block())
        x = Request(*(Vec.splat(b, each, 1) for each in function.args))
        line = variable(b, SINGLE, RUN * GREATEST_STEP + MOST_TAPS + 2 * STRIDE)
        with b.if_else((x.taps >= LEAST_TAPS).lane()) as (between, copied):
            with between:
                _deliver(b, x, _filtered(b, x, line))
            with copied:
                _lay_out(b, x, WORD(RUN), line)
                _deliver(b, x, Vec.load(b, line, RUN, SINGLE))
        b.ret_void()
    return function


def _deliver(b: ir.IRBuilder, x: Request, samples: Vec) -> None:
    scale = (x.frame_bytes > 2.5).choose(2.0**-31, 2.0**-15).lane()
    doubles = Vec(b, b.fpext(samples.value, ir.VectorType(DOUBLE, RUN)))
    (doubles * scale).store(b.inttoptr(x.into.viewed(WORD).lane(), BYTES))


def _filtered(b: ir.IRBuilder, x: Request, line: ir.Value) -> Vec:
    def wide(value: Vec) -> Vec:
        return Vec.splat(b, value.lane(), RUN)

    def add_product(total: Vec, first: Vec, second: Vec) -> Vec:
        return Vec(b, _add_product(b, total.value, first.value, second.value))

    i = Vec(b, ir.Constant(ir.VectorType(DOUBLE, RUN), [float(k) for k in range(RUN)]))
    places = add_product(wide(x.fraction), i, add_product(wide(x.step), i, wide(x.bend)))
    last = wide(x.last_weight().words())
    wholes = places.index(0, last.like(RUN * GREATEST_STEP))
    at = Vec(b, b.fmul((places - places.floor()).value, wide(x.fractions).value))
    rows = add_product(wide(x.sinc), at.floor(), wide(x.taps)).index(0, last)
    shares = b.fptrunc(b.fsub(at.value, at.floor().value), ir.VectorType(SINGLE, RUN))
    taps = (x.taps.index(LEAST_TAPS, x.taps.viewed(WORD).like(MOST_TAPS)) & -STRIDE).lane()
    _lay_out(b, x, b.add(wholes.reduce("smax"), taps), line)
    starts = wide(x.weights.viewed(WORD)) + (rows << 2)
    whole_of, row_of, share_of = map(_spilled, [wholes, starts, Vec(b, shares)])
    sums = variable(b, TAPS, RUN)
    with b.if_else(b.icmp_signed(">", taps, WORD(LEAST_TAPS))) as branches:
        for branch, count in zip(branches, (taps, None), strict=True):
            with branch, loop(b, WORD(0), WORD(RUN)) as k:
                row = b.inttoptr(row_of(k), SINGLE.as_pointer())
                found = _dot(b, b.gep(line, [whole_of(k)]), row, share_of(k), count)
                b.store(found, b.gep(sums, [k]))
    return _totals([Vec(b, b.load(b.gep(sums, [WORD(k)]))) for k in range(RUN)])


def _dot(
    b: ir.IRBuilder, frames: ir.Value, row: ir.Value, share: ir.Value, taps: ir.Value | None
) -> ir.Value:
    """One sample's STRIDE partial sums. `taps` is more than LEAST_TAPS, or None for so many."""
    rows = row, b.gep(row, [taps or WORD(LEAST_TAPS)])
    sums = [variable(b, TAPS) for _ in rows]

    def add(tap: ir.Value, is_first: bool = False) -> None:
        x = _load(b, TAPS, b.gep(frames, [tap]))
        for each, total in zip(rows, sums, strict=True):
            w = _load(b, TAPS, b.gep(each, [tap]))
            b.store(b.fmul(x, w) if is_first else _add_product(b, b.load(total), x, w), total)

    for tap in range(0, LEAST_TAPS, STRIDE):
        add(WORD(tap), tap == 0)
    if taps:
        with loop(b, WORD(LEAST_TAPS), taps, STRIDE) as later:
            add(later)
    near, far = map(b.load, sums)
    return _add_product(b, near, Vec.splat(b, share, STRIDE).value, b.fsub(far, near))


def _add_product(b: ir.IRBuilder, total: ir.Value, x: ir.Value, y: ir.Value) -> ir.Value:
    """It is one instruction wherever the processor has one, so LLVM has no choice to make."""
    if not TARGET.has_fma:
        return b.fadd(total, b.fmul(x, y))
    name = f"llvm.fma.v{x.type.count}f{32 if x.type.element == SINGLE else 64}"
    return b.call(declare(b.module, name, *[x.type] * 4), [x, y, total])


def _totals(parts: list[Vec]) -> Vec:
    """The sum of each of these vectors. Each step adds the halves of every sample's sums."""
    size = STRIDE
    while size > 1:
        size //= 2
        low = [i for i in range(2 * STRIDE) if not i & size]
        high, pairs = [i + size for i in low], zip(parts[::2], parts[1::2], strict=True)
        halves = [(x.shuffle(low, y), x.shuffle(high, y)) for x, y in pairs]
        parts = [x.wrap(x.builder.fadd(x.value, y.value)) for x, y in halves]
    return Vec.joined(parts)


def _lay_out(b: ir.IRBuilder, x: Request, count: ir.Value, line: ir.Value) -> None:
    """Put `count` frames in a row, as floats. Each turn takes those up to the next edge.

    It may write up to STRIDE more, which the next turn replaces.
    """
    below, zero = partial(b.icmp_signed, "<"), WORD(0)
    last, frames = x.last_byte().words().lane(), x.frames.viewed(WORD)
    places = x.origin, x.length, x.loop_end, x.lap, x.laps, x.first + MOST_TAPS
    origin, length, end, lap, laps, first = (
        v.index(0, frames.like(FARTHEST)).lane() for v in places
    )
    place, laps_left = variable(b, WORD), variable(b, WORD)
    b.store(b.sub(first, WORD(MOST_TAPS)), place)
    b.store(laps, laps_left)
    with runs(b, zero, count) as (done, stops):
        at, laps = b.load(place), b.load(laps_left)
        goes_back = b.and_(below(zero, laps), b.not_(below(at, end)))
        at = b.select(goes_back, b.sub(at, lap), at)
        b.store(laps := b.sub(laps, b.zext(goes_back, WORD)), laps_left)
        edge = b.select(below(at, zero), zero, b.select(below(zero, laps), end, length))
        left = b.sub(count, done)
        taken = b.select(below(at, edge), least(b, b.sub(edge, at), left), left)
        is_heard = b.icmp_unsigned("<", at, edge)
        with b.if_else((x.frame_bytes > 2.5).lane()) as branches:
            for branch, size in zip(branches, (3, 2), strict=True):
                with branch, loop(b, zero, taken, STRIDE) as k:
                    byte = b.add(origin, b.mul(b.add(at, k), WORD(size)))
                    byte = b.select(b.icmp_unsigned("<", byte, last), byte, last)
                    found = _samples(b, size, b.inttoptr(b.add(frames.lane(), byte), BYTES))
                    to = b.bitcast(b.gep(line, [b.add(done, k)]), TAPS.as_pointer())
                    b.store(b.select(is_heard, found, TAPS(None)), to, align=4)
        b.store(b.add(at, taken), place)
        stops.append(b.add(done, taken))


def _samples(b: ir.IRBuilder, size: int, start: ir.Value) -> ir.Value:
    """STRIDE frames of `size` bytes as floats. Those of 3 bytes have a full scale of 2³¹."""
    fetch = declare(b.module, "llvm.prefetch.p0", ir.VoidType(), BYTES, INDEX, INDEX, INDEX)
    b.call(fetch, [b.gep(start, [WORD(AHEAD)]), INDEX(0), INDEX(2), INDEX(1)])  # to read, into L2
    wholes = ir.VectorType(INDEX, STRIDE)
    if size == 2:
        shorts = _load(b, ir.VectorType(ir.IntType(16), STRIDE), start)
        return b.sitofp(b.sext(shorts, wholes), TAPS)
    packed = _load(b, ir.VectorType(ir.IntType(8), 4 * STRIDE), start)
    order = [3 * i + j - 1 if j else 4 * STRIDE for i in range(STRIDE) for j in range(4)]
    spread = b.shuffle_vector(packed, packed.type(None), indices(order))
    return b.sitofp(b.bitcast(spread, wholes), TAPS)


def _load(b: ir.IRBuilder, kind: ir.Type, place: ir.Value) -> ir.Value:
    return b.load(b.bitcast(place, kind.as_pointer()), align=1)
