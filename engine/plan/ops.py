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
from plectra.graph.plumbing import keep


class Kind(Enum):
    UNIT = auto()
    CONSTANT = auto()
    PARAM = auto()
    INPUT = auto()
    PROBE = auto()
    """Keeps channel `index` of its node for Python to read. It has no output."""
    NOTE = auto()
    PREVIOUS = auto()
    RECALL = auto()
    """What the `keep` that reads it gave in the last quantum."""
    GATHER = auto()
    """Narrow inputs, one to a lane."""
    MATRIX = auto()
    """`values` has a row of weights for each input, and which lane of it they are for."""
    PICK = auto()
    """Lane `index` of a wide input."""
    SUM = auto()
    """Of the lanes of a wide input."""
    POLY = auto()
    """The sum over the voices of its first `index` inputs."""
    OUTLET = auto()
    """Channel `index` of a poly, a block or a region."""
    FIR = auto()
    """With the weights in `values`."""
    BLOCK = auto()
    REGION = auto()
    """An oversampled part. `body` is its outputs, which lead back to its inlets and no further."""
    INLET = auto()
    """Interleaves the inputs of its region that start at `index`."""


class Trace(Enum):
    """Extra steps, which make a tape slower."""

    NONE = auto()
    FAULTS = auto()
    """Note where values first fail to be finite."""
    TIME = auto()
    """Show which op is running."""


@dataclass(eq=False, repr=False, slots=True)
class Op:
    """Narrow if it has one lane, and wide if more. In a voice, it has a lane for each note."""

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
    """For a region: its work, once that is scheduled."""
    parts: Sequence[tuple[Apply, range]] = ()
    """For a unit: which channels of which nodes its lanes are."""
    unit: type[Defined] | None = field(init=False)

    def __post_init__(self) -> None:
        self.unit = self.parts[0][0].unit if self.parts else None

    @property
    def definition(self) -> Definition:
        assert self.unit
        return self.unit._definition

    @property
    def is_kept(self) -> bool:
        return self.unit is keep

    def settings(self, name: str) -> Iterable[tuple[Any, range]]:
        """What a field starts as in each part, and the channels of that which the part takes."""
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
