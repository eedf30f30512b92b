"""Compiling functions of `native`, with all that they call, into one module."""

import ast
import inspect
import sys
import typing
from collections.abc import Iterable
from functools import cache
from types import FunctionType
from typing import Any

from llvmlite import binding as llvm
from llvmlite import ir

from plectra.compiler import backend
from plectra.compiler.codegen.vector import WORD, declare
from plectra.compiler.direct.body import RESULT, Body, Widened
from plectra.compiler.direct.values import (
    NUMBERS,
    Kind,
    Typed,
    converted,
    kind_of,
    llvm_type,
    unpacked,
    widest,
)


def runtime_module(functions: Iterable[FunctionType], symbol: str) -> llvm.ModuleRef:
    """Export each function for the C calling convention, as `symbol`, `_` and its name."""
    module, names = NativeModule(), []
    for function in functions:
        names.append(f"{symbol}_{function.__name__}")
        *kinds, _ = _annotations(function)
        entry = declare(module.ir, names[-1], WORD, *map(llvm_type, kinds))
        b = ir.IRBuilder(entry.append_basic_block())
        module.call(b, function, list(map(Typed, kinds, entry.args)))
        b.ret(WORD(0))  # which tells PortAudio to go on
    whole = backend.link([str(module.ir)], names)
    backend.optimise(whole, level=2, loops=True)
    assert not backend.foreign(whole), backend.foreign(whole)
    return whole


class NativeModule:
    """A function is emitted once for each list of kinds with which it is called.

    So one that is annotated for floats serves for lanes too.
    """

    def __init__(self) -> None:
        self.ir = ir.Module()
        self.emitted: dict[tuple[Any, ...], tuple[ir.Function, Kind]] = {}

    def call(self, b: ir.IRBuilder, function: FunctionType, arguments: list[Any]) -> Any:
        *declared, result = _annotations(function)
        kinds = [
            widest(least, kind_of(x)) if least in NUMBERS else kind_of(x)
            for least, x in zip(declared, arguments, strict=True)
        ]
        key = function, *kinds
        if key not in self.emitted:
            self.emitted[key] = self._emit(function, kinds, {RESULT: result})
        target, result = self.emitted[key]
        values = [converted(b, x, kind) for x, kind in zip(arguments, kinds, strict=True)]
        return unpacked(b, b.call(target, values), result)

    def _emit(
        self, function: FunctionType, arguments: list[Kind], kinds: dict[str, Kind]
    ) -> tuple[ir.Function, Kind]:
        signature = ir.FunctionType(llvm_type(kinds[RESULT]), map(llvm_type, arguments))
        target = ir.Function(self.ir, signature, self.ir.get_unique_name(f".{function.__name__}"))
        body = Body(target, function, kinds, self.call)
        try:
            body.emit(_definitions(function.__module__)[function.__name__], arguments)
        except Widened:
            del self.ir.globals[target.name]
            return self._emit(function, arguments, kinds)
        except Exception as error:
            error.add_note(f"in {function.__code__.co_filename}, line {body.line}")
            raise
        return target, kinds[RESULT]


@cache
def _definitions(module: str) -> dict[str, ast.FunctionDef]:
    tree = ast.parse(inspect.getsource(sys.modules[module]))
    return {each.name: each for each in tree.body if isinstance(each, ast.FunctionDef)}


@cache
def _annotations(function: FunctionType) -> list[Kind]:
    """The narrowest kind of each argument, and then that of the result."""

    def narrowest(hint: Any) -> Kind:
        if typing.get_origin(hint) is tuple:
            return tuple(map(narrowest, typing.get_args(hint)))
        return bool if hint is Any else hint

    return [narrowest(each) for each in typing.get_type_hints(function).values()]
