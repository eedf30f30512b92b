"""From a unit's Python to its template."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba.core import types

from plectra.compiler import backend
from plectra.compiler.codegen import arrays
from plectra.compiler.codegen.flow import variable
from plectra.compiler.codegen.slots import Slots
from plectra.compiler.codegen.vector import BIT, BYTES, DOUBLE, INDEX, WORD, Vec, declare, filled
from plectra.compiler.frontend import (
    bins,  # noqa: F401 (it registers itself)
    counters,
    indexing,
    packed,  # noqa: F401 (it registers itself)
    where,  # noqa: F401 (it registers itself)
)
from plectra.compiler.frontend.dataflow import Dataflow, fix_rounding, longest_path
from plectra.compiler.frontend.diagnostics import explain
from plectra.compiler.frontend.functions import Function, Refusal, Translation, in_link_order
from plectra.compiler.frontend.hoisting import hoist_constants
from plectra.compiler.frontend.lanes import Lanes
from plectra.compiler.frontend.loops import FREE_WALKS, MOST_TURNS
from plectra.compiler.frontend.pipeline import FOR_BUILT_IN, FOR_USERS
from plectra.compiler.frontend.state import State, axes
from plectra.compiler.frontend.versioning import from_one
from plectra.compiler.layout import AIM, HALTING_BITS, layout_of
from plectra.compiler.template import ANY_WIDTH, Method, Template, Work
from plectra.errors import PatchError
from plectra.graph.definition import Definition
from plectra.native.target import TARGET

_WRAPPED = re.compile(r"@(?:numba)?_(gamma|lgamma|erfc?|ldexp|frexp|hypot|nextafter)\(")
_IN_C = {"gamma": "tgamma"}
"""C's names for math functions. Numba's wrappers are replaced, as a warm start lacks them."""
_VECTORS_IN_MEMORY = re.compile(rf"= alloca .*(<{ANY_WIDTH} x|x i8\])")
"""Finds vectors that LLVM left partly in memory. Their offsets would suit only one width."""
_WRITES_TWICE = re.compile(r'(?m)^.*@"?plectra\.twice\.(\w+)"?\(i1 ?([^)]*)\).*\n')
"""Finds a marker call, whose argument shows if LLVM could prove that a line is written twice."""


def translate(definition: Definition, key: str) -> Template:
    functions, in_lanes = _compile(definition)
    width, layout = ANY_WIDTH if in_lanes else 1, layout_of(definition)
    module, symbols = ir.Module(), {name: f"{name}.{key}.v{width}f64" for name in functions}
    sources: dict[str, bool] = {}
    for name, function in functions.items():
        _wrap(module, symbols[name], definition, name, function, width)
        sources |= function.library.modules
    flat = backend.inlined(backend.link([str(module), *in_link_order(sources)], symbols.values()))
    flat = backend.without_poison(counters.localised(flat))
    text = backend.simplified(flat, to_registers=True)
    _refuse_second_writes(definition, text)
    if in_lanes and _VECTORS_IN_MEMORY.search(text):
        text = backend.simplified(flat, to_registers=False)
    text = _WRAPPED.sub(lambda x: "@" + _IN_C.get(x[1], x[1]) + "(", _WRITES_TWICE.sub("", text))
    methods, declared = {}, set[str]()
    for name, symbol in symbols.items():
        body = re.search(rf"^define [^\n]*@{symbol}\(.*?^}}", text, re.DOTALL | re.MULTILINE)
        assert body
        fixed, more = fix_rounding(body[0], TARGET.has_fma, layout.loops_over_arrays)
        hoisted, constants = hoist_constants(fixed, symbol)
        text, declared = text.replace(body[0], hoisted), declared | more | constants
        methods[name] = _method(definition, name, functions[name], Dataflow(fixed, in_lanes))
    facts = {each for function in functions.values() for each in function.library.reads}
    return Template(
        key,
        "\n".join([text, *sorted(declared)]),
        layout,
        tuple(definition.arguments),
        methods["tick"],
        methods.get("tune"),
        frozenset(functions["tick"].library.reads),
        frozenset(x for x in layout.arrays if in_lanes and indexing.shared(x) in facts),
        frozenset((x, n) for x in layout.arrays for n in (1, 2) if axes(x, n) in facts),
        frozenset(x for x in layout.arrays if from_one(x) in facts),
        in_lanes,
        definition.is_stateless,
        definition.rests,
    )


def _refuse_second_writes(definition: Definition, text: str) -> None:
    for line, is_so in _WRITES_TWICE.findall(text):
        if is_so == "true":
            refusal = Refusal(f"{line} is written twice in one tick, and takes one sample a tick")
            refusal.name = "write"
            raise PatchError(explain(definition, refusal))


def _compile(definition: Definition) -> tuple[dict[str, Function], bool]:
    """Compile a unit's methods. Return them, and whether they could be typed in lanes."""
    for sample in Lanes(ANY_WIDTH), types.float64:
        translation = Translation(FOR_BUILT_IN, FOR_USERS)
        try:
            return _functions(definition, translation, sample), isinstance(sample, Lanes)
        except Exception as error:
            cause = translation.cause or error
    raise PatchError(explain(definition, cause)) from None


