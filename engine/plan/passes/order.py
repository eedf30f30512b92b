"""The optimisations, in the order in which they are made. Each has a module of its own."""

from enum import Flag, auto


class Pass(Flag):
    CUT = auto()
    PACK = auto()
    MATRIX = auto()
    FIRS = auto()
    CONTRACT = auto()
    SETTLE = auto()
    CHAIN = auto()


PLAIN = Pass(0)
ALL = ~PLAIN
EXACT = Pass.SETTLE | Pass.CHAIN
"""These change no bit of the sound. The others may round differently."""
