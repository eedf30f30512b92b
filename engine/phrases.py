"""`phrase`: a score from a line of text."""

import re
import reprlib
from dataclasses import dataclass, field

import numpy as np

from plectra.errors import PatchError
from plectra.events import PLAIN, ROW, Contents, check_values
from plectra.graph.limits import FRACTION, PART, Limit, number, whole
from plectra.native.events import NOTE_ON
from plectra.pitch import pitch_of
from plectra.score import LONGEST, Score, score_of
from plectra.tempo_map import TempoMap

_WORD = re.compile(r"\[|\](?::[^\s\[\]|]*)?|(?:[^\s\[\]|,]|(?<!\s)\s+(?=,)|,\s*)+")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)"
_LENGTH = re.compile(f"({_NUMBER})(?:/({_NUMBER}))?")
_PITCH = re.compile(r"[-+]?\d+(?:\.\d+)?")
"""Not ".60" or "60.", which are more likely a rest that has lost its space."""


@dataclass
class _Bracket:
    opened: int
    """Which word began it."""
    notes: list[tuple[float, float, float]] = field(default_factory=list)
    """The start and the end of each, in its steps, and the pitch."""
    steps: float = 0.0


def phrase(
    text: str,
    bpm: float = 120,
    *,
    step: float = 1,
    velocity: float = 0.8,
    part: int = 0,
    **values: float,
) -> Score:
    """A score of words that each last `step` beats: pitch names, MIDI numbers, or `.` for a rest.

    `a,b` sound together, and `[a b c]` share one step. `:2`, `:1.5` or `:2/3` after a word or a
    bracket makes it that many steps long. `|` is ignored. A note lasts its whole time. Further
    keywords are values of every note, for `note.value`.

    >>> phrase("A2 . E3 [G3 A3] | C4,E4:2 . .", bpm=120, step=0.5).seconds
    2.0
    """
    if not isinstance(text, str):
        got = reprlib.repr(text) + '; " ".join(words) makes one' * isinstance(text, list | tuple)
        raise TypeError(f'phrase: text must be a string such as "C4 E4 G4", got {got}')
    bpm = number(bpm, "phrase", "bpm", Limit(above=0))
    step = number(step, "phrase", "step", Limit(above=0, measure="beats"))
    velocity = number(velocity, "phrase", "velocity", FRACTION)
    part, own = whole(part, "phrase", "part", PART), check_values(values, "phrase")
    parsed = _parse(_WORD.findall(text))

    def seconds(steps: float) -> float:
        return steps * step * 60 / bpm

    if not seconds(parsed.steps) <= LONGEST:
        raise PatchError(f"phrase: it would last {seconds(parsed.steps):g} s; check bpm and step")
    rows = [
        (seconds(start), seconds(end) - seconds(start), pitch, velocity, part, NOTE_ON, own, *PLAIN)
        for start, end, pitch in parsed.notes
    ]
    return score_of(Contents(np.array(rows, ROW), seconds(parsed.steps), tempo=TempoMap.at(bpm)))


def _parse(words: list[str]) -> _Bracket:
    brackets = [_Bracket(0)]
    for i, word in enumerate(words):
        try:
            if word == "[":
                brackets.append(_Bracket(i))
                continue
            head, colon, length = word.partition(":")
            if head != "]":
                inner = _Bracket(i, [(0, 1, pitch) for pitch in _pitches(head)], 1)
            elif len(brackets) == 1:
                raise PatchError("closes no bracket")
            elif not (inner := brackets.pop()).steps:
                raise PatchError("closes a bracket with nothing in it; a rest is .")
            outer, steps = brackets[-1], _steps(length) if colon else 1
        except PatchError as error:
            raise _mistake(words, i, str(error)) from None
        outer.notes += [
            (outer.steps + steps * (a / inner.steps), outer.steps + steps * (b / inner.steps), x)
            for a, b, x in inner.notes
        ]
        outer.steps += steps
    if len(brackets) > 1:
        raise _mistake(words, brackets[-1].opened, "is never closed")
    return brackets[0]


def _pitches(chord: str) -> list[float]:
    if chord == ".":
        return []
    if not chord:
        raise PatchError("is a length of nothing; it goes straight after its word, as in C4:2")
    pitches = []
    for name in (each.strip() for each in chord.split(",")):
        if not name:
            raise PatchError("must have a pitch on each side of a comma, as in C4,E4")
        try:
            pitches.append(pitch_of(float(name) if _PITCH.fullmatch(name) else name, "phrase"))
        except PatchError:
            what = "is not" if name == chord else f"has {name!r}, which is not"
            raise PatchError(
                f"{what} a pitch: write a name with its octave, such as F#3, a MIDI number from "
                "-128 to 160, or . for a rest"
            ) from None
    return pitches


def _steps(length: str) -> float:
    if "," in length:
        raise PatchError("has a length inside a chord; one for all goes last, as in C4,E4:2")
    found = _LENGTH.fullmatch(length)
    over, under = (float(each or 1) for each in found.groups()) if found else (0, 0)
    if not (under and over / under > 0):
        raise PatchError("must end in one number of steps above 0, such as :2, :1.5 or :2/3")
    if over / under > LONGEST:
        raise PatchError(f"is more than {LONGEST:g} steps long")
    return over / under


def _mistake(words: list[str], i: int, cause: str) -> PatchError:
    after = f", after {' '.join(words[max(i - 3, 0) : i])!r}," * bool(i)
    return PatchError(f"phrase: the word {words[i]!r}{after} {cause}")
