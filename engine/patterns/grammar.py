"""The text of a phrase, written out as hits.

A first pass checks the words and counts what they would make, and a second makes it. Both keep
stacks of their own, so brackets may nest to any depth.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from plectra.errors import PatchError
from plectra.patterns.words import UNMARKED, Hit, Marks, Word, read, words_of

MOST_WRITTEN = 1_000_000
"""The notes and rests that a phrase with any of the signs `EXPANDING` may come to."""
MOST_MOVED = 10 * MOST_WRITTEN
"""The same, where each counts again for every bracket and rhythm that has to place it."""
EXPANDING = re.compile("[*(<']")
CLOSERS = {"[": "]", "<": ">"}

Round = tuple[Sequence[Hit], float, float]
"""What a word or a bracket plays in one round: its hits, the length within which those are timed,
and the steps that it takes."""


@dataclass(slots=True)
class _Bracket:
    opened: int
    """Which word began it."""
    rounds: int = 1
    """After so many rounds, all that it holds are back at their starts."""
    size: int = 0
    """The notes and rests of all that it holds, in those rounds."""
    count: int = 0

    def add(self, rounds: int, size: int) -> None:
        if rounds != self.rounds:
            both = math.lcm(self.rounds, rounds)
            self.size *= both // self.rounds
            self.rounds, size = both, size * (both // rounds)
        self.size += size
        self.count += 1


def hits_of(text: str) -> tuple[list[Hit], float]:
    """The hits of all the rounds, in time order and timed in steps, and their length."""
    brackets: list[list[list[Round]]] = [[]]
    for word in _checked(words_of(text), is_limited=bool(EXPANDING.search(text))):
        if not word:
            brackets.append([])
            continue
        head, hits, marks = word
        if head == "]":
            rounds = _in_sequence(brackets.pop())
        elif head == ">":
            rounds = _in_turn(brackets.pop())
        else:
            rounds = [(hits, 1, 1)]
        brackets[-1].append(rounds if marks is UNMARKED else _marked(rounds, marks))
    (first, steps, _), *others = _in_sequence(brackets[0])
    found = list(first)
    for later, length, _ in others:
        found += [(steps + a, steps + b, x, v, p, lot) for a, b, x, v, p, lot in later]
        steps += length
    return found, steps


def _checked(words: list[str], is_limited: bool) -> list[Word | None]:
    """What each word says, with None for one that opens a bracket."""
    brackets, moved, found = [_Bracket(0)], 0, list[Word | None]()
    for i, word in enumerate(words):
        if word in CLOSERS:
            brackets.append(_Bracket(i))
            found.append(None)
            continue
        try:
            head, hits, marks = said = read(word)
            found.append(said)
            if head in ("]", ">"):
                rounds, size = _closed(brackets, head, words)
            else:
                rounds, size = 1, len(hits[0][2]) if hits else 1
            for rhythm in marks.rhythms:
                size = min(size * rhythm.slots, MOST_WRITTEN + 1)
                moved += size
            brackets[-1].add(rounds, size)
            moved += size
            if is_limited and brackets[-1].size > MOST_WRITTEN:
                raise PatchError(
                    f"takes the phrase past {MOST_WRITTEN} notes and rests, which is the most; "
                    "write it as shorter phrases, and use repeat()"
                )
            if is_limited and moved > MOST_MOVED:
                raise PatchError("is nested too deeply for a pattern of so many notes")
        except PatchError as error:
            raise _mistake(words, i, str(error)) from None
    if len(brackets) > 1:
        raise _mistake(words, brackets[-1].opened, "is never closed")
    return found


def _closed(brackets: list[_Bracket], closer: str, words: list[str]) -> tuple[int, int]:
    """Take off the innermost bracket, and give its rounds and its size."""
    if len(brackets) == 1:
        raise PatchError("closes no bracket")
    inner = brackets.pop()
    if CLOSERS[opener := words[inner.opened]] != closer:
        raise PatchError(f"cannot close {opener}, which needs {CLOSERS[opener]}")
    if not inner.count:
        raise PatchError("closes a bracket with nothing in it; a rest is .")
    return inner.rounds * (inner.count if closer == ">" else 1), inner.size


def _mistake(words: list[str], i: int, cause: str) -> PatchError:
    after = f", after {' '.join(words[max(i - 3, 0) : i])!r}," * bool(i)
    return PatchError(f"phrase: the word {words[i]!r}{after} {cause}")


def _in_sequence(items: list[list[Round]]) -> list[Round]:
    rounds: list[Round] = []
    for i in range(math.lcm(*set(map(len, items)))):
        placed, at = list[Hit](), 0.0
        for item in items:
            hits, length, steps = item[i % len(item)]
            for a, b, x, v, p, lot in hits:
                placed.append((at + steps * (a / length), at + steps * (b / length), x, v, p, lot))
            at += steps
        rounds.append((placed, at, 1))
    return rounds


def _in_turn(items: list[list[Round]]) -> list[Round]:
    """An item that takes turns of its own moves on only when it is played."""
    turns = range(math.lcm(*set(map(len, items))))
    return [item[i % len(item)] for i in turns for item in items]


def _marked(rounds: list[Round], marks: Marks) -> list[Round]:
    rhythms = [(each.places(), each.slots) for each in marks.rhythms]
    share, chance, found = marks.share, marks.chance, list[Round]()
    for hits, length, steps in rounds:
        if share < 1 or chance < 1:
            hits = [(a, b, x, v * share, p * chance, lot) for a, b, x, v, p, lot in hits]
        for places, slots in rhythms:
            hits = [
                (i + a / length, i + b / length, x, v, p, lot)
                for i in places
                for a, b, x, v, p, lot in hits
            ]
            length = slots
        found.append((hits, length, marks.steps or steps))
    return found
