"""What a player brings to a note: a slur from the last one, and a phase and errors of its own."""

import math
from dataclasses import dataclass, field, replace

from plectra import Note, Signal, clip, stack, where
from plectra.units.glides import LOWEST, Settling, Slur, may_step, slurred

CENT = math.log(2) / 1200
HIGHEST = 20000.0
"""In Hz: a note that is bent past hearing stays here."""
LATEST = 0.01
"""In seconds: the most by which a player comes in late."""
BEATS, CLOSEST, FARTHEST = 0.35, 3, 5
"""Neighbours in a unison are so many Hz apart, but within these limits in cents."""
SEATS = 9
"""Tunings in a unison. Further players share them."""
SWAY = 0.04
"""The share by which a frequency may move and stay in its register. The wheel's vibrato does, and
a step of a semitone does not."""
LEAP = 1e7
"""In Hz: one sample at such a frequency is many turns, at any rate."""


class Chance(Settling):
    """A number from -1 to 1, which is drawn once for each note."""

    is_drawn: bool = False
    value: float = 0.0

    def tune(self) -> None:
        self.value, self.is_drawn = where(self.is_drawn, self.value, self.random()), True

    def tick(self) -> float:
        return self.value


class Leap(Chance):
    """A random frequency for one sample, and then 0."""

    def tick(self) -> float:
        freq, self.value = LEAP * self.value, 0.0
        return freq


class Late(Settling):
    """Holds `x` at 0 for so many seconds after it first rises."""

    frame: float = 0.0

    def tick(self, x: float, seconds: float) -> float:
        is_due = self.frame > seconds * self.rate
        self.frame = where(is_due, math.inf, self.frame + (x > 0))
        return where(is_due, x, 0.0)


class Register(Slur, output=None):
    """A `Slur` that rests until its frequency has left the register."""

    def tune(self, x: float) -> None:
        self.freq = where(abs(x - self.freq) <= SWAY * self.freq, self.freq, x)
        self.aim(1 / self.freq)


@dataclass(frozen=True, eq=False)
class Played(Note):
    register: Signal = field(default_factory=lambda: stack(0))


def register(note: Note) -> Signal:
    """The frequency without its vibrato, for what changes only slowly along the keyboard.

    All that is computed from `note.freq` itself is computed on every sample of a vibrato.
    """
    return note.register if isinstance(note, Played) else note.freq


def played(note: Note, cents: float = 0) -> Note:
    """The note with no step in its frequency, and out of tune by up to so many cents.

    If it has such an error, it also keeps apart from the others of a unison.
    """
    freq = clip(note.freq, LOWEST, HIGHEST)
    if cents:
        freq *= 1 + cents * CENT * Chance() + apart(note._unison, freq)
    near, velocity = Register(freq) if may_step(freq) else freq, clip(note.velocity, 0, 1)
    return replace(Played(**vars(note)), freq=slurred(freq), velocity=velocity, register=near)


def apart(place: Signal, freq: Signal) -> Signal:
    """The share by which a player is sharp: 0 for the first, and then 1, -1, 2, -2... spacings.

    By chance alone, some two would stay in or out of phase for a whole note.
    """
    seat = place % SEATS
    is_sharp = seat % 2
    spacing = clip(BEATS / freq, CLOSEST * CENT, FARTHEST * CENT)
    return (is_sharp - 0.5) * (seat + is_sharp) * spacing


def any_phase() -> Signal:
    return math.pi * Chance()


def from_any_phase(freq: Signal) -> Signal:
    """`freq`, after a first sample that takes all its oscillators to one random time."""
    return freq + Leap()


def entry(note: Note) -> Signal:
    """Rises to 1 within a period of the note, for a string or a pipe to start at any phase."""
    return Late(1, (0.5 + 0.5 * Chance()) * clip(1 / register(note), 0, LATEST))
