"""A patch, built for one rate and seed."""

import numpy as np

from plectra import collector
from plectra.graph.nodes import Apply, Input, Node, Param, walk
from plectra.graph.origin import Origin
from plectra.native.events import NEVER, Timeline
from plectra.plan.arena import Arena
from plectra.plan.assemble import Assembly
from plectra.plan.limits import check_limits
from plectra.plan.lower import Lowering
from plectra.plan.ops import Kind, Op, Probe
from plectra.plan.pack import pack
from plectra.plan.schedule import schedule
from plectra.plan.state import States
from plectra.plan.times import longest_rest, memory_and_plan


class Build:
    @collector.paused()
    def __init__(
        self, root: Node, rate: int, seed: int, timeline: Timeline, probe: Probe = Probe.NONE
    ) -> None:
        self.root, self.rate, self.channels = root, rate, root.channels
        nodes = walk(root)
        check_limits(nodes, rate)
        self.inputs = max((node.channels for node in nodes if isinstance(node, Input)), default=0)
        lowering = Lowering()
        self.outputs = lowering.lower(root)
        if probe is not Probe.FAULTS:  # so that each op is one unit
            self.outputs = pack(self.outputs)
        self.params: dict[str, Param] = {name: op.node for name, op in lowering.params.items()}
        random = [n for n in nodes if isinstance(n, Apply) and n.unit._definition.is_random]
        self.states = States(Arena(), seed, random)
        self.assembly = Assembly(
            schedule(self.outputs), self.outputs, self.states, rate, timeline, probe
        )
        self.program = self.assembly.program
        self.pools = [plan.record for plan in self.assembly.pools.values()]

        self.parts = [poly.voice.parts for poly in self.assembly.pools if poly.voice]
        """What each poly hears."""

        ops = list(self.assembly.home)
        self.memory, self.lasts = memory_and_plan(ops, rate)
        self.rest = longest_rest(nodes)
        for poly, plan in self.assembly.pools.items():
            own = [op for op in ops if op.voice is poly.voice]
            reads = {op.node.name for op in own if op.kind is Kind.NOTE}
            plan.set_times(rate, reads, *memory_and_plan(own, rate))

    def culprit(self) -> Origin | None:
        """The unit that first gave a value that is not finite, as far as can be told."""
        watches = self.assembly.probes.watches
        if not watches:
            broken = (op for op, rows in self.states.rows.items() if not np.isfinite(rows).all())
            return next((op.parts[0][0].origin for op in broken), None)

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
