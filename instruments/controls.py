"""The params that instruments share. One name is one control, for all in a patch that have it."""

from plectra import Signal, param


def brightness() -> Signal:
    return param("brightness", 0.5, 0, 1)


def position() -> Signal:
    """Where a string is plucked: from near the bridge to the middle."""
    return param("position", 0.2, 0.05, 0.5)


def vowel() -> Signal:
    """0 to 4 are a, e, i, o and u, and what lies between is a blend."""
    return param("vowel", 0, 0, 4, smooth=0.15)
