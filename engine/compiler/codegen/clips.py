"""Laying the frames of a packed clip in a row, as float32, round any loop."""

from functools import partial
from typing import NamedTuple

from llvmlite import ir

from plectra.compiler.codegen.flow import least, loop, runs, variable
from plectra.compiler.codegen.vector import (
    BYTES,
    INDEX,
    WORD,
    declare,
    indices,
)
from plectra.graph.packed import STRIDE

SINGLE = ir.FloatType()
TAPS = ir.VectorType(SINGLE, STRIDE)
AHEAD = 256
"""The frames so many bytes further on are fetched early, as a processor follows few streams."""


class LaneRequest(NamedTuple):
    """What one lane asks for. The last four are floats, and the others are guarded words."""

    frames: ir.Value
    last_byte: ir.Value
    origin: ir.Value
    frame_bytes: ir.Value
    length: ir.Value
    loop_end: ir.Value
    lap: ir.Value
    laps: ir.Value
    first: ir.Value
    weights: ir.Value
    last_weight: ir.Value
    sinc: ir.Value
    taps: ir.Value
    fraction: ir.Value
    step: ir.Value
    bend: ir.Value
    fractions: ir.Value


def lay_out(b: ir.IRBuilder, x: LaneRequest, count: ir.Value, line: ir.Value) -> None:
    """Put `count` frames in a row, as floats. Each turn takes those up to the next edge.

    It may write up to STRIDE more, which the next turn replaces.
    """
    below, zero = partial(b.icmp_signed, "<"), WORD(0)
    place, laps_left = variable(b, WORD), variable(b, WORD)
    b.store(x.first, place)
    b.store(x.laps, laps_left)
    with runs(b, zero, count) as (done, stops):
        at, laps = b.load(place), b.load(laps_left)
        goes_back = b.and_(below(zero, laps), b.not_(below(at, x.loop_end)))
        at = b.select(goes_back, b.sub(at, x.lap), at)
        b.store(laps := b.sub(laps, b.zext(goes_back, WORD)), laps_left)
        edge = b.select(below(at, zero), zero, b.select(below(zero, laps), x.loop_end, x.length))
        left = b.sub(count, done)
        taken = b.select(below(at, edge), least(b, b.sub(edge, at), left), left)
        is_heard = b.icmp_unsigned("<", at, edge)
        with b.if_else(below(WORD(2), x.frame_bytes)) as branches:
            for branch, size in zip(branches, (3, 2), strict=True):
                with branch, loop(b, zero, taken, STRIDE) as k:
                    byte = b.add(x.origin, b.mul(b.add(at, k), WORD(size)))
                    byte = b.select(b.icmp_unsigned("<", byte, x.last_byte), byte, x.last_byte)
                    found = _samples(b, size, b.inttoptr(b.add(x.frames, byte), BYTES))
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
        shorts = unaligned(b, ir.VectorType(ir.IntType(16), STRIDE), start)
        return b.sitofp(b.sext(shorts, wholes), TAPS)
    packed = unaligned(b, ir.VectorType(ir.IntType(8), 4 * STRIDE), start)
    order = [3 * i + j - 1 if j else 4 * STRIDE for i in range(STRIDE) for j in range(4)]
    spread = b.shuffle_vector(packed, packed.type(None), indices(order))
    return b.sitofp(b.bitcast(spread, wholes), TAPS)


def unaligned(b: ir.IRBuilder, kind: ir.Type, place: ir.Value) -> ir.Value:
    return b.load(b.bitcast(place, kind.as_pointer()), align=1)
