"""The records of one `poly`."""

from dataclasses import dataclass

import numpy as np

from plectra.graph.nodes import Voice
from plectra.native import voices
from plectra.native.records import WORD, Floats, Words
from plectra.native.tape import Port, Step, Wire
from plectra.native.target import QUANTUM, VECTOR, WIDTH
from plectra.plan.arena import Arena
from plectra.plan.state import Resets
from plectra.plan.tape import Address, Tape, resolve

STEAL_SECONDS = 0.008
ATTACK_SECONDS = 0.1
SILENCE_SECONDS = 0.02
"""How long a released voice must be silent to be freed, beyond what its delay lines can hide."""
IDLE_NOTE = {"freq": 440.0, "pitch": 69.0, "velocity": 0.8, "gate": 0.0}


def groups_for(voice: Voice) -> int:
    """With lanes to spare for stolen voices, which fade out beside the notes that took them."""
    return -(-(voice.voices + min(voice.voices, WIDTH)) // WIDTH)


@dataclass
class PoolPlan:
    """A pool's record, which can be completed only when the tapes have their addresses."""

    arena: Arena
    record: voices.Pool
    voice: Voice
    tape: Tape
    prelude: Tape
    resets: Resets
    outputs: list[Address]

    def __post_init__(self) -> None:
        lanes = self.tape.groups * WIDTH
        for name, idle in (IDLE_NOTE | dict.fromkeys(("gain", "slope", "energy"), 0.0)).items():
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

    def set_times(self, rate: int, reads_gate: bool, memory: float, lasts: float) -> None:
        pool, release = self.record, self.voice.release
        pool.release_slope = 0.0 if reads_gate or release is None else 1 / max(release * rate, 1)
        pool.steal_slope = 1 / (STEAL_SECONDS * rate)
        pool.attack = round(ATTACK_SECONDS * rate)
        pool.hold = round((SILENCE_SECONDS + memory) * rate)
        pool.lasts = round((lasts + memory) * rate)

    def complete(self) -> None:
        pool, arena, groups, channels = self.record, self.arena, self.tape.groups, len(self.outputs)
        pool.limit, pool.channels = self.voice.voices, channels
        pool.part = -1 if self.voice.part is None else self.voice.part
        pool.prelude, pool.prelude_count = Step(self.prelude.address), len(self.prelude.entries)
        pool.group_count, pool.step_count = groups, len(self.tape.entries)
        pool.voices = arena.record(voices.Voice, groups * WIDTH)
        pool.groups = arena.record(voices.Group, groups)
        ports, address = arena.array((groups, channels), np.int64)
        for c, output in enumerate(self.outputs):
            ports[:, c] = resolve(output)
        for g in range(groups):
            group = pool.groups[g]
            group.steps = Step(self.tape.starts[g])
            group.outputs = Port(address + WORD * channels * g)
            group.sums = Floats(arena.floats(channels * QUANTUM * VECTOR))
        resets = self.resets
        pool.rows, pool.row_count = arena.records(voices.Row, resets.rows), len(resets.rows)
        pool.seeds, pool.seed_count = arena.records(voices.Row, resets.seeds), len(resets.seeds)
