"""`Score`: notes and changes of params, in time."""

from typing import NamedTuple, Self

from plectra.errors import PatchError
from plectra.files.paths import AnyPath
from plectra.graph.limits import FRACTION, PART, Limit, number, whole
from plectra.native.events import CONTROLLED_PARTS
from plectra.pitch import pitch_of

_TIME = Limit(least=0, most=1e9, measure="s")
CONTROLS = {
    "bend": Limit(least=-128, most=128, measure="semitones"),
    "volume": Limit(least=0, most=16),
    "pan": Limit(least=-1, most=1),
    "modulation": FRACTION,
    "cut": Limit(),
    "reverb": FRACTION,
    "chorus": FRACTION,
}
"""In the order of their numbers in `native.events`."""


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


class Control(NamedTuple):
    at: float
    name: str
    value: float
    part: int


def check_control(name: str, value: float, part: int) -> tuple[str, float, int]:
    if name not in CONTROLS:
        raise PatchError(f"control: name must be one of {', '.join(CONTROLS)}, got {name!r}")
    parts = Limit(least=0, below=CONTROLLED_PARTS)
    return (
        name,
        number(value, "control", name, CONTROLS[name]),
        whole(part, "control", "part", parts),
    )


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
        self._controls: list[Control] = []
        self._seconds = 0.0

    def note(
        self, at: float, pitch: float | str, seconds: float, velocity: float = 0.8, part: int = 0
    ) -> Self:
        """Add a note. `pitch` is a MIDI number, fractions allowed, or a name such as "F#3".

        A note of no length is struck, and released 20 ms later.
        """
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

    def control(self, at: float, name: str, value: float, part: int = 0) -> Self:
        """Set a control for all notes of a part, from 0 to 255.

        "bend" is in semitones, "volume" is a gain, and "pan" is from -1 to 1. "modulation" and the
        sends "reverb" and "chorus" are from 0 to 1. "cut" ends the part's notes and their tails at
        once, whatever its value.
        """
        self._controls.append(
            Control(number(at, "control", "at", _TIME), *check_control(name, value, part))
        )
        self._seconds = max(self._seconds, self._controls[-1].at)
        return self

    @classmethod
    def from_midi(cls, path: AnyPath) -> "Score":
        """Read a MIDI file. Channel 1 is part 0, and a note's `seconds` includes the pedals.

        A second port's channels are parts 16 to 31, and so on. Of a damaged file, what is whole is
        kept, with a warning.
        """
        from plectra.midi.scores import read_score

        return read_score(path)[0]

    def _from(self, start: float) -> "Score":
        """A copy of what begins at `start` or later, with that as its time zero."""
        rest = Score()
        for name in "_notes", "_changes", "_controls":
            later = (each for each in getattr(self, name) if each.at >= start)
            setattr(rest, name, [each._replace(at=each.at - start) for each in later])
        rest._seconds = max(self._seconds - start, 0)
        return rest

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
