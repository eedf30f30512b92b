"""The params that instruments share. One name is one control, for all in a patch that have it.

Each is also a keyword of its instruments, whose default of None means the param.
"""

from dataclasses import dataclass

import numpy as np

from plectra import Note, PatchError, Signal, clip, param, stack
from plectra.graph.limits import apart
from plectra.graph.mistakes import shown
from plectra.instruments.players import register
from plectra.units.glides import glided

Given = Signal | float | None


@dataclass(frozen=True)
class SharedControl:
    name: str
    default: float
    low: float
    high: float
    smooth: float = 0.02

    def __call__(self, given: Given) -> Signal:
        """The param, or what was given in its place. A signal is held in the param's range.

        Either one glides over its steps, which would click.
        """
        if given is None:
            return glided(param(self.name, self.default, self.low, self.high, smooth=self.smooth))
        try:
            signal = stack(given)
        except (TypeError, PatchError):
            raise TypeError(
                f"{self.name} must be a number or a signal, got {shown(given)}"
            ) from None
        for each in np.ravel(np.array(given, object)) if not isinstance(given, Signal) else ():
            if not isinstance(each, Signal) and not self.low <= each <= self.high:
                low, high, got = apart(self.low, self.high, each)
                raise PatchError(f"{self.name} must be from {low} to {high}, got {got}")
        return glided(clip(signal, self.low, self.high))


BRIGHTNESS = SharedControl("brightness", 0.5, 0, 1)
POSITION = SharedControl("position", 0.2, 0.05, 0.5)
"""Where a string is plucked: from near the bridge to the middle."""
DRIVE = SharedControl("drive", 0.5, 0, 1)
VOWEL = SharedControl("vowel", 0, 0, 4, smooth=0.15)
"""0 to 4 are a, e, i, o and u, and what lies between is a blend."""


def tone_of(note: Note, brightness: Given) -> Signal:
    """From 0 to 1: the brightness, and more of it for a harder note."""
    return clip(BRIGHTNESS(brightness) + 0.6 * (note.velocity - 0.7), 0, 1)


def level(note: Note, gain: float, tilt: float = 0) -> Signal:
    """The two numbers bring an instrument to an RMS near 0.035 on all keys, at velocity 0.8."""
    return gain * note.velocity * (register(note) / 330) ** tilt
