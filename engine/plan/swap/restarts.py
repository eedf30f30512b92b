"""Which units start afresh after an edit, so that an edited one-shot is heard again.

A one-shot is a unit that fires once, at the start of the patch. Here its "sound" means the nodes
that it feeds, up to where the signal is added to another sound or enters an effect, together with
all else that feeds those nodes.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import TypeVar

from plectra.graph.arithmetic import OPERATORS
from plectra.graph.bounds import declared, role
from plectra.graph.nodes import INPUTS, Apply, Mix, Node, Stack, postorder
from plectra.plan.roles import decay, is_effect, is_one_shot
from plectra.plan.swap.digests import Digests, has_state, inputs_of
from plectra.plan.swap.matching import Matching

LONG_SECONDS = 4.0
"""A one-shot longer than this, such as a recording, plays on when what is around it is edited."""
_SUMS = OPERATORS["+"], OPERATORS["-"]
T = TypeVar("T")


def _rewound(nodes: Iterable[Node]) -> dict[Node, Node]:
    """Each oscillator that has a trigger, with the unit that rewinds its phase."""
    sums = ((node, each) for node in nodes if has_state(node) for each in node.inputs)
    firsts = ((node, phase.inputs[0]) for node, phase in sums if phase.inputs)
    return {a: b for a, b in firsts if type(b) is Apply and b.unit._definition.declared._rewinds}


class Flow:
    """Where each signal outside the voices goes."""

    def __init__(self, digests: Mapping[Node, Digests]) -> None:
        self.digests = digests
        self.nodes = [x for x in digests if not (digests[x].is_steady or getattr(x, "voice", None))]
        effects = {getattr(x, "origin", 0) for x in self.nodes if is_effect(x)}  # by their calls
        self.envelopes = {
            x.origin for x in self.nodes if type(x) is Apply and role(x) == "envelope"
        }
        self.onward: dict[Node, list[Node]] = defaultdict(list)
        """The readers of each node that are part of the same sound."""
        for node in self.nodes:
            if not (self.adds(node) or getattr(node, "origin", 1) in effects):
                for each in inputs_of(node):
                    self.onward[each].append(node)

    def adds(self, node: Node) -> bool:
        if isinstance(node, Apply) and node.unit in _SUMS:
            is_in_envelope = node.origin in self.envelopes  # as in a `line` through signals
            return not (is_in_envelope or any(self.digests[each].is_steady for each in node.inputs))
        return isinstance(node, Mix | Stack) and len(node.inputs) > 1

    def over_sounds(
        self, value: Callable[[Node], T], join: Callable[[list[T]], T]
    ) -> dict[Node, T]:
        """For each node, `join` the `value` of that node and of the rest of its sound after it."""
        found: dict[Node, T] = {}
        for node in reversed(self.nodes):
            found[node] = join([value(node), *[found[each] for each in self.onward[node]]])
        return found

    @cached_property
    def sounds(self) -> dict[Node, int]:
        return self.over_sounds(lambda node: self.digests[node].deep, lambda x: hash(frozenset(x)))


def after(sources: Iterable[Node], nodes: Iterable[Node]) -> set[Node]:
    """The sources, and all the nodes that they feed."""
    readers: dict[Node, list[Node]] = defaultdict(list)
    for node in nodes if (sources := list(sources)) else ():
        for each in node.inputs:
            readers[each].append(node)
    return set(postorder(sources, readers.__getitem__))


class Restarts:
    def __init__(self, matching: Matching, rate: int) -> None:
        self.matching, self.rate = matching, rate
        self.old, self.new = Flow(matching.old), Flow(matching.new)

    def find(self, ages: Mapping[Node, float], is_silent: bool) -> tuple[list[Node], set[Node]]:
        """The one-shots that fire, and all that starts afresh with them.

        `ages` are the seconds since each one-shot that has a partner last fired. When all is
        silent, an edited effect is reason enough to fire, and any edited unit starts afresh, as
        one of the user's own may be a one-shot too.
        """
        is_edited, new = self.matching.is_edited, self.new
        fresh = set(filter(is_edited, new.nodes)) if is_silent else set()
        feeding = set(postorder([x for x in fresh if not new.adds(x)], INPUTS))
        fired = [
            x
            for x in filter(is_one_shot, new.nodes)
            if is_edited(x) or (not self._holds(x) and (x in feeding or self._is_other(x, ages[x])))
        ]
        fresh |= {*fired, *filter(is_edited, postorder(fired, new.onward.__getitem__))}
        return fired, fresh | self._out_of_step(fresh)

    def _holds(self, node: Node) -> bool:
        return isinstance(node, Apply) and bool(declared(node, "_holds", self.rate))

    def _seconds(self, node: Node) -> float:
        return decay(node, self.rate) if isinstance(node, Apply) and has_state(node) else 0.0

    def _out_of_step(self, fresh: set[Node]) -> set[Node]:
        """The oscillators and rewinding units that must restart as well as the `fresh` nodes.

        An oscillator and the unit that rewinds it each count the phase, so both are kept or
        neither.
        """
        before, found = set(_rewound(self.matching.old).items()), set[Node]()
        for pair in _rewound(self.matching.new).items():
            kept = tuple(None if x in fresh else self.matching.partners.get(x) for x in pair)
            if any(kept) and kept not in before:
                found.update(pair)
        return found

    def _is_other(self, shot: Node, age: float) -> bool:
        """Whether a one-shot's sound was edited. While it sounds, a new level does not count."""
        if self.new.sounds[shot] == self.old.sounds[self.matching.partners[shot]]:
            return False
        seconds = self._lengths[shot]
        return age >= seconds or (seconds <= LONG_SECONDS and self._reworked[shot])

    @cached_property
    def _lengths(self) -> dict[Node, float]:
        return self.new.over_sounds(self._seconds, max)

    @cached_property
    def _reworked(self) -> dict[Node, bool]:
        """For each node, whether a unit that has state was edited in its sound."""
        edited = (x for x in self.new.nodes if has_state(x) and self.matching.is_edited(x))
        return self.new.over_sounds(after(edited, self.matching.new).__contains__, any)
