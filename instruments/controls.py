"""The params that instruments share. One name is one control, for all in a patch that have it."""

from plectra import Note, Signal, clip, param


def tone(note: Note) -> Signal:
    """From 0 to 1: the param `brightness`, and more of it for a harder note."""
    return clip(param("brightness", 0.5, 0, 1) + 0.6 * (note.velocity - 0.7), 0, 1)


def position() -> Signal:
    """Where a string is plucked: from near the bridge to the middle."""
    return param("position", 0.2, 0.05, 0.5)


def drive() -> Signal:
    return param("drive", 0.5, 0, 1)


def vowel() -> Signal:
    """0 to 4 are a, e, i, o and u, and what lies between is a blend."""
    return param("vowel", 0, 0, 4, smooth=0.15)


def level(note: Note, gain: float, tilt: float = 0) -> Signal:
    """The two numbers bring an instrument to an RMS near 0.035 on all keys, at velocity 0.8."""
    return gain * note.velocity * (note.freq / 330) ** tilt