def _functions(
    definition: Definition, translation: Translation, sample: types.Type
) -> dict[str, Function]:
    state = State(definition, translation, sample)

    def method(name: str, result: types.Type | None) -> Function:
        this = () if name in definition.static else (state,)
        arguments = this + (sample,) * len(definition.parameters(name))
        return translation.compile(definition.methods[name], arguments, result)

    tune = method("tune", None) if "tune" in definition.methods else None
    count = definition.tuple_length
    tick = method("tick", types.UniTuple(sample, count) if count else sample)
    if any(name.endswith(".length") for name in tick.library.writes):
        raise translation.refuse("set a delay line's length in tune; in tick, use read(samples)")
    if tune and any(name.endswith((".written", ".read")) for name in tune.library.touches):
        raise translation.refuse("a delay line is written and read in tick; tune may index it")
    return {"tick": tick, "tune": tune} if tune else {"tick": tick}


def _wrap(
    module: ir.Module, symbol: str, definition: Definition, name: str, inner: Function, width: int
) -> None:
    """Wrap a method to run on a copy of the slots: each is loaded once, stored at most once."""
    slots, vector = layout_of(definition).slots, ir.VectorType(DOUBLE, width)
    count = len(definition.parameters(name))
    function = declare(module, symbol, vector, vector.as_pointer(), *[vector] * count)
    function.attributes.add("alwaysinline")
    b = ir.IRBuilder(function.append_basic_block())
    outside, *arguments = function.args
    copy = variable(b, vector, len(slots))
    places = [b.gep(outside, [WORD(i)], name=f"slot.{i}") for i in slots.values()]
    for i, place in enumerate(places):
        b.store(b.load(place, f"before.{i}", align=8), b.gep(copy, [WORD(i)]), align=8)
    for i, each in enumerate(arguments):
        each.name = f"argument.{i}"
    given: list[Any] = [each if width > 1 else Vec(b, each).lane() for each in arguments]
    if name not in definition.static:
        given.insert(0, b.bitcast(copy, BYTES))
    result = variable(b, vector, definition.outputs)
    given = [result, variable(b, BYTES), *given]
    callee = declare(module, inner.descriptor.mangled_name, INDEX, *(x.type for x in given))
    after = Slots(b, copy, layout_of(definition), width)
    for array in after.layout.arrays if counters.TURNS in inner.library.reads else ():
        size = b.mul(arrays.length(after, array, 0), arrays.length(after, array, 1))
        counters.count(b, counters.TURNS, b.mul(size, WORD(-FREE_WALKS)))
    raised = b.icmp_signed("!=", b.call(callee, given), INDEX(0))
    for slot, i in slots.items():
        if slot in inner.library.writes:
            is_spoilt = name == "tune" and slot in definition.fields  # `tune` returns nothing
            value = after[slot].value
            value = b.select(raised, filled(DOUBLE, width, math.nan), value) if is_spoilt else value
            b.store(value, places[i], align=8)
    y = Vec(b, filled(DOUBLE, width, 0.0))
    if name == "tick":
        results = (b.load(b.gep(result, [WORD(i)])) for i in range(definition.outputs))
        y, *others = _samples([Vec(b, each) for each in results], raised, after)
        for slot, each in zip(after.layout.outputs, others, strict=True):
            each.store(places[slots[slot]])
    if counters.TURNS in inner.library.reads:
        halts = counters.exceeds(b, counters.TURNS, MOST_TURNS)
        y = y.wrap(b.select(halts, y.viewed(WORD).like(HALTING_BITS).viewed(DOUBLE).value, y.value))
    b.ret(y.value)


def _samples(outputs: list[Vec], raised: ir.Value, after: Slots) -> list[Vec]:
    """The outputs, or NaN if `tick` raised, wrote a delay line twice, or lost an `int`'s value."""
    b, failed = after.builder, raised
    for line in after.layout.lines:
        is_twice = counters.exceeds(b, counters.writes_of(line), 1)
        b.call(declare(b.module, f"plectra.twice.{line}", ir.VoidType(), BIT), [is_twice])
        failed = b.or_(failed, is_twice)
    for name in after.layout.wholes:
        outputs = [after[name].differs(after[name]).choose(math.nan, y) for y in outputs]
    return [y.wrap(b.select(failed, y.like(math.nan).value, y.value)) for y in outputs]


def _method(definition: Definition, name: str, function: Function, flow: Dataflow) -> Method:
    layout = layout_of(definition)
    arguments = tuple(each.name for each in definition.parameters(name))

    writes = tuple(row for row in layout.rows if row in function.library.writes)
    inputs = {f"%before.{i}": slot for slot, i in layout.slots.items()}
    inputs |= {f"%argument.{i}": f"({each})" for i, each in enumerate(arguments)}

    def work(*roots: str) -> Work:
        operations, costs = list(flow.behind(roots, inputs)), Counter[frozenset[str]]()
        for each in operations:
            costs[frozenset(name.strip("()") for name in each.inputs)] += each.cost
        needed = frozenset[str]().union(*(each.inputs for each in operations))
        return Work(
            needed.intersection(layout.slots),
            frozenset(each for each in arguments if f"({each})" in needed),
            tuple((+costs).items()),
            longest_path(operations),
            longest_path(each for each in operations if not each.inputs.isdisjoint(writes)),
        )

    def stores(names: Iterable[str]) -> str:
        return rf"^  store .*%slot\.({'|'.join(str(layout.slots[x]) for x in names) or '$'})\b"

    result = "^  ret |" + stores(layout.outputs)
    effects = stores(layout.slots.keys() - {AIM, *layout.outputs})
    is_straight = not (layout.lines or flow.count("^  (br|switch) "))
    has_window = is_straight and flow.count(r"@plectra\.window") == 1
    works = work(result), work(effects), work(result, effects)
    may_halt, is_coupled = (each in function.library.reads for each in (counters.TURNS, "anywhere"))
    return Method(arguments, writes, *works, has_window, may_halt, is_coupled)
