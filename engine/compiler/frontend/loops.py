"""Makes an endless loop raise an error, as it would otherwise hang the audio thread."""

from typing import Any

from numba.core import ir, types
from numba.core.analysis import compute_cfg_from_blocks

from plectra.compiler.frontend import counters
from plectra.compiler.frontend.lowering import CheckedLowering

MOST_TURNS = 1_000_000
"""The most turns of all loops in one call of `tick` or `tune`. They take a millisecond or more, and
a sample lasts 0.02 ms."""
FREE_WALKS = 2
"""A call may also take so many turns for each value in its arrays, as it must to clear one."""
SHORT = 1024


class CountingLoops(CheckedLowering):
    """Counts the turns of each loop whose length may depend on a signal."""

    def pre_lower(self) -> None:
        super().pre_lower()
        headers = (self.blocks[label] for label in compute_cfg_from_blocks(self.blocks).loops())
        self.counted = [each for each in headers if not self.is_fixed(each)]

    def is_fixed(self, header: ir.Block) -> bool:
        """Whether a loop is a `for` over a tuple, an array, or a short range of constants."""
        step = next(header.find_exprs("iternext"), None)
        if not (iterator := step and self.expression(step.value, "getiter")):
            return False
        if not (call := self.expression(iterator.value, "call")):
            return isinstance(self.typeof(iterator.value.name), types.BaseTuple | types.Array)
        function, *ends = map(self.constant, [call.func, *call.args])
        return function is range and all(isinstance(x, int) and abs(x) <= SHORT for x in ends)

    def pre_block(self, block: ir.Block) -> None:
        super().pre_block(block)
        if any(block is each for each in self.counted):
            self.count_turns()

    def count_turns(self, times: Any = None) -> None:
        self.library.reads.add(counters.TURNS)
        counters.count(self.builder, counters.TURNS, times)
        self.raise_if(counters.exceeds(self.builder, counters.TURNS, MOST_TURNS))
