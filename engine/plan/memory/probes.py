"""The memory of a patch's probes."""

from typing import Any

from plectra.graph.nodes import Probe
from plectra.plan.memory.arena import Arena

REACH = 1.25
"""The seconds that a ring holds: one to be read, and some that may be written meanwhile."""


class ProbeRings:
    """A ring buffer for each probe's name, of shape (channels, frames), indexed by the clock."""

    def __init__(self, before: "ProbeRings | None") -> None:
        self.before = before.by_name if before else {}
        self.by_name: dict[str, Any] = {}

    def of(self, node: Probe, rate: int) -> Any:
        if node.name not in self.by_name:
            ring = self.before.get(node.name, ())
            if len(ring) != node.channels:
                ring, _ = Arena().array((node.channels, 1 << round(REACH * rate).bit_length()))
            self.by_name[node.name] = ring
        return self.by_name[node.name]
