"""The functions that a template only declares, because their code depends on the width."""

import re

from llvmlite import ir

from plectra.compiler.codegen.vector import DOUBLE, FLOATS, WORD, Vec, declare


def width_function(module: ir.Module, width: int) -> ir.Function:
    return declare(module, f"plectra.width.v{width}i64", WORD)


def window_function(module: ir.Module, count: int, width: int) -> ir.Function:
    """Declare a function that loads `count` successive values from each lane's address.

    It returns `count` vectors: the first value in every lane, then the second, and so on.
    """
    result = ir.ArrayType(ir.VectorType(DOUBLE, width), count)
    return declare(module, f"plectra.window{count}.v{width}f64", result, ir.VectorType(WORD, width))


def supply(module: ir.Module, text: str) -> None:
    """Define the width and window functions that the IR in `text` calls."""
    for count, width in set(re.findall(r"@plectra\.(?:width|window(\d+))\.v(\d+)", text)):
        if count:
            function = window_function(module, int(count), int(width))
        else:
            function = width_function(module, int(width))
        if not function.blocks:
            function.attributes.add("alwaysinline")
            b = ir.IRBuilder(function.append_basic_block())
            b.ret(_window(b, int(count), Vec(b, *function.args)) if count else WORD(int(width)))


def _window(b: ir.IRBuilder, count: int, addresses: Vec) -> ir.Value:
    """Emit a window as loads of pairs and a transpose, which cost far less than gathers."""
    width, columns = addresses.width, []
    lanes = [b.inttoptr(addresses.lane(i), FLOATS) for i in range(width)]
    for first in range(0, count if width > 1 else 0, 2):
        pairs = [Vec.load(b, b.gep(lane, [WORD(min(first, count - 2))]), 2) for lane in lanes]
        evens, odds = Vec.joined(pairs[::2]), Vec.joined(pairs[1::2])
        for side in range(first + 2 - count if first + 2 > count else 0, 2):
            order = [i - i % 2 + side + width * (i % 2) for i in range(width)]
            columns.append(evens.shuffle(order, odds))
    columns = columns or [Vec.load(b, b.gep(lanes[0], [WORD(i)]), 1) for i in range(count)]
    result = ir.Constant(b.function.ftype.return_type, ir.Undefined)
    for i, column in enumerate(columns):
        result = b.insert_value(result, column.value, i)
    return result
