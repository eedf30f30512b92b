"""How much each signal is expected to move. A wrong guess costs only time."""

from collections.abc import Iterable
from enum import IntEnum, auto

from plectra.plan.ops import Kind, Op
from plectra.plan.passes.schedule import Section, ops_in
from plectra.units.glides import Settling


class Pace(IntEnum):
    STEADY = auto()
    """Unless a param or a pitch is gliding."""
    RESTING = auto()
    """Steady for long spells, like an envelope."""
    MOVING = auto()


class Paces(dict[Op, Pace]):
    def __init__(self, sections: list[Section]) -> None:
        for section in sections:
            self._add(ops_in(section.items), [])

    def __missing__(self, op: Op) -> Pace:
        return Pace.STEADY if op.kind is Kind.CONSTANT else Pace.MOVING

    def _add(self, ops: Iterable[Op], outside: list[Op]) -> None:
        for op in ops:
            if op.kind in (Kind.PARAM, Kind.NOTE):
                self[op] = Pace.STEADY
            elif op.kind is Kind.REGION:
                self._add(ops_in(op.items), op.inputs)
            elif op.kind is Kind.INLET and op.region:
                first, *others = outside[op.index : op.index + op.region.factor]
                if all(each is first for each in others):
                    self[op] = self[first]
            elif op.kind in (Kind.GATHER, Kind.PICK, Kind.SUM) or (
                op.unit and op.definition.is_stateless
            ):
                self[op] = max([self[each] for each in op.inputs], default=Pace.STEADY)
            elif op.unit and op.definition.rests:
                is_steady = all(self[each] is Pace.STEADY for each in op.inputs)
                settles = is_steady and issubclass(op.unit, Settling)
                self[op] = Pace.STEADY if settles else Pace.RESTING
