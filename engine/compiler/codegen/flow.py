"""Variables and loops in generated code."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from llvmlite import ir

from plectra.compiler.codegen.vector import WORD, Vec


def variable(b: ir.IRBuilder, kind: ir.Type, count: int = 1) -> ir.Value:
    """Reserve stack for `count` values. It is reserved once, however often this code is reached."""
    with b.goto_entry_block():
        b.position_at_start(b.block)
        place = b.alloca(ir.ArrayType(kind, count))
        place.align = 64
        return b.gep(place, [WORD(0), WORD(0)])


@contextmanager
def loop(b: ir.IRBuilder, start: ir.Value, end: ir.Value, step: int = 1) -> Iterator[ir.Value]:
    """Emit a loop from `start` to `end`, whose body runs at least once."""
    with runs(b, start, end) as (i, stops):
        yield i
        stops.append(b.add(i, WORD(step), flags=["nsw"]))


@contextmanager
def runs(
    b: ir.IRBuilder, start: ir.Value, end: ir.Value
) -> Iterator[tuple[ir.Value, list[ir.Value]]]:
    """Emit a loop whose body decides how far it got, and appends that index to the yielded list."""
    before, body = b.block, b.append_basic_block("loop")
    b.branch(body)
    b.position_at_end(body)
    i, stops = b.phi(WORD), list[ir.Value]()
    i.add_incoming(start, before)
    yield i, stops
    i.add_incoming(stops[0], b.block)
    after = b.append_basic_block("done")
    b.cbranch(b.icmp_signed("<", stops[0], end), body, after)
    b.position_at_end(after)


def least(b: ir.IRBuilder, x: ir.Value, y: ir.Value) -> ir.Value:
    return b.select(b.icmp_signed("<", x, y), x, y)


def spilled(values: Vec) -> Callable[[ir.Value], ir.Value]:
    """Store a vector, and give a function that loads one of its lanes."""
    b = values.builder
    values.store(place := variable(b, values.element, values.width))
    return lambda lane: b.load(b.gep(place, [lane]))
