"""Numba's passes, for Plectra's own units and for those of users."""

from typing import Any

from numba.core import compiler, untyped_passes
from numba.core import typed_passes as typed
from numba.core.compiler_machinery import register_pass

from plectra.compiler.frontend.constant_arrays import CheckingArrays
from plectra.compiler.frontend.integers import CheckingIntegers
from plectra.compiler.frontend.magnitudes import PlainMagnitudes
from plectra.compiler.frontend.versioning import VersioningLoops

_NEEDLESS = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.RewriteSemanticConstants,
    untyped_passes.DeadBranchPrune,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    untyped_passes.RewriteDynamicRaises,
    untyped_passes.GenericRewrites,
    typed.InlineOverloads,
    typed.NopythonRewrites,
    typed.NoPythonSupportedFeatureValidation,
)
"""The passes that Plectra's own functions can skip, as they use so little of Python."""


class CheckingAll(VersioningLoops, CheckingIntegers, CheckingArrays, PlainMagnitudes):
    pass


def _pipeline(lower: type, left_out: tuple[type, ...]) -> type:
    @register_pass(mutates_CFG=True, analysis_only=False)
    class LoweringPass(typed.NativeLowering):
        _name = f"plectra_{lower.__name__}"
        lowering_class = lower

    class Pipeline(compiler.CompilerBase):
        def define_pipelines(self) -> list[Any]:
            passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
            passes.passes = [
                (LoweringPass if each is typed.NativeLowering else each, words)
                for each, words in passes.passes
                if each not in left_out
            ]
            passes.finalize()
            return [passes]

    return Pipeline


FOR_BUILT_IN = _pipeline(VersioningLoops, _NEEDLESS)
FOR_USERS = _pipeline(CheckingAll, ())
