"""Numba turns plain Python functions into LLVM IR. No machine code is made here.

A function's globals are replaced before Numba sees them: other Python functions become calls that
are compiled the same way, so helpers need no decorator.
"""

import inspect
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from types import CellType, FunctionType, ModuleType
from typing import Any

from llvmlite import ir
from numba.core import codegen, compiler, errors, registry, types, typing
from numba.core.typing.templates import AbstractTemplate

from plectra.compiler.fingerprint import python_function
from plectra.graph.definition import names_in, references

TYPING = registry.cpu_target.typing_context
TARGET = registry.cpu_target.target_context

SUBSTITUTES: dict[Any, "Native"] = {}
"""Python objects that mean something else in compiled code."""
FOR_OUR_UNITS: dict[Any, "Native"] = {}
"""Substitutes that apply only in Plectra's own units, as they do not guard memory."""


class Remembering:
    """Numba's typing context with a cache, as Numba would try every overload at every use."""

    def __init__(self) -> None:
        self.found: dict[Any, Any] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(TYPING, name)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        key = (function, tuple(args), tuple(dict(kws).items()))
        if key not in self.found:
            self.found[key] = TYPING.resolve_function_type(function, args, kws)
        return self.found[key]


_TYPING = Remembering()
_SHARED: dict[Any, "Function"] = {}
"""Plectra's own helpers, compiled once for all units, as they never change."""


class Library(codegen.JITCodeLibrary):
    """Takes the place of Numba's library, to keep the IR as it is, unoptimised."""

    def __init__(self) -> None:
        super().__init__(TARGET.codegen(), "plectra")
        self.modules: dict[str, bool] = {}
        """The text of each module, and whether the module is Numba's own."""
        self.reads: set[str] = set()
        self.writes: set[str] = set()

    @property
    def touches(self) -> set[str]:
        return self.reads | self.writes

    def add_ir_module(self, module: ir.Module) -> None:
        self.modules[str(module)] = False

    def add_linking_library(self, library: Any) -> None:
        if isinstance(library, Library):
            self.modules |= library.modules
            self.reads |= library.reads
            self.writes |= library.writes
        else:  # one of Numba's own implementations
            self.modules[str(library._get_module_for_linking())] = True

    def finalize(self) -> None:
        self._finalized = True


@dataclass
class Function:
    """A function in Numba's calling convention, with the IR of all that it calls."""

    descriptor: Any
    signature: Any
    library: Library


def in_link_order(modules: dict[str, bool]) -> list[str]:
    """Put Numba's own modules last, as the linker drops their functions unless already wanted."""
    return sorted(modules, key=modules.__getitem__)


