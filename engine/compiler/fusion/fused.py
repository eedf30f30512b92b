"""One kernel for a whole chain and a whole quantum, made from templates with llvmlite alone.

It works on the state of the chain's own steps and gives their bits, so either can take over from
the other at any time. Its step's ports are the chain's inputs, and then those steps.
"""

from collections.abc import Mapping
from typing import NamedTuple

from plectra.compiler import backend
from plectra.compiler.codegen.instance import Module
from plectra.compiler.codegen.vector import WORD, Vec
from plectra.compiler.fusion.chain import Chain
from plectra.compiler.fusion.phase_loop import PhaseLoop
from plectra.compiler.fusion.phases import Phasing, Tuning
from plectra.compiler.fusion.recipe import Recipe
from plectra.compiler.layout import UNTUNED_BITS
from plectra.compiler.template import Template
from plectra.native import records
from plectra.native.target import QUANTUM

MOST_STACK = 256 << 10
"""Bytes. JACK and Core Audio give their threads twice as many."""


class Order(NamedTuple):
    """All that it takes to compile one, in this process or another."""

    recipe: Recipe
    lanes: int
    templates: Mapping[str, Template]

    def compile(self) -> bytes | None:
        """None if it would take too much of the audio thread's stack."""
        module, symbol = Module(), self.recipe.key(self.lanes)
        phasing = Phasing(self.recipe, self.templates, self.lanes)
        chain = Chain(module, symbol, phasing)
        for signal, tuning in phasing.tunings.items():
            _prepare_tuning(chain, signal, tuning)
        for index, phase in enumerate(phasing.phases):
            PhaseLoop(chain, phase, index).emit()
            chain.end_phase(index)
        chain.builder.ret_void()
        if chain.rooms * QUANTUM * self.lanes * records.WORD > MOST_STACK:
            return None
        code: bytes = backend.machine().emit_object(module.optimised([symbol], level=2))
        return code


def _prepare_tuning(chain: Chain, signal: int, tuning: Tuning) -> None:
    """A `tune` that seldom runs is left to the unit's own kernel, to keep this one small."""
    b, unit, step = chain.builder, chain.instance(signal, chain.lanes), chain.step.input(signal)
    assert unit.template.tune
    if tuning is Tuning.ONCE:
        sources = chain.phasing.sources(signal, unit.template.tune.arguments)
        rows = {name: chain.step.input(source)["data"] for name, source in sources.items()}
        values = {name: Vec.load(b, row, chain.lanes) for name, row in rows.items()}
        with b.if_then(unit.is_out_of_tune(values), likely=False):
            b.call(step["kernel"], [step.address, WORD(0), WORD(0), WORD(chain.lanes)])
    elif unit.template.has_pure_tune:  # whose rows are not kept up
        Vec.splat(b, WORD(UNTUNED_BITS), chain.lanes).store(unit.row(unit.layout.tuned[0]))
