"""Writing steps, once for all the groups of a section."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from plectra.native.records import WORD, dtype_of, size_of
from plectra.native.tape import Step
from plectra.plan.arena import Arena


@dataclass(eq=False)
class Place:
    """The address of a step, which is known once its tape is complete."""

    tape: "Tape"
    index: int = 0
    group: int | None = None


Address: TypeAlias = Any
"""A number, an array with one for each group, a `Place`, or a list with one for each group."""


class Entry(NamedTuple):
    kernel: int
    buffer: Address
    state: Address
    inputs: list[Address]
    lanes: Any


class Tape:
    def __init__(self, groups: int, rate: int, is_whole: bool) -> None:
        self.groups, self.rate = groups, rate
        self.is_whole = is_whole
        """Whether it is always run for a whole quantum."""
        self.entries: list[Entry] = []
        self.address = 0

    def add(
        self,
        kernel: int,
        buffer: Address = 0,
        state: Address = 0,
        inputs: list[Address] | None = None,
        count: Any = 1,
    ) -> Place:
        self.entries.append(Entry(kernel, buffer, state, inputs or [], count))
        return Place(self, len(self.entries) - 1)

    def allocate(self, arena: Arena) -> None:
        self.steps, self.address = arena.array((self.groups, len(self.entries)), dtype_of(Step))
        self.starts = self.address + size_of(Step) * len(self.entries) * np.arange(self.groups)

    def write(self, arena: Arena) -> None:
        width = sum(len(entry.inputs) for entry in self.entries)
        ports, address = arena.array((self.groups, width), np.int64)
        first_ports = address + WORD * width * np.arange(self.groups)
        self.steps["rate"] = self.rate
        names = ("kernel", "buffer", "state", "count", "inputs")
        kernels, buffers, states, counts, inputs = (self.steps[name].T for name in names)
        port = 0
        for i, entry in enumerate(self.entries):
            kernels[i], counts[i], inputs[i] = entry.kernel, entry.lanes, first_ports + WORD * port
            buffers[i], states[i] = resolve(entry.buffer), resolve(entry.state)
            for source in entry.inputs:
                ports[:, port] = resolve(source)
                port += 1


def resolve(address: Address) -> Any:
    if isinstance(address, list):
        return [resolve(each) for each in address]
    if not isinstance(address, Place):
        return address
    tape, offset = address.tape, address.index * size_of(Step)
    if tape.groups == 1:
        return tape.address + offset
    return (tape.starts if address.group is None else tape.starts[address.group]) + offset
