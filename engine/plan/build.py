"""A patch, built for one rate and seed."""

from collections import Counter
from functools import cached_property

from plectra import collector
from plectra.compiler.cache import library
from plectra.compiler.fusion.fusing import Fusion
from plectra.graph.nodes import Apply, Input, Node, NoteValue, Param, Poly, Previous, walk
from plectra.graph.origin import Origin
from plectra.native.events import NEVER, Timeline
from plectra.plan.assembly.program import Assembly
from plectra.plan.gaps import envelopes
from plectra.plan.limits import check_limits
from plectra.plan.memory.arena import Arena
from plectra.plan.memory.probes import Rings
from plectra.plan.memory.state import States
from plectra.plan.ops import Kind, Op, Trace
from plectra.plan.passes.chains import Chaining
from plectra.plan.passes.contract import contract
from plectra.plan.passes.cut import Graph, cut
from plectra.plan.passes.firs import widen_firs
from plectra.plan.passes.lower import Lowering
from plectra.plan.passes.matrix import find_matrices
from plectra.plan.passes.order import ALL, EXACT, Pass
from plectra.plan.passes.pack import pack
from plectra.plan.passes.schedule import all_ops, schedule
from plectra.plan.passes.settle import settle
from plectra.plan.swap.digests import Keys, keys_of
from plectra.plan.times import Times, in_voice, longest_rest, memory_and_plan
from plectra.plan.variability import Paces
from plectra.units.filters import Fir


class Build:
    @collector.paused()
    def __init__(
        self,
        root: Node,
        rate: int,
        seed: int,
        timeline: Timeline,
        trace: Trace = Trace.NONE,
        passes: Pass = ALL,
        is_brief: bool = False,
        rings: Rings | None = None,
    ) -> None:
        """For a brief sound it leaves out the passes that would take longer than they save.

        `rings` are the probes of the patch before it.
        """
        self.root, self.rate, self.channels = root, rate, root.channels
        nodes = walk(root)
        check_limits(nodes, rate)
        self.inputs = max((node.channels for node in nodes if isinstance(node, Input)), default=0)
        has_loops = any(isinstance(node, Previous) for node in nodes)
        if is_brief and not has_loops:
            passes &= ~EXACT

        graph, lowering = Graph([root], has_loops, nodes), Lowering()
        if Pass.CUT in passes:
            graph = cut(graph, rate)
        roots = lowering.lower(graph)
        if Pass.PACK in passes:
            roots = pack(roots)
        if Pass.MATRIX in passes and lowering.has_gathers:
            roots = find_matrices(roots)
        if Pass.FIRS in passes and any(getattr(node, "unit", None) is Fir for node in nodes):
            roots = widen_firs(roots)
        if has_loops and Pass.CONTRACT in passes:
            roots = contract(roots)
        sections = schedule(roots)
        ops = [op for section in sections for op in all_ops(section)]
        readers = Counter([*roots, *(each for op in ops for each in (*op.inputs, *op.body))])
        kernels = library.load(dict.fromkeys(op.definition for op in ops if op.kind is Kind.UNIT))
        is_scored = any(each.poly for each in sections)
        paces = Paces(sections if passes & EXACT or is_scored else [])
        if Pass.SETTLE in passes:
            sections = settle(sections, paces)
        if Pass.CHAIN in passes:
            sections = Chaining(paces, readers, kernels).run(sections)

        self.outputs = roots[: root.channels]
        self.params: dict[str, Param] = {name: op.node for name, op in lowering.params.items()}
        random = [n for n in graph.nodes if isinstance(n, Apply) and n.unit._definition.is_random]
        self.states = States(Arena(), seed, random, kernels)
        self.rings = Rings(rings)
        self.assembly = Assembly(
            sections, self.outputs, readers, kernels, self.states, rate, timeline, trace, self.rings
        )
        self.program, self.fusion = self.assembly.program, Fusion(self.assembly.shop.shapes)
        self.pools = [plan.record for plan in self.assembly.pools.values()]

        self.parts = [poly.voice.parts for poly in self.assembly.pools if poly.voice]
        """What each poly hears."""

        self.values = {name for plan in self.assembly.pools.values() for name in plan.owns}
        """The names that voices read with `note.value`."""

        self.nodes, self.copies = nodes, dict(zip(nodes, graph.nodes, strict=True))
        self.lowered = lowering.done
        self.starts: dict[Node, int] = {}
        """The frame at which each one-shot fired, if it has been through a swap that keeps."""
        for poly, plan in self.assembly.pools.items():
            own = in_voice(nodes, poly.voice)
            reads = {node.name for node in own if isinstance(node, NoteValue)}
            plan.set_times(rate, reads, *memory_and_plan(own, rate))
            inside = [op for op in ops if op.voice is poly.voice]
            plan.set_lanes(inside, paces)
            node = next(x for x in nodes if isinstance(x, Poly) and x.voice is poly.voice)
            if (found := envelopes(node)) is not None:
                watched = {self.copies[each] for each in found}
                ending = (op for op in inside if op.parts and op.parts[0][0] in watched)
                plan.watch([row for op in ending for row in self.states.moving_rows(op)])

    @cached_property
    def times(self) -> Times:
        return Times(*memory_and_plan(self.nodes, self.rate), longest_rest(self.nodes))

    @cached_property
    def keys(self) -> dict[Node, Keys]:
        return keys_of(self.nodes)

    def culprit(self) -> Origin | None:
        """The unit that first gave a value that is not finite, as far as can be told."""
        watches = self.assembly.tracing.watches
        if not watches:
            return next((op.parts[0][0].origin for op in self.states.broken()), None)

        def since(op: Op) -> int:
            if op.kind is Kind.POLY:  # which lets no bad voice through
                return min(map(since, op.inputs))
            return watches[op].frame if op in watches else NEVER

        suspects = [*self.outputs, *self.assembly.pools]
        found, limit, seen = None, NEVER - 1, set()
        while suspects := [op for op in suspects if since(op) <= limit and op not in seen]:
            op = min(suspects, key=since)
            seen.add(op)
            suspects, limit = op.inputs, since(op)
            if op.kind is Kind.UNIT:
                found = op.parts[0][0].origin
            elif op.kind is Kind.OUTLET and op.inputs[0].kind is not Kind.POLY:
                found, suspects = op.inputs[0].node.origin, op.inputs[0].inputs
        return found
