"""Pitches: MIDI numbers, and the names of notes."""

import re
import reprlib

from plectra.errors import PatchError
from plectra.graph.limits import Limit, number

_NAME = re.compile(r"\s*([A-Ga-g]) ?([#♯sx𝄪bB♭𝄫♮\ufe0e\ufe0f]*) ?([-\u2212]?\d+)\s*")
_STEPS = {"c": 0, "d": 2, "e": 4, "f": 5, "g": 7, "a": 9, "b": 11}
_ACCIDENTALS = {"#": 1, "♯": 1, "s": 1, "x": 2, "𝄪": 2, "b": -1, "B": -1, "♭": -1, "𝄫": -2}
_RANGE = Limit(least=-128, most=160, measure="as a MIDI number (69 is 440 Hz)")


def pitch_of(pitch: float | str, unit: str) -> float:
    """The MIDI number of a pitch. Middle C is "C4", and 60."""
    if isinstance(pitch, list | tuple):
        raise TypeError(
            f"{unit}: pitch must be one pitch; call it once for each of {reprlib.repr(pitch)}"
        )
    if isinstance(pitch, str):
        if not (found := _NAME.fullmatch(pitch)):
            raise PatchError(
                f'{unit}: pitch must be a MIDI number or a name such as "F#3", '
                f"got {reprlib.repr(pitch)}"
            )
        letter, accidentals, octave = found.groups()
        shift = sum(_ACCIDENTALS.get(each, 0) for each in accidentals)
        pitch = 12 * (float(octave.replace("\u2212", "-")) + 1) + _STEPS[letter.lower()] + shift
    return number(pitch, unit, "pitch", _RANGE)
