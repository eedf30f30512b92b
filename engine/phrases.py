"""`phrase`: a score from a line of text."""

import itertools
import reprlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from plectra.collector import paused
from plectra.errors import PatchError
from plectra.events import LONGEST, PLAIN, ROW, Contents, Values
from plectra.graph.limits import FRACTION, PART, Floats, Limit, number, whole
from plectra.native.events import NOTE_ON
from plectra.patterns.grammar import hits_of
from plectra.score import Score, score_of
from plectra.tempo_map import TempoMap


def phrase(
    text: str,
    bpm: float = 120,
    *,
    step: float = 1,
    velocity: float | Sequence[float] | Floats = 0.8,
    part: int = 0,
    **values: float | Sequence[float] | Floats,
) -> Score:
    """A score of words that each last `step` beats: pitches, drums such as `bd`, or `.` for a rest.

    `a,b` sound together, `A3'm7` is a chord, `[a b c]` share one step, and `<a b c>` take turns,
    one a round. `|` is ignored. After a word or a bracket, `:2` makes it two steps long, `*3` plays
    it three times, `(3,8)` spreads three hits over eight slots, `?` leaves it to chance, and `@0.5`
    halves its velocity. A note lasts its whole time.

    Further keywords are values of every note, for `note.value`. A list, there or as `velocity`,
    goes round the notes, and a chord takes one item of it.

    >>> phrase("A2 . E3 [G3 A3] | C4,E4:2 . .", bpm=120, step=0.5).seconds
    2.0
    >>> beat = phrase("bd(3,8) [sd hh?] <hh*2 oh@0.5>", part=9, velocity=[1, 0.6])
    """
    if not isinstance(text, str):
        got = reprlib.repr(text) + '; " ".join(words) makes one' * isinstance(text, list | tuple)
        raise TypeError(f'phrase: text must be a string such as "C4 E4 G4", got {got}')
    bpm = number(bpm, "phrase", "bpm", Limit(above=0))
    step = number(step, "phrase", "step", Limit(above=0, measure="beats"))
    velocities = itertools.cycle(_numbers(velocity, "velocity", FRACTION))
    part, labels = whole(part, "phrase", "part", PART), _labels(values)
    with paused():
        hits, steps = hits_of(text)

    def seconds(steps: float) -> float:
        return steps * step * 60 / bpm

    if not seconds(steps) <= LONGEST:
        raise PatchError(f"phrase: it would last {seconds(steps):g} s; check bpm and step")
    rows, chancy = list[tuple[Any, ...]](), {}
    for hit, level, own in zip(hits, velocities, labels, strict=False):
        start, end, pitches, share, chance, lot = hit
        at = seconds(start)
        for pitch in pitches:
            if chance < 1:
                chancy[len(rows)] = chance, lot
            rows.append((at, seconds(end) - at, pitch, level * share, part, NOTE_ON, own, *PLAIN))
    made = np.array(rows, ROW)
    if chancy:
        made[["chance", "lot"]][list(chancy)] = list(chancy.values())
    return score_of(Contents(made, seconds(steps), tempo=TempoMap.at(bpm)))


def _numbers(given: Any, name: str, limit: Limit | None = None) -> list[float]:
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(given, (float, int, str, bytes)) or not isinstance(given, Sequence):
        return [number(given, "phrase", name, limit)]
    if not given:
        raise PatchError(f"phrase: {name} must be a number or a list of numbers, and it is empty")
    return [number(each, "phrase", f"each {name}", limit) for each in given]


def _labels(values: dict[str, Any]) -> Iterator[Values]:
    """The values of each hit in turn, for ever."""
    if not values:
        return itertools.repeat(())
    lists = [[(name, x) for x in _numbers(given, name)] for name, given in values.items()]
    if all(len(each) == 1 for each in lists):
        return itertools.repeat(tuple(each[0] for each in lists))
    return zip(*map(itertools.cycle, lists), strict=False)
