"""A patch, planned for one rate and then built for one seed."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from plectra import collector
from plectra.compiler.fusion.policy import Fusion
from plectra.graph.nodes import Apply, Node, NoteValue, Poly, walk
from plectra.graph.origin import Origin
from plectra.native.events import NEVER, Timeline
from plectra.plan.assembly.program import Assembly
from plectra.plan.limits import check_limits
from plectra.plan.memory.arena import Arena, Snapshot
from plectra.plan.memory.pools import PoolPlan
from plectra.plan.memory.probes import ProbeRings
from plectra.plan.memory.state import States
from plectra.plan.ops import Kind, Op, Trace
from plectra.plan.passes.order import ALL, EXACT, Pass, run_passes
from plectra.plan.plan import Plan, Workload
from plectra.plan.tails import Times, duration, in_voice, longest_rest, tail
from plectra.plan.voice_ends import envelopes


@collector.paused()
def planned(
    root: Node,
    rate: int,
    passes: frozenset[Pass] = ALL,
    is_brief: bool = False,
    varying: frozenset[str] | None = None,
    workload: Workload | None = None,
) -> Plan:
    """With `is_brief`, the passes that would take longer than they save are left out."""
    nodes = walk(root)
    check_limits(nodes, rate)
    plan = Plan(nodes, rate, varying)
    plan.workload = workload
    list(run_passes(plan, passes - EXACT if is_brief and not plan.has_loops else passes))
    return plan


class Build:
    """A plan, with memory and a tape. Many builds may share one plan, which they do not change."""

    @collector.paused()
    def __init__(
        self,
        plan: Plan,
        seed: int,
        timeline: Timeline,
        trace: Trace = Trace.NONE,
        rings: ProbeRings | None = None,
    ) -> None:
        """`rings` holds the probes' samples from the previous patch, if this one replaces it."""
        self.plan, self.nodes, self.rate = plan, (nodes := plan.patch), plan.rate
        self.root, self.channels, self.inputs = nodes[-1], nodes[-1].channels, plan.inputs
        self.has_clock = plan.has_clock
        self.outputs, self.params = plan.roots[: self.channels], plan.params
        self.copies = dict(zip(nodes, plan.nodes, strict=True))
        """The plan's node for each node of the patch. They differ if a pass made a copy."""

        random = [x for x in plan.nodes if isinstance(x, Apply) and x.unit._definition.is_random]
        self.states, self.rings = States(Arena(), seed, random, plan.kernels), ProbeRings(rings)
        self.assembly = Assembly(plan, self.outputs, self.states, timeline, trace, self.rings)
        self.program, self.fusion = self.assembly.program, Fusion(self.assembly.shop.shapes)
        pools = self.assembly.pools
        self.pools = [pool.record for pool in pools.values()]
        self.parts = [pool.voice.parts for pool in pools.values()]
        """The parts that each poly hears."""
        self.values = {name for pool in pools.values() for name in pool.owns}
        """The names that voices read with `note.value`."""
        named = sorted({part for parts in self.parts for part in parts or ()})
        for pool in pools.values():
            pool.set_named(named)
            self._plan_endings(pool)
            if pool.zones:
                pool.zones.seed(seed)

        self.starts: dict[Node, int] = {}
        """The frame at which each one-shot fired. Only a swap with `keep` fills this in."""
        self.digests: dict[Node, Any] = {}
        """The digests by which a swap compares nodes. They are computed when first needed."""

    def take_snapshot(self) -> None:
        """Copy the memory before anything has run, so that `restart` can go back to it."""
        self._snapshot = Snapshot(self.states.arena)

    def restart(self, seeds: Sequence[int]) -> None:
        """Go back to silence. There is one seed, or one for each example that has a lane."""
        self._snapshot.restore()
        self.states.reseed(seeds)
        for pool in self.assembly.pools.values():
            pool.reseed(seeds[0])
        self.fusion = Fusion(self.assembly.shop.shapes)

    def _plan_endings(self, pool: PoolPlan) -> None:
        """Tell a pool how to see that one of its voices has ended."""
        own, rate = in_voice(self.nodes, pool.voice), self.rate
        reads = {node.name for node in own if isinstance(node, NoteValue)}
        pool.set_times(rate, reads, tail(own, rate), duration(own, rate))
        inside = [op for op in self.plan.ops if op.voice is pool.voice]
        pool.set_lanes(inside, self.plan.variability)
        if pool.zones:
            ends = ((op, op.definition.declared._ended) for op in inside if op in self.states.rows)
            pool.zones.watch(
                [row for op, x in ends if x for row in self.states.field_rows(op, [x])]
            )
            return
        poly = next(x for x in self.nodes if isinstance(x, Poly) and x.voice is pool.voice)
        if (found := envelopes(poly)) is not None:
            watched = {self.copies[each] for each in found}
            ending = (op for op in inside if op.parts and op.parts[0][0] in watched)
            pool.watch([row for op in ending for row in self.states.moving_rows(op)])

    @cached_property
    def times(self) -> Times:
        return Times(*(each(self.nodes, self.rate) for each in (tail, duration, longest_rest)))

    def culprit(self) -> Origin | None:
        """The unit that first gave a value that is not finite, as far as can be told."""
        watches = self.assembly.tracing.watches
        if not watches:
            return next((op.parts[0][0].origin for op in self.states.broken()), None)

        def since(op: Op) -> int:
            if op.kind is Kind.POLY:  # a poly silences a bad voice, so look at its inputs
                return min(map(since, op.inputs))
            return watches[op].frame if op in watches else NEVER

        suspects = [*self.outputs, *self.assembly.pools]
        found, limit, seen = None, NEVER - 1, set()
        while suspects := [op for op in suspects if since(op) <= limit and op not in seen]:
            op = min(suspects, key=since)
            seen.add(op)
            suspects, limit = op.inputs, since(op)
            if op.kind is Kind.OUTPUT:  # it may fail while the unit's first output does not
                found, suspects = op.maker.parts[0][0].origin, op.maker.inputs
            elif op.kind is Kind.UNIT:
                found = op.parts[0][0].origin
            elif op.kind is Kind.OUTLET and op.inputs[0].kind is not Kind.POLY:
                found, suspects = op.inputs[0].node.origin, op.inputs[0].inputs
        return found
