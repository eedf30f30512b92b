"""How many values a `tick` returns. A patch needs to know long before the unit is compiled."""

import dis
import inspect
import re
import typing
from collections.abc import Mapping
from types import FunctionType
from typing import Any

from plectra.graph.origin import in_engine

Scope = Mapping[str, Any]
_DEEPEST = 8
"""So many helpers that return each other's results are followed."""


def tuple_length(function: FunctionType, methods: Scope, depth: int = 0) -> int | None:
    """The length of the tuple that a function returns, or None if it seems to return a number.

    The code decides where it shows a tuple, and otherwise the annotation does. The compiler finds
    the truth, and asks for an annotation if this was wrong.
    """
    if in_engine(function.__module__ or "") and function.__annotations__.get("return") is float:
        return None  # reading the code takes a millisecond, and these annotations are checked
    code = list(dis.get_instructions(function))
    scope = {**function.__globals__, **_cells(function)}

    def of_value(end: int) -> int | None:
        """The length of the value that the instruction at `end` leaves."""
        step = code[end]
        if step.opname == "BUILD_TUPLE":
            return step.arg
        if step.opname.endswith("_CONST"):
            return len(step.argval) if isinstance(step.argval, tuple) else None
        if step.opname.startswith("LOAD_FAST"):
            stores = (i for i in range(end) if code[i].opname.startswith("STORE_FAST"))
            own = (i for i in stores if _name(code[i], 0) == _name(step, -1))
            return next(filter(None, (of_value(i - 1) for i in own)), None)
        if step.opname.startswith("CALL") and depth < _DEEPEST:
            return _of_call(_callee(code[: end + 1], scope, methods), methods, depth + 1)
        return None

    ends = (
        i - (x.opname == "RETURN_VALUE") for i, x in enumerate(code) if x.opname[:7] == "RETURN_"
    )
    return next(filter(None, map(of_value, ends)), None) or _annotated(function)


def _name(step: dis.Instruction, place: int) -> Any:
    """Newer Pythons load or store two variables in one instruction."""
    return step.argval[place] if isinstance(step.argval, tuple) else step.argval


def _cells(function: FunctionType) -> dict[str, Any]:
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return {name: cell.cell_contents for name, cell in cells}


def _callee(code: list[dis.Instruction], scope: Scope, methods: Scope) -> Any:
    """What the last instruction calls. Its name begins at the same place in the source."""

    def start(step: dis.Instruction) -> object:
        return step.positions and (step.positions.lineno, step.positions.col_offset)

    loads = (x for x in code if x.opname.startswith("LOAD_") and start(x) == start(code[-1]))
    first, *attributes = [_name(each, 0) for each in loads] or [""]
    if first not in scope:  # then it is `self`
        return methods.get(attributes[-1]) if attributes else None
    found = scope[first]
    for name in attributes:
        found = getattr(found, str(name), None)
    return found


def _of_call(callee: Any, methods: Scope, depth: int) -> int | None:
    if definition := getattr(callee, "_definition", None):
        callee = definition.methods.get("tick")
    callee = getattr(callee, "py_func", callee)  # if Numba wraps it
    if isinstance(callee, FunctionType):
        return tuple_length(callee, methods, depth)
    return 2 if callee is divmod else len(getattr(callee, "_fields", ())) or None


def _annotated(function: FunctionType) -> int | None:
    note = inspect.get_annotations(function).get("return")
    if isinstance(note, str):
        found = re.fullmatch(r"(?:\w+\.)?[tT]uple\[([\w\s,]+)\]", note)
        return len(found[1].strip(", ").split(",")) if found else None
    if typing.get_origin(note) is tuple and ... not in typing.get_args(note):
        return len(typing.get_args(note)) or None
    return len(getattr(note, "_fields", ())) or None
