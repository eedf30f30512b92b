"""The records of one `poly`."""

import struct
from dataclasses import dataclass, field

import numpy as np

from plectra.graph.nodes import NoteValue, Voice
from plectra.native.events import CONTROLLED_PARTS, DEFAULT_REVERB, OWN_GLIDE, UNSET, Event
from plectra.native.poly.parts import USUAL_VOLUME
from plectra.native.poly.pool import (
    IDLE_FREQ,
    IDLE_PITCH,
    IDLE_VELOCITY,
    KEYS,
    LANE_ROWS,
    Controller,
    Group,
    Own,
    Part,
    Pool,
    Row,
    VoiceArray,
    VoiceState,
)
from plectra.native.poly.slides import SLIDING_SIZE
from plectra.native.records import WORD, Floats, Words, dtype_of, size_of
from plectra.native.tape import Port, Step, Wire
from plectra.native.target import HALF, QUANTUM, QUARTER, VECTOR, WIDTH
from plectra.native.zones.records import ZonePool
from plectra.plan.memory.arena import Arena
from plectra.plan.memory.params import key_of
from plectra.plan.memory.state import Resets, Rows
from plectra.plan.memory.tape import Address, Spaced, Tape, fill
from plectra.plan.memory.zones import ZonePlan
from plectra.plan.ops import Op
from plectra.plan.variability import Variabilities, Variability

STEAL_SECONDS = 0.008
ATTACK_SECONDS = 0.1
SHORTEST_SECONDS = 0.02
SILENCE_SECONDS = 0.02
"""How long a released voice must be silent to be freed, beyond what its delay lines can hide."""
IDLE_NOTE = {
    "freq": IDLE_FREQ,
    "pitch": IDLE_PITCH,
    "key": IDLE_PITCH,
    "reverb": DEFAULT_REVERB,
    "velocity": IDLE_VELOCITY,
    "volume": 1.0,
    "aim": 1.0,
}
_FIRSTS = [struct.pack("d", IDLE_NOTE.get(name, 0.0)) for name in LANE_ROWS[:-1]]
_FIRSTS.append(struct.pack("q", -1))
VIBRATO_HZ, VOLUME_SECONDS = 5.5, 0.02
LEAST_SLIDE_SECONDS = 0.01