class Native:
    """A callable for compiled code, given by a rule for its types and a way to emit it."""

    def __init__(
        self,
        name: str,
        typer: Callable[..., Any],
        emit: Callable[[Any, Any, Any, list[Any]], Any],
        bound: types.Type | None = None,
        takes_literals: bool = False,
    ) -> None:
        key = object()

        class Template(AbstractTemplate):
            prefer_literal = takes_literals

            def generic(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
                if bound is None:
                    return typer(*args, **kws)
                found = typer(bound, *args, **kws)
                if found.pysig:
                    return found.as_method()
                return typing.signature(found.return_type, *found.args[1:], recvr=bound)

            def get_impl_key(self, sig: Any) -> object:
                return key

        Template.key, Template.__name__ = key, f"{name}_{id(key)}"
        self._numba_type_ = (
            types.Function(Template) if bound is None else types.BoundFunction(Template, bound)
        )
        TARGET.insert_func_defn([(emit, key, (types.VarArg(types.Any),))])


class Refusal(errors.TypingError):
    """A typing error in Plectra's own words."""

    name = ""
    """The name that the error is about, which is used to find its line in the source."""
    report = ""
    """Numba's own report of the error, which gives the line if there is no `name`."""


def _is_ours(function: FunctionType) -> bool:
    return (function.__module__ or "").startswith("plectra.units.")


@dataclass
class Translation:
    """The functions of one unit."""

    ours: type
    theirs: type
    """Numba's pipelines for the functions of Plectra's own units, and for any others."""
    done: dict[Any, Function] = field(default_factory=dict)
    helpers: dict[Any, Any] = field(default_factory=dict)
    running: set[FunctionType] = field(default_factory=set)
    cause: Exception | None = None
    """The innermost error, which Numba buries under its attempts at each caller."""

    def refuse(self, message: str, name: str = "") -> Refusal:
        refusal = Refusal(message)
        refusal.name = name
        self.cause = self.cause or refusal
        return refusal

    def compile(
        self, function: FunctionType, arguments: tuple[Any, ...], result: Any = None
    ) -> Function:
        key = (function, arguments, result)
        is_ours = _is_ours(function)
        done = _SHARED if is_ours else self.done
        if key in done:
            return done[key]
        if function in self.running:
            raise self.refuse(f"{function.__name__} calls itself, which a unit cannot")
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.error_model, flags.nrt, flags.boundscheck = "numpy", False, True
        flags.forceinline = True
        library = Library()
        self.running.add(function)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", errors.NumbaWarning)
                found = compiler.compile_extra(
                    *(_TYPING, TARGET, self._prepare(function), arguments, result, flags, {}),
                    library,
                    pipeline_class=self.ours if is_ours else self.theirs,
                )
        except Exception as error:
            self.cause = self.cause or error
            if isinstance(self.cause, Refusal):
                self.cause.report = self.cause.report or str(error)
            raise
        finally:
            self.running.remove(function)
        done[key] = Function(found.fndesc, found.signature, library)
        return done[key]

    def helper(self, function: FunctionType, bound: types.Type | None = None) -> Native:
        if (function, bound) in self.helpers:
            return self.helpers[function, bound]
        parameters = inspect.signature(function)

        def typer(*args: Any, **kws: Any) -> Any:
            try:
                given = parameters.bind(*args, **kws).arguments
            except TypeError as error:
                raise self.refuse(f"{function.__name__}: {error}") from None
            kinds = tuple(
                types.unliteral(given.get(name) or TYPING.resolve_value_type(each.default))
                for name, each in parameters.parameters.items()
            )
            try:
                result = self.compile(function, kinds).signature.return_type
            except Exception:
                if vars(sys.modules["plectra"]).get(name := function.__name__) is not function:
                    raise
                self.cause = None
                advice = "Apply it outside, and pass the result in"
                raise self.refuse(f"{name} works on whole signals. {advice}", name) from None
            return typing.signature(result, *kinds).replace(pysig=parameters)

        def emit(context: Any, builder: Any, sig: Any, args: list[Any]) -> Any:
            callee = self.compile(function, tuple(sig.args))
            context.add_linking_libs([callee.library])
            return context.call_internal(builder, callee.descriptor, callee.signature, args)

        self.helpers[function, bound] = native = Native(function.__name__, typer, emit, bound)
        return native

    def _prepare(self, function: FunctionType) -> FunctionType:
        names = names_in(function.__code__)
        scope = dict(function.__globals__)
        scope |= {name: self._substitute(scope[name], names) for name in names if name in scope}
        if _is_ours(function):
            called = ((x, y) for x, y in references(function) if isinstance(y, FunctionType))
            scope |= {x: FOR_OUR_UNITS[y] for x, y in called if y in FOR_OUR_UNITS}
        cells = tuple(
            CellType(self._substitute(cell.cell_contents, names))
            for cell in function.__closure__ or ()
        )
        return FunctionType(function.__code__, scope, function.__name__, None, cells)

    def _substitute(self, value: Any, names: list[str], depth: int = 0) -> Any:
        if isinstance(value, FunctionType | type) and value in SUBSTITUTES:
            return SUBSTITUTES[value]
        if function := python_function(value):
            return self.helper(function)
        if isinstance(value, ModuleType) and depth < 3:
            used = {name: vars(value)[name] for name in names if name in vars(value)}
            changed = {key: self._substitute(x, names, depth + 1) for key, x in used.items()}
            if any(changed[key] is not used[key] for key in used):
                stand_in = ModuleType(value.__name__)
                vars(stand_in).update(changed)
                return stand_in
        return value
