"""A `while` that would never end raises instead, or it would take the audio thread with it."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, compiler, lowering, typed_passes
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.compiler_machinery import register_pass

MOST_TURNS = 1_000_000
"""In one call of a function. That takes a millisecond or more, and a sample lasts 0.02."""
COUNT = ir.IntType(64)


class Counting(lowering.Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        headers = (self.blocks[label] for label in compute_cfg_from_blocks(self.blocks).loops())
        self.whiles = [each for each in headers if not any(each.find_exprs("iternext"))]
        self.turns: Any = None

    def pre_block(self, block: Any) -> None:
        super().pre_block(block)
        if not any(block is each for each in self.whiles):
            return
        builder = self.builder
        if self.turns is None:
            with builder.goto_entry_block():
                self.turns = cgutils.alloca_once_value(builder, COUNT(0))
        turns = builder.add(builder.load(self.turns), COUNT(1))
        builder.store(turns, self.turns)
        with builder.if_then(builder.icmp_signed(">", turns, COUNT(MOST_TURNS)), likely=False):
            self.call_conv.return_exc(builder)


@register_pass(mutates_CFG=True, analysis_only=False)
class CountingPass(typed_passes.NativeLowering):
    _name = "plectra_counting_lowering"
    lowering_class = Counting


class Guarded(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [
            (CountingPass if each is typed_passes.NativeLowering else each, words)
            for each, words in passes.passes
        ]
        passes.finalize()
        return [passes]
