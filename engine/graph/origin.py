"""Where in the user's code a node was made, so that a later error can point there."""

import sys
from typing import NamedTuple

_WRITTEN_AS_A_USER_WOULD = ("plectra.instruments", "plectra.patches")


class Origin(NamedTuple):
    name: str
    """The function or unit that the user called."""
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.name} ({self.file}, line {self.line})"


def caller(name: str) -> Origin:
    """The nearest line outside the engine, and the function it called, else `name`."""
    frame = sys._getframe(1)
    while frame.f_back and in_engine(frame.f_globals.get("__name__") or ""):
        if frame.f_code.co_name[0] not in "_<" and frame.f_globals["__name__"].startswith(
            "plectra.units."
        ):
            name = frame.f_code.co_name
        frame = frame.f_back
    return Origin(name, frame.f_code.co_filename, frame.f_lineno)


def depth_of_caller() -> int:
    """The `stacklevel` at which a warning shows the nearest line outside the engine."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back and in_engine(frame.f_globals.get("__name__") or ""):
        frame, depth = frame.f_back, depth + 1
    return 1 if frame.f_globals.get("__name__") == "threading" else depth


def in_engine(module: str) -> bool:
    return module.startswith("plectra.") and not module.startswith(_WRITTEN_AS_A_USER_WOULD)
