"""Which units start afresh after an edit, so that an edited one-shot is heard again.

A one-shot is a unit that fires once, at the start of the patch. Its sound is what it goes on to
feed, until that is added to another sound or enters an effect, with all else that feeds that.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import TypeVar

from plectra.compiler.layout import layout_of
from plectra.graph.arithmetic import OPERATORS
from plectra.graph.bounds import bounds
from plectra.graph.nodes import INPUTS, Apply, Block, Constant, Mix, Node, Stack, postorder
from plectra.plan.swap.digests import Keys, has_state, inputs_of
from plectra.plan.swap.matching import Matching
from plectra.units.envelopes import Adsr, Decay, Line
from plectra.units.oscillators import Impulse, Restart
from plectra.units.sampling.sampler import Sample, Tape
from plectra.units.sync import Synced

LONG_SECONDS = 4.0
"""A longer one-shot, such as a recording, plays on when what is around it is edited."""
_SUMS = OPERATORS["+"], OPERATORS["-"]
T = TypeVar("T")


def argument(node: Node, *names: str) -> Node | None:
    """The first that it has."""
    known = list(node.unit._definition.arguments) if isinstance(node, Apply) else []
    return next((node.inputs[known.index(name)] for name in names if name in known), None)


def is_one_shot(node: Node) -> bool:
    if not (isinstance(node, Apply) and has_state(node)):
        return isinstance(node, Block) and node.method == "play"
    if node.unit is Impulse:
        return isinstance(node.inputs[0], Constant) and not node.inputs[0].values.any()
    repeats = node.unit in (Restart, Synced) or (node.unit is Tape and node.setting("reel").loops)
    fires = isinstance(argument(node, "trigger", "gate"), Constant)
    return node.unit in (Decay, Line, Sample) or (fires and not repeats)


def _restarts(nodes: Iterable[Node]) -> dict[Node, Node]:
    """Each oscillator that has a trigger, with the unit that takes its phase back."""
    phases = ((node, argument(node, "phase")) for node in nodes)
    firsts = ((node, phase.inputs[0]) for node, phase in phases if phase and phase.inputs)
    return {node: first for node, first in firsts if getattr(first, "unit", None) is Restart}


def _is_effect(node: Node) -> bool:
    """What remembers its input, and is not a string or a pipe."""
    if isinstance(node, Apply):
        return bool(layout_of(node.unit._definition).lines) and not argument(node, "freq")
    return isinstance(node, Block) and node.method != "play"


def _holds(node: Node) -> bool:
    """Whether it ends at a level, as a fade-in does."""
    if isinstance(node, Apply) and node.unit is Line:
        return bool(node.settings["values"]._columns[:, -1].any())
    return isinstance(node, Apply) and node.unit is Adsr and bounds(node.inputs[1], True)[1] > 0


def _seconds(node: Node, rate: int) -> float:
    if isinstance(node, Block):
        return node.table._seconds(rate) if node.table else 0.0
    if not (isinstance(node, Apply) and has_state(node)):
        return 0.0
    tables = (node.setting(x)._seconds(rate) for x in layout_of(node.unit._definition).tables)
    fall = argument(node, "seconds", "decay")
    most = bounds(fall, at_defaults=True)[1] if fall else 0.0
    return max(node.lasts, most if math.isfinite(most) else 0.0, *tables)


class Flow:
    """Where each signal outside the voices goes."""

    def __init__(self, keys: Mapping[Node, Keys]) -> None:
        self.keys = keys
        self.nodes = [x for x in keys if not (keys[x].is_steady or getattr(x, "voice", None))]
        effects = {getattr(x, "origin", 0) for x in self.nodes if _is_effect(x)}  # by their calls
        self.onward: dict[Node, list[Node]] = defaultdict(list)
        """The readers of each that are of its sound."""
        for node in self.nodes:
            if not (self.adds(node) or getattr(node, "origin", 1) in effects):
                for each in inputs_of(node):
                    self.onward[each].append(node)

    def adds(self, node: Node) -> bool:
        if isinstance(node, Apply) and node.unit in _SUMS:
            is_one_line = node.origin.name == "line"  # through values that are signals
            return not (is_one_line or any(self.keys[each].is_steady for each in node.inputs))
        return isinstance(node, Mix | Stack) and len(node.inputs) > 1

    def over_sounds(
        self, value: Callable[[Node], T], join: Callable[[list[T]], T]
    ) -> dict[Node, T]:
        """For each node, a value of it and of all that it goes on to feed."""
        found: dict[Node, T] = {}
        for node in reversed(self.nodes):
            found[node] = join([value(node), *[found[each] for each in self.onward[node]]])
        return found

    @cached_property
    def digests(self) -> dict[Node, int]:
        return self.over_sounds(lambda node: self.keys[node].deep, lambda x: hash(frozenset(x)))


def after(sources: Iterable[Node], nodes: Iterable[Node]) -> set[Node]:
    """They and all that they feed."""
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
            if is_edited(x) or (not _holds(x) and (x in feeding or self._is_other(x, ages[x])))
        ]
        fresh |= {*fired, *filter(is_edited, postorder(fired, new.onward.__getitem__))}
        return fired, fresh | self._out_of_step(fresh)

    def _out_of_step(self, fresh: set[Node]) -> set[Node]:
        """An oscillator and its `Restart` each count the phase, so both are kept or neither."""
        before, found = set(_restarts(self.matching.old).items()), set[Node]()
        for pair in _restarts(self.matching.new).items():
            kept = tuple(None if x in fresh else self.matching.partners.get(x) for x in pair)
            if any(kept) and kept not in before:
                found.update(pair)
        return found

    def _is_other(self, shot: Node, age: float) -> bool:
        """Whether its sound was edited. Until that has ended, a change of level does not count."""
        if self.new.digests[shot] == self.old.digests[self.matching.partners[shot]]:
            return False
        seconds = self._lengths[shot]
        return age >= seconds or (seconds <= LONG_SECONDS and self._reworked[shot])

    @cached_property
    def _lengths(self) -> dict[Node, float]:
        return self.new.over_sounds(lambda node: _seconds(node, self.rate), max)

    @cached_property
    def _reworked(self) -> dict[Node, bool]:
        """Whether a unit that has state was edited in the sound of each."""
        edited = (x for x in self.new.nodes if has_state(x) and self.matching.is_edited(x))
        return self.new.over_sounds(after(edited, self.matching.new).__contains__, any)
