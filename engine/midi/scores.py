"""A MIDI file as the contents of a score."""

from collections import defaultdict, deque
from typing import Any

import numpy as np

from plectra.events import ALL_KEYS, CERTAIN, PLAIN, ROW, STANDARDS, Contents
from plectra.events import RHYTHM as RHYTHM
from plectra.files.objects import InputFile
from plectra.midi import smf
from plectra.midi.doubled import with_missing_offs
from plectra.midi.system import CHANNELS, SYSEX, MidiSystem
from plectra.native.events import CONTROL, CONTROLLED_PARTS, NOTE_ON
from plectra.tempo_map import TempoMap


class Transcriber:
    def __init__(self, ports: int) -> None:
        self.rows: list[tuple[Any, ...]] = []
        self.now = 0.0
        self.systems = [MidiSystem(self, CHANNELS * port) for port in range(ports)]
        self.raised: dict[int, float] = {}
        """By row, when the key went up of each note that a pedal holds."""
        self.sounding: dict[tuple[float, int], deque[int]] = defaultdict(deque)

    def note_on(self, pitch: float, velocity: float, part: int) -> None:
        system = self.systems[part // CHANNELS]
        settings = system.channels[part % CHANNELS].settings
        self.sounding[pitch, part].append(len(self.rows))
        program, kit = (RHYTHM, settings.program) if settings.is_rhythm else (settings.program, 0)
        row = self.now, 0.0, pitch, velocity, part, NOTE_ON, (), 0.0, program, *CERTAIN
        self.rows.append((*row, settings.chosen_bank, kit, STANDARDS.index(system.master.standard)))

    def key_up(self, pitch: float, part: int, older: int) -> None:
        self.raised[self.sounding[pitch, part][older]] = self.now

    def note_off(self, pitch: float, part: int) -> None:
        i = self.sounding[pitch, part].popleft()
        at, _, *rest = self.rows[i]
        rest[-len(PLAIN)] = self.now - self.raised.pop(i, self.now)
        self.rows[i] = at, self.now - at, *rest

    def control(self, name: str, value: float, part: int, *, key: float | None = None) -> None:
        keys = ALL_KEYS if key is None else key
        self.rows.append((self.now, 0.0, value, keys, part, CONTROL, name, *PLAIN))


def read_score(path: InputFile) -> Contents:
    song = smf.read(path)
    used = sorted({each.port for each in song.messages if each.data[0] != SYSEX}) or [0]
    scribe = Transcriber(min(len(used), CONTROLLED_PARTS // CHANNELS))
    systems = {port: [scribe.systems[i % len(scribe.systems)]] for i, port in enumerate(used)}
    for scribe.now, port, data in with_missing_offs(song.messages):
        for system in systems.get(port, scribe.systems):  # a track of resets may name no port
            system.receive(data)
    scribe.now = song.seconds
    for system in scribe.systems:
        system.end_all()
    rows = np.array(scribe.rows, ROW)
    return Contents(rows, song.seconds, tempo=TempoMap.of_steps(song.tempos, song.division))
