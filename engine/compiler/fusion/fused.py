"""One kernel for a whole chain and a whole quantum, made from templates with llvmlite alone.

It works on the state of the chain's own steps and gives their bits, so either can take over from
the other at any time. Its step's ports are the chain's inputs, and then those steps.
"""

from collections.abc import Mapping
from typing import NamedTuple

from plectra.compiler import backend
from plectra.compiler.codegen.instance import Instance, Module
from plectra.compiler.codegen.vector import WORD, Vec
from plectra.compiler.fusion.chain import Chain
from plectra.compiler.fusion.packed_loop import PackedLoop
from plectra.compiler.fusion.phase_loop import PhaseLoop
from plectra.compiler.fusion.phases import Phasing, Retuning
from plectra.compiler.fusion.recipe import Recipe
from plectra.compiler.layout import UNTUNED_BITS
from plectra.compiler.template import Template
from plectra.native import records
from plectra.native.target import QUANTUM

MOST_STACK = 256 << 10
"""The most bytes of stack for a kernel. JACK and Core Audio give their threads twice as many."""


class Order(NamedTuple):
    """All that is needed to compile a fused kernel, in this process or another."""

    recipe: Recipe
    lanes: int
    templates: Mapping[str, Template]

    def compile_as(self, key: str) -> bytes | None:
        """For another process, where the key differs if that found another Plectra."""
        return self.compile() if self.recipe.key(self.lanes) == key else None

    def compile(self) -> bytes | None:
        """The object code, or None if it needs a forbidden call or too much stack."""
        module, symbol = Module(), self.recipe.key(self.lanes)
        phasing = Phasing(self.recipe, self.templates, self.lanes)
        chain = Chain(module, symbol, phasing)
        for signal, tuning in phasing.tunings.items():
            _prepare_tuning(chain, signal, tuning)
        for signal, host in phasing.hosts.items():
            _mark_untuned(chain.instance(signal, self.lanes), host)
        for index, phase in enumerate(phasing.phases):
            (PackedLoop if phasing.may_pack(phase) else PhaseLoop)(chain, phase, index).emit()
            chain.end_phase(index)
        chain.builder.ret_void()
        if chain.rooms * QUANTUM * self.lanes * records.WORD > MOST_STACK:
            return None
        whole = module.optimised([symbol], level=2)
        if backend.foreign(whole):
            return None
        code: bytes = backend.machine().emit_object(whole)
        return code


def _prepare_tuning(chain: Chain, signal: int, tuning: Retuning) -> None:
    """A `tune` that seldom runs is left to the unit's own kernel, to keep this one small."""
    b, unit, step = chain.builder, chain.instance(signal, chain.lanes), chain.step.input(signal)
    assert unit.template.tune
    if tuning is Retuning.ONCE:
        sources = chain.phasing.sources(signal, unit.template.tune.arguments)
        rows = {name: chain.step.input(source)["data"] for name, source in sources.items()}
        values = {name: Vec.load(b, row, chain.lanes) for name, row in rows.items()}
        with b.if_then(unit.is_out_of_tune(values), likely=False):
            b.call(step["kernel"], [step.address, WORD(0), WORD(0), WORD(chain.lanes)])
    elif unit.template.has_pure_tune:
        _mark_untuned(unit, unit.template)


def _mark_untuned(unit: Instance, template: Template) -> None:
    """Have a step run `tune` when it next runs, as this kernel leaves its coefficients stale."""
    Vec.splat(unit.builder, WORD(UNTUNED_BITS), unit.lanes).store(
        unit.row(template.layout.tuned[0])
    )
