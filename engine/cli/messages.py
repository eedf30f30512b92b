"""What the command says when something is wrong."""

import contextlib
import linecache
import sys
import traceback
from collections.abc import Callable

from plectra import DeviceError, PatchError, host

PATCH_MODULE = "__patch__"
listeners: list[Callable[[str], None]] = []
"""The last takes the messages in place of standard error."""


def say(message: str) -> None:
    if listeners:
        listeners[-1](message)
    else:
        with contextlib.suppress(OSError):  # the terminal may have gone
            print(f"plectra: {message}", file=sys.stderr, flush=True)


def describe(error: BaseException) -> str:
    """The cause, and the user's own line if there is one, without the engine's traceback."""
    if isinstance(error, SyntaxError) and error.filename:
        return _at(error.filename, error.lineno or 1, f"{type(error).__name__}: {error.msg}")
    if isinstance(error, PatchError | DeviceError) or type(error) is ImportError:
        cause = str(error)
    elif isinstance(error, OSError) and error.filename:
        cause = f"{error.filename}: {error.strerror}"
    elif type(error) is OSError:
        cause = str(error)
    elif isinstance(error, MemoryError):
        cause = "there is not enough memory; use shorter delays, or fewer channels or voices"
    else:
        cause = f"{type(error).__name__}: {error}"
    place, in_patch = None, False
    for frame, line in traceback.walk_tb(error.__traceback__):
        module, file = frame.f_globals.get("__name__", ""), frame.f_code.co_filename
        in_patch = in_patch or module == PATCH_MODULE
        package = module.partition(".")[0]
        is_library = package in ("plectra", *sys.stdlib_module_names) or "site-packages" in file
        if in_patch and not is_library:
            place = file, line
    return _at(*place, cause) if place else in_flags(error) or cause


def in_flags(error: BaseException | str) -> str | None:
    """Advice about an argument of `render`, as advice about the command's flag."""
    return None if isinstance(error, str) else host.advice(error, "--{}")


def _at(file: str, line: int, cause: str) -> str:
    source = linecache.getline(file, line).strip()
    return f"{file}, line {line}: {cause}" + f"\n    {source}" * bool(source)
