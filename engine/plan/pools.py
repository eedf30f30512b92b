"""The records of one `poly`."""

from dataclasses import dataclass, field

import numpy as np

from plectra.graph.nodes import Voice
from plectra.native.events import CONTROLLED_PARTS
from plectra.native.pool import IDLE_FREQ, IDLE_PITCH, IDLE_VELOCITY, Choice, Group, Part, Pool, Row
from plectra.native.pool import Voice as Lane
from plectra.native.records import WORD, Floats, Words, dtype_of
from plectra.native.tape import Port, Step, Wire
from plectra.native.target import QUANTUM, VECTOR, WIDTH
from plectra.plan.arena import Arena
from plectra.plan.state import Resets
from plectra.plan.tape import Address, Tape, resolve

STEAL_SECONDS = 0.008
ATTACK_SECONDS = 0.1
SILENCE_SECONDS = 0.02
"""How long a released voice must be silent to be freed, beyond what its delay lines can hide."""
IDLE_NOTE = {
    "freq": IDLE_FREQ,
    "pitch": IDLE_PITCH,
    "velocity": IDLE_VELOCITY,
    "volume": 1.0,
    "aim": 1.0,
}
AT_ZERO = ("gate", "pan", "modulation", "gain", "slope", "energy")
VIBRATO_HZ, VOLUME_SECONDS = 5.5, 0.02


def groups_for(voice: Voice) -> int:
    """With lanes to spare for stolen voices, which fade out beside the notes that took them."""
    return -(-(voice.voices + min(voice.voices, WIDTH)) // WIDTH)


def resting_parts(arena: Arena) -> Part:
    table, address = arena.array((CONTROLLED_PARTS + 1,), dtype_of(Part))
    table["ratio"] = table["volume"] = 1.0
    return Part(address)


@dataclass
class PoolPlan:
    """A pool's record, which can be completed only when the tapes have their addresses."""

    arena: Arena
    record: Pool
    voice: Voice
    tape: Tape
    prelude: Tape
    resets: Resets
    outputs: list[Address]
    choices: list[tuple[Address, int, int]] = field(default_factory=list)

    def __post_init__(self) -> None:
        lanes = self.tape.groups * WIDTH
        for name, idle in (IDLE_NOTE | dict.fromkeys(AT_ZERO, 0.0)).items():
            row, address = self.arena.array((lanes,))
            row[:] = idle
            setattr(self.record, name, Floats(address))
        keys, address = self.arena.array((lanes,), np.int64)
        keys[:] = -1
        self.record.keys = Words(address)

    def note_wires(self, name: str) -> Address:
        row, groups = getattr(self.record, name), range(self.tape.groups)
        wires = self.arena.records(Wire, [(int(row + g * WIDTH), 0) for g in groups])
        return np.array([int(wires[g]) for g in groups])

    def set_times(self, rate: int, reads: set[str], memory: float, lasts: float) -> None:
        pool, release = self.record, self.voice.release
        pool.release_slope = (
            0.0 if "gate" in reads or release is None else 1 / max(release * rate, 1)
        )
        pool.steal_slope = 1 / (STEAL_SECONDS * rate)
        pool.vibrato_step = 0.0 if "modulation" in reads else VIBRATO_HZ / rate
        pool.volume_slope = 1 / (VOLUME_SECONDS * rate)
        pool.attack = round(ATTACK_SECONDS * rate)
        pool.hold = round((SILENCE_SECONDS + memory) * rate)
        pool.lasts = round((lasts + memory) * rate)

    def complete(self) -> None:
        pool, arena, groups, channels = self.record, self.arena, self.tape.groups, len(self.outputs)
        pool.limit, pool.channels = self.voice.voices, channels
        hears, address = arena.array((len(self.voice.parts or ()),), np.int64)
        hears[:] = self.voice.parts or ()
        pool.hears, pool.hears_count = (
            Words(address),
            -1 if self.voice.parts is None else len(hears),
        )
        pool.parts = resting_parts(arena)
        pool.prelude, pool.prelude_count = Step(self.prelude.address), len(self.prelude.entries)
        pool.group_count, pool.step_count = groups, len(self.tape.entries)
        pool.voices = arena.record(Lane, groups * WIDTH)
        pool.groups = arena.record(Group, groups)
        ports, address = arena.array((groups, channels), np.int64)
        for c, output in enumerate(self.outputs):
            ports[:, c] = resolve(output)
        pool.choice_count = len(self.choices)
        choices, first = arena.array((groups, len(self.choices)), dtype_of(Choice))
        for i, (step, wide, half) in enumerate(self.choices):
            choices["step"][:, i], choices["wide"][:, i], choices["half"][:, i] = (
                resolve(step),
                wide,
                half,
            )
        for g in range(groups):
            group = pool.groups[g]
            group.choices = Choice(first)[g * len(self.choices)]
            group.steps = Step(self.tape.starts[g])
            group.outputs = Port(address + WORD * channels * g)
            group.sums = Floats(arena.floats(channels * QUANTUM * VECTOR))
        resets = self.resets
        pool.rows, pool.row_count = arena.records(Row, resets.rows), len(resets.rows)
        pool.seeds, pool.seed_count = arena.records(Row, resets.seeds), len(resets.seeds)
