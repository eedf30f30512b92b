"""The list of passes, in the order in which they run."""

from collections.abc import Callable, Collection, Iterator

from plectra.plan.passes.chains import chains
from plectra.plan.passes.contract import contract
from plectra.plan.passes.cut import cut
from plectra.plan.passes.examples import examples
from plectra.plan.passes.firs import firs
from plectra.plan.passes.lower import lower
from plectra.plan.passes.matrix import matrix
from plectra.plan.passes.pack import pack
from plectra.plan.passes.schedule import schedule
from plectra.plan.passes.settle import settle
from plectra.plan.passes.stages import stages
from plectra.plan.passes.weigh import weigh
from plectra.plan.plan import Plan

Pass = Callable[[Plan], None]

PASSES: list[Pass] = [
    cut,
    lower,
    pack,
    matrix,
    firs,
    contract,
    weigh,
    examples,
    stages,
    schedule,
    settle,
    chains,
]
ALL = frozenset(PASSES)
PLAIN: frozenset[Pass] = frozenset([lower, schedule])
"""Every plan needs these. The others are optimisations, and may be left out."""
EXACT: frozenset[Pass] = frozenset([stages, settle, chains])
"""These change no bit of the sound. The other optimisations may round differently."""


def run_passes(plan: Plan, chosen: Collection[Pass]) -> Iterator[Pass]:
    """Run the chosen passes, and yield each as soon as it has run."""
    for each in PASSES:
        if each in chosen:
            each(plan)
            yield each
