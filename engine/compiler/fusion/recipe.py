"""The shape of a chain of units, which is all that its fused kernel depends on."""

import hashlib
from typing import NamedTuple

from plectra.compiler.fingerprint import toolchain

PREVIOUS, SUM, PARTIAL_SUM = WITHOUT_TEMPLATE = "previous", "sum", "partial sum"
"""Keys of members that are not units: the start of a loop, and a sum over all lanes or some."""


class Member(NamedTuple):
    key: str
    """Of its template."""
    inputs: tuple[int, ...]
    """Signals are numbered: first the chain's inputs, and then the outputs of its members."""
    is_read: bool
    """From outside the chain."""
    loop: int
    """The same in all members of one feedback loop, and 0 outside any."""


class Recipe(NamedTuple):
    width: int
    steady: int
    """The inputs below this number are steady."""
    resting: int
    """Those below this one often are."""
    inputs: int
    members: tuple[Member, ...]

    def key(self, lanes: int) -> str:
        text = repr((toolchain(), self, lanes))
        return f"chain_{hashlib.sha256(text.encode()).hexdigest()[:32]}"
