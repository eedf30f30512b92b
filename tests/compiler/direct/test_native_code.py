"""Native code is Python, so Python itself is the oracle for its compiler."""

import ctypes
import itertools
import math

import numpy as np
import pytest

from plectra.compiler import backend
from plectra.compiler.cache import library
from plectra.compiler.direct.compile import runtime_module
from plectra.graph.arithmetic import anywhere, where
from plectra.native.primitives import load_vector, store
from plectra.native.records import Floats, Record, Shared, Singles, Words
from plectra.native.target import VECTOR

WHOLES = [-9, -8, -3, -1, 0, 1, 2, 7, 8]
FLOATS = [-2.5, -1.0, -0.0, 0.0, 0.1, 3.0, 1e9]


class Link(Record):
    count: Shared[int]
    value: float
    next: "Link"


def on_wholes(out: Floats, x: int, y: int) -> None:
    out[0], out[1], out[2], out[3] = x // 4, x % 4, x // 3, x % -3
    if y:
        out[4], out[5], out[6] = x // y, x % y, x / y
    out[7], out[8], out[9] = (x >> 1) ^ (y << 2), ~x & 6 | 1, abs(x) - -y
    out[10], out[11], out[12] = x or y, x and y, -3 < x <= y != 7
    out[13], out[14], out[15] = min(x, y, 2), max(x, 0.5), (x > 0) + (y > 0)
    out[16] = (x > 0) | (y > 0) if not (x == 1 or (y and out)) else 0.25


def on_floats(out: Floats, x: float, y: float) -> None:
    out[0], out[1], out[2], out[3] = min(x, y), max(x, y), x != y, bool(y)
    out[4], out[5], out[6] = x * 0.1 + y, -x, abs(y)
    out[7], out[8], out[9] = int(x), math.floor(x), math.ceil(x)
    out[10], out[11] = math.sqrt(abs(x)), math.log(math.exp(min(x, 1)))
    Singles(out + 12)[0] = x
    out[13] = Singles(out + 12)[0]


def split(x: int) -> tuple[int, bool]:
    if x < 0:
        return -x, True
    return x, False


def in_loops(out: Floats, x: int, y: int) -> None:
    total = 0  # which becomes a float
    for i in range(x, 5, y or 2):
        if i == 2:
            continue
        total += i / 2
        i = x = 0
    size, is_negative = split(y)
    while True:
        size -= 3
        if size < 0:
            break
    a, b = total, size
    a, b = b, a
    out[0], out[1], out[2] = a, b, is_negative


def through_records(out: Floats, x: int, y: int) -> None:
    links = Link(out + 1)
    for i in range(3):
        links[i].count, links[i].value, links[i].next = x + i, y, links[i + 1] if i < 2 else Link(0)
    link = links
    while link:
        out[0] += link.count * link.value
        after, link.next = link.next, Link(0)
        link = after
    Words(out)[10] = int(links[2]) - int(links)


def divide(out: Words, x: int, y: int) -> None:
    out[0], out[1] = x // y, x % y


def halved(x: float) -> float:
    return x / 2


def on_lanes(out: Floats, x: Floats) -> None:
    lanes, total = load_vector(x), 0.0
    for i in range(3):
        total = total + i * where(~(lanes < 0) & (lanes != 1), halved(lanes), -1)
    store(out, max(total, abs(lanes)))
    out[VECTOR], out[VECTOR + 1] = anywhere(lanes > 1), anywhere(lanes > 99)


@pytest.fixture(scope="module")
def compiled():
    functions = [on_wholes, on_floats, in_loops, through_records, divide, on_lanes]
    code = backend.machine().emit_object(runtime_module(functions, "test"))
    library.add(code, "test_divide")

    def call(function, *arguments):
        kinds = [ctypes.c_double if type(x) is float else ctypes.c_int64 for x in arguments]
        address = library.holdings().get_function_address(f"test_{function.__name__}")
        ctypes.CFUNCTYPE(None, *kinds)(address)(*arguments)

    return call


@pytest.mark.parametrize("function", [on_wholes, on_floats, in_loops, through_records])
def test_it_gives_pythons_bits(compiled, function):
    values = (FLOATS, [*FLOATS, math.nan]) if function is on_floats else (WHOLES, WHOLES)
    for x, y in itertools.product(*values):
        got, wanted = np.zeros(20), np.zeros(20)
        compiled(function, got.ctypes.data, x, y)
        function(Floats(wanted.ctypes.data), x, y)
        assert got.tobytes() == wanted.tobytes(), (x, y, got, wanted)


@pytest.mark.parametrize(("x", "y", "wanted"), [(5, 0, [0, 0]), (-(2**63), -1, [-(2**63), 0])])
def test_no_division_traps(compiled, x, y, wanted):
    out = np.ones(2, np.int64)
    compiled(divide, out.ctypes.data, x, y)
    assert out.tolist() == wanted


def test_lanes_are_what_numpy_gives(compiled):
    x, out = np.resize([3.0, -2, 1, 0.5], VECTOR), np.zeros(VECTOR + 2)
    compiled(on_lanes, out.ctypes.data, x.ctypes.data)
    wanted = np.maximum(3 * np.where((x >= 0) & (x != 1), x / 2, -1), abs(x))
    assert out.tolist() == [*wanted, 1, 0]


def narrowing(out: Words) -> None:
    out[0] = 0.5


def branching(out: Floats) -> None:
    out[0] = 1.0 if load_vector(out) > 0 else 0.0


def allocating(out: Floats) -> None:
    out[0] = len([1])


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (narrowing, "does not fit"),
        (branching, "no truth value"),
        (allocating, "cannot be compiled"),
    ],
)
def test_what_it_cannot_compile_is_refused_by_its_line(function, message):
    with pytest.raises(TypeError, match=message) as caught:
        runtime_module([function], "refused")
    assert caught.value.__notes__ == [f"in {__file__}, line {function.__code__.co_firstlineno + 1}"]
