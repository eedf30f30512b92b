"""A copy of a patch in which some parts are heard alone, as they sound in the whole mix."""

import copy
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from plectra.events import Contents, Rows
from plectra.graph.arithmetic import absolute, at_most, divide, less, multiply
from plectra.graph.bounds import role
from plectra.graph.latency import own_latency
from plectra.graph.nodes import (
    Apply,
    Node,
    NoteValue,
    Poly,
    Probe,
    Region,
    current_voice,
    flatten,
    postorder,
    unflatten,
    walk,
)
from plectra.graph.signal import Signal, stack
from plectra.native.events import JUMP, NOTE_ON
from plectra.units.dynamics import Follower, TruePeak, lookahead_of
from plectra.units.shapers import octaves

MARK = "is in the stem"
"""The name of the value that the notes of a stem are given."""
DETECTORS: tuple[Any, ...] = (absolute, less, at_most, octaves, Follower, TruePeak)
"""What comes out of these units is a measure of a sound, and no longer the sound."""
SILENT_ROLES = ("envelope", "filter", "gate", "clock")
"""A signal that is made only of units with these roles is taken to be a control."""


def _is(node: Node, *units: Any) -> bool:
    return isinstance(node, Apply) and node.unit in units


def before_the_limiter(root: Node, rate: int) -> tuple[Node, int]:
    """The patch without its last limiters, and the frames by which those delayed it.

    Any gains that come after them stay. A patch that ends in no limiter is returned as it is.
    """

    def factors(node: Node) -> tuple[Node, ...]:
        if late := lookahead_of(node):
            return late.inputs[:1]
        if _is(node, multiply):
            return node.inputs
        return node.inputs[:1] if _is(node, divide) or isinstance(node, Probe) else ()

    made: dict[Node, tuple[Node, int]] = {}
    for node in postorder([root], factors):
        if late := lookahead_of(node):
            source, frames = made.get(late.inputs[0], (late.inputs[0], 0))
            made[node] = source, frames + round(own_latency(late, rate))
        elif limited := {each: made[each] for each in factors(node) if each in made}:
            inputs = tuple(limited[x][0] if x in limited else x for x in node.inputs)
            made[node] = replace(node, inputs=inputs), max(x[1] for x in limited.values())
    return made.get(root, (root, 0))


class Solo:
    """`patch` sounds only the notes that `score` has marked, and whatever belongs to no note.

    A `poly` still plays its other notes, on channels of their own. So its voices have the levels
    and the random numbers that they have in the mix, and the same ones are stolen. Whatever
    measures a level, such as a sidechain, hears all the notes too.
    """

    def __init__(self, root: Node) -> None:
        nodes = walk(unflatten(flatten(root)))
        halves = {x: _halves(x) for x in nodes if isinstance(x, Poly)}
        whole: dict[Node, Node] = {x: (a + b)._node for x, (a, b) in halves.items()}
        alone = _copies(nodes, {x: a._node for x, (a, _) in halves.items()})
        result = alone.get(nodes[-1], nodes[-1])
        for node in postorder([result, *whole.values()], lambda x: x.inputs):
            node.inputs = tuple(whole.get(each, each) for each in node.inputs)
        used = set(walk(result))
        self.patch = Signal(result)
        self._polys = [(x.voice.parts, whole[x] in used) for x in halves]
        """The parts of each poly, and whether all its notes bear on every stem."""

    def plays(self, part: int) -> bool:
        return any(parts is None or part in parts for parts, _ in self._polys)

    def score(self, score: Contents, chosen: Collection[int]) -> Contents:
        """Mark the notes of some parts, and leave out the notes that cannot bear on those."""
        needed = [
            parts
            for parts, is_measured in self._polys
            if is_measured or any(parts is None or each in parts for each in chosen)
        ]
        kept = [part for parts in needed for part in parts or ()]

        def marked(rows: Rows) -> Rows:
            is_idle = (rows["kind"] == NOTE_ON) & ~np.isin(rows["part"], kept)
            rows = rows.copy() if None in needed else rows[~is_idle]
            labels, is_chosen = rows["label"], np.isin(rows["part"], list(chosen))
            for i in np.flatnonzero(is_chosen & (rows["kind"] == NOTE_ON)):
                labels[i] = (*labels[i], (MARK, 1.0))
            return rows

        return score.mapped(marked)


def for_params(rows: Rows, names: Collection[str]) -> Rows:
    """A copy of the rows without the changes of other params, such as a limiter's that has gone."""
    changes = np.flatnonzero(rows["kind"] <= JUMP)
    return np.delete(
        rows, changes[np.array([x not in names for x in rows["label"][changes]], bool)]
    )


def _halves(poly: Poly) -> tuple[Signal, Signal]:
    """The sum of the marked notes, and that of the others."""
    body, count = Signal(poly.inputs[0]), poly.channels
    token = current_voice.set(poly.voice)
    try:
        mark = Signal(NoteValue((), 1, "is_given", poly.voice, MARK))
        # After an even number of silent channels, a voice's energy adds up to the same bits.
        both = stack(mark * body, *[0] * (count % 2), (1 - mark) * body)
    finally:
        current_voice.reset(token)
    wide = Signal(Poly((both._node, *poly.inputs[1:]), both.channels, poly.voice))
    return wide[:count], wide[-count:]


def _copies(nodes: list[Node], marked: dict[Node, Node]) -> dict[Node, Node]:
    """Copy the nodes that carry the sound of notes, and feed the copies with the marked ones."""

    @cache
    def twin(region: Region | None) -> Region | None:
        return region and replace(region, outside=twin(region.outside))

    def region(node: Node) -> Region | None:
        return getattr(node, "region", None)

    # An `oversample` cannot be divided, so each is copied whole.
    carriers = _downstream(
        nodes, [*marked, *filter(region, nodes)], lambda x: not _is(x, *DETECTORS)
    )
    sources = (x for x in nodes if isinstance(x, Apply) and role(x) not in SILENT_ROLES)
    sounds = _downstream(nodes, sources, lambda x: True)
    copies = {x: marked.get(x) or copy.copy(x) for x in carriers}
    for node in carriers - marked.keys():
        own = [each for each in node.inputs if each in carriers]
        if _is(node, multiply) and not region(node) and len(sounds.intersection(own)) == 1:
            own = [each for each in own if each in sounds]  # the other is a gain that notes move
        vars(copies[node]).update(
            inputs=tuple(copies[x] if x in own else x for x in node.inputs),
            **{"region": twin(region(node))} if region(node) else {},
        )
        if isinstance(node, Probe):
            vars(copies[node])["name"] = f"{node.name} {MARK}"
    return copies


def _downstream(
    nodes: list[Node], starts: Iterable[Node], passes: Callable[[Node], bool]
) -> set[Node]:
    readers = defaultdict(list)
    for node in filter(passes, nodes):
        for each in node.inputs:
            readers[each].append(node)
    return set(postorder(starts, readers.__getitem__))
