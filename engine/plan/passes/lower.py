"""Turns nodes into ops. A few channels are computed one by one, and many in lanes."""

import numpy as np

from plectra.errors import PatchError
from plectra.graph import nodes
from plectra.graph.nodes import INPUTS, Node, Voice, components, postorder
from plectra.plan.ops import Kind, Op, add_up, constant
from plectra.plan.passes.oversampling import Regions
from plectra.plan.plan import Plan

FEW = 3
"""Up to this many channels, a group of lanes costs more than the channels one by one."""


def lower(plan: Plan) -> None:
    lowering = Lowering()
    plan.roots, plan.lowered = lowering.roots(plan), lowering.done
    plan.has_gathers = lowering.has_gathers
    plan.params = {name: op.node for name, op in lowering.params.items()}


class Lowering:
    def __init__(self) -> None:
        self.done: dict[Node, list[Op]] = {}
        """Each node's channels, as a run of narrow and wide ops."""
        self.picked: dict[Op, list[Op]] = {}
        self.regions = Regions()
        self.params: dict[str, Op] = {}
        self.clocks: dict[bool, Op] = {}
        self.probes: dict[str, list[Op]] = {}
        self.has_gathers = False

    def roots(self, plan: Plan) -> list[Op]:
        """Lower the nodes. Give a narrow op per output channel, then other ops that must run."""
        roots = plan.root_nodes
        for members in components(roots, INPUTS) if plan.has_loops else ([x] for x in plan.nodes):
            if len(members) == 1 and not isinstance(members[0], nodes.Previous):
                self.done[members[0]] = self.node(members[0], None)
            else:
                self.loop(members)
        outputs = self.split(roots[0])
        _check_voice(outputs, None, "the patch's output")
        outputs = self.regions.bring(outputs, None)
        self.regions.close()
        others = [*(self.done[each] for each in roots[1:]), *self.probes.values()]
        return outputs + [op for ops in others for op in ops]

    def split(self, node: Node) -> list[Op]:
        ops = self.done[node]
        if len(ops) == node.channels:
            return ops
        return [each for op in ops for each in self.channels(op)]

    def channels(self, op: Op) -> list[Op]:
        if op.lanes == 1:
            return [op]
        if op not in self.picked:
            self.picked[op] = [
                constant(op.values[i : i + 1])
                if op.kind is Kind.CONSTANT
                else Op(Kind.PICK, [op], index=i)
                for i in range(op.lanes)
            ]
        return self.picked[op]

    def join(self, node: Node) -> Op:
        if len(self.done[node]) == 1:
            return self.done[node][0]
        parts = self.regions.bring(self.split(node), None)
        _check_voice(parts, None, "a signal outside it")
        if all(each.kind is Kind.CONSTANT for each in parts):
            return constant(np.concatenate([each.values for each in parts]))
        self.has_gathers = True
        return Op(Kind.GATHER, parts, lanes=len(parts))

    def node(self, node: Node, wide: bool | None) -> list[Op]:
        match node:
            case nodes.Constant():
                return [constant(node.values)]
            case nodes.Apply():
                return self.unit(node, _suits_lanes(node) if wide is None else wide)
            case nodes.Output():
                return [op.outputs[node.index - 1] for op in self.done[node.inputs[0]]]
            case nodes.Param():
                return [self.param(node)]
            case nodes.ClockValue():
                return [self.clocks.setdefault(node.gives_beats, Op(Kind.CLOCK, node=node))]
            case nodes.Input():
                return [Op(Kind.INPUT, node=node, index=c) for c in range(node.channels)]
            case nodes.NoteValue():
                return [Op(Kind.NOTE, voice=node.voice, node=node)]
            case nodes.Recall() if node.voice or node.channels <= FEW:
                return [Op(Kind.RECALL, voice=node.voice) for _ in range(node.channels)]
            case nodes.Recall():
                return [Op(Kind.RECALL, lanes=node.channels)]
            case nodes.Probe():
                return self.probe(node)
            case nodes.Stack():
                return [op for each in node.inputs for op in self.done[each]]
            case nodes.Pick():
                source = self.done[node.inputs[0]]
                channels = self.channels(*source) if len(source) == 1 else self.split(*node.inputs)
                return [channels[i] for i in node.indices]
            case nodes.Mix():
                terms = self.done[node.inputs[0]]
                _check_voice(terms, next((op.voice for op in terms if op.voice), None), "a mix")
                innermost = max((op.region for op in terms), key=nodes.speed)
                return [add_up(self.regions.bring([_summed(op) for op in terms], innermost))]
            case nodes.Interleave():
                phases = zip(*map(self.split, node.inputs), strict=True)
                return [self.regions.inlet(list(each), node.region) for each in phases]
            case nodes.Deinterleave():
                return self.regions.outlets(self.split(node.inputs[0]), node.region)
        assert isinstance(node, nodes.Poly)
        outputs = self.regions.bring(self.split(node.inputs[0]), None)
        _check_voice(outputs, node.voice, str(node.voice.origin))
        kept = [op for each in node.inputs[1:] for op in self.done[each]]
        weights = [constant(np.ones(1))] * len(outputs)
        pool = Op(Kind.POLY, outputs + weights + kept, voice=node.voice, index=len(outputs))
        return [Op(Kind.OUTLET, [pool], index=i) for i in range(node.channels)]

    def unit(self, node: nodes.Apply, wide: bool) -> list[Op]:
        if wide:
            inputs = self.regions.bring([self.join(each) for each in node.inputs], None)
            _check_voice(inputs, None, str(node.origin))
            return [Op(Kind.UNIT, inputs, node.channels, parts=[(node, range(node.channels))])]
        columns = [self.split(each) for each in node.inputs]
        found, is_stateless = [], node.unit._definition.is_stateless
        for c in range(node.channels):
            inputs = self.regions.bring(
                [column[c % len(column)] for column in columns], node.region
            )
            _check_voice(inputs, node.voice, node.origin)
            # Arithmetic on shared signals is the same for every note, so it is done once.
            shared = is_stateless and not (node.voice and any(op.voice for op in inputs))
            voice = None if shared and not node.region else node.voice
            parts = [(node, range(c, c + 1))]
            found.append(Op(Kind.UNIT, inputs, voice=voice, region=node.region, parts=parts))
        return found

    def param(self, node: nodes.Param) -> Op:
        op = self.params.setdefault(node.name, Op(Kind.PARAM, node=node))
        if any(
            getattr(op.node, name) != getattr(node, name)
            for name in ("default", "low", "high", "smooth", "scale")
        ):
            raise PatchError(
                f"param {node.name!r} has two different definitions: {op.node.origin} and "
                f"{node.origin}. Make them equal, or give one another name"
            )
        return op

    def probe(self, node: nodes.Probe) -> list[Op]:
        channels = self.split(node.inputs[0])
        if any(op.voice or op.region for op in channels):
            raise PatchError(
                f"{node.origin}: the probe {node.name!r} is inside a voice or an oversample, where "
                "a signal is one for each note or has another rate. Probe what comes out of it"
            )
        ops = [Op(Kind.PROBE, [each], node=node, index=c) for c, each in enumerate(channels)]
        known = self.probes.setdefault(node.name, ops)
        if [op.inputs for op in known] != [op.inputs for op in ops]:
            raise PatchError(
                f"two signals have the probe {node.name!r}: {known[0].node.origin} and "
                f"{node.origin}. Give one another name"
            )
        return self.done[node.inputs[0]]

    def loop(self, members: list[Node]) -> None:
        """Lower a feedback loop. It runs a frame at a time, so it is all wide or all narrow."""
        earlier = [node for node in members if isinstance(node, nodes.Previous)]
        if any(isinstance(node, nodes.Poly) for node in members):
            raise PatchError(f"{earlier[0].origin}: a feedback loop cannot pass through a poly")
        wide = all(
            isinstance(node, nodes.Apply | nodes.Previous)
            and not (node.voice or node.region)
            and node.channels == members[0].channels > FEW
            for node in members
            if not isinstance(node, nodes.Output)
        )
        for node in earlier:
            lanes, count = (node.channels, 1) if wide else (1, node.channels)
            self.done[node] = [
                Op(Kind.PREVIOUS, [], lanes, node.voice, node, region=node.region)
                for _ in range(count)
            ]
        for member in postorder(members, lambda n: () if n in self.done else n.inputs):
            if member not in self.done:
                self.done[member] = self.node(member, wide)
        for node in earlier:
            sources = [self.join(*node.inputs)] if wide else self.split(*node.inputs)
            sources = self.regions.bring(sources, node.region)
            _check_voice(sources, node.voice, node.origin)
            for op, source in zip(self.done[node], sources, strict=True):
                op.inputs = [source]


def _suits_lanes(node: nodes.Apply) -> bool:
    return node.channels > FEW and not (node.voice or node.region)


def _summed(op: Op) -> Op:
    if op.lanes > 1 and op.kind is Kind.CONSTANT:
        return constant(op.values.sum(keepdims=True))
    return Op(Kind.SUM, [op]) if op.lanes > 1 else op


def _check_voice(inputs: list[Op], voice: Voice | None, reader: object) -> None:
    for op in inputs:
        if op.voice and op.voice is not voice:
            raise PatchError(
                f"a signal made inside the voice of {op.voice.origin} is used by {reader}, but it "
                "exists only for each note. To share a signal, make it outside the voice"
            )
