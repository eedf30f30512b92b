"""The names of chords, scales and drums."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from plectra.errors import PatchError
from plectra.graph.limits import numbers_of
from plectra.graph.mistakes import shown
from plectra.pitch import pitch_of

OCTAVE = 12


def _table(rows: dict[str, tuple[int, ...]]) -> dict[str, tuple[int, ...]]:
    """Each key is a list of names for one thing, with commas between."""
    return {name: semitones for names, semitones in rows.items() for name in names.split(", ")}


CHORDS = _table(
    {
        "maj, M, major": (0, 4, 7),
        "m, min, minor": (0, 3, 7),
        "dim": (0, 3, 6),
        "aug": (0, 4, 8),
        "sus2": (0, 2, 7),
        "sus4": (0, 5, 7),
        "5": (0, 7),
        "6": (0, 4, 7, 9),
        "m6, min6": (0, 3, 7, 9),
        "7, dom7": (0, 4, 7, 10),
        "maj7, M7": (0, 4, 7, 11),
        "m7, min7": (0, 3, 7, 10),
        "mmaj7": (0, 3, 7, 11),
        "m7b5": (0, 3, 6, 10),
        "dim7": (0, 3, 6, 9),
        "aug7": (0, 4, 8, 10),
        "7sus4": (0, 5, 7, 10),
        "add9": (0, 4, 7, 14),
        "madd9": (0, 3, 7, 14),
        "9": (0, 4, 7, 10, 14),
        "maj9, M9": (0, 4, 7, 11, 14),
        "m9, min9": (0, 3, 7, 10, 14),
        "7b9": (0, 4, 7, 10, 13),
        "7#9": (0, 4, 7, 10, 15),
        "11": (0, 4, 7, 10, 14, 17),
        "m11": (0, 3, 7, 10, 14, 17),
        "13": (0, 4, 7, 10, 14, 21),
    }
)
SCALES = _table(
    {
        "major, ionian": (0, 2, 4, 5, 7, 9, 11),
        "dorian": (0, 2, 3, 5, 7, 9, 10),
        "phrygian": (0, 1, 3, 5, 7, 8, 10),
        "lydian": (0, 2, 4, 6, 7, 9, 11),
        "mixolydian": (0, 2, 4, 5, 7, 9, 10),
        "minor, aeolian": (0, 2, 3, 5, 7, 8, 10),
        "locrian": (0, 1, 3, 5, 6, 8, 10),
        "harmonic minor": (0, 2, 3, 5, 7, 8, 11),
        "melodic minor": (0, 2, 3, 5, 7, 9, 11),
        "major pentatonic, pentatonic": (0, 2, 4, 7, 9),
        "minor pentatonic": (0, 3, 5, 7, 10),
        "blues": (0, 3, 5, 6, 7, 10),
        "whole tone": (0, 2, 4, 6, 8, 10),
        "chromatic": tuple(range(OCTAVE)),
    }
)
DRUMS = {
    "bd": 36,
    "rim": 37,
    "sd": 38,
    "cp": 39,
    "hh": 42,
    "ph": 44,
    "lt": 45,
    "oh": 46,
    "mt": 47,
    "cr": 49,
    "ht": 50,
    "rd": 51,
    "tb": 54,
    "cb": 56,
    "sh": 70,
    "cl": 75,
}
"""General MIDI's keys. No name has a digit, and the name of a pitch always has one."""


class Scale(NamedTuple):
    root: float
    semitones: Sequence[float]
    """Those of one octave, rising."""

    def pitches(self, degrees: Any) -> Any:
        """A fractional degree lies between its neighbours."""
        count = len(self.semitones)
        octaves, within = np.divmod(degrees, count)
        closed = [*self.semitones, self.semitones[0] + OCTAVE]
        return self.root + OCTAVE * octaves + np.interp(within, np.arange(count + 1), closed)


def scale_of(scale: object, semitones: object = None) -> Scale:
    """From a root that is followed by a name or by semitones: in a string, in a list, or apart."""
    root: Any
    rest: list[Any]
    if semitones is not None:
        root, rest = scale, [semitones]
    elif isinstance(scale, str | list | tuple):
        root, *rest = (scale.split(maxsplit=1) if isinstance(scale, str) else scale) or [None]
    else:
        raise TypeError(f'in_scale: scale must be a string such as "D4 dorian", got {shown(scale)}')
    if not rest:
        raise PatchError(
            'in_scale: scale must be a root and then a name or semitones, as in "D4 dorian" or '
            f'"D4 0 3 7", got {shown(scale)}'
        )
    if isinstance(root, str) and re.fullmatch(r"[-+]?\d+(\.\d+)?", root):
        root = float(root)
    if isinstance(root, str) and re.fullmatch(r"[A-Ga-g][#b]?", root):
        raise PatchError(f"in_scale: the root needs its octave, as in {root}3, got {shown(scale)}")
    return Scale(pitch_of(root, "in_scale"), _semitones(rest[0] if len(rest) == 1 else rest))


def _semitones(given: object) -> Sequence[float]:
    if isinstance(given, str):
        if named := SCALES.get(" ".join(re.split(r"[\s_-]+", given.strip().lower()))):
            return named
        try:
            given = [float(each) for each in re.findall(r"[^\s,\[\]]+", given)]
        except ValueError:
            raise PatchError(
                f"in_scale: there is no scale {shown(given)}; give semitones such as 0 2 4 7 9, "
                f"or one of {', '.join(SCALES)}"
            ) from None
    found = numbers_of(given, "in_scale", "semitones", "a list of numbers")
    if found[0] == 0 and found[-1] == OCTAVE:
        found = found[:-1]
    if found[0] < 0 or found[-1] >= OCTAVE or (np.diff(found) <= 0).any():
        raise PatchError(f"in_scale: semitones must rise, from 0 to below 12, got {shown(given)}")
    return list(found)
