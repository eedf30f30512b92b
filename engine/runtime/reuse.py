"""Machines that are used again and again, for `prepare` and for a patch that `render` has met."""

from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

from plectra.compiler.fingerprint import fingerprint
from plectra.graph.identity import identity
from plectra.graph.nodes import Apply, Node, walk
from plectra.plan.build import planned
from plectra.plan.costs import Costs
from plectra.plan.plan import Plan
from plectra.runtime.machine import Machine

MOST_KEPT, MOST_SEEN = 4, 64
"""The machines of so many patches are kept, and so many other patches are known by a hash."""
MOST_NODES, MOST_BYTES = 2000, 32 << 20
"""The machines of a larger patch are not kept."""


class Machines:
    """Lends machines for one plan. There are as many as have ever been in use at once.

    It has no lock, so a fork or a Ctrl-C can at worst lose a machine.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.idle = deque([first := self._new()])
        self.size = first.build.states.size
        """The bytes that each machine takes."""

    @cached_property
    def costs(self) -> Costs:
        return Costs(self.plan)

    @contextmanager
    def lent(self, seeds: Sequence[int], frames: int | None, least: int = 0) -> Iterator[Machine]:
        """A machine that starts from silence."""
        try:
            machine = self.idle.pop()
        except IndexError:
            machine = self._new()
        try:
            machine.restart(seeds, frames, least)
            yield machine
        finally:
            machine.input = ()  # which may be large
            self.idle.append(machine)

    def _new(self) -> Machine:
        machine = Machine(self.plan.patch[-1], self.plan.rate, 0, plan=self.plan)
        machine.build.take_snapshot()
        return machine


_kept: deque[tuple[Hashable, Machines]] = deque(maxlen=MOST_KEPT)
_seen: deque[int] = deque(maxlen=MOST_SEEN)


def remembered(root: Node, rate: int) -> Machines | None:
    """The machines for a patch, if it or its like has been asked for lately."""
    nodes = walk(root)
    if len(nodes) > MOST_NODES:
        return None
    units = dict.fromkeys(node.unit._definition for node in nodes if isinstance(node, Apply))
    key = identity(nodes), rate, *map(fingerprint, units)  # a unit's globals may have changed
    for known, machines in list(_kept):
        if known == key:
            return machines
    if (number := hash(key)) not in list(_seen):
        _seen.append(number)
        return None
    machines = Machines(planned(root, rate))
    if machines.size <= MOST_BYTES:
        _kept.append((key, machines))
    return machines
