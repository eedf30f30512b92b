"""Reading one lane's run between the frames of a clip, in float32.

The sums are added in a fixed order, so the bits depend neither on the number of lanes nor on the
width of a register.
"""

from collections.abc import Callable

from llvmlite import ir

from plectra.compiler.codegen.clips import SINGLE, TAPS, LaneRequest, lay_out, unaligned
from plectra.compiler.codegen.flow import least, loop, spilled, variable
from plectra.compiler.codegen.vector import (
    DOUBLE,
    INDEX,
    WORD,
    Vec,
    declare,
    frozen,
)
from plectra.graph.packed import COPIES, DEGREES, FEW_TAPS, GREATEST_STEP, LEAST_TAPS, RUN, STRIDE
from plectra.native.target import TARGET

REGISTER = 2 * TARGET.vector
"""How many float32 values it holds."""
TOGETHER = 2 if REGISTER > 4 else 1
"""How many samples are computed from rows at a time. More would not fit in the registers."""


def read_run(b: ir.IRBuilder, x: LaneRequest, line: ir.Value, run: ir.Value) -> None:
    """Fill `run`, with `line` as room for the frames."""
    with b.if_else(b.fcmp_ordered(">", x.fractions, DOUBLE(0))) as (by_rows, otherwise):
        with by_rows:
            _by_rows(b, x, line).store(run)
        with otherwise:
            lay_out(b, x, b.add(x.taps, WORD(RUN)), line)
            with b.if_else(b.icmp_signed(">", x.taps, WORD(0))) as (by_powers, copied):
                with by_powers:
                    _by_powers(b, x, line, run)
                with copied:
                    Vec.load(b, line, RUN, SINGLE).store(run)


def _places(b: ir.IRBuilder, x: LaneRequest) -> tuple[Vec, Vec]:
    """The whole part of each sample's place, which is not yet guarded, and the rest."""
    i = ir.Constant(ir.VectorType(DOUBLE, RUN), [float(k) for k in range(RUN)])
    pace = _add_product(b, _wide(b, x.step).value, i, _wide(b, x.bend).value)
    places = Vec(b, _add_product(b, _wide(b, x.fraction).value, i, pace))
    return _whole(places), places - places.floor()


def _by_powers(b: ir.IRBuilder, x: LaneRequest, line: ir.Value, run: ir.Value) -> None:
    wholes, fractions = _places(b, x)
    weights = b.gep(b.inttoptr(x.weights, SINGLE.as_pointer()), [least(b, x.sinc, x.last_weight)])
    places, shares = variable(b, INDEX, RUN), variable(b, SINGLE, RUN)
    _at_most(wholes, INDEX(RUN - 1)).store(places)
    _single(fractions - 0.5).store(shares)
    pointers = line, weights, places, shares, run
    with b.if_else(b.icmp_signed("==", x.taps, WORD(FEW_TAPS))) as branches:
        for branch, taps in zip(branches, DEGREES, strict=True):
            name, kinds = f"plectra.farrow{taps}", [each.type for each in pointers]
            if not (farrow := declare(b.module, name, ir.VoidType(), *kinds)).blocks:
                farrow.attributes.add("noinline")  # or LLVM would copy the weights out of the loop
                _farrow(ir.IRBuilder(farrow.append_basic_block()), taps, *farrow.args)
            with branch:
                b.call(farrow, pointers)


