"""Scala's scales (.scl) and keyboard maps (.kbm)."""

import math
import os
import re
import reprlib
import warnings
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

from plectra.errors import PatchError
from plectra.files.paths import AnyPath
from plectra.files.text import lines_of

T = TypeVar("T")

MOST_CENTS = 1e6
"""Over 800 octaves. With nine digits to a whole number, no pitch can overflow."""

# Any text may follow a value, unless it would make another value of it: 1,200.0 or 7\12 or 3/2/1.
_END = r"(?!\d|[.,'\u2019_:\\]\d|[*^]|\s*/\s*[-+]?\d)"
_APART = r"(?=$|[\s!;#]|//)" + _END
_DECIMAL = r"[-+]?(?:\d+\.\d*|\d*[.,]\d+)(?:[eE][-+]?\d+)?+"
_CENTS = re.compile(_DECIMAL + _END)
_HERTZ = re.compile(rf"(?:{_DECIMAL}|\+?\d+)(?=$|[\s!;#]|//|(?i:hz)){_END}")
_RATIO = re.compile(rf"([-+]?\d{{1,600}})(?:\s*/\s*([-+]?\d{{1,600}}){_END}|{_APART}(?!\s*/(?!/)))")
_WHOLE = re.compile(rf"([-+]?\d{{1,9}})(?:\.0*)?{_APART}")
_COUNT = re.compile(rf"\+?\d{{1,9}}{_APART}")
_BARE_COUNT = re.compile(r"\d+\s*(!|$)")
_UNMAPPED = re.compile(rf"[xX]{_APART}")
_CENTS_WITH_NO_DOT = re.compile(r"[-+]?\d+\s*(cents?\b|¢)", re.IGNORECASE)
_PERHAPS_THOUSANDS = re.compile(r"[-+]?[1-9],\d{3}")
_MINUS_SIGNS = str.maketrans("\u2212\u2013", "--")
_MAP_HEADER = (
    "the size of the map",
    "the first key",
    "the last key",
    "the middle key",
    "the reference key",
    "the reference frequency",
    "the degree of the formal octave",
)


class Keymap(NamedTuple):
    """A pattern of `size` keys starts at `middle`, and repeats at the interval of degree `octave`.

    With a size of 0, each key is the next degree.
    """

    middle: int
    reference: int
    freq: float
    size: int = 0
    octave: int = 0
    degrees: tuple[int | None, ...] = ()
    first: float = -math.inf
    last: float = math.inf

    def place(self, key: int) -> tuple[int, int] | None:
        """Which repeat of the pattern a key is in, and its degree, if it has one."""
        if not self.size:
            return 0, key - self.middle
        repeat, i = divmod(key - self.middle, self.size)
        degree = self.degrees[i] if i < len(self.degrees) else None
        return None if degree is None else (repeat, degree)


class TextLine(NamedTuple):
    file: str
    number: int
    text: str

    def __str__(self) -> str:
        return f"{self.file}, line {self.number}"

    def refused(self, rule: str) -> PatchError:
        return PatchError(f"{self}: {rule}, got {reprlib.repr(self.text)}")


class ScalaFormat(NamedTuple, Generic[T]):
    name: str
    suffix: str
    parse: Callable[[str, list[TextLine]], tuple[T, list[TextLine]]]
    """From a file's name and lines: its meaning, and any values beyond those that it counts."""

    def fits(self, lines: list[TextLine]) -> bool:
        try:
            return not self.parse("", lines)[1]
        except PatchError:
            return False


def read_scale(path: AnyPath) -> tuple[float, ...]:
    """The cents of each degree from 1 to the period."""
    return _read(path, _SCALE, _KEYMAP)


def read_keymap(path: AnyPath) -> Keymap:
    return _read(path, _KEYMAP, _SCALE)


def _read(path: AnyPath, wanted: ScalaFormat[T], other: ScalaFormat[Any]) -> T:
    texts, name = lines_of(path, f"a Scala {wanted.name}"), os.fspath(path)
    lines = [
        TextLine(name, number, text.translate(_MINUS_SIGNS))
        for number, text in enumerate(texts, 1)
        if not text.startswith("!")
    ]
    # Both are lists of numbers, and a file may be misnamed, so it takes two signs of the three.
    if name.lower().endswith(other.suffix) + other.fits(lines) + (not wanted.fits(lines)) >= 2:
        raise PatchError(
            f"{name} is a {other.name} ({other.suffix}), where a {wanted.name} ({wanted.suffix}) "
            "is wanted"
        )
    found, extra = wanted.parse(name, lines)
    if extra:
        warnings.warn(
            f"{extra[0]}: the {wanted.name} has more values than its size, and from here on they "
            "are ignored",
            stacklevel=4,
        )
    return found


