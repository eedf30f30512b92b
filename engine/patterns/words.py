"""The words of a phrase: how its text is divided, and what each word says."""

import re
import zlib
from functools import lru_cache
from typing import NamedTuple

from plectra.errors import PatchError
from plectra.events import LONGEST
from plectra.patterns.harmony import CHORDS, DRUMS
from plectra.pitch import pitch_of

_MARK = r"(?=[:*(?@])"
_TEXT = r"(?:[^\s\[\]<>|,(]+|\((?:[-+\d\s,]*\))?|(?<!\s)\s+(?=,)|,\s*)+"
"""It may have spaces round a comma, and between parentheses."""
_WORD = re.compile(rf"[\[<]|[\]>](?:{_MARK}{_TEXT})?|{_TEXT}")
_BEFORE_MARK = re.compile(_MARK)
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)"
_RATIO = re.compile(f"({_NUMBER})(?:/({_NUMBER}))?")
_EUCLID = re.compile(r"\(\s*(\d+)\s*,\s*(\d+)\s*(?:,\s*([-+]?\d+)\s*)?\)")
_PITCH = re.compile(r"[-+]?\d+(?:\.\d+)?")
"""Not ".60" or "60.", which are more likely a rest that has lost its space."""
EVEN_CHANCE = 0.5

Hit = tuple[float, float, tuple[float, ...], float, float, int]
"""A note or a chord: its start, its end, its pitches, its share of the velocity, its chance and its
lot. It is a plain tuple, as a phrase may make a million."""


class Rhythm(NamedTuple):
    """So many hits, spread over so many slots, and turned left by some."""

    hits: int
    slots: int
    turn: int = 0

    def places(self) -> list[int]:
        """The slots that have a hit, by Bjorklund's algorithm.

        It pairs off two kinds of group, as Euclid's does, until at most one is left over.
        """
        front, fronts, back, backs = "x", self.hits, ".", self.slots - self.hits
        while min(fronts, backs) > 1:
            if fronts > backs:
                front, fronts, back, backs = front + back, backs, front, fronts - backs
            else:
                front, backs = front + back, backs - fronts
        marks, turn = front * fronts + back * backs, self.turn % self.slots
        return [i for i, mark in enumerate(marks[turn:] + marks[:turn]) if mark == "x"]


class Marks(NamedTuple):
    """What follows a word or a closing bracket."""

    steps: float | None = None
    rhythms: tuple[Rhythm, ...] = ()
    share: float = 1.0
    chance: float = 1.0


UNMARKED = Marks()
Word = tuple[str, tuple[Hit, ...], Marks]


def words_of(text: str) -> list[str]:
    return _WORD.findall(text)


@lru_cache(1024)
def read(word: str) -> Word:
    """The word without its marks, the hit that it makes in one step if any, and its marks.

    An error's message is the rest of a sentence that begins with the word.
    """
    if _PITCH.fullmatch(word) and abs(pitch := float(word)) < 128:  # quickly, as all may differ
        return word, ((0, 1, (pitch,), 1.0, 1.0, zlib.crc32(word.encode())),), UNMARKED
    head, *marks = _BEFORE_MARK.split(word)
    if not head and word[0] == ":":
        raise PatchError("is a length of nothing; it goes straight after its word, as in C4:2")
    if not head:
        raise PatchError(f"is not a pitch; {word[0]} goes straight after a word or a bracket")
    hits: tuple[Hit, ...] = ()
    if head not in (".", "]", ">"):
        hits = ((0, 1, _pitches(head), 1.0, 1.0, zlib.crc32(word.encode("utf-8", "replace"))),)
    return head, hits, _marks(marks) if marks else UNMARKED


def _pitches(chord: str) -> tuple[float, ...]:
    pitches: list[float] = []
    for each in chord.split(","):
        if not (each := each.strip()):
            raise PatchError("must have a pitch on each side of a comma, as in C4,E4")
        if each in DRUMS:
            pitches.append(DRUMS[each])
            continue
        name, has_kind, kind = each.partition("'")
        try:
            root = pitch_of(float(name) if _PITCH.fullmatch(name) else name, "phrase")
        except PatchError:
            what = "is not" if name == chord else f"has {name!r}, which is not"
            drums = (
                ""
                if has_kind
                else f", a chord such as A3'm7, a drum ({' '.join(DRUMS)}), or . for a rest"
            )
            raise PatchError(
                f"{what} a pitch: write a name with its octave, such as F#3, a MIDI number from "
                f"-128 to 160{drums}"
            ) from None
        pitches += _chord(root, kind) if has_kind else [root]
    return tuple(pitches)


def _chord(root: float, kind: str) -> list[float]:
    if kind not in CHORDS:
        raise PatchError(f"has no kind of chord after its '; the kinds are {' '.join(CHORDS)}")
    try:
        return [pitch_of(root + each, "phrase") for each in CHORDS[kind]]
    except PatchError:
        raise PatchError("is a chord that goes above the highest pitch, which is 160") from None


def _marks(marks: list[str]) -> Marks:
    steps, rhythms, shares = None, [], dict[str, float]()
    for mark in marks:
        sign, rest = mark[0], mark[1:]
        if "," in (rest.partition(")")[2] if sign == "(" else rest):
            raise PatchError(f"has {sign} inside a chord; one for all goes last, as in C4,E4:2")
        if sign == ":":
            if steps or not (steps := _ratio(rest)):
                raise PatchError("must have one number of steps above 0, such as :2, :1.5 or :2/3")
            if steps > LONGEST:
                raise PatchError(f"is more than {LONGEST:g} steps long")
        elif sign in "*(":
            rhythms.append(_repeats(rest) if sign == "*" else _euclid(mark))
        else:
            share = EVEN_CHANCE if mark == "?" else _ratio(rest)
            if sign in shares or share is None or share > 1:
                what = "chance" if sign == "?" else "share of the velocity"
                raise PatchError(f"must have one {what} from 0 to 1, such as {sign}0.8")
            shares[sign] = share
    return Marks(steps, tuple(rhythms), shares.get("@", 1.0), shares.get("?", 1.0))


def _ratio(text: str) -> float | None:
    found = _RATIO.fullmatch(text)
    over, under = (float(each or 1) for each in found.groups()) if found else (0, 0)
    return over / under if under and over / under >= 0 else None


def _repeats(text: str) -> Rhythm:
    if not (text.isdecimal() and (count := _whole(text))):
        raise PatchError("must have a whole number above 0 after its *, as in hh*3")
    return Rhythm(count, count)


def _euclid(text: str) -> Rhythm:
    if not (found := _EUCLID.fullmatch(text)):
        raise PatchError("must have two or three whole numbers in its ( ), as in (3,8) or (3,8,2)")
    rhythm = Rhythm(*map(_whole, found.groups("0")))
    if rhythm.slots < max(rhythm.hits, 1):
        raise PatchError("must have at least one slot, and no more hits than slots, as in (3,8)")
    return rhythm


def _whole(digits: str) -> int:
    """`int` itself refuses thousands of digits. Such a count is refused later, for its size."""
    return int(min(max(float(digits), -1e15), 1e15))
