"""The statements and expressions of one function."""

import ast
import builtins
import operator
from collections.abc import Callable
from functools import partial
from types import FunctionType
from typing import Any

from llvmlite import ir

from plectra.compiler.codegen.vector import WORD
from plectra.compiler.direct import pointers
from plectra.compiler.direct.operators import apply
from plectra.compiler.direct.pointers import Location
from plectra.compiler.direct.primitives import PRIMITIVES
from plectra.compiler.direct.values import (
    Kind,
    Typed,
    converted,
    kind_of,
    llvm_type,
    truth,
    typed,
    unpacked,
    widest,
)
from plectra.native.records import Record

RESULT = "return"
"""The name under which the kind of a function's result is kept, among those of its variables."""
_OPERATORS: dict[type, Any] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Pow: pow},
    **{ast.Div: operator.truediv, ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod},
    **{ast.BitAnd: operator.and_, ast.BitOr: operator.or_, ast.BitXor: operator.xor},
    **{ast.LShift: operator.lshift, ast.RShift: operator.rshift},
    **{ast.USub: operator.neg, ast.Invert: operator.invert},
    **{ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge},
    **{ast.Eq: operator.eq, ast.NotEq: operator.ne},
}


class Widened(Exception):
    """A variable needs a wider kind than it had, so the function must be emitted again."""