def _scale(name: str, lines: list[TextLine]) -> tuple[tuple[float, ...], list[TextLine]]:
    filled = [line for line in lines if line.text]
    if filled and _is_description(filled, follows_a_blank=not lines[0].text):
        del filled[0]
    if not filled:
        raise PatchError(f"{name} is not a Scala scale: it ends before the number of notes")
    head, *rest = filled
    if not (found := _COUNT.match(head.text)):
        raise head.refused("the number of notes must be a whole number, after one line of title")
    if not (count := int(found[0])):
        raise PatchError(f"{head}: the scale has no notes, and needs at least its period")
    cents = tuple(map(_pitch, rest[:count]))
    if len(cents) < count:
        raise PatchError(f"{head}: the scale has {count} notes, but the file lists {len(cents)}")
    return cents, [
        x for x in rest[count : count + 1] if _CENTS.match(x.text) or _RATIO.match(x.text)
    ]


def _is_description(filled: list[TextLine], follows_a_blank: bool) -> bool:
    """Whether the first line is. A description may start with a number, be blank, or be missing."""
    is_bare = _BARE_COUNT.match(filled[0].text)
    if len(filled) > 1 and _COUNT.match(filled[1].text):
        return not (follows_a_blank and is_bare)
    return not (is_bare or (follows_a_blank and _COUNT.match(filled[0].text)))


def _pitch(line: TextLine) -> float:
    if found := _CENTS.match(line.text):
        cents = _decimal(found[0], line)
    elif _CENTS_WITH_NO_DOT.match(line.text):
        raise line.refused("cents must have a dot, as a whole number is a ratio")
    elif found := _RATIO.match(line.text):
        above, below = int(found[1]), int(found[2] or 1)
        if min(above, below) <= 0:
            raise line.refused("a ratio must be of numbers above 0, and cents must have a dot")
        cents = 1200 * (math.log2(above) - math.log2(below))
    else:
        raise line.refused("a pitch must be cents such as 701.955, or a ratio such as 3/2")
    if abs(cents) > MOST_CENTS:
        raise line.refused(f"a pitch must be within {MOST_CENTS:.0f} cents of the first")
    return cents


def _decimal(text: str, line: TextLine) -> float:
    if _PERHAPS_THOUSANDS.fullmatch(text):
        raise line.refused("the comma may mark thousands or decimals, so write it with a dot")
    return float(text.replace(",", "."))


def _keymap(name: str, lines: list[TextLine]) -> tuple[Keymap, list[TextLine]]:
    filled = [line for line in lines if line.text]
    head, rest = filled[: len(_MAP_HEADER)], filled[len(_MAP_HEADER) :]
    values = [
        _frequency(line) if what.endswith("frequency") else _whole(line, what)
        for line, what in zip(head, _MAP_HEADER, strict=False)
    ]
    if len(head) < len(_MAP_HEADER):
        raise PatchError(f"{head[-1] if head else name}: it ends before {_MAP_HEADER[len(head)]}")
    size, first, last, middle, reference, _, octave = map(int, values)
    if size < 0:
        raise head[0].refused("the size of the map must be at least 0")
    if last < first:
        raise head[2].refused(f"the last key must be at least the first, {first}")
    degrees = tuple(map(_degree, rest[:size]))
    if 0 < len(rest) < size:
        for line in lines:
            if not line.text and rest[0].number < line.number < rest[-1].number:
                raise PatchError(f"{line}: it is blank; write x for an unmapped key, or delete it")
    # A range that runs to an end of MIDI's keys runs on past it.
    keys = first if first > 0 else -math.inf, last if last < 127 else math.inf
    keymap = Keymap(middle, reference, values[5], size, octave, degrees, *keys)
    if not keymap.place(reference):
        raise PatchError(
            f"{head[4]}: the reference key, {reference}, is unmapped, so it cannot set the pitch"
        )
    return keymap, [x for x in rest[size : size + 1] if size and _WHOLE.match(x.text)]


def _whole(line: TextLine, what: str) -> int:
    if not (found := _WHOLE.match(line.text)):
        raise line.refused(f"{what} must be a whole number of up to 9 digits")
    return int(found[1])


def _degree(line: TextLine) -> int | None:
    return None if _UNMAPPED.match(line.text) else _whole(line, "a key's degree, if it is not x,")


def _frequency(line: TextLine) -> float:
    found = _HERTZ.match(line.text)
    if not found or not 0 < (freq := _decimal(found[0], line)) < math.inf:
        raise line.refused("the reference frequency must be a number of Hz above 0")
    return freq


_SCALE = ScalaFormat("scale", ".scl", _scale)
_KEYMAP = ScalaFormat("keyboard map", ".kbm", _keymap)
