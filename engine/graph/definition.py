"""What a unit's class says about it: arguments, fields and methods."""

import dataclasses
import inspect
import numbers
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from types import CodeType, FunctionType, ModuleType
from typing import Any

from plectra.errors import PatchError
from plectra.graph.declarations import Declarations
from plectra.graph.limits import Limit
from plectra.graph.memory import MEMORIES, Array, Table
from plectra.graph.mistakes import shown
from plectra.graph.outputs import tuple_length

_FIELD_TYPES = {kind.__name__: kind for kind in (float, int, bool, *MEMORIES)}
_RESERVED = ("rate", "random", "channels")
MOST_WHOLE = 2.0**53
"""An `int` field is kept in a float, which is exact below this."""


@dataclass(frozen=True)
class Field:
    name: str
    type: type
    default: Any


@dataclass(eq=False)
class Definition:
    name: str
    declared: Declarations
    fields: dict[str, Field]
    methods: dict[str, FunctionType]
    static: frozenset[str]
    """The methods that take no `self`."""
    constants: dict[str, Any]
    """Other attributes of the class, such as a tuple of coefficients."""

    def __reduce__(self) -> tuple[Any, ...]:
        # Cached properties are left behind: a mapping proxy inside one does not pickle.
        return Definition, tuple(getattr(self, each.name) for each in dataclasses.fields(self))

    def parameters(self, method: str) -> list[inspect.Parameter]:
        if method not in self.methods:
            return []
        found = list(inspect.signature(self.methods[method]).parameters.values())
        for each in found:
            if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
                raise TypeError(f"{self.name}: {method} must name each argument, not take {each}")
        return found if method in self.static else found[1:]

    @cached_property
    def arguments(self) -> dict[str, inspect.Parameter]:
        """Those of `tick`, then those of `tune`. A name in both is one argument."""
        if "tick" not in self.methods:
            raise TypeError(f"{self.name}: a unit needs a method tick that returns one sample")
        found: dict[str, inspect.Parameter] = {}
        for each in self.parameters("tick") + self.parameters("tune"):
            if each.name not in found or each.default is not each.empty:
                found[each.name] = each
        self.declared.check_names(self.name, found, self.fields)
        return found

    @property
    def rests(self) -> bool:
        return self.declared.rests

    @cached_property
    def tuple_length(self) -> int | None:
        """How many values `tick` returns, if it returns a tuple."""
        tick = self.methods.get("tick")
        return tuple_length(tick, self.methods) if tick else None

    @property
    def outputs(self) -> int:
        return self.tuple_length or 1

    @cached_property
    def limits(self) -> dict[str, Limit]:
        return {
            each.name: note
            for each in self.parameters("tick") + self.parameters("tune")
            for note in getattr(each.annotation, "__metadata__", ())
            if isinstance(note, Limit)
        }

    @cached_property
    def limits_by_rate(self) -> list[tuple[int, str, Limit]]:
        """Those that depend on the sample rate, each with its argument's place."""
        found = ((i, name, self.limits.get(name)) for i, name in enumerate(self.arguments))
        return [(i, name, limit) for i, name, limit in found if limit and limit.needs_rate]

    @cached_property
    def functions(self) -> frozenset[FunctionType]:
        """These are all the methods and helpers that can reach `self`."""
        seen: set[FunctionType] = set()
        waiting = [each for name, each in self.methods.items() if name not in self.static]
        while waiting:
            function = waiting.pop()
            if function not in seen:
                seen.add(function)
                found = (value for _, value in references(function))
                waiting += [value for value in found if isinstance(value, FunctionType)]
        return frozenset(seen)

    @cached_property
    def names(self) -> frozenset[str]:
        """The global and attribute names in those functions."""
        return frozenset(name for each in self.functions for name in names_in(each.__code__))

    @cached_property
    def is_random(self) -> bool:
        return "random" in self.names

    @cached_property
    def is_stateless(self) -> bool:
        return not (self.fields or self.is_random or "tune" in self.methods)

    def bind(
        self, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Sort a call's values into arguments, in order, and first values of fields."""
        wanted = self.arguments
        if len(args) == len(wanted) and not kwargs:
            return dict(zip(wanted, args, strict=True)), {}
        usage = f"it takes ({', '.join(wanted)})"
        if len(args) > len(wanted):
            raise TypeError(f"{name}: got {len(args)} arguments, but {usage}")
        given, settings = dict(zip(wanted, args, strict=False)), {}
        for key, value in kwargs.items():
            if key in given:
                raise TypeError(f"{name}: got {key} twice")
            if key in wanted:
                given[key] = value
            elif key in self.fields:
                settings[key] = value
            else:
                raise TypeError(f"{name}: there is no argument {key}; {usage}")
        for key, parameter in wanted.items():
            if key not in given and parameter.default is parameter.empty:
                raise TypeError(f"{name}: {key} is missing; {usage}")
        return {key: given.get(key, each.default) for key, each in wanted.items()}, settings


def define(cls: type, base: type, name: str, declared: Declarations) -> Definition:
    """Read the part of a class that is not `base`."""
    values: dict[str, Any] = {}
    notes: dict[str, str] = {}
    for ancestor in reversed(cls.__mro__):
        if ancestor not in base.__mro__:
            values |= vars(ancestor)
            for key, note in inspect.get_annotations(ancestor).items():
                notes[key] = note if isinstance(note, str) else getattr(note, "__name__", "")
    fields, methods, static, constants = {}, {}, set(), {}
    for key in notes | values:
        value = values.get(key)
        if key.startswith("__") or key == "_definition":
            continue
        if key in _RESERVED:
            raise TypeError(f"{name}: the name {key} is taken by Unit; choose another")
        if isinstance(value, staticmethod):
            static.add(key)
            value = value.__func__
        if isinstance(value, FunctionType):
            methods[key] = value
        elif kind := _field_type(notes.get(key), value):
            if value is None and kind not in (Table, Array):
                value = kind()
            if kind is Array and not isinstance(value, Array | None):
                raise TypeError(
                    f"{name}: the field {key} must start as Array(size, values), got {shown(value)}"
                )
            if kind in (float, int, bool) and not isinstance(value, numbers.Real):
                raise TypeError(
                    f"{name}: the field {key} must start at a number, got {shown(value)}"
                )
            if kind is int:
                check_whole(value, name, key)
            fields[key] = Field(key, kind, value)
        elif key in values and not isinstance(value, list | dict | set):
            constants[key] = value
        else:
            raise TypeError(
                f"{name}: the field {key} must be one of {', '.join(_FIELD_TYPES)}, "
                f"not {notes.get(key) or type(value).__name__}. Numbers that never change may be "
                "a tuple, and those that do an Array"
            )
    return Definition(name, declared, fields, methods, frozenset(static), constants)


def check_whole(size: Any, unit: str, field: str) -> None:
    if abs(size) >= MOST_WHOLE:
        raise PatchError(f"{unit}: the field {field} is an int, which must be smaller than 2**53")


def _field_type(note: str | None, value: object) -> type | None:
    if note is not None:
        return _FIELD_TYPES.get(note.rpartition(".")[2])
    if found := [kind for kind in (*MEMORIES, bool) if isinstance(value, kind)]:
        return found[0]
    return float if isinstance(value, numbers.Real) else None  # `y = 0` means a sample


def names_in(code: CodeType) -> list[str]:
    """The global and attribute names that a function uses, with those of functions inside it."""
    inner = [
        name for each in code.co_consts if isinstance(each, CodeType) for name in names_in(each)
    ]
    return list(dict.fromkeys([*code.co_names, *inner]))


def references(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """What a function may read from outside itself, with `module.name` followed."""
    names = names_in(function.__code__)
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    waiting = [(name, cell.cell_contents) for name, cell in cells]
    waiting += [
        (name, function.__globals__[name]) for name in names if name in function.__globals__
    ]
    seen = set()
    for name, value in waiting:
        yield name, value
        if isinstance(value, ModuleType) and value not in seen:
            seen.add(value)
            waiting += [(f"{name}.{key}", vars(value)[key]) for key in names if key in vars(value)]
