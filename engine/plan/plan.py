"""`Plan`: a patch on its way to the tape, which each pass changes in turn."""

from collections import Counter
from functools import cached_property
from typing import NamedTuple

from plectra.compiler.cache import library
from plectra.graph.definition import Definition
from plectra.graph.nodes import ClockValue, Input, Node, Param, Previous, postorder
from plectra.plan.ops import Kind, Op
from plectra.plan.sections import Section, all_ops
from plectra.plan.variability import Variabilities


class Workload(NamedTuple):
    """What is known of a render that may use several threads."""

    workers: int = 1
    frames: int = 0
    notes: float = 0.0
    """About how many sound at once."""
    writing: float = 0.0
    """Nanoseconds that the caller spends on each frame of the output."""


class Plan:
    """A plan starts as nodes. The pass `lower` adds the ops, and `schedule` the sections."""

    def __init__(self, nodes: list[Node], rate: int, varying: frozenset[str] | None = None) -> None:
        self.patch, self.varying = nodes, varying
        """The patch's own nodes, with its output last. A plan for the examples of a batch also has
        the names of the params that differ from one example to the next."""
        self.inputs = max((node.channels for node in nodes if isinstance(node, Input)), default=0)
        self.rate, self.has_loops = rate, any(isinstance(node, Previous) for node in nodes)
        self.has_clock = any(isinstance(node, ClockValue) for node in nodes)
        self.nodes = nodes
        """The patch's nodes, or the copy that a pass has put in the place of each. A pass must
        never change the patch's own nodes, as a patch is a value."""
        self.root_nodes = [nodes[-1]]
        """The output node, and then any nodes that are computed only for the next quantum."""
        self.roots: list[Op] = []
        """An op for each channel of the output, and then any others that must run."""
        self.lowered: dict[Node, list[Op]] = {}
        """The ops that `lower` made for each node."""
        self.params: dict[str, Param] = {}
        self.has_gathers = False
        """Whether the patch itself puts single channels into lanes, as a matrix product does."""
        self.workload: Workload | None = None
        self.stages: dict[Op, int] = {}
        """The stage of each op, if the patch has been divided for several threads."""
        self.crowds: dict[Op, int] = {}
        """The polys whose groups threads may share, each with the fewest lanes worth sharing."""
        self.sections: list[Section] = []

    # These properties are computed once, so a pass after `schedule` may only regroup the ops.

    @cached_property
    def ops(self) -> list[Op]:
        return [op for section in self.sections for op in all_ops(section)]

    @cached_property
    def readers(self) -> Counter[Op]:
        """How many times each op is read."""
        return Counter([*self.roots, *(x for op in self.ops for x in (*op.inputs, *op.body))])

    @cached_property
    def kernels(self) -> dict[Definition, library.Kernels]:
        """The `stages` pass, which keeps each unit's width, asks for these before `schedule`."""
        ops = self.ops if self.sections else postorder(self.roots, lambda x: [*x.inputs, *x.body])
        units = [op for op in ops if op.kind is Kind.UNIT]
        narrow = {op.definition: None for op in units if op.lanes == 1 and not op.voice}
        wide = {op.definition: None for op in units if op.lanes > 1 or op.voice}
        parts = ["engine", "steps", *["poly"] * any(op.voice for op in ops)]
        swept = [  # whose templates `chains` may want, and would otherwise compile one by one
            form()._definition
            for op in units
            if (form := op.definition.declared._swept)
            and any(each.kind is not Kind.CONSTANT for each in op.inputs[1:])
        ]
        return library.load([*narrow, *wide, *swept], narrow, wide, parts)

    @cached_property
    def variability(self) -> Variabilities:
        return Variabilities(self.sections)
