"""Finding the files that a library names, whatever system it was written on."""

import contextlib
import os
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from plectra.files.paths import LONGEST

CODE_PAGES = "utf-8", "cp1250", "cp1251", "cp932", "gbk", "mac_roman"
"""Text that is not UTF-8 is read as cp1252, but may have been in one of these."""


class Folders:
    """Finds only regular files: never a pipe, a device or a share on another machine."""

    def __init__(self) -> None:
        self._listings: dict[Path, dict[str, str]] = {}

    def find(self, folder: Path, name: str) -> Path | None:
        for spelling in _spellings(name) if len(name) < LONGEST else ():
            with contextlib.suppress(OSError, ValueError):
                if found := self._find(folder, spelling.replace("\\", "/")):
                    return found
        return None

    def _find(self, folder: Path, name: str) -> Path | None:
        if not name.startswith("//") and (exact := folder / name).is_file():
            return exact
        for part in filter(None, name.split("/")):
            is_exact = (folder / part).exists()
            folder /= part if is_exact else self._listing(folder).get(_folded(part), part)
        return folder if folder.is_file() else None

    def _listing(self, folder: Path) -> dict[str, str]:
        if folder not in self._listings:
            self._listings[folder] = {_folded(_text(x)): x for x in sorted(os.listdir(folder))}
        return self._listings[folder]


def _text(name: str) -> str:
    """A name on the disk, whatever the locale. An old archive may have left it in cp1252."""
    try:
        return os.fsencode(name).decode("utf-8")
    except UnicodeError:
        return os.fsencode(name).decode("cp1252", "replace")


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold().strip()


def _spellings(name: str) -> Iterator[str]:
    yield name
    for code_page in () if name.isascii() else CODE_PAGES:
        try:
            other = name.encode("cp1252").decode(code_page)
        except UnicodeError:
            continue
        yield other
