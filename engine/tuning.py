"""`Tuning`: the frequency of each key."""

import math
import os
import reprlib
import warnings
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass

from plectra.errors import PatchError
from plectra.files.paths import AnyPath
from plectra.files.scala import MOST_CENTS, Keymap, read_keymap, read_scale
from plectra.graph.limits import Limit, number
from plectra.pitch import pitch_of

LOWEST, HIGHEST = 1e-30, 1e30
"""In Hz. They fit in float32, and a mapped key is never 0."""
_DEGREE = Limit(least=-MOST_CENTS, most=MOST_CENTS, measure="cents")
_FROM_MIDDLE_C = Keymap(middle=60, reference=60, freq=440 * 2 ** (-9 / 12))


@dataclass(frozen=True, init=False, repr=False)
class Tuning:
    """A scale, laid on the keys. `cents` is its degrees from 1 up to and including the period.

    Key 60 is degree 0, at 261.6256 Hz, and each key is the next degree. The degrees need not be in
    order, and with a period below 0 the keys run downwards.

    >>> pentatonic = Tuning([240, 480, 720, 960, 1200])
    >>> round(pentatonic.freq(65), 2)
    523.25
    """

    _cents: tuple[float, ...]
    _keymap: Keymap

    def __init__(self, cents: Iterable[float]) -> None:
        if isinstance(cents, str | bytes | os.PathLike | Mapping | Set) or not _is_iterable(cents):
            advice = "; Tuning.load reads a file" * isinstance(cents, str | os.PathLike)
            raise TypeError(
                f"Tuning: cents must be a list of numbers, got {reprlib.repr(cents)}{advice}"
            )
        degrees = tuple(number(x, "Tuning", f"cents[{i}]", _DEGREE) for i, x in enumerate(cents))
        if not degrees or not degrees[-1]:
            raise PatchError(
                "Tuning: cents must end with the period, which is 1200 for an octave, got "
                + ("a period of 0" if degrees else "an empty list")
            )
        if not degrees[0]:
            warnings.warn(
                "Tuning: cents starts at degree 1, so its 0 gives keys 60 and 61 the same pitch",
                stacklevel=2,
            )
        if len(degrees) > 1 and degrees[-1] in (2, 3) and min(degrees) >= 1:
            text = "Tuning: cents look like ratios; 1200 * math.log2(ratio) gives a ratio's cents"
            warnings.warn(text, stacklevel=2)
        vars(self).update(_cents=degrees, _keymap=_FROM_MIDDLE_C)

    @classmethod
    def load(cls, scl: AnyPath, kbm: AnyPath | None = None) -> "Tuning":
        """Read a Scala scale, and a keyboard map that says which key has which degree and pitch.

        A key that the map marks `x`, leaves out, or has outside its range is unmapped. A formal
        octave of 0 means the scale's period.
        """
        tuning = object.__new__(cls)
        cents = read_scale(scl)
        vars(tuning).update(
            _cents=cents, _keymap=_FROM_MIDDLE_C if kbm is None else read_keymap(kbm)
        )
        return tuning

    def freq(self, pitch: float | str) -> float:
        """The Hz of a MIDI number or a name, held from 1e-30 to 1e30, or 0 for an unmapped key.

        A fraction lies between its two keys, evenly in cents. If one is unmapped, it is the nearer.
        """
        pitch = pitch_of(pitch, "Tuning.freq")
        key = math.floor(pitch)
        below, above, fraction = self._of_key(key), self._of_key(key + 1), pitch - key
        if below and above:
            return below * math.pow(above / below, fraction)
        return below if fraction < 0.5 else above

    def _of_key(self, key: int) -> float:
        keymap = self._keymap
        place, reference = keymap.place(key), keymap.place(keymap.reference)
        if not (place and reference and keymap.first <= key <= keymap.last):
            return 0.0
        cents = (place[0] - reference[0]) * self._of_degree(keymap.octave or len(self._cents))
        cents += self._of_degree(place[1]) - self._of_degree(reference[1])
        octaves = min(cents / 1200, 1023)  # or the power would overflow
        return min(max(keymap.freq * math.exp2(octaves), LOWEST), HIGHEST)

    def _of_degree(self, degree: int) -> float:
        """In cents. The scale repeats at its period, both ways."""
        periods, i = divmod(degree, len(self._cents))
        return periods * self._cents[-1] + (self._cents[i - 1] if i else 0.0)

    def __repr__(self) -> str:
        words = [f"{each:.10g}" for each in self._cents]
        cents = ", ".join(words if len(words) <= 12 else [*words[:3], "...", words[-1]])
        if self._keymap == _FROM_MIDDLE_C and len(words) <= 12:
            return f"Tuning([{cents}])"
        keymap = self._keymap
        pattern = f", in a map of {keymap.size} keys" * bool(keymap.size)
        return (
            f"<Tuning of {len(words)} degree{'s' * (len(words) > 1)} [{cents}] from key "
            f"{keymap.middle}{pattern}, with key {keymap.reference} at {keymap.freq:.7g} Hz>"
        )


def _is_iterable(value: Iterable[float]) -> bool:
    try:
        iter(value)  # an array of no dimensions has __iter__, but refuses
    except TypeError:
        return False
    return True