class Body:
    """Emits a function. A variable has one kind throughout: the widest that is assigned to it."""

    def __init__(
        self,
        target: ir.Function,
        source: FunctionType,
        kinds: dict[str, Kind],
        call: Callable[[ir.IRBuilder, FunctionType, list[Any]], Any],
    ) -> None:
        self.source, self.kinds, self.call = source, kinds, call
        self.entry = ir.IRBuilder(target.append_basic_block())
        self.b = ir.IRBuilder(target.append_basic_block())
        self.entry.position_before(self.entry.branch(self.b.block))
        self.variables: dict[str, Location] = {}
        self.loops: list[tuple[ir.Block, ir.Block]] = []
        """Where `continue` and `break` go, for each loop that is open."""
        self.line = 0

    def emit(self, tree: ast.FunctionDef, arguments: list[Kind]) -> None:
        for each, value, kind in zip(tree.args.args, self.b.function.args, arguments, strict=True):
            self.variable(each.arg, kind).store(self.b, unpacked(self.b, value, kind))
        self.run(tree.body)
        self.b.ret_void() if self.kinds[RESULT] is type(None) else self.b.unreachable()

    def run(self, statements: list[ast.stmt]) -> None:
        for each in statements:
            self.line = each.lineno
            self.statement(each)
            if self.b.block.is_terminated:
                self.b.position_at_end(self.b.append_basic_block("unreachable"))

    def statement(self, node: ast.stmt) -> None:
        b = self.b
        match node:
            case ast.Expr(value):
                self.value(value)
            case ast.Assign(targets, value):
                x = self.value(value)
                for target in targets:
                    self.assign(target, x)
            case ast.AnnAssign(target, value=ast.expr() as value):
                self.assign(target, self.value(value))
            case ast.AugAssign(target, op, value):
                x = apply(b, _OPERATORS[type(op)], self.value(target), self.value(value))
                self.assign(target, x)
            case ast.If(test, body, others):
                with b.if_else(self.test(test)) as branches:
                    for branch, statements in zip(branches, (body, others), strict=True):
                        with branch:
                            self.run(statements)
            case ast.While(test, body, []):
                self.loop(partial(self.test, test), partial(self.run, body), lambda: None)
            case ast.For(target, ast.Call(ast.Name("range"), bounds), body, []):
                self.count(target, [self.value(each) for each in bounds], body)
            case ast.Continue() | ast.Break():
                b.branch(self.loops[-1][isinstance(node, ast.Break)])
            case ast.Return(None):
                b.ret_void()
            case ast.Return(ast.expr() as value):
                x = self.value(value)
                b.ret(converted(b, x, self.kind_for(RESULT, kind_of(x))))
            case _:
                raise TypeError(f"this {type(node).__name__} statement cannot be compiled")

    def loop(
        self, test: Callable[[], ir.Value], body: Callable[[], None], step: Callable[[], None]
    ) -> None:
        b = self.b
        head, inside, end, after = map(b.append_basic_block, ["head", "inside", "end", "after"])
        b.branch(head)
        b.position_at_end(head)
        b.cbranch(test(), inside, after)
        b.position_at_end(inside)
        self.loops.append((end, after))
        body()
        self.loops.pop()
        b.branch(end)
        b.position_at_end(end)
        step()
        b.branch(head)
        b.position_at_end(after)

    def count(self, target: ast.expr, bounds: list[Any], statements: list[ast.stmt]) -> None:
        """Emit a loop over a `range`."""
        b, counter = self.b, self.entry.alloca(WORD)
        start, stop, step = [*bounds, 1][:3] if len(bounds) > 1 else (0, *bounds, 1)
        b.store(converted(b, start, int), counter)

        def test() -> ir.Value:
            i = typed(b.load(counter))
            ways = (partial(apply, b, each, i, stop) for each in (operator.lt, operator.gt))
            return truth(b, self.choice(apply(b, operator.gt, step, 0), *ways))

        def body() -> None:
            self.assign(target, typed(b.load(counter)))
            self.run(statements)

        def advance() -> None:
            b.store(b.add(b.load(counter), converted(b, step, int), flags=["nsw"]), counter)

        self.loop(test, body, advance)

    def assign(self, target: ast.expr, x: Any) -> None:
        match target:
            case ast.Name(name):
                self.variable(name, kind_of(x)).store(self.b, x)
            case ast.Attribute(record, name):
                pointers.field(self.b, self.value(record), name).store(self.b, x)
            case ast.Subscript(base, index):
                pointers.item(self.b, self.value(base), self.value(index)).store(self.b, x)
            case ast.Tuple(targets):
                for each, part in zip(targets, x, strict=True):
                    self.assign(each, part)
            case _:
                raise TypeError(f"{ast.unparse(target)} cannot be assigned to")

    def kind_for(self, name: str, given: Kind) -> Kind:
        before = self.kinds.setdefault(name, given)
        self.kinds[name] = widest(before, given)
        if self.kinds[name] != before:
            raise Widened
        return before

    def variable(self, name: str, given: Kind) -> Location:
        kind = self.kind_for(name, given)
        if name not in self.variables:
            self.variables[name] = Location(self.entry.alloca(llvm_type(kind), name=name), kind)
        return self.variables[name]

    def read(self, location: Location) -> Any:
        return unpacked(self.b, location.load(self.b), location.kind)

    def value(self, node: ast.expr) -> Any:
        b = self.b
        match node:
            case ast.Name(name) if name in self.source.__code__.co_varnames:
                return self.read(self.variables[name])
            case ast.Name(name):
                scope = self.source.__globals__
                return scope[name] if name in scope else getattr(builtins, name)
            case ast.Constant(constant):
                return constant
            case ast.Attribute(owner, name):
                if isinstance(x := self.value(owner), Typed):
                    return self.read(pointers.field(b, x, name))
                return getattr(x, name)
            case ast.Subscript(base, index):
                x, i = self.value(base), self.value(index)
                if not isinstance(x, Typed):
                    return x[i]
                if issubclass(x.kind, Record):
                    return pointers.advanced(b, x, i)
                return self.read(pointers.item(b, x, i))
            case ast.Tuple(parts):
                return tuple(map(self.value, parts))
            case ast.BinOp(left, op, right):
                return apply(b, _OPERATORS[type(op)], self.value(left), self.value(right))
            case ast.UnaryOp(ast.Not(), operand):
                return typed(b.not_(self.test(operand)))
            case ast.UnaryOp(op, operand):
                return apply(b, _OPERATORS[type(op)], self.value(operand))
            case ast.BoolOp(op, operands):
                return self.short_circuit(op, operands, self.value)
            case ast.Compare(left, ops, others):
                return self.compare(self.value(left), ops, others)
            case ast.IfExp(test, first, second):
                ways = partial(self.value, first), partial(self.value, second)
                return self.choice(typed(self.test(test)), *ways)
            case ast.Call(callee, arguments, []):
                function, given = self.value(callee), [self.value(each) for each in arguments]
                if function in PRIMITIVES:
                    return PRIMITIVES[function](b, *given)
                if isinstance(function, FunctionType):
                    return self.call(b, function, given)
                return apply(b, function, *given)
        raise TypeError(f"{ast.unparse(node)} cannot be compiled")

    def test(self, node: ast.expr) -> ir.Value:
        """The truth of an expression. Here the operands of `and` and `or` may differ in kind."""
        if isinstance(node, ast.BoolOp):
            return self.short_circuit(node.op, node.values, lambda x: typed(self.test(x))).value
        return truth(self.b, self.value(node))

    def short_circuit(
        self, op: ast.boolop, operands: list[ast.expr], value: Callable[[ast.expr], Any]
    ) -> Any:
        first = value(operands[0])
        if len(operands) == 1:
            return first
        ways = lambda: first, partial(self.short_circuit, op, operands[1:], value)
        return self.choice(first, *(ways if isinstance(op, ast.Or) else ways[::-1]))

    def compare(self, left: Any, ops: list[ast.cmpop], others: list[ast.expr]) -> Any:
        right = self.value(others[0])
        holds = apply(self.b, _OPERATORS[type(ops[0])], left, right)
        if len(ops) == 1:
            return holds
        return self.choice(holds, partial(self.compare, right, ops[1:], others[1:]), lambda: False)

    def choice(self, condition: Any, first: Callable[[], Any], second: Callable[[], Any]) -> Any:
        """`first() if condition else second()`."""
        if not isinstance(condition, Typed):
            return first() if condition else second()
        b, ends = self.b, []
        with b.if_else(truth(b, condition)) as branches:
            for branch, way in zip(branches, (first, second), strict=True):
                with branch:
                    ends.append((way(), b.block))
        kind = widest(*(kind_of(x) for x, _ in ends))
        result = b.phi(llvm_type(kind))
        for x, block in ends:
            with b.goto_block(block):
                result.add_incoming(converted(b, x, kind), block)
        return unpacked(b, result, kind)
