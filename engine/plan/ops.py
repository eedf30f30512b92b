"""Ops: a patch once it is decided which channels lie side by side in lanes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import reduce
from typing import Any

import numpy as np

from plectra.graph import arithmetic
from plectra.graph.definition import Definition
from plectra.graph.nodes import INPUTS, Apply, Defined, Floats, Region, Voice, components, postorder
from plectra.graph.origin import Origin
from plectra.graph.plumbing import carry
from plectra.native.target import WIDTH


class Kind(Enum):
    UNIT = auto()
    OUTPUT = auto()
    """An output after the first of the unit that is its input. That unit's step computes it."""
    CONSTANT = auto()
    PARAM = auto()
    CLOCK = auto()
    INPUT = auto()
    PROBE = auto()
    """Stores channel `index` of its node for Python to read. It has no output."""
    STORE = auto()
    """Writes channel `index` of the examples in its lanes to their array. It has no output."""
    NOTE = auto()
    PREVIOUS = auto()
    RECALL = auto()
    """Gives what the `carry` op of a cut loop stored in the last quantum."""
    GATHER = auto()
    """Puts each of its narrow inputs into one lane."""
    MATRIX = auto()
    """A matrix product. `values` has each input's row of weights, and the lane read from each."""
    PICK = auto()
    """Takes lane `index` out of a wide input."""
    SUM = auto()
    """Adds up the lanes of a wide input. In a slice of a bank, `node` is the sum that it continues,
    if any, and `index` is 1 if a later one continues it."""
    POLY = auto()
    """Adds up each of its first `index` inputs over all voices. As many weights follow them."""
    OUTLET = auto()
    """Gives output channel `index` of a poly or of an oversampled region."""
    FIR = auto()
    """A FIR filter, whose weights are in `values`."""
    REGION = auto()
    """An oversampled region. `body` is its outputs, which lead back only as far as its inlets."""
    INLET = auto()
    """Interleaves the inputs of its region that start at `index`."""


class Trace(Enum):
    """Which diagnostic steps are added to a tape. They make it slower."""

    NONE = auto()
    FAULTS = auto()
    """Note where values first fail to be finite."""
    TIME = auto()
    """Show which op is running."""


@dataclass(eq=False, repr=False, slots=True)
class Op:
    """One operation of the plan. It is narrow if it has one lane, and wide if it has more.

    An op in a voice has `lanes` set to 1, but runs with a lane for each note.
    """

    kind: Kind
    inputs: list["Op"] = field(default_factory=list)
    lanes: int = 1
    voice: Voice | None = None
    node: Any = None
    index: int = 0
    values: Any = None
    region: Region | None = None
    body: Sequence["Op"] = ()
    items: Any = ()
    """The ops and bundles inside a region, once `schedule` has put them in order."""
    parts: Sequence[tuple[Apply, range]] = ()
    """The nodes that a unit's op computes, each with the channels that it puts in the lanes."""
    unit: type[Defined] | None = field(init=False)
    outputs: Sequence["Op"] = field(init=False)
    """A unit's outputs after its first. Wherever ops are listed in order, these follow the unit."""

    def __post_init__(self) -> None:
        self.unit = self.parts[0][0].unit if self.parts else None
        self.outputs = ()
        if self.unit and (count := self.unit._definition.tuple_length):
            self.outputs = [
                Op(Kind.OUTPUT, [self], self.lanes, self.voice, index=i, region=self.region)
                for i in range(1, count)
            ]

    @property
    def definition(self) -> Definition:
        assert self.unit
        return self.unit._definition

    @property
    def maker(self) -> "Op":
        """The op whose step computes this one."""
        return self.inputs[0] if self.kind is Kind.OUTPUT else self

    @property
    def stays_in_group(self) -> bool:
        """Whether it is a matrix product of one op that lies in the same single group of lanes."""
        if self.kind is not Kind.MATRIX or len(set(self.inputs)) > 1:
            return False
        return self.inputs[0].lanes == self.lanes <= WIDTH

    @property
    def is_carried(self) -> bool:
        return self.unit is carry

    def settings(self, name: str) -> Iterable[tuple[Any, range]]:
        """For each of the `parts`: the field's first value in that node, and the channels taken."""
        return ((node.setting(name), channels) for node, channels in self.parts)


def constant(values: Floats) -> Op:
    return Op(Kind.CONSTANT, lanes=len(values), values=values)


def per_lane(pieces: Iterable[tuple[Any, range]]) -> Any:
    """Join pieces of arrays, where one of length 1 stands for all its channels."""
    arrays = ((np.atleast_1d(values), channels) for values, channels in pieces)
    parts = [a.repeat(len(c)) if len(a) == 1 else a[c.start : c.stop] for a, c in arrays]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


_ADDITION = Apply((), 1, arithmetic.OPERATORS["+"], {}, Origin("mix", "the patch", 0), None)


def add_up(terms: list[Op]) -> Op:
    def add(a: Op, b: Op) -> Op:
        voice, region, parts = a.voice or b.voice, a.region or b.region, [(_ADDITION, range(1))]
        return Op(Kind.UNIT, [a, b], voice=voice, region=region, parts=parts)

    return reduce(add, terms)


def is_addition(op: Op) -> bool:
    return op.unit is _ADDITION.unit


def in_order(outputs: list[Op]) -> list[list[Op]]:
    """All ops, inputs first. Each list is one op, or a feedback loop in the order of one frame."""
    ops = postorder(outputs, INPUTS)
    if Kind.PREVIOUS not in [op.kind for op in ops]:
        return [[op] for op in ops]
    found = []
    for members in components(outputs, INPUTS):
        if len(members) > 1:
            inside = set(members)
            members = postorder(
                sorted(members, key=lambda op: op.kind is not Kind.PREVIOUS),
                lambda op, inside=inside: [  # type: ignore[misc]
                    each for each in op.inputs if each in inside and op.kind is not Kind.PREVIOUS
                ],
            )
        found.append(members)
    return found


def is_loop(members: list[Op]) -> bool:
    return members[0].kind is Kind.PREVIOUS
