"""Running a patch file, afresh each time, and with the neighbours that it imports."""

import codecs
import importlib
import importlib.util
import linecache
import sys
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from plectra import PatchError, host
from plectra.cli.messages import PATCH_MODULE

_neighbours: dict[str, Path] = {}


def _code(path: Path) -> CodeType:
    """Never from a cached file, which would hide a second edit in the same second."""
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
    return compile(source, str(path), "exec", dont_inherit=True)


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        _neighbours[fullname] = Path(self.path)
        return _code(Path(self.path))


class _Finder:
    """Has what lies beside the patch read as the patch is."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        found, top = PathFinder.find_spec(name, path), self.folder / name.partition(".")[0]
        if found and found.origin and isinstance(found.loader, SourceFileLoader):
            source = Path(found.origin).absolute()
            is_ours = top.name == "plectra"
            if not is_ours and (source == top.with_suffix(".py") or top in source.parents):
                found.loader = _Loader(name, found.origin)
                return found
        return None


def is_own(module: str) -> bool:
    """Whether a module is the patch file or one of its neighbours, and so may have been edited."""
    return module == PATCH_MODULE or module in _neighbours


def run(path: Path) -> tuple[dict[str, Any], list[Path]]:
    """What it defines, and the files that it is made of."""
    for name in _neighbours:
        sys.modules.pop(name, None)
    importlib.invalidate_caches()
    folder = path.resolve().parent
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # last, so that a patch called random.py hides nothing
    module = sys.modules[PATCH_MODULE] = ModuleType(PATCH_MODULE)
    module.__file__ = str(path)
    sys.meta_path.insert(sys.meta_path.index(PathFinder), finder := _Finder(folder))
    try:
        with host.looking_in(folder):
            exec(_code(path), vars(module))
    finally:
        sys.meta_path.remove(finder)
    return vars(module), [path, *_neighbours.values()]
