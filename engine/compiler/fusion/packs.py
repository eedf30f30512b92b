"""Putting the like units of one channel's serial phase side by side in a register.

Units that do not depend on each other, such as the two sides of a stereo filter, simply share a
register. Units in series, such as an equaliser's bands, can do so too if each runs a frame behind
the one before it. The loop then takes a few more turns, in which some lanes stand still.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import NamedTuple

from plectra.compiler.fusion.tasks import Task, Value
from plectra.native.target import VECTOR

LEAST_COST = 3
"""A unit with fewer operations saves less than it takes to move its values in and out of lanes."""
LEAST_SERIES = 3
"""With fewer like units in series, the extra turns cost more than the shared register saves."""
MOST_LAG = 12
"""In frames. The turns in which some lanes stand still are slower, so they must be few."""


class Pack(NamedTuple):
    """Like tasks that are done as one, each in a lane of its own."""

    tasks: tuple[Task, ...]
    lags: tuple[int, ...]
    """How many frames each task runs behind the loop."""
    width: int

    @property
    def cost(self) -> int:
        return self.tasks[0].cost + len(self.tasks) - 1


def packs_of(tasks: list[Task]) -> list[Pack]:
    """Arrange a phase's tasks, which come inputs first, in the order in which a turn does them."""
    makers = {value: i for i, task in enumerate(tasks) for value in task.gives}
    sources = [_sources(task, makers) for task in tasks]
    in_series = _in_series(tasks, sources) if all(task.may_lag for task in tasks) else set()
    lags: list[int] = []
    depths: list[int] = []
    for task, before in zip(tasks, sources, strict=True):
        is_behind = task.likeness in in_series
        lags.append(max((lags[i] + is_behind for i in before), default=0))
        depths.append(0 if is_behind else 1 + max((depths[i] for i in before), default=0))
    alike: dict[Hashable, list[int]] = defaultdict(list)
    for i in sorted(range(len(tasks)), key=depths.__getitem__):
        alike[(depths[i], tasks[i].likeness) if tasks[i].likeness else i].append(i)
    packs, packed = [], set[int]()
    for members in alike.values():
        first = members[0]
        pays = tasks[first].cost >= LEAST_COST or not packed.isdisjoint(sources[first])
        count = -(-len(members) // VECTOR) if pays else len(members)
        width = 1 << (-(-len(members) // count) - 1).bit_length()
        packed.update(members if width > 1 else ())
        # Dealt out in turn, so that most units in series find their input in their own lane.
        for dealt in (members[i::count] for i in range(count)):
            packs.append(Pack(tuple(tasks[i] for i in dealt), tuple(lags[i] for i in dealt), width))
    return packs


def _sources(task: Task, makers: Mapping[Value, int]) -> list[int]:
    return [makers[value] for value in task.awaits if value in makers]


def _in_series(tasks: list[Task], sources: list[list[int]]) -> set[Hashable]:
    """The kinds of task of which enough lie on one path through the phase."""
    found, lag = set(), 0
    for likeness in dict.fromkeys(x.likeness for x in tasks if x.likeness and x.cost >= LEAST_COST):
        counts: list[int] = []
        for task, before in zip(tasks, sources, strict=True):
            counts.append(max((counts[i] for i in before), default=0) + (task.likeness == likeness))
        if LEAST_SERIES <= max(counts) <= MOST_LAG - lag:
            found.add(likeness)
            lag += max(counts)
    return found
