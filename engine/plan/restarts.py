"""Which units start afresh after an edit, so that an edited one-shot is heard again.

A one-shot is a unit that fires once, at the start of the patch. Its sound is what it goes on to
feed, until that is added to another sound or enters an effect, with all else that feeds that.
"""

import math
from collections import defaultdict
from collections.abc import Mapping

from plectra.compiler.layout import layout_of
from plectra.graph.arithmetic import OPERATORS
from plectra.graph.bounds import bounds
from plectra.graph.nodes import INPUTS, Apply, Block, Constant, Mix, Node, Stack, postorder
from plectra.plan.matching import Keys, Matching, has_state
from plectra.units.envelopes import Adsr, Decay, Line
from plectra.units.oscillators import Impulse
from plectra.units.sampler import Sample

LONG_SECONDS = 4.0
"""A longer one-shot, such as a recording, plays on when what is around it is edited."""


def argument(node: Node, *names: str) -> Node | None:
    """The first that it has."""
    known = list(node.unit._definition.arguments) if isinstance(node, Apply) else []
    return next((node.inputs[known.index(name)] for name in names if name in known), None)


def is_one_shot(node: Node) -> bool:
    if not (isinstance(node, Apply) and has_state(node)):
        return isinstance(node, Block) and node.method == "play"
    if node.unit is Impulse:
        return isinstance(node.inputs[0], Constant) and not node.inputs[0].values.any()
    is_loop = "lap" in node.settings
    fires = isinstance(argument(node, "trigger", "gate"), Constant)
    return node.unit in (Decay, Line, Sample) or (fires and not is_loop)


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
        return node.table._seconds(rate)
    if not isinstance(node, Apply):
        return 0.0
    tables = (node.setting(x)._seconds(rate) for x in layout_of(node.unit._definition).tables)
    fall = argument(node, "seconds", "decay")
    most = bounds(fall, at_defaults=True)[1] if fall else 0.0
    return max(node.lasts, most if math.isfinite(most) else 0.0, *tables)


class Flow:
    """Where each node of a patch goes."""

    def __init__(self, keys: Mapping[Node, Keys]) -> None:
        self.keys, self.nodes = keys, [node for node in keys if not getattr(node, "voice", None)]
        self.readers: dict[Node, list[Node]] = defaultdict(list)
        for node in keys:
            for each in node.inputs:
                self.readers[each].append(node)
        self.effects = {getattr(node, "origin", 0) for node in self.nodes if _is_effect(node)}
        """The calls that made one, so that all their parts count as the effect."""

    def after(self, sources: list[Node]) -> set[Node]:
        return set(postorder(sources, self.readers.__getitem__))

    def sound(self, shot: Node) -> dict[int, Node]:
        """By their deep keys."""
        return {self.keys[node].deep: node for node in postorder([shot], self._onward)}

    def adds(self, node: Node) -> bool:
        if isinstance(node, Apply) and node.unit in (OPERATORS["+"], OPERATORS["-"]):
            return not any(self.keys[each].is_steady for each in node.inputs)
        return isinstance(node, Mix | Stack) and len(node.inputs) > 1

    def _onward(self, node: Node) -> list[Node]:
        readers = (x for x in self.readers[node] if not getattr(x, "voice", None))
        return [x for x in readers if not (self.adds(x) or getattr(x, "origin", 1) in self.effects)]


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
        fired, feeding = [], set(postorder([x for x in fresh if not new.adds(x)], INPUTS))
        for shot in filter(is_one_shot, new.nodes):
            fires = is_edited(shot)
            if not (fires or _holds(shot) or self.matching.is_unchanged):
                fires = shot in feeding or self._has_another_sound(shot, ages[shot])
            if fires:
                fired.append(shot)
                fresh |= {shot, *filter(is_edited, new.sound(shot).values())}
        return fired, fresh

    def _has_another_sound(self, shot: Node, age: float) -> bool:
        """Until it has ended, a change of level does not count."""
        matching, sound = self.matching, self.new.sound(shot)
        if sound.keys() == self.old.sound(matching.partners[shot]).keys():
            return False
        seconds = max(_seconds(node, self.rate) for node in sound.values())
        changed = postorder(sound.values(), lambda x: () if matching.is_same(x) else x.inputs)
        is_level = not any(has_state(node) and matching.is_edited(node) for node in changed)
        return age >= seconds or (seconds <= LONG_SECONDS and not is_level)
