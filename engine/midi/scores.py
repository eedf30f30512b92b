"""A MIDI file as a `Score`."""

from collections import Counter, defaultdict, deque

from plectra.files.paths import AnyPath
from plectra.midi import smf
from plectra.midi.system import CHANNELS, NOTE_OFF, NOTE_ON, SYSEX, System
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


def _key(message: smf.Message) -> tuple[tuple[int, int, int], bool] | None:
    """Of a note's message, and whether it is an on."""
    status, *data = message.data
    if status & 0xF0 not in (NOTE_ON, NOTE_OFF):
        return None
    return (message.port, status & 0x0F, data[0]), status & 0xF0 == NOTE_ON and data[1] > 0


def _with_missing_offs(messages: list[smf.Message]) -> list[smf.Message]:
    """A note that no later off can end, ends with the last off of its key that it meets."""
    keys = [_key(each) for each in messages]
    spare: Counter[object] = Counter()
    """How many of the notes that are down a key's later offs could end."""
    allowed = [0] * len(messages)
    for i in reversed(range(len(messages))):
        if found := keys[i]:
            key, is_on = found
            allowed[i] = spare[key]
            spare[key] = max(spare[key] - 1, 0) if is_on else spare[key] + 1
    down: Counter[object] = Counter()
    orphans: dict[object, smf.Message] = {}
    whole = []
    for message, found, most in zip(messages, keys, allowed, strict=True):
        whole.append(message)
        if not found:
            continue
        key, is_on = found
        if is_on:
            down[key] += 1
            early = orphans.pop(key, None)
            if early and early.at == message.at and not most:  # no length, written off first
                whole.append(early)
                down[key] -= 1
        elif down[key]:
            whole += [message] * (down[key] - 1 - most)
            down[key] = min(down[key] - 1, most)
        else:
            orphans[key] = message
    return whole


def read_score(path: AnyPath) -> tuple[Score, list[int]]:
    """The score, and the program of each of its notes."""
    song = smf.read(path)
    used = sorted({each.port for each in song.messages if each.data[0] != SYSEX}) or [0]
    scribe = Transcriber(min(len(used), CONTROLLED_PARTS // CHANNELS))
    systems = {port: [scribe.systems[i % len(scribe.systems)]] for i, port in enumerate(used)}
    for scribe.now, port, data in _with_missing_offs(song.messages):
        for system in systems.get(port, scribe.systems):  # a track of resets may name no port
            system.receive(data)
    scribe.now = scribe.score._seconds = song.seconds
    for system in scribe.systems:
        system.end_all()
    return scribe.score, scribe.programs
