"""A MIDI file as a `Score`."""

from collections import defaultdict, deque

from plectra.files.paths import AnyPath
from plectra.midi import smf
from plectra.midi.channels import Channels
from plectra.score import Score


class Transcriber:
    def __init__(self) -> None:
        self.score, self.now = Score(), 0.0
        self.channels = Channels(self)
        self.programs: list[int] = []
        self.sounding: dict[tuple[float, int], deque[int]] = defaultdict(deque)

    def note_on(self, pitch: float, velocity: float, part: int) -> None:
        self.sounding[pitch, part].append(len(self.programs))
        self.programs.append(self.channels.channels[part].program)
        self.score.note(self.now, pitch, 0, velocity, part)

    def note_off(self, pitch: float, part: int) -> None:
        notes, i = self.score._notes, self.sounding[pitch, part].popleft()
        notes[i] = notes[i]._replace(seconds=self.now - notes[i].at)

    def control(self, name: str, value: float, part: int) -> None:
        self.score.control(self.now, name, value, part)


def read_score(path: AnyPath) -> tuple[Score, list[int]]:
    """The score, and the program of each of its notes."""
    song, scribe = smf.read(path), Transcriber()
    for scribe.now, message in song.messages:
        scribe.channels.receive(message)
    scribe.now = scribe.score._seconds = song.seconds
    scribe.channels.end_all()
    return scribe.score, scribe.programs
