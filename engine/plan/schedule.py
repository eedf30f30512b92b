"""The order of the work.

Wide ops of one width form a section, which is run from end to end for one group of lanes at a
time, so that its buffers stay in the nearest cache. A sum or a pick needs a section to have ended,
and so starts a new stage.
"""

from collections import defaultdict
from dataclasses import dataclass, field

from plectra.graph.nodes import Voice
from plectra.plan.ops import Kind, Op, in_order


@dataclass(eq=False)
class Section:
    lanes: int
    voice: Voice | None = None
    members: list[list[Op]] = field(default_factory=list)
    """As from `in_order`. A wide section also holds its sums, and a voice's ends with its poly."""


def schedule(outputs: list[Op]) -> list[Section]:
    ready: dict[Op, int] = {}
    stages: dict[int, dict[int | Voice, Section]] = defaultdict(lambda: {1: Section(1)})
    voices: dict[Voice, Section] = {}
    for members in in_order(outputs):
        op = members[0]
        if op.kind is Kind.CONSTANT:
            continue
        stage = max((ready.get(each, 0) for one in members for each in one.inputs), default=0)
        stage += op.kind is Kind.PICK
        ready.update(dict.fromkeys(members, stage + (op.kind in (Kind.SUM, Kind.POLY))))
        if op.voice:
            section = voices.setdefault(op.voice, Section(op.voice.voices, op.voice))
            if op.kind is Kind.POLY:
                stages[stage][op.voice] = section
        else:
            lanes = op.inputs[0].lanes if op.kind is Kind.SUM else op.lanes
            section = stages[stage].setdefault(lanes, Section(lanes))
        section.members.append(members)
    return [each for _, stage in sorted(stages.items()) for each in stage.values() if each.members]
