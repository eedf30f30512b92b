"""`Score`: notes and changes of params, in time."""

from typing import NamedTuple, Self

from plectra.graph.limits import FRACTION, Limit, number, whole
from plectra.pitch import pitch_of

_TIME = Limit(least=0, most=1e9, measure="s")
PART = Limit(least=0, most=1 << 31)


class ScoreNote(NamedTuple):
    at: float
    pitch: float
    seconds: float
    velocity: float
    part: int


class Change(NamedTuple):
    at: float
    name: str
    value: float
    glide: bool


class Score:
    """Notes for `poly` and values for `param`. Each takes effect at sample `round(at * rate)`.

    >>> score = Score().note(0, "C4", 1).note(0.5, 64, 0.5).set(1, "wet", 0.5)
    >>> score.seconds
    1.0
    """

    def __init__(self) -> None:
        # In the order given, which settles the order of events that fall on one sample.
        self._notes: list[ScoreNote] = []
        self._changes: list[Change] = []
        self._seconds = 0.0

    def note(
        self, at: float, pitch: float | str, seconds: float, velocity: float = 0.8, part: int = 0
    ) -> Self:
        """Add a note. `pitch` is a MIDI number, fractions allowed, or a name such as "F#3"."""
        note = ScoreNote(
            number(at, "note", "at", _TIME),
            pitch_of(pitch, "note"),
            number(seconds, "note", "seconds", _TIME),
            number(velocity, "note", "velocity", FRACTION),
            whole(part, "note", "part", PART),
        )
        self._notes.append(note)
        self._seconds = max(self._seconds, note.at + note.seconds)
        return self

    def set(self, at: float, name: str, value: float, *, glide: bool = True) -> Self:
        """Send a param to a value, or with `glide=False` put it there at once."""
        if not isinstance(name, str):
            raise TypeError(f"set: name must be the name of a param, got {name!r}")
        at, value = number(at, "set", "at", _TIME), number(value, "set", "value")
        self._changes.append(Change(at, name, value, bool(glide)))
        self._seconds = max(self._seconds, at)
        return self

    @property
    def notes(self) -> list[ScoreNote]:
        """In time order, each with `at`, `pitch`, `seconds`, `velocity` and `part`."""
        return sorted(self._notes, key=lambda note: note.at)

    @property
    def seconds(self) -> float:
        """When the last event ends."""
        return self._seconds

    def __repr__(self) -> str:
        return f"<Score of {len(self._notes)} notes, {self.seconds:g} s>"
