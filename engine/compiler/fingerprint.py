"""A digest of everything that a kernel's machine code depends on."""

import contextlib
import hashlib
import importlib.util
import os
import pickle
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numpy as np

from plectra import errors
from plectra.graph.definition import Definition, references
from plectra.native.target import TARGET

BUILT_IN = ("plectra.graph.", "plectra.units.", "plectra.instruments.")
_PACKAGE = os.path.dirname(errors.__file__)
_NUMBA_KNOWS = ("numpy", "numba", "random", "operator")


def python_function(value: Any) -> FunctionType | None:
    """The source of a helper: a plain function, one marked @unit, or one that Numba wraps."""
    if isinstance(value, type) and "tick" in getattr(vars(value).get("_definition"), "static", ()):
        value = vars(value)["_definition"].methods["tick"]
    elif type(value).__name__ == "CPUDispatcher":
        value = value.py_func
    is_python = isinstance(value, FunctionType) and (
        (value.__module__ or "").partition(".")[0] not in _NUMBA_KNOWS
    )
    return value if is_python else None


@cache
def toolchain() -> str:
    """The compiler, the runtime, the versions, and what the samples depend on in the processor.

    The rest of what is known of the processor is in the name of a file of the cache.
    """
    digest = hashlib.sha256(digest_of_source("compiler", "native").encode())
    numba = importlib.util.find_spec("numba")
    if numba and numba.origin:  # its version, without importing it
        for path in Path(numba.origin).parent.glob("_version.py"):
            digest.update(path.read_bytes())
    with contextlib.suppress(OSError):
        digest.update(Path(_PACKAGE, "graph", "definition.py").read_bytes())
    processor = TARGET.system, TARGET.vector, TARGET.has_fma
    digest.update(repr((processor, llvmlite.__version__, sys.implementation.cache_tag)).encode())
    return digest.hexdigest()


def digest_of_source(*packages: str) -> str:
    """A digest of the source of these packages of Plectra's, and of all the packages in them."""
    digest = hashlib.sha256()
    for package in packages:
        for folder, inner, names in os.walk(os.path.join(_PACKAGE, package)):
            inner[:] = sorted({*inner} - {"__pycache__"})
            for name in sorted(each for each in names if each.endswith(".py")):
                with open(os.path.join(folder, name), "rb", buffering=0) as file:
                    digest.update(file.read())
    return digest.hexdigest()


def fingerprint(definition: Definition) -> str:
    """A unit's cache key. A user's unit is hashed anew each time, as its globals may change."""
    is_ours = all(str(each.__module__).startswith(BUILT_IN) for each in definition.methods.values())
    return _fixed_fingerprint(definition) if is_ours else _fingerprint(definition)


def _fingerprint(definition: Definition) -> str:
    fields = [(field.name, field.type.__name__) for field in definition.fields.values()]
    axes = [len(getattr(field.default, "shape", ())) for field in definition.fields.values()]
    call = list(definition.arguments), definition.tuple_length
    content = (fields, axes, call, definition.rests, sorted(definition.static))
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
    """Describe any other value. Most are unread globals that only share an attribute's name."""
    if not type(value).__module__.startswith(("numba", "enum")) and not hasattr(value, "_value_"):
        return type(value).__name__
    try:
        return hashlib.sha256(pickle.dumps(value)).hexdigest()
    except Exception:
        return repr(value)
