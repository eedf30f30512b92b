"""How much each signal is expected to move. A wrong guess costs only time."""

from collections.abc import Iterable
from enum import IntEnum, auto

from plectra.plan.ops import Kind, Op
from plectra.plan.sections import Section, ops_in


class Variability(IntEnum):
    STEADY = auto()
    """The signal is constant, unless a param or a pitch is gliding."""
    RESTING = auto()
    """The signal is steady for long spells, as an envelope is."""
    MOVING = auto()


class Variabilities(dict[Op, Variability]):
    def __init__(self, sections: list[Section]) -> None:
        for section in sections:
            self._add(ops_in(section.items), [])

    def __missing__(self, op: Op) -> Variability:
        return Variability.STEADY if op.kind is Kind.CONSTANT else Variability.MOVING

    def _add(self, ops: Iterable[Op], outside: list[Op]) -> None:
        for op in ops:
            if op.kind in (Kind.PARAM, Kind.NOTE) or (
                op.kind is Kind.CLOCK and not op.node.gives_beats
            ):
                self[op] = Variability.STEADY
            elif op.kind is Kind.REGION:
                self._add(ops_in(op.items), op.inputs)
            elif op.kind is Kind.INLET and op.region:
                first, *others = outside[op.index : op.index + op.region.factor]
                if all(each is first for each in others):
                    self[op] = self[first]
            elif op.kind in (Kind.GATHER, Kind.PICK, Kind.SUM, Kind.OUTPUT) or (
                op.unit and op.definition.is_stateless
            ):
                self[op] = max([self[each] for each in op.inputs], default=Variability.STEADY)
            elif op.unit and op.definition.rests:
                is_steady = all(self[each] is Variability.STEADY for each in op.inputs)
                settles = is_steady and op.definition.declared._settles
                self[op] = Variability.STEADY if settles else Variability.RESTING
