"""Writing steps, once for all the groups of a section."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from plectra.native.records import WORD, size_of, slots
from plectra.native.tape import Step
from plectra.plan.memory.arena import Arena

STEP, FIELDS = size_of(Step), list(slots(Step))
_ORDER = ("kernel", "buffer", "spare", "state", "inputs", "settings", "count", "lanes", "rate")
assert ["data", "stride", *_ORDER] == FIELDS


class Spaced(NamedTuple):
    """An address in the first group, and how many bytes further on it is in each next one."""

    first: int
    spacing: int


@dataclass(eq=False, slots=True)
class Place:
    """The address of a step, which is known once its tape is complete."""

    tape: "Tape"
    index: int = 0
    group: int | None = None


Address: TypeAlias = Any
"""An int, a `Spaced` or a `Place`. A step's input may also be a list of these, one per group."""


class Tape:
    def __init__(self, groups: int, lanes: tuple[int, int], rate: int, is_whole: bool) -> None:
        """`lanes` is how many lanes are in use in a full group, and how many in the last group."""
        self.groups, self.lanes, self.rate = groups, lanes, rate
        self.is_whole = is_whole
        """Whether the tape is always run for a whole quantum."""
        self.words: list[Address] = []
        self.ports: list[Address] = []
        self.count = self.address = 0
        self._rate = int(np.float64(rate).view(np.int64))

    def add(
        self,
        kernel: int,
        *,
        output: tuple[Address, Address] = (0, 0),
        state: Address = 0,
        inputs: list[Address] | None = None,
        settings: Address = 0,
        count: int = 0,
        lanes: int = 0,
    ) -> Place:
        """Append a step, and give its place. `output` is a buffer and a spare row."""
        first_port, lanes = WORD * len(self.ports), lanes or self.lanes[0]
        self.words += 0, 0, kernel, *output, state, first_port, settings, count, lanes, self._rate
        self.ports += inputs or ()
        self.count += 1
        return Place(self, self.count - 1)

    def allocate(self, arena: Arena) -> None:
        self.steps, self.address = arena.array((self.groups, len(self.words)), np.int64)

    def start(self, group: int) -> int:
        return self.address + STEP * self.count * group

    def write(self, arena: Arena) -> None:
        ports, address = arena.array((self.groups, len(self.ports)), np.int64)
        inputs = slice(FIELDS.index("inputs"), None, len(FIELDS))
        spacing = WORD * len(self.ports)
        self.words[inputs] = [Spaced(address + each, spacing) for each in self.words[inputs]]
        fill(self.steps, self.words)
        fill(ports, self.ports)
        if self.lanes[0] != self.lanes[1]:
            self.steps[-1, FIELDS.index("lanes") :: len(FIELDS)] = self.lanes[1]


def fill(table: Any, addresses: list[Address]) -> None:
    """Write the addresses into a table that has a row for each group."""
    firsts, spacings, uneven = list(addresses), [0] * len(addresses), []
    for i, each in enumerate(addresses):
        if type(each) is list:
            firsts[i] = 0
            uneven.append(i)
        elif type(each) is not int:
            firsts[i], spacings[i] = resolve(each)
    table[:] = firsts
    if len(table) > 1:
        table += np.arange(len(table))[:, None] * np.array(spacings, np.int64)
    for i in uneven:
        table[:, i] = [resolve(each)[0] for each in addresses[i]]


def resolve(address: Address) -> tuple[int, int]:
    if type(address) is not Place:
        return address if type(address) is Spaced else (address, 0)
    tape = address.tape
    is_one = tape.groups == 1 or address.group is not None
    return tape.start(address.group or 0) + address.index * STEP, 0 if is_one else STEP * tape.count


def in_group(address: Address, group: int) -> Address:
    """The address in one group, in a form that is the same whichever group reads it."""
    if type(address) is Place:
        return Place(address.tape, address.index, group)
    first, spacing = resolve(address)
    return first + group * spacing
