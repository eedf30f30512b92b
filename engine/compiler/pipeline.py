"""Numba's passes for Plectra's own functions, which use so little of Python that most can go."""

from typing import Any

from numba.core import compiler, untyped_passes
from numba.core import typed_passes as typed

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


class Lean(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [each for each in passes.passes if each[0] not in _NEEDLESS]
        passes.finalize()
        return [passes]
