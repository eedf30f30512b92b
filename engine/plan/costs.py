"""Rough times of ops, in nanoseconds for a frame. A wrong guess costs only time."""

import math
from collections import defaultdict

from plectra.compiler.cache import library
from plectra.compiler.template import Template
from plectra.graph.nodes import INPUTS, Voice, postorder, speed
from plectra.native.target import VECTOR
from plectra.plan.ops import Kind, Op
from plectra.plan.plan import Plan, Workload

OPERATION, LINE, ROUTINE = 0.2, 1.5, 40.0
"""One operation of a template, one delay line, and a unit that uses the FFT."""
COPY = 0.3
"""Moving one channel, or adding one register."""


class Costs:
    def __init__(self, plan: Plan) -> None:
        self.ops = postorder(plan.roots, INPUTS)
        self.of_op = _costs(self.ops, plan)
        """It is 0 for the ops of a voice."""
        self.of_voice: dict[Voice, float] = defaultdict(float)
        """The time of one lane."""
        for op in self.ops:
            if op.voice:
                adding = op.index if op.kind is Kind.POLY else 0
                self.of_voice[op.voice] += (self.of_op[op] + adding) / VECTOR
                self.of_op[op] = 0.0
        self.fixed = sum(self.of_op.values())

    def of_poly(self, voice: Voice, load: Workload) -> float:
        """With an equal share of the notes."""
        return self.of_voice[voice] * max(
            min(voice.voices, load.notes / len(self.of_voice)), VECTOR
        )

    def total(self, load: Workload) -> float:
        return self.fixed + sum(self.of_poly(each, load) for each in self.of_voice) + load.writing


def _costs(ops: list[Op], plan: Plan) -> dict[Op, float]:
    """The time of each op, for one register of voices if it is in a poly. Inputs come first."""
    found: dict[Op, float] = {}
    for op in ops:
        registers = -(-op.lanes // VECTOR)
        if op.kind in (Kind.CONSTANT, Kind.PARAM, Kind.CLOCK, Kind.NOTE):
            found[op] = 0.0
        elif op.kind is Kind.UNIT:
            template = library.template(plan.kernels[op.definition].key)
            moves = {
                name
                for name, each in zip(template.arguments, op.inputs, strict=False)
                if found.get(each, 1.0)
            }
            is_wide = op.lanes > 1 or op.voice
            passes = registers * (VECTOR if is_wide and not template.in_lanes else 1)
            found[op] = passes * _unit(op, template, moves, plan.rate)
        elif op.kind is Kind.REGION:
            inside = postorder(op.body, INPUTS)
            found[op] = op.node.factor * sum(_costs(inside, plan).values())
        elif op.kind is Kind.FIR:
            found[op] = OPERATION * len(op.values) * op.lanes / VECTOR
        elif op.kind is Kind.SUM:
            found[op] = COPY * op.inputs[0].lanes / VECTOR
        elif op.kind is Kind.MATRIX:
            found[op] = OPERATION * len(op.inputs) * registers
        else:
            found[op] = COPY * op.lanes
    return found


def _unit(op: Op, template: Template, moves: set[str], rate: int) -> float:
    """`moves` has the arguments that are not steady."""
    if (template.is_stateless or template.rests) and not moves:
        return 0.0
    if template.calls_routines:
        return ROUTINE
    layout, operations = template.layout, float(template.tick.whole.cost + 1)
    if template.tune and moves.intersection(template.tune.arguments):
        operations += template.tune.whole.cost
    if template.is_stateless and op.lanes == 1 and not op.voice:
        operations /= VECTOR  # successive frames lie in the lanes
    if layout.loops_over_arrays:
        arrays = (op.parts[0][0].setting(name) for name in layout.arrays)
        operations += sum(math.prod(each._shape(rate * speed(op.region))) for each in arrays)
    return OPERATION * operations + LINE * len(layout.lines)
