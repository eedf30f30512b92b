"""The shape of a chain of units, which is all that its fused kernel depends on."""

import hashlib
from typing import NamedTuple

from plectra.compiler.fingerprint import toolchain
from plectra.native.bundles import LAST_BIT

WITHOUT_TEMPLATE = "previous", "sum", "partial sum", "output", "matrix"
"""Keys of members that are not units: the start of a loop, a sum over all lanes or some, a further
output, which comes straight after its unit, and a matrix product of one signal's lanes."""
PREVIOUS, SUM, PARTIAL_SUM, OUTPUT, MATRIX = WITHOUT_TEMPLATE


class Member(NamedTuple):
    key: str
    """The cache key of this unit's template."""
    inputs: tuple[int, ...]
    """The numbers of its input signals. The chain's inputs are numbered first, then its members."""
    is_read: bool
    """Whether anything outside the chain reads this member's output."""
    loop: int
    """A number that all members of one feedback loop share. It is 0 outside any loop."""
    sizes: tuple[tuple[str, float], ...] = ()
    """If the unit loops over arrays, the names and values of the rows that hold the sizes of its
    arrays and delay lines. Knowing them lets LLVM unroll the loops."""
    swept: str = ""
    """The key of a template that takes this one's place while an argument of `tune` glides."""
    columns: tuple[int, ...] = ()
    """For a matrix product, the lane that each row of weights multiplies."""


class Recipe(NamedTuple):
    width: int
    constant: int
    """The inputs below this number are constants."""
    steady: int
    """The inputs below this number are constants, or controls: steady unless they glide."""
    resting: int
    """The inputs below this number are steady or resting."""
    inputs: int
    members: tuple[Member, ...]
    gliding: int = 0
    """A bit for each control that may move."""

    def is_steady(self, signal: int) -> bool:
        control = min(signal - self.constant, LAST_BIT)
        return control < 0 or (signal < self.steady and not self.gliding >> control & 1)

    def key(self, lanes: int) -> str:
        text = repr((toolchain(), self, lanes))
        return f"chain_{hashlib.sha256(text.encode()).hexdigest()[:32]}"
