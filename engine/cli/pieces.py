"""Finding and loading what the command is to play."""

import codecs
import difflib
import importlib
import importlib.util
import linecache
import pkgutil
import sys
from dataclasses import dataclass, field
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

MIDI_SUFFIXES = (".mid", ".midi", ".kar", ".rmi", ".smf")
_neighbours: dict[str, Path] = {}


@dataclass
class Piece:
    patch: Signal
    score: Score | None = None
    seconds: float | None = None
    files: list[Path] = field(default_factory=list)
    """The patch file, and the neighbours that it imports."""
    has_stock_phrase: bool = False

    def start_at(self, settings: list[tuple[str, float]]) -> None:
        if settings:
            self.score = self.score._from(0) if self.score else Score()
            for name, value in settings:
                self.score.set(0, name, value, glide=False)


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
    with path.open("rb") as file:
        if path.suffix.lower() in MIDI_SUFFIXES or file.read(4) == b"MThd":
            from plectra.cli.band import band

            return Piece(*band(name))
    for module in _neighbours:  # so that an edit to one of them is seen too
        sys.modules.pop(module, None)
    importlib.invalidate_caches()
    known, cached = set(sys.modules), sys.dont_write_bytecode
    sys.dont_write_bytecode = True  # a cached file would hide a second edit in the same second
    try:
        piece = _piece(name, _run(path))
    finally:
        sys.dont_write_bytecode = cached
        for module in set(sys.modules) - known - {PATCH_MODULE}:
            source = Path(getattr(sys.modules[module], "__file__", None) or "")
            folder = path.resolve().parent / module.partition(".")[0]
            if source == folder.with_suffix(".py") or (
                folder in source.parents and folder.name != "plectra"
            ):
                _neighbours[module] = source
    piece.files = [path, *_neighbours.values()]
    return piece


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
    is_stock = callable(patch) and score is None
    if callable(patch):
        patch, score = poly(patch), score or phrase(name)
    return Piece(Signal(node_of(patch, name, "patch")), score, defined.get("seconds"), [], is_stock)
