"""A score's notes as users see them, and the changes that take them one at a time."""

from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np

from plectra.events import ALL_KEYS, LONGEST, RHYTHM, ROW, Contents, Rows, check_values, managers
from plectra.graph.limits import FRACTION, PART, Limit, number, whole
from plectra.graph.mistakes import shown
from plectra.native.events import CONTROL, NOTE_ON
from plectra.patterns.harmony import Scale
from plectra.patterns.rounds import changed, length_for
from plectra.pitch import pitch_of

_TIME = Limit(least=0, most=LONGEST, measure="s")
_FIELDS = ["at", "value", "seconds", "velocity", "part", "label", "chance"]


class _Note(NamedTuple):
    at: float
    pitch: float
    seconds: float
    velocity: float
    part: int


class ScoreNote(_Note):
    """It unpacks as five fields, and has two more."""

    values: Mapping[str, float] = MappingProxyType({})
    chance: float = 1.0

    def _replace(self, **fields: Any) -> Self:
        others = {name: fields.pop(name) for name in ("values", "chance") if name in fields}
        note = super()._replace(**fields)
        vars(note).update(vars(self), **others)
        return note

    __replace__ = _replace


def notes_of(rows: Rows) -> list[ScoreNote]:
    notes = []
    for at, pitch, seconds, velocity, part, values, chance in rows[_FIELDS].tolist():
        notes.append(ScoreNote(at, pitch, seconds, velocity, part))
        if values:
            notes[-1].values = dict(values)
        if chance < 1:
            notes[-1].chance = chance
    return notes


def mapped(score: Contents, function: Callable[[ScoreNote], ScoreNote | None]) -> Contents:
    if not callable(function):
        raise TypeError(f"map: function must take a note and return one, got {shown(function)}")
    seconds = score.seconds

    def change(rows: Rows, start: float, end: float) -> Rows:
        nonlocal seconds
        places = np.flatnonzero(rows["kind"] == NOTE_ON)
        places = places[np.argsort(rows["at"][places], kind="stable")]
        old = rows[places]
        old["at"] += start
        results = [_fields(function(each), each) for each in notes_of(old)]
        is_kept = np.array([each is not None for each in results], bool)
        new, old = old[is_kept], old[is_kept]
        new[_FIELDS] = np.array([x for x in results if x], [(x, ROW[x]) for x in _FIELDS])
        new["pedalled"] = np.minimum(new["pedalled"], new["seconds"])
        seconds = length_for(new, old, seconds)
        if rows is not score.rows:  # a note that leaves its round comes in at the other end
            within = (new["at"] - start) % (end - start)
            new["at"] = np.where(new["at"] == old["at"], rows["at"][places[is_kept]], within)
        rows = rows.copy()
        rows[places[is_kept]] = new
        return np.delete(rows, places[~is_kept])

    return changed(score, change)._replace(seconds=seconds)


def _fields(result: Any, given: ScoreNote) -> tuple[Any, ...] | None:
    """What a function has returned for a note, checked, in the order of `_FIELDS`."""
    if result is None:
        return None
    if not (isinstance(result, tuple) and len(result) == len(given)):
        raise TypeError(
            "map: the function must return a note, such as note._replace(pitch=60), or None; "
            f"got {shown(result)}"
        )
    at, pitch, seconds, velocity, part = result
    own = result if isinstance(result, ScoreNote) else given
    if not (isinstance(own.values, Mapping) and all(isinstance(x, str) for x in own.values)):
        raise TypeError(f"map: values must be a dict of names and numbers, got {shown(own.values)}")
    return (
        number(at, "map", "at", _TIME),
        pitch_of(pitch, "map"),
        number(seconds, "map", "seconds", _TIME),
        number(velocity, "map", "velocity", FRACTION),
        whole(part, "map", "part", PART),
        check_values(own.values, "map"),
        number(own.chance, "map", "chance", FRACTION),
    )


def in_scale(score: Contents, scale: Scale) -> Contents:
    def change(rows: Rows, start: float, end: float) -> Rows:
        rows = rows.copy()
        is_pitched = (rows["kind"] == NOTE_ON) & (rows["program"] != RHYTHM)
        has_key = (rows["kind"] == CONTROL) & (rows["velocity"] != ALL_KEYS)
        rows["value"][is_pitched] = pitches = scale.pitches(rows["value"][is_pitched])
        rows["velocity"][has_key] = scale.pitches(rows["velocity"][has_key])
        for extreme in (pitches.min(), pitches.max()) if len(pitches) else ():
            pitch_of(float(extreme), "in_scale, which takes pitches as degrees from 0")
        return rows

    return changed(score, change)


def of_parts(score: Contents, parts: int | Iterable[int]) -> Contents:
    given = parts if isinstance(parts, Iterable) and not isinstance(parts, str) else [parts]
    kept = [whole(each, "only", "a part", PART) for each in given]
    zones = managers(score.all_rows())
    kept += [member for member, manager in zones.items() if manager in kept]
    controlling = kept + [zones[each] for each in kept if each in zones]

    def change(rows: Rows, start: float, end: float) -> Rows:
        is_other = (rows["kind"] == NOTE_ON) & ~np.isin(rows["part"], kept)
        return rows[~is_other & ((rows["kind"] != CONTROL) | np.isin(rows["part"], controlling))]

    return changed(score, change)
