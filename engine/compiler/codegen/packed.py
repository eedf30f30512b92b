"""`read_packed`. It guards the arguments, and then takes the lanes one by one."""

import re
from typing import NamedTuple

from llvmlite import ir

from plectra.compiler.codegen.clips import SINGLE, LaneRequest
from plectra.compiler.codegen.flow import loop, spilled, variable
from plectra.compiler.codegen.interpolation import read_run
from plectra.compiler.codegen.vector import (
    DOUBLE,
    FLOATS,
    WORD,
    Vec,
    declare,
    frozen,
    transpose,
)
from plectra.graph.packed import (
    FEW_TAPS,
    GREATEST_STEP,
    LEAST_TAPS,
    MOST_TAPS,
    PADDING,
    RUN,
    STRIDE,
)

FARTHEST = 2**40
"""More frames than any clip has, and few enough that no sum or product of them overflows."""
MOST_WEIGHTS = 2**30
"""So that the index of a weight fits in 32 bits."""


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
            function.attributes.add("noinline")
            b = ir.IRBuilder(function.append_basic_block())
            _each_lane(b, Request(*(Vec(b, each) for each in function.args)))
            b.ret_void()


def _each_lane(b: ir.IRBuilder, x: Request) -> None:
    width = x.into.width
    has_room = (x.into_size.viewed(WORD) >= RUN) & x.into_stride.viewed(WORD).equals(width)
    is_read = x.is_wanted.differs(0.0) & has_room & (x.last_byte() >= 0) & (x.last_weight() >= 0)
    with b.if_then(b.not_(is_read.reduce("or"))):
        b.ret_void()
    is_wanted, lanes = spilled(is_read.choose(1.0, 0.0)), [*map(spilled, _guarded(x))]
    line = variable(b, SINGLE, RUN * GREATEST_STEP + MOST_TAPS + 2 * STRIDE)
    found = variable(b, SINGLE, width * RUN)
    with (
        loop(b, WORD(0), WORD(width)) as i,
        b.if_then(b.fcmp_ordered("!=", is_wanted(i), DOUBLE(0))),
    ):
        lane, run = LaneRequest(*(each(i) for each in lanes)), b.gep(found, [b.mul(i, WORD(RUN))])
        read_run(b, lane, line, run)
    _deliver(b, x, is_read, found)


def _guarded(x: Request) -> LaneRequest:
    """The values of all the lanes, as vectors."""

    def held(value: Vec, most: int = FARTHEST) -> Vec:
        return value.index(0, value.viewed(WORD).like(most))

    by_rows = held(x.taps.max(LEAST_TAPS), MOST_TAPS) & -STRIDE
    by_powers = (x.taps > FEW_TAPS).choose(by_rows.like(LEAST_TAPS), FEW_TAPS)
    return LaneRequest(
        frames=x.frames.viewed(WORD),
        last_byte=x.last_byte().words(),
        origin=held(x.origin),
        frame_bytes=held(x.frame_bytes),
        length=held(x.length),
        loop_end=held(x.loop_end),
        lap=held(x.lap),
        laps=held(x.laps),
        first=held(x.first + MOST_TAPS) - MOST_TAPS,
        weights=x.weights.viewed(WORD),
        last_weight=held(x.last_weight(), MOST_WEIGHTS),
        sinc=held(x.sinc, MOST_WEIGHTS),
        taps=(x.fractions > 0).choose(by_rows, (x.taps > 0).choose(by_powers, 0)),
        fraction=x.fraction,
        step=x.step,
        bend=x.bend,
        fractions=x.fractions,
    )


def _deliver(b: ir.IRBuilder, x: Request, is_read: Vec, found: ir.Value) -> None:
    """Turn the lanes' runs into the array's rows, a square tile at a time."""
    width, rows = is_read.width, b.inttoptr(x.into.viewed(WORD).lane(), FLOATS)
    scale = (x.frame_bytes >= 3).choose(2.0**-31, 2.0**-15)
    with loop(b, WORD(0), WORD(RUN), width) as t:
        starts = (b.gep(found, [b.add(t, WORD(lane * RUN))]) for lane in range(width))
        tile = [Vec(b, frozen(b, Vec.load(b, each, width, SINGLE).value)) for each in starts]
        for k, samples in enumerate(transpose(tile)):
            row = b.gep(rows, [b.mul(b.add(t, WORD(k)), WORD(width))])
            doubles = Vec(b, b.fpext(samples.value, scale.value.type))
            is_read.choose(doubles * scale, Vec.load(b, row, width)).store(row)
