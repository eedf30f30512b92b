"""A MIDI file as a `Score`."""

from collections import defaultdict, deque

from plectra.files.paths import AnyPath
from plectra.midi import smf
from plectra.midi.doubled import with_missing_offs
from plectra.midi.system import CHANNELS, SYSEX, System
from plectra.native.events import CONTROLLED_PARTS
from plectra.score import Score

RHYTHM = -1
"""In place of the program of a note of a drum kit."""


class Transcriber:
    def __init__(self, ports: int) -> None:
        self.score, self.now = Score(), 0.0
        self.systems = [System(self, CHANNELS * port) for port in range(ports)]
        self.programs: list[int] = []
        self.sounding: dict[tuple[float, int], deque[int]] = defaultdict(deque)

    def note_on(self, pitch: float, velocity: float, part: int) -> None:
        settings = self.systems[part // CHANNELS].channels[part % CHANNELS].settings
        self.sounding[pitch, part].append(len(self.programs))
        self.programs.append(RHYTHM if settings.is_rhythm else settings.program)
        self.score.note(self.now, pitch, 0, velocity, part)

    def note_off(self, pitch: float, part: int) -> None:
        notes, i = self.score._notes, self.sounding[pitch, part].popleft()
        notes[i] = notes[i]._replace(seconds=self.now - notes[i].at)

    def control(self, name: str, value: float, part: int) -> None:
        self.score.control(self.now, name, value, part)


def read_score(path: AnyPath) -> tuple[Score, list[int]]:
    """The score, and the program of each of its notes."""
    song = smf.read(path)
    used = sorted({each.port for each in song.messages if each.data[0] != SYSEX}) or [0]
    scribe = Transcriber(min(len(used), CONTROLLED_PARTS // CHANNELS))
    systems = {port: [scribe.systems[i % len(scribe.systems)]] for i, port in enumerate(used)}
    for scribe.now, port, data in with_missing_offs(song.messages):
        for system in systems.get(port, scribe.systems):  # a track of resets may name no port
            system.receive(data)
    scribe.now = scribe.score._seconds = song.seconds
    for system in scribe.systems:
        system.end_all()
    return scribe.score, scribe.programs
