"""Finding and loading what the command is to play."""

import codecs
import difflib
import importlib
import importlib.util
import linecache
import pkgutil
import sys
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from plectra.cli.messages import PATCH_MODULE
from plectra.cli.phrases import phrase
from plectra.errors import PatchError
from plectra.graph.control import poly
from plectra.graph.signal import Signal, node_of
from plectra.runtime.machine import check_score
from plectra.score import Score


@dataclass
class Piece:
    patch: Signal
    score: Score | None
    seconds: float | None

    def start_at(self, settings: list[tuple[str, float]]) -> None:
        if settings:
            score = Score()
            if self.score:
                score._notes, score._seconds = self.score._notes, self.score._seconds
                score._changes = list(self.score._changes)
            for name, value in settings:
                score.set(0, name, value, glide=False)
            self.score = score


def instruments() -> dict[str, Any]:
    package = importlib.import_module("plectra.instruments")
    return {name: getattr(package, name) for name in package.__all__}


def patch_names() -> list[str]:
    package = importlib.import_module("plectra.patches")
    return [module.name for module in pkgutil.iter_modules(package.__path__)]


def bundled_patch(name: str) -> ModuleType:
    return importlib.import_module(f"plectra.patches.{name}")


def load(name: str) -> Piece:
    if name in patch_names():
        return _piece(name, vars(bundled_patch(name)))
    if name in instruments():
        return _piece(name, {"patch": instruments()[name]})
    path = Path(name)
    if not path.is_file():
        close = difflib.get_close_matches(name, [*patch_names(), *instruments()], 1)
        hint = f"did you mean {close[0]}?" if close else "`plectra list` shows those"
        raise PatchError(f"{name} is not a file, nor a bundled patch or instrument: {hint}")
    return _piece(name, _run(path))


def _run(path: Path) -> dict[str, Any]:
    data = path.read_bytes()
    try:
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = data.decode("utf-16").encode()
        source = importlib.util.decode_source(data)
        if "\0" in source:
            raise ValueError("it is not text")
    except (ValueError, SyntaxError) as error:
        raise PatchError(f"{path} is not a Python file in UTF-8 or UTF-16: {error}") from None
    linecache.cache[str(path)] = (len(source), None, source.splitlines(True), str(path))
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)  # last, so that a patch called random.py hides nothing
    module = sys.modules[PATCH_MODULE] = ModuleType(PATCH_MODULE)
    module.__file__ = str(path)
    exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    return vars(module)


def _piece(name: str, defined: dict[str, Any]) -> Piece:
    if "patch" not in defined:
        raise PatchError(f"{name} does not define `patch`; add a line such as: patch = sine(440)")
    patch, score = defined["patch"], defined.get("score")
    if score is not None:
        check_score(score, name)
    if callable(patch):
        patch, score = poly(patch), score or phrase(name)
    return Piece(Signal(node_of(patch, name, "patch")), score, defined.get("seconds"))
