"""Finding and loading what the command is to play."""

import difflib
import importlib
import pkgutil
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any

from plectra.cli import patchfile
from plectra.cli.phrases import phrase
from plectra.errors import PatchError
from plectra.files.paths import expanded
from plectra.files.reading import SUFFIXES
from plectra.graph.signal import Signal, node_of
from plectra.graph.voices import poly
from plectra.score import Score
from plectra.sound import Sound
from plectra.units.sampler import sample

MIDI_SUFFIXES = (".mid", ".midi", ".kar", ".rmi", ".smf")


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
            self.score = self.score + Score() if self.score else Score()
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
    path = expanded(name)
    if not path.is_file():
        files = [str(each) for each in path.parent.glob("*.py")]
        close = difflib.get_close_matches(name, [*files, *patch_names(), *instruments()], 1)
        hint = f"did you mean {close[0]}?" if close else "`plectra list` shows those"
        raise PatchError(f"{name} is not a file, nor a bundled patch or instrument: {hint}")
    if path.suffix.lower() in SUFFIXES:
        sound = Sound.load(path)
        return Piece(sample(sound), seconds=sound.seconds)
    with path.open("rb") as file:
        if path.suffix.lower() in MIDI_SUFFIXES or file.read(4) == b"MThd":
            from plectra.cli.band import band

            return Piece(*band(name))
    defined, files_read = patchfile.run(path)
    return replace(_piece(name, defined), files=files_read)


def _piece(name: str, defined: dict[str, Any]) -> Piece:
    if "patch" not in defined:
        raise PatchError(f"{name} does not define `patch`; add a line such as: patch = sine(440)")
    patch, score = defined["patch"], defined.get("score")
    if not isinstance(score, Score | None):
        raise TypeError(f"{name}: score must be a Score, got {score!r}")
    is_stock = callable(patch) and score is None
    if callable(patch):
        patch, score = poly(patch), score or phrase(name)
    return Piece(Signal(node_of(patch, name, "patch")), score, defined.get("seconds"), [], is_stock)