def _farrow(b: ir.IRBuilder, taps: int, *pointers: ir.Value) -> None:
    """Successive frames lie side by side, so nothing is summed across a register.

    Each power has a filter of its own, and each sample picks its frame from the filters' outputs.
    """
    (line, weights, places, shares, run), powers = pointers, DEGREES[taps] + 1
    with loop(b, WORD(0), WORD(RUN), REGISTER) as i:
        start = b.load(b.gep(places, [i]))
        picks = Vec.load(b, b.gep(places, [i]), REGISTER, INDEX) - start
        picks = _at_most(picks, least(b, b.sub(INDEX(RUN - 1), start), INDEX(REGISTER - 1)))
        frames, sums = _shifted(b, b.gep(line, [b.zext(start, WORD)]), taps), dict[int, ir.Value]()
        for k in range(taps // 2):
            pair = [join(frames(k), frames(taps - 1 - k)) for join in (b.fadd, b.fsub)]
            for power in range(powers):
                weight = b.gep(weights, [WORD((k * powers + power) * COPIES)])
                terms = pair[power % 2], _spread(b, weight)
                sums[power] = _add_product(b, sums[power], *terms) if k else b.fmul(*terms)
        share = Vec.load(b, b.gep(shares, [i]), REGISTER, SINGLE).value
        total, *lower = (_picked(Vec(b, each), picks).value for each in reversed(sums.values()))
        for term in lower:
            total = _add_product(b, term, total, share)
        Vec(b, total).store(b.gep(run, [i]))
    b.ret_void()


def _spread(b: ir.IRBuilder, copies: ir.Value) -> ir.Value:
    if REGISTER > COPIES:
        return Vec.splat(b, b.load(copies), REGISTER).value
    return unaligned(b, ir.VectorType(SINGLE, REGISTER), copies)


def _shifted(b: ir.IRBuilder, start: ir.Value, taps: int) -> Callable[[int], ir.Value]:
    """A function that gives a register of the frames from any tap on."""
    kind = ir.VectorType(INDEX, REGISTER)  # x86 shifts whole numbers more cheaply than floats
    places = (b.gep(start, [WORD(k)]) for k in range(0, taps + REGISTER, REGISTER))
    loaded = [Vec(b, frozen(b, unaligned(b, kind, each))) for each in places]

    def frames(tap: int) -> ir.Value:
        i, shift = divmod(tap, REGISTER)
        found = loaded[i].shuffle(range(shift, shift + REGISTER), loaded[i + 1])
        return found.viewed(SINGLE).value

    return frames


def _picked(values: Vec, picks: Vec) -> Vec:
    """LLVM makes one permutation of this, on a processor that has one."""
    b = values.builder
    found = [b.extract_element(values.value, picks.lane(i)) for i in range(picks.width)]
    return Vec.of(b, found, picks.width)


def _by_rows(b: ir.IRBuilder, x: LaneRequest, line: ir.Value) -> Vec:
    """Each sample is the product of STRIDE taps at a time with two rows of weights."""
    wholes, fractions = _places(b, x)
    farthest = _at_most(wholes, INDEX(RUN * GREATEST_STEP)).lane(RUN - 1)
    lay_out(b, x, b.add(b.zext(farthest, WORD), x.taps), line)
    at = Vec(b, b.fmul(fractions.value, _wide(b, x.fractions).value))
    shares = _single(Vec(b, b.fsub(at.value, at.floor().value)))
    first, taps, last = (b.trunc(each, INDEX) for each in (x.sinc, x.taps, x.last_weight))
    rows = _at_most(_whole(at) * taps + first, last)
    whole_of, row_of, share_of = map(spilled, [_at_most(wholes, farthest), rows, shares])
    weights, sums = b.inttoptr(x.weights, SINGLE.as_pointer()), variable(b, TAPS, RUN // TOGETHER)
    with loop(b, WORD(0), WORD(RUN // TOGETHER)) as turn:
        samples = [b.add(b.mul(turn, WORD(TOGETHER)), WORD(k)) for k in range(TOGETHER)]
        starts = [b.gep(line, [b.zext(whole_of(k), WORD)]) for k in samples]
        sincs = [b.gep(weights, [b.zext(row_of(k), WORD)]) for k in samples]
        parts = _dots(b, starts, sincs, [*map(share_of, samples)], x.taps)
        b.store(_folded(parts, STRIDE)[0].value, b.gep(sums, [turn]))
    parts = [Vec(b, b.load(b.gep(sums, [WORD(k)]))) for k in range(RUN // TOGETHER)]
    return Vec.joined(_folded(parts, STRIDE // TOGETHER))


def _dots(
    b: ir.IRBuilder,
    starts: list[ir.Value],
    rows: list[ir.Value],
    shares: list[ir.Value],
    taps: ir.Value,
) -> list[Vec]:
    """The STRIDE partial sums of each of some samples, `shares` of the way to their next rows."""
    sums = [(variable(b, TAPS), variable(b, TAPS)) for _ in starts]

    def add(tap: ir.Value, is_first: bool = False) -> None:
        for start, row, pair in zip(starts, rows, sums, strict=True):
            x = unaligned(b, TAPS, b.gep(start, [tap]))
            for offset, total in zip((tap, b.add(tap, taps)), pair, strict=True):
                w = unaligned(b, TAPS, b.gep(row, [offset]))
                b.store(b.fmul(x, w) if is_first else _add_product(b, b.load(total), x, w), total)

    for tap in range(0, LEAST_TAPS, STRIDE):
        add(WORD(tap), tap == 0)
    has_more = b.icmp_signed(">", taps, WORD(LEAST_TAPS))
    with b.if_then(has_more), loop(b, WORD(LEAST_TAPS), taps, STRIDE) as later:
        add(later)
    ends = ((b.load(near), b.load(far)) for near, far in sums)
    return [
        Vec(b, _add_product(b, near, Vec.splat(b, share, STRIDE).value, b.fsub(far, near)))
        for share, (near, far) in zip(shares, ends, strict=True)
    ]


def _add_product(b: ir.IRBuilder, total: ir.Value, x: ir.Value, y: ir.Value) -> ir.Value:
    """It is one instruction wherever the processor has one, so LLVM has no choice to make."""
    if not TARGET.has_fma:
        return b.fadd(total, b.fmul(x, y))
    name = f"llvm.fma.v{x.type.count}f{32 if x.type.element == SINGLE else 64}"
    return b.call(declare(b.module, name, *[x.type] * 4), [x, y, total])


def _folded(parts: list[Vec], size: int) -> list[Vec]:
    """Add up each sample's `size` sums, as far as pairs of vectors can be made into one."""
    while size > 1 and len(parts) > 1:
        size //= 2
        low = [i for i in range(2 * STRIDE) if not i & size]
        high, pairs = [i + size for i in low], zip(parts[::2], parts[1::2], strict=True)
        halves = [(x.shuffle(low, y), x.shuffle(high, y)) for x, y in pairs]
        parts = [x.wrap(x.builder.fadd(x.value, y.value)) for x, y in halves]
    return parts


def _wide(b: ir.IRBuilder, value: ir.Value) -> Vec:
    return Vec.splat(b, value, RUN)


def _single(values: Vec) -> Vec:
    return values.wrap(values.builder.fptrunc(values.value, ir.VectorType(SINGLE, RUN)))


def _whole(values: Vec) -> Vec:
    b = values.builder
    return Vec(b, frozen(b, b.fptosi(values.value, ir.VectorType(INDEX, RUN))))


def _at_most(values: Vec, last: ir.Value) -> Vec:
    """A guard: any 32 bits are held from 0 to `last`."""
    b, bound = values.builder, values.like(last)
    return Vec(b, b.icmp_unsigned("<", values.value, bound.value)).choose(values, bound)
