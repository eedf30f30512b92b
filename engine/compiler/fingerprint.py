"""A digest of everything that a kernel's machine code depends on."""

import hashlib
import importlib.util
import pickle
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numpy as np

from plectra.graph.definition import Definition, references
from plectra.native.target import QUANTUM, TARGET, WIDTH

BUILT_IN = ("plectra.graph.", "plectra.units.", "plectra.instruments.")
_NUMBA_KNOWS = ("numpy", "numba", "random", "operator")


def python_function(value: Any) -> FunctionType | None:
    """The source of a helper: a plain function, one marked @unit, or one that Numba wraps."""
    if isinstance(value, type) and "tick" in getattr(vars(value).get("_definition"), "static", ()):
        value = vars(value)["_definition"].methods["tick"]
    elif type(value).__name__ == "CPUDispatcher":
        value = value.py_func
    is_ours = isinstance(value, FunctionType) and (
        (value.__module__ or "").partition(".")[0] not in _NUMBA_KNOWS
    )
    return value if is_ours else None


@cache
def toolchain() -> str:
    """The compiler, the runtime, the processor and the versions."""
    digest = hashlib.sha256()
    engine = Path(__file__).parent.parent
    sources = sorted([*engine.glob("compiler/**/*.py"), *engine.glob("native/**/*.py")])
    numba = importlib.util.find_spec("numba")
    if numba and numba.origin:  # its version, without importing it
        sources += Path(numba.origin).parent.glob("_version.py")
    for path in [*sources, engine / "graph" / "definition.py"]:
        digest.update(path.read_bytes())
    digest.update(repr((TARGET, WIDTH, QUANTUM, llvmlite.__version__, sys.version)).encode())
    return digest.hexdigest()


def fingerprint(definition: Definition) -> str:
    """A user's unit is read anew each time, as a global that it uses may have changed."""
    is_ours = all(str(each.__module__).startswith(BUILT_IN) for each in definition.methods.values())
    return _fixed_fingerprint(definition) if is_ours else _fingerprint(definition)


def _fingerprint(definition: Definition) -> str:
    fields = [(field.name, field.type.__name__) for field in definition.fields.values()]
    content = (fields, definition.rests, sorted(definition.static), list(definition.arguments))
    parts = _describe([content, definition.methods, definition.constants], {})
    return hashlib.sha256("\0".join([toolchain(), *parts]).encode()).hexdigest()[:32]


_fixed_fingerprint = cache(_fingerprint)


def _describe(value: Any, seen: dict[FunctionType, int]) -> Iterator[str]:
    if function := python_function(value):
        if function in seen:
            yield f"function {seen[function]}"
        else:
            seen[function] = len(seen)
            defaults = [function.__defaults__, function.__kwdefaults__]
            yield from _describe([function.__code__, defaults, dict(references(function))], seen)
    elif isinstance(value, CodeType):
        yield value.co_code.hex() + value.co_exceptiontable.hex()
        names = (value.co_names, value.co_varnames, value.co_freevars, value.co_argcount)
        yield from _describe([repr(names), value.co_consts], seen)
    elif isinstance(value, dict):
        yield from _describe(list(value.items()), seen)
    elif isinstance(value, list | tuple):
        yield f"{type(value).__name__} {len(value)} {getattr(value, '_fields', '')}"
        for each in value:
            yield from _describe(each, seen)
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, ModuleType | type | FunctionType | BuiltinFunctionType | np.ufunc):
        yield f"{getattr(value, '__module__', '')}.{value.__name__}"
        if isinstance(value, type) and hasattr(value, "__members__"):  # an enumeration
            yield repr(dict(value.__members__))
    elif value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
        yield f"{type(value).__name__} {value!r}"
    else:
        yield _opaque(value)


def _opaque(value: Any) -> str:
    """Most often a global that only shares its name with an attribute, and is never read."""
    if not type(value).__module__.startswith(("numba", "enum")) and not hasattr(value, "_value_"):
        return type(value).__name__
    try:
        return hashlib.sha256(pickle.dumps(value)).hexdigest()
    except Exception:
        return repr(value)
