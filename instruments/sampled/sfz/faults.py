"""What is wrong with a library, gathered so that each kind of fault gives one warning."""

import warnings
from collections import defaultdict
from typing import NamedTuple

from plectra.errors import PatchError

LONGEST_QUOTE, MOST_NAMES = 100, 60


class SourceLine(NamedTuple):
    file: str
    number: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.number}"

    def error(self, cause: str) -> PatchError:
        return PatchError(f"{self}: {cause}")


def quoted(text: str) -> str:
    return f'"{printable(text)}"'


def printable(text: str) -> str:
    """Not too long, and with no character that a terminal would obey."""
    text = text if len(text) <= LONGEST_QUOTE else "..." + text[-LONGEST_QUOTE:]
    return "".join(x if x.isprintable() else "?" for x in text)


class LibraryFaults:
    def __init__(self, file: str) -> None:
        self.file = file
        self.unplayed: set[str] = set()
        """The opcodes and the headers that are not played."""
        self._found: defaultdict[str, dict[tuple[SourceLine, str], None]] = defaultdict(dict)

    def add(self, kind: str, line: SourceLine, cause: str) -> None:
        self._found[kind][line, cause] = None

    def first(self, kind: str) -> str | None:
        if not (found := self._found.get(kind)):
            return None
        line, cause = next(iter(found))
        return f"{line}: {cause}" + f" (and {len(found) - 1} more like it)" * (len(found) > 1)

    def warn(self) -> None:
        """The warnings point at the line that called `sfz`."""
        messages = [message for kind in self._found if (message := self.first(kind))]
        if names := sorted(self.unplayed):
            rest = f" and {len(names) - MOST_NAMES} more" * (len(names) > MOST_NAMES)
            listed = ", ".join(map(printable, names[:MOST_NAMES]))
            messages.append(f"{self.file} has opcodes that are not played: {listed}{rest}")
        for message in messages:
            warnings.warn(message, stacklevel=3)