def groups_for(voice: Voice) -> int:
    """The groups that a poly needs. Spare lanes let stolen voices fade out beside the new notes."""
    return -(-(voice.voices + min(voice.voices, WIDTH)) // WIDTH)


def notes_of(pool: Pool) -> tuple[int, int]:
    """How many notes sound, and how many may."""
    zones = ZonePool(pool.zones)
    return (zones.notes, zones.most_notes) if zones else (pool.playing, pool.limit)


def resting_parts(arena: Arena) -> Part:
    table, address = arena.array((CONTROLLED_PARTS + 1,), dtype_of(Part))
    table["ratio"] = table["volume"] = 1.0
    table["reverb"], table["glide"] = DEFAULT_REVERB, OWN_GLIDE
    table["portamento"], table["raw_volume"], table["raw_expression"] = UNSET, USUAL_VOLUME, 1.0
    return Part(address)


def unset_controllers(arena: Arena, count: int) -> Floats:
    """So many controllers, each with a value for every part."""
    table, address = arena.array((count, CONTROLLED_PARTS + 1))
    table[:] = UNSET
    return Floats(address)


@dataclass
class PoolPlan:
    """A pool's record, which can be completed only when the tapes have their addresses."""

    arena: Arena
    record: Pool
    voice: Voice
    tape: Tape
    prelude: Tape
    resets: Resets = field(default_factory=Resets)
    outputs: list[Address] = field(default_factory=list)
    """The wire of each channel, and then that of its weight."""
    owns: dict[str, tuple[int, int]] = field(default_factory=dict)
    """For each name that the voice reads with `note.value`: its rows of values and `is_given`."""
    controllers: dict[int, int] = field(default_factory=dict)
    """For each number that the voice reads with `note.cc`: its row."""

    def __post_init__(self) -> None:
        lanes = self.tape.groups * WIDTH
        first = self.arena.copy(b"".join(each * lanes for each in _FIRSTS))
        for i, name in enumerate(LANE_ROWS):
            setattr(self.record, name, self._carried(first + WORD * lanes * i))
        self.wires = {name: self.wires_of(name) for name in ("freq", "pitch", "velocity")}
        for name, wires in self.wires.items():
            setattr(self.record, f"{name}_wires", wires.first)
        self.zones = None
        if self.voice.zones:
            self.zones = ZonePlan(self.arena, self.voice, lanes, self._carried)
            for number in self.zones.controllers:
                self._controller_row(number)

    def _controller_row(self, number: int) -> int:
        if number not in self.controllers:
            self.controllers[number] = self._carried(self.arena.floats(self.tape.groups * WIDTH))
        return self.controllers[number]

    def note_wires(self, node: NoteValue) -> Spaced:
        if node.name.startswith("cc"):
            return self._wires(self._controller_row(int(node.name[2:])))
        if self.zones and node.default is not None:
            return self._wires(self.zones.row(node))
        if node.own is None:
            return self.wires.get(node.name) or self.wires_of(node.name)
        if node.own not in self.owns:
            a, b = (self._carried(self.arena.floats(self.tape.groups * WIDTH)) for _ in range(2))
            self.owns[node.own] = a, b
        return self._wires(self.owns[node.own][node.name == "is_given"])

    def wires_of(self, name: str) -> Spaced:
        """A wire for each group, to one of the pool's rows."""
        return self._wires(int(getattr(self.record, name)))

    def _carried(self, row: int) -> int:
        self.resets.carried.append((row, WIDTH, 1, 0.0, 0))
        return row

    def _wires(self, row: int) -> Spaced:
        words = [x for g in range(self.tape.groups) for x in (row + WORD * WIDTH * g, 0)]
        return Spaced(self.arena.packed("q", words), size_of(Wire))

    def set_times(self, rate: int, reads: set[str], memory: float, lasts: float) -> None:
        pool, release = self.record, self.voice.release
        pool.release_slope = (
            0.0 if "gate" in reads or release is None else 1 / max(release * rate, 1)
        )
        pool.steal_slope = 1 / (STEAL_SECONDS * rate)
        pool.vibrato_step = (
            0.0 if self.zones or reads & {"modulation", "cc1"} else VIBRATO_HZ / rate
        )
        pool.reads_unison = "unison" in reads
        pool.volume_slope = 1 / (VOLUME_SECONDS * rate)
        pool.attack = round(ATTACK_SECONDS * rate)
        pool.shortest = round(SHORTEST_SECONDS * rate)
        pool.rate, pool.least_slide = rate, round(LEAST_SLIDE_SECONDS * rate)
        pool.hold = round((SILENCE_SECONDS + memory) * rate)
        pool.lasts = round((lasts + memory) * rate)

    def set_lanes(self, ops: list[Op], variability: Variabilities) -> None:
        """Set the fewest lanes of a group that are computed.

        A unit that draws random numbers under `anywhere` draws them when any lane asks, even an
        idle one. If its lanes can ask at different times, the numbers depend on which lanes run. To
        keep them fixed, a group is computed whole at first, and never less than half of it.
        """
        random = (op for op in ops if op.unit and op.definition.is_random)
        asking = (op for op in random if "anywhere" in op.definition.names)
        is_apart = any(
            x.voice and variability[x] is not Variability.STEADY for op in asking for x in op.inputs
        )
        self.record.least_lanes = HALF if is_apart else QUARTER
        for g in range(self.tape.groups if is_apart else 0):
            self.record.groups[g].lanes = WIDTH

    def set_named(self, parts: list[int]) -> None:
        """Give the parts that the polys of the patch name, which settles who hears an MPE zone."""
        if self.voice.parts:
            self.record.named = Words(self.arena.packed("q", parts))
            self.record.named_count = len(parts)

    def watch(self, envelopes: list[Rows]) -> None:
        self.record.has_gaps, self.record.envelope_count = 1, len(envelopes)
        self.record.envelopes = self.arena.records(Row, envelopes)

    def reseed(self, seed: int) -> None:
        """Have new notes draw from the streams that the voice's units have just been given."""
        for i, word in enumerate(self.resets.seeded):
            self.record.seeds[i].stream = word[0]
        if self.zones:
            self.zones.seed(seed)

    def complete(self) -> None:
        pool, arena, groups = self.record, self.arena, self.tape.groups
        pool.limit, pool.zeros = self.voice.voices, Floats(arena.floats(VECTOR))
        pool.channels = channels = len(self.outputs) // 2
        hears, address = arena.array((len(self.voice.parts or ()),), np.int64)
        hears[:] = self.voice.parts or ()
        pool.hears, pool.hears_count = (
            Words(address),
            -1 if self.voice.parts is None else len(hears),
        )
        groups_of = {key: i for i, keys in enumerate(self.voice.choke, 1) for key in keys}
        pool.chokes = Words(arena.packed("q", [groups_of.get(key, 0) for key in range(KEYS)]))
        pool.parts = resting_parts(arena)
        voice, owns = self.voice, [(key_of(name), *rows) for name, rows in self.owns.items()]
        pool.owns, pool.own_count = arena.records(Own, owns), len(owns)
        if read := [(*each, int(unset_controllers(arena, 1))) for each in self.controllers.items()]:
            pool.controllers, pool.controller_count = arena.records(Controller, read), len(read)
        pool.tuning = Floats(arena.packed("d", voice.tuning) if voice.tuning else 0)
        pool.is_mono, pool.is_legato, pool.glide = voice.is_mono, voice.is_legato, voice.glide
        pool.down = arena.record(Event, KEYS)
        pool.sliding_step = SLIDING_SIZE if pool.team else 0
        pool.sliding = Floats(arena.floats(SLIDING_SIZE + (groups - 1) * pool.sliding_step))
        pool.prelude, pool.prelude_count = Step(self.prelude.address), self.prelude.count
        pool.group_count, pool.step_count = groups, self.tape.count
        pool.voices = arena.record(VoiceState, groups * WIDTH)
        pool.groups = arena.record(Group, groups)
        ports, address = arena.array((groups, len(self.outputs)), np.int64)
        fill(ports, self.outputs)
        for g in range(groups):
            group = pool.groups[g]
            group.steps = Step(self.tape.start(g))
            group.outputs = Port(address + WORD * len(self.outputs) * g)
            group.sums = Floats(arena.floats(channels * QUANTUM * VECTOR))
        resets = self.resets
        pool.rows, pool.row_count = arena.records(Row, resets.rows), len(resets.rows)
        pool.carried, pool.carried_count = arena.records(Row, resets.carried), len(resets.carried)
        pool.arrays, pool.array_count = arena.records(VoiceArray, resets.arrays), len(resets.arrays)
        pool.seeds, pool.seed_count = arena.records(Row, resets.seeds), len(resets.seeds)
        if self.zones:
            self.zones.complete(pool)
