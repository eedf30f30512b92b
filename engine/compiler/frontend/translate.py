"""From a unit's Python to its template."""

import math
import re
from typing import Any

from llvmlite import ir
from numba.core import types

from plectra.compiler import backend
from plectra.compiler.codegen.flow import variable
from plectra.compiler.codegen.slots import Slots
from plectra.compiler.codegen.vector import BIT, BYTES, DOUBLE, INDEX, WORD, Vec, declare, filled
from plectra.compiler.frontend import counters, where  # noqa: F401 (where registers itself)
from plectra.compiler.frontend.dataflow import Dataflow, fix_rounding
from plectra.compiler.frontend.diagnostics import explain
from plectra.compiler.frontend.functions import Function, Refusal, Translation, in_link_order
from plectra.compiler.frontend.lanes import Lanes
from plectra.compiler.frontend.loops import MOST_TURNS
from plectra.compiler.frontend.state import State
from plectra.compiler.layout import AIM, HALTING_BITS, layout_of
from plectra.compiler.template import ANY_WIDTH, Method, Template, Work
from plectra.errors import PatchError
from plectra.graph.definition import Definition
from plectra.native.target import TARGET

_WRAPPED = re.compile(r"@(?:numba)?_(gamma|lgamma|erfc?|ldexp|frexp|hypot|nextafter)\(")
_IN_C = {"gamma": "tgamma"}
"""Numba calls these through helpers of its own, which a warm start has not loaded."""
_VECTORS_IN_MEMORY = re.compile(rf"= alloca .*(<{ANY_WIDTH} x|x i8\])")
"""Where LLVM takes only part of a variable out of memory, it leaves offsets for one width."""
_WRITES_TWICE = re.compile(r'(?m)^.*@"?plectra\.twice\.(\w+)"?\(i1 ?([^)]*)\).*\n')
"""A call that is there only to show whether LLVM can tell that a line is written twice."""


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
        fixed, more = fix_rounding(body[0], TARGET.has_fma)
        text, declared = text.replace(body[0], fixed), declared | more
        methods[name] = _method(definition, name, functions[name], Dataflow(fixed, in_lanes))
    return Template(
        key,
        "\n".join([text, *sorted(declared)]),
        layout,
        tuple(definition.arguments),
        methods["tick"],
        methods.get("tune"),
        frozenset(functions["tick"].library.reads),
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
    """Its methods, and whether they could be typed in lanes."""
    for sample in Lanes(ANY_WIDTH), types.float64:
        translation = Translation()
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
    tick = method("tick", sample)
    if any(name.endswith(".length") for name in tick.library.writes):
        raise translation.refuse("set a delay line's length in tune; in tick, use read(samples)")
    if tune and any(name.endswith((".written", ".read")) for name in tune.library.touches):
        raise translation.refuse("a delay line is written and read in tick; tune may index it")
    return {"tick": tick, "tune": tune} if tune else {"tick": tick}


def _wrap(
    module: ir.Module, symbol: str, definition: Definition, name: str, inner: Function, width: int
) -> None:
    """The method on a copy of the slots, so that each is loaded once and stored at most once."""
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
    result = variable(b, vector)
    given = [result, variable(b, BYTES), *given]
    callee = declare(module, inner.descriptor.mangled_name, INDEX, *(x.type for x in given))
    raised = b.icmp_signed("!=", b.call(callee, given), INDEX(0))
    after = Slots(b, copy, layout_of(definition), width)
    for slot, i in slots.items():
        if slot in inner.library.writes:
            is_spoilt = name == "tune" and slot in definition.fields  # as it has no result
            value = after[slot].value
            value = b.select(raised, filled(DOUBLE, width, math.nan), value) if is_spoilt else value
            b.store(value, places[i], align=8)
    y = Vec(b, filled(DOUBLE, width, 0.0))
    if name == "tick":
        y = _sample(Vec(b, b.load(result)), raised, after)
    if counters.TURNS in inner.library.reads:
        halts = counters.exceeds(b, counters.TURNS, MOST_TURNS)
        y = y.wrap(b.select(halts, y.viewed(WORD).like(HALTING_BITS).viewed(DOUBLE).value, y.value))
    b.ret(y.value)


def _sample(y: Vec, raised: ir.Value, after: Slots) -> Vec:
    """NaN if `tick` raised, wrote a delay line twice, or lost the value of an `int` field."""
    b, failed = y.builder, raised
    for line in after.layout.lines:
        is_twice = counters.exceeds(b, counters.writes_of(line), 1)
        b.call(declare(b.module, f"plectra.twice.{line}", ir.VoidType(), BIT), [is_twice])
        failed = b.or_(failed, is_twice)
    for name in after.layout.wholes:
        y = after[name].differs(after[name]).choose(math.nan, y)
    return y.wrap(b.select(failed, y.like(math.nan).value, y.value))


def _method(definition: Definition, name: str, function: Function, flow: Dataflow) -> Method:
    layout = layout_of(definition)
    arguments = tuple(each.name for each in definition.parameters(name))

    def work(*roots: str) -> Work:
        names, cost, depth = flow.behind(roots)
        return Work(
            frozenset(slot for slot, i in layout.slots.items() if f"%before.{i}" in names),
            frozenset(each for i, each in enumerate(arguments) if f"%argument.{i}" in names),
            cost,
            depth,
        )

    writes = tuple(row for row in layout.rows if row in function.library.writes)
    others = "|".join(str(i) for slot, i in layout.slots.items() if slot != AIM)
    result, effects = "^  ret ", rf"^  store .*%slot\.({others})\b"
    has_window = flow.count(r"@plectra\.window") == 1 and not flow.count("^  (br|switch) ")
    works = work(result), work(effects), work(result, effects)
    may_halt, is_coupled = (each in function.library.reads for each in (counters.TURNS, "anywhere"))
    return Method(arguments, writes, *works, has_window, may_halt, is_coupled)
