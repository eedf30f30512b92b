"""A patch, built for one rate and seed."""

from collections.abc import Iterable

import numpy as np

from plectra import collector
from plectra.compiler.layout import layout_of
from plectra.errors import PatchError
from plectra.graph.nodes import Apply, Input, Node, Param, speed, walk
from plectra.graph.origin import Origin
from plectra.native.events import NEVER, Timeline
from plectra.native.records import WORD
from plectra.native.target import WIDTH
from plectra.plan.arena import Arena, check_memory
from plectra.plan.assemble import Assembly
from plectra.plan.lower import Lowering
from plectra.plan.ops import Kind, Op, Probe
from plectra.plan.pack import pack
from plectra.plan.pools import groups_for
from plectra.plan.schedule import schedule
from plectra.plan.state import States

MOST_CHANNELS = 1 << 20
VOCODER_MEMORY = 0.25
MOST_UNITS = 500_000
MOST_VOICES = 1 << 16


class Build:
    @collector.paused()
    def __init__(
        self, root: Node, rate: int, seed: int, timeline: Timeline, probe: Probe = Probe.NONE
    ) -> None:
        self.root, self.rate, self.channels = root, rate, root.channels
        nodes = walk(root)
        _check(nodes, rate)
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

        ops = list(self.assembly.home)
        self.memory, self.lasts = self._times(ops)
        """Seconds for which sound can hide in delay lines, and for which units follow a plan."""
        for poly, plan in self.assembly.pools.items():
            own = [op for op in ops if op.voice is poly.voice]
            reads = {op.node.name for op in own if op.kind is Kind.NOTE}
            plan.set_times(rate, reads, *self._times(own))

    def _times(self, ops: Iterable[Op]) -> tuple[float, float]:
        memory: dict[Op, float] = {}
        lasts = 0.0
        for op in ops:
            memory[op] = max((memory.get(each, 0.0) for each in op.inputs), default=0.0)
            memory[op] += max((memory.get(each, 0.0) for each in op.body), default=0.0)
            if op.kind is Kind.BLOCK:
                seconds = op.node.table._seconds(self.rate) if op.node.table else VOCODER_MEMORY
                memory[op] += 0 if op.node.method == "play" else seconds
                lasts = max(lasts, seconds)
            if op.kind is Kind.UNIT:
                layout = layout_of(op.definition)
                for line in layout.lines:
                    memory[op] += max(float(each.seconds.max()) for each, _ in op.settings(line))
                tables = [table for name in layout.tables for table, _ in op.settings(name)]
                lasts = max(lasts, *(n.lasts for n, _ in op.parts))
                lasts = max([lasts, *(table._seconds(self.rate) for table in tables)])
        return max(memory.values(), default=0.0), lasts

    def culprit(self) -> Origin | None:
        """The unit that first gave a value that is not finite, as far as can be told."""
        watches = self.assembly.watches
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


def _check(nodes: list[Node], rate: int) -> None:
    """Before anything is allocated."""
    units = size = 0.0
    for node in nodes:
        if node.channels > MOST_CHANNELS:
            raise PatchError(f"a signal has {node.channels} channels; the most is {MOST_CHANNELS}")
        voice = getattr(node, "voice", None)
        if voice and voice.voices > MOST_VOICES:
            raise PatchError(f"{voice.origin}: voices must be at most {MOST_VOICES}")
        if isinstance(node, Apply):
            definition = node.unit._definition
            for name, source in zip(definition.arguments, node.inputs, strict=True):
                if (limit := definition.limits.get(name)) and limit.needs_rate:
                    name = (node.aliases or {}).get(name, name)
                    limit.check_node(source, str(node.origin), name, rate * speed(node.region))
            is_unrolled = node.voice or node.region
            units += node.channels if is_unrolled else 1 + node.channels / WIDTH
            layout = layout_of(definition)
            lines = (
                node.settings.get(name, definition.fields[name].default) for name in layout.lines
            )
            samples = sum(x.seconds.mean() * rate * speed(node.region) + x.samples for x in lines)
            copies = node.channels * (WIDTH * groups_for(node.voice) if node.voice else 1)
            size += WORD * copies * (samples + len(layout.rows))
    if units > MOST_UNITS:
        raise PatchError(
            f"the patch has {units:.0f} units, counting each channel inside a voice; the most is "
            f"{MOST_UNITS}. Use arrays outside voices, or fewer channels"
        )
    check_memory(size)
