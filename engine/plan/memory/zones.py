"""The records of a `poly` that plays zones."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from plectra.compiler.cache.library import address
from plectra.graph.nodes import NoteValue, Voice
from plectra.graph.zones import BEND_RANGE, READINGS, TUNING, UNHEARD_WHEEL, Sense
from plectra.native.events import CONTROLLED_PARTS
from plectra.native.poly.parts import VOLUME_CC
from plectra.native.poly.pool import Pool, Row
from plectra.native.records import WORD, Floats, Words
from plectra.native.zones import swap
from plectra.native.zones.presets import PROGRAMS
from plectra.native.zones.records import (
    NO_KEY,
    SENSES,
    Column,
    HeldNote,
    Keyboard,
    Tally,
    Term,
    ZonePool,
)
from plectra.plan.memory.arena import Arena
from plectra.plan.memory.state import Rows, first_state
from plectra.plan.memory.zone_tables import tables_of

SPARE_NOTES = 1024
"""So many more notes may be held than can sound."""


class _Read(NamedTuple):
    name: str
    default: float


class ZonePlan:
    """`carried` has a row of the pool move with its voices."""

    def __init__(
        self, arena: Arena, voice: Voice, lanes: int, carried: Callable[[int], int]
    ) -> None:
        assert voice.zones
        self.arena, self.voice, self.map, self.carried = arena, voice, voice.zones, carried
        self.tables, self.record = tables_of(voice.zones), arena.record(ZonePool)
        self.rows: dict[_Read, dict[str, int]] = {}
        first, self.record.lanes = arena.floats((2 + SENSES) * lanes), lanes
        rows = [carried(first + WORD * lanes * i) for i in range(2 + SENSES)]
        self.record.zone_of, self.record.tally_of = Words(rows[0]), Words(rows[1])
        self.record.senses = Floats(rows[2])

    @property
    def controllers(self) -> list[int]:
        read = self.tables.read
        of_bend = [BEND_RANGE, TUNING, UNHEARD_WHEEL] * (Sense.WHEEL in read)
        return sorted({VOLUME_CC, *of_bend, *read} - {*map(int, Sense)})

    def row(self, node: NoteValue) -> int:
        assert node.own is not None and node.default is not None
        rows = self.rows.setdefault(_Read(node.own, node.default), {})
        for name in "value", node.name:
            if name not in rows:
                row, place = self.arena.array((self.record.lanes,))
                row[:], rows[name] = node.default, self.carried(place)
        return rows[node.name]

    def watch(self, endings: list[Rows]) -> None:
        self.record.endings, self.record.ending_count = (
            self.arena.records(Row, endings),
            len(endings),
        )

    def seed(self, seed: int) -> None:
        self.record.seed = first_state(seed, 0, 0) >> 1

    def complete(self, pool: Pool) -> None:
        zones, arena, tables, record = self.map, self.arena, self.tables, self.record
        for name, array in tables.arrays.items():
            arena.kept.append(array)
            setattr(record, name, array.ctypes.data)
        record.zone_count, record.preset_count = len(tables.arrays["zones"]), len(zones.presets)
        record.first = PROGRAMS * zones.first[0] + zones.first[1]
        record.follows_programs = zones.follows_programs
        record.reads_wheel = Sense.WHEEL in tables.read
        record.first_switch = NO_KEY if zones.first_switch is None else zones.first_switch
        record.keyboards = arena.records(
            Keyboard, [(record.first_switch, NO_KEY)] * (CONTROLLED_PARTS + 1)
        )
        unknown = len(tables.names)  # a term that no zone gives
        record.terms, record.term_count = arena.record(Term, unknown + 1), unknown + 1
        columns = [
            (tables.names.get(name, unknown), default, rows["value"], rows.get("is_given", 0))
            for (name, default), rows in self.rows.items()
        ]
        record.columns, record.column_count = arena.records(Column, columns), len(columns)
        readings, place = arena.array((READINGS,), np.float64)
        readings[:] = tables.arrays["defaults"]
        record.readings, record.chosen = Floats(place), Words(arena.floats(pool.limit))
        record.turns = Words(arena.floats(record.zone_count))
        record.most_notes, record.most_held = self.voice.notes, self.voice.notes + SPARE_NOTES
        record.tallies = arena.record(Tally, record.most_notes)
        record.held = arena.record(HeldNote, record.most_held)
        pool.zones, pool.has_gaps = int(record), 1
        pool.carry_note, pool.inherit = address(swap.carry_note), address(swap.inherit)
