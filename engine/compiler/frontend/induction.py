"""Finds the indices in a loop that are its counter, plus or minus something that stays fixed."""

import operator
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from llvmlite import ir as llvm_ir
from numba.core import ir, types
from numba.core.controlflow import CFGraph, Loop

from plectra.compiler.codegen.vector import WORD
from plectra.compiler.frontend.indexing import parts
from plectra.compiler.frontend.lowering import CheckedLowering
from plectra.compiler.frontend.state import State

Code = Callable[[], llvm_ir.Value]
"""A function that emits the code for a value at the head of the loop."""
Place = tuple[int, int]
"""A block's label, and the number of a statement in it."""
_OPERATIONS = {operator.add: "add", operator.sub: "sub", operator.mul: "mul"}


class Affine(NamedTuple):
    """The whole number `slope * counter + offset`, and the variables that it passes through."""

    slope: int
    offset: Code
    variables: frozenset[str] = frozenset()
    is_counter: bool = False


class Access(NamedTuple):
    """One axis of an access to an array, a table or a delay line."""

    statement: ir.Stmt
    state: State
    this: Code
    axis: int
    form: Affine

    @property
    def writes(self) -> bool:
        return not isinstance(self.statement, ir.Assign)


def subscript(statement: ir.Stmt) -> tuple[ir.Var, ir.Var | None] | None:
    """What a statement indexes, and with what."""
    if isinstance(statement, ir.SetItem):
        return statement.target, statement.index
    if isinstance(statement, ir.StaticSetItem):
        return statement.target, statement.index_var
    kind = getattr(getattr(statement, "value", None), "op", "")
    if isinstance(statement, ir.Assign) and kind in ("getitem", "static_getitem"):
        value = statement.value
        return value.value, value.index if kind == "getitem" else value.index_var
    return None


class Induction:
    """Analyses a `for` over a range. It assumes nothing, as its findings let guards be dropped."""

    def __init__(self, lowering: CheckedLowering, graph: CFGraph, loop: Loop, step: ir.Expr):
        self.lowering, self.step, self.dominators = lowering, step, graph.dominators()
        self.statements: dict[Place, ir.Stmt] = {
            (label, i): each
            for label in sorted(loop.body)
            for i, each in enumerate(lowering.blocks[label].body)
        }
        self.assigned: dict[str, list[Place]] = {}
        for place, each in self.statements.items():
            if isinstance(each, ir.Assign):
                self.assigned.setdefault(each.target.name, []).append(place)

    def accesses(self) -> Iterator[Access]:
        for place, statement in self.statements.items():
            target, index = subscript(statement) or (None, None)
            state = target and self.lowering.typeof(target.name)
            if not (isinstance(state, State) and index and (this := self.this(target, place))):
                continue
            items, at = [index], place
            if len(parts(self.lowering.typeof(index.name))) > 1:
                built, at = self.definition(index, place)
                items = built.items if getattr(built, "op", "") == "build_tuple" else []
            for axis, item in enumerate(items):
                if (found := self.affine(item, at)) and abs(found.slope) <= 1:
                    yield Access(statement, state, this, axis, found)

    def definition(self, variable: ir.Var, use: Place) -> tuple[Any, Place]:
        """What the loop assigns to a variable, if it does so once, and always before this use."""
        if len(places := self.assigned.get(variable.name, [])) == 1:
            (place,) = places
            if place < use if place[0] == use[0] else place[0] in self.dominators[use[0]]:
                return self.statements[place].value, place
        return None, use

    def this(self, variable: ir.Var, use: Place) -> Code | None:
        """The pointer behind `self` or one of its fields, which is the same for all of them."""
        if variable.name not in self.assigned:
            return lambda: self.lowering.loadvar(variable.name)
        value, place = self.definition(variable, use)
        value = value.value if getattr(value, "op", "") == "getattr" else value
        is_state = isinstance(value, ir.Var) and isinstance(self.lowering.typeof(value.name), State)
        return self.this(value, place) if is_state else None

    def affine(self, variable: ir.Var, use: Place) -> Affine | None:
        lowering = self.lowering
        if types.unliteral(lowering.typeof(variable.name)) != types.int64:
            return None
        if variable.name not in self.assigned:
            return Affine(0, lambda: lowering.loadvar(variable.name))
        value, place = self.definition(variable, use)
        found = self.of_value(value, place)
        is_named = isinstance(value, ir.Const | ir.Global | ir.FreeVar | ir.Expr)
        if not found and is_named and type(known := lowering.constant(variable)) is int:
            found = Affine(0, lambda: WORD(known))
        return found and found._replace(variables=found.variables | {variable.name})

    def of_value(self, value: Any, place: Place) -> Affine | None:
        lowering, kind = self.lowering, getattr(value, "op", "")
        if isinstance(value, ir.Var):
            return self.affine(value, place)
        if kind == "pair_first" and self.definition(value.value, place)[0] is self.step:
            return Affine(1, lambda: WORD(0), is_counter=True)
        if kind == "binop" and value.fn in _OPERATIONS:
            left, right = self.affine(value.lhs, place), self.affine(value.rhs, place)
            return self.combined(value.fn, left, right) if left and right else None
        if kind == "call" and lowering.constant(value.func) is len:
            return self.of_field(value.args[0], "", place)
        if kind == "getattr" and not self.may_change(value.attr):
            return self.of_field(value.value, value.attr, place)
        return None

    def of_field(self, owner: ir.Var, name: str, place: Place) -> Affine | None:
        """The affine form of an attribute of `self` or, if `name` is empty, of a field's length."""
        context, b = self.lowering.context, self.lowering.builder
        state = self.lowering.typeof(owner.name)
        if not isinstance(state, State) or (this := self.this(owner, place)) is None:
            return None
        if name:
            return Affine(
                0, lambda: context.get_getattr(state, name)(context, b, state, this(), name)
            )
        return Affine(0, lambda: context.get_function(len, types.int64(state))(b, [this()]))

    def combined(self, function: Any, left: Affine, right: Affine) -> Affine | None:
        if function is operator.mul and (left.slope or right.slope):
            return None

        def offset() -> llvm_ir.Value:
            operation = getattr(self.lowering.builder, _OPERATIONS[function])
            return operation(left.offset(), right.offset())

        return Affine(function(left.slope, right.slope), offset, left.variables | right.variables)

    def may_change(self, field: str) -> bool:
        """Whether the loop assigns a field, or calls anything that might."""
        for each in self.statements.values():
            if isinstance(each, ir.SetAttr) and each.attr == field:
                return True
            if isinstance(each, ir.Assign) and getattr(each.value, "op", "") == "call":
                kinds = (self.lowering.typeof(x.name) for x in each.value.list_vars())
                given = (getattr(x, "this", x) for x in kinds)  # a method has its object
                if any(_may_hold_self(x) for x in given):
                    return True
        return False


def _may_hold_self(kind: types.Type) -> bool:
    if isinstance(kind, State):
        return not kind.member
    return "State" in kind.name and not isinstance(kind, types.Function)
