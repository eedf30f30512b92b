"""The text of an SFZ file as headers and opcodes, with `#include` and `#define` carried out."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from plectra.errors import PatchError
from plectra.files.text import lines_of
from plectra.instruments.sampled.sfz.faults import LibraryFaults, SourceLine, quoted
from plectra.instruments.sampled.sfz.folders import Folders

MOST_CHARACTERS, MOST_STATEMENTS = 1 << 25, 1_000_000
"""In all, counting a file each time that it is included, and a variable each time that it is used.
A statement is a header, an opcode, a directive or the use of a variable."""
MOST_INCLUDES, MOST_DEPTH = 100_000, 32
"""The second is of includes within includes, and of variables within variables."""
LONGEST_NAME, LONGEST_EXPANSION = 64, 1 << 14

_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
# A variable's value ends where a header, an opcode or another directive begins.
_DIRECTIVE = re.compile(
    r"""\#include\s*+(?:["“”](?P<quoted>[^"“”]*+)["“”]|(?P<bare>\S++))
    | \#define\s++\$(?P<name>\w++)\s*+
      (?P<value>\S*+(?:\s++(?![<\#]|[\w$]++=)\S++)*+)""",
    re.VERBOSE | re.IGNORECASE,
)
_VARIABLE = re.compile(r"\$(\w+)")
_STATEMENT = re.compile(r"<\s*+(\w++)\s*+>|(?<!\S)([\w$]++)\s*+=|(?<=>)([\w$]++)\s*+=")


class Statement(NamedTuple):
    name: str
    value: str | None
    """None for a header."""
    line: SourceLine


class Preprocessor:
    def __init__(self, path: Path, folders: Folders, faults: LibraryFaults) -> None:
        self._path, self._folders, self._faults = path, folders, faults
        self._variables: dict[str, str] = {}
        self._texts: dict[Path, list[tuple[SourceLine, str]]] = {}
        self._found: dict[tuple[Path, str], Path] = {}
        self._characters = self._statements = self._includes = 0

    def statements(self) -> Iterator[Statement]:
        return self._in_file((self._path,))

    def _in_file(self, chain: tuple[Path, ...]) -> Iterator[Statement]:
        """The statements of the last file in `chain`, where each file includes the next."""
        for line, text in self._lines(chain[-1]):
            self._spend(line, characters=len(text))
            done = 0
            for found in _DIRECTIVE.finditer(text) if "#" in text else ():
                yield from self._in_text(text[done : found.start()], line)
                self._spend(line, statements=1)
                done = found.end()
                if found["name"]:
                    self._variables[found["name"]] = found["value"]
                else:
                    name = self._expanded(found["quoted"] or found["bare"] or "", line)
                    yield from self._in_file((*chain, self._included(name, chain, line)))
            yield from self._in_text(text[done:], line)

    def _lines(self, path: Path) -> list[tuple[SourceLine, str]]:
        if path not in self._texts:
            # A file of the system's that claims to be empty may block whoever reads it.
            text = "\n".join(lines_of(path, "an SFZ file") if path.stat().st_size else ())
            text = _COMMENT.sub(lambda found: " " + "\n" * found[0].count("\n"), text)
            lines, name = enumerate(map(str.strip, text.split("\n")), 1), str(path)
            self._texts[path] = [(SourceLine(name, i), each) for i, each in lines if each]
        return self._texts[path]

    def _included(self, name: str, chain: tuple[Path, ...], line: SourceLine) -> Path:
        """The format looks for it beside the main file, but some mean the file that includes it."""
        if not (path := self._found.get((chain[-1], name))):
            find = self._folders.find
            if not (path := find(chain[0].parent, name) or find(chain[-1].parent, name)):
                raise line.error(f"there is no file {quoted(name)} to include")
            path = next(filter(path.samefile, chain), path)
            try:
                self._lines(path)
            except (PatchError, OSError) as error:
                raise line.error(str(error)) from None
            self._found[chain[-1], name] = path
        if path in chain:
            raise line.error(f"the includes go round in a circle, back to {quoted(name)}")
        self._includes += 1
        if len(chain) > MOST_DEPTH or self._includes > MOST_INCLUDES:
            raise line.error(
                f"the includes are over {MOST_DEPTH} deep, or {MOST_INCLUDES:,} in all"
            )
        return path

    def _in_text(self, text: str, line: SourceLine) -> Iterator[Statement]:
        if not (text := self._expanded(text, line).strip()):
            return
        stray, *parts = _STATEMENT.split(text)
        self._spend(line, statements=max(len(parts) // 4, 1))
        for header, name, after_header, rest in zip(*[iter(parts)] * 4, strict=True):
            if header:
                stray = stray or rest.strip()
                yield Statement(header.lower(), None, line)
            else:
                yield Statement((name or after_header).lower(), rest.strip(), line)
        if stray := stray.strip():
            self._faults.add("text", line, f"{quoted(stray)} is not SFZ, and is skipped")

    def _expanded(self, text: str, line: SourceLine, depth: int = 0) -> str:
        if "$" not in text:
            return text

        def replaced(found: re.Match[str]) -> str:
            """The longest name that is defined is taken, so `$NOTE_soft.wav` may use `$NOTE`."""
            word = found[1]
            for size in range(min(len(word), LONGEST_NAME), 0, -1):
                if (value := self._variables.get(word[:size])) is not None:
                    if depth == MOST_DEPTH:
                        raise line.error(
                            f"${word[:size]} is defined by itself, or over {MOST_DEPTH} deep"
                        )
                    self._spend(line, len(value), 1)
                    value = self._expanded(value, line, depth + 1)
                    if len(value) > LONGEST_EXPANSION:
                        raise line.error(f"${word[:size]} is over {LONGEST_EXPANSION:,} characters")
                    return value + word[size:]
            self._spend(line, statements=1)
            return found[0]

        return _VARIABLE.sub(replaced, text)

    def _spend(self, line: SourceLine, characters: int = 0, statements: int = 0) -> None:
        self._characters += characters
        self._statements += statements
        if self._characters > MOST_CHARACTERS or self._statements > MOST_STATEMENTS:
            raise line.error(
                f"with its includes and variables, the instrument is over {MOST_STATEMENTS:,} "
                f"statements or {MOST_CHARACTERS >> 20} MiB of text"
            )
