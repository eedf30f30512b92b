"""What MIDI messages mean: notes, the pedal, and the controls of each part."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

NOTE_OFF, NOTE_ON, CONTROL_CHANGE, PROGRAM_CHANGE, PITCH_BEND = 0x80, 0x90, 0xB0, 0xC0, 0xE0
MODULATION, DATA, VOLUME, PAN, EXPRESSION, DATA_FINE, SUSTAIN = 1, 6, 7, 10, 11, 38, 64
NRPN_FINE, NRPN, RPN_FINE, RPN = 98, 99, 100, 101
ALL_SOUND_OFF, RESET, ALL_NOTES_OFF = 120, 121, 123
DEFAULT_VOLUME = 100


class Performer(Protocol):
    """As a `Player` is. Of several notes of one pitch, `note_off` ends the oldest."""

    def note_on(self, pitch: float, velocity: float, part: int) -> None: ...
    def note_off(self, pitch: float, part: int) -> None: ...
    def control(self, name: str, value: float, part: int) -> None: ...


@dataclass
class Channel:
    to: Performer
    part: int
    program: int = 0
    down: Counter[int] = field(default_factory=Counter)
    sustained: Counter[int] = field(default_factory=Counter)
    pedal: bool = False
    volume: int = DEFAULT_VOLUME
    expression: int = 127
    wheel: float = 0.0
    semitones: int = 2
    cents: int = 0
    parameter: tuple[int, int] = (127, 127)

    def press(self, key: int, velocity: int) -> None:
        self._end(key, self.sustained.pop(key, 0))  # struck again under the pedal
        self.down[key] += 1
        self.to.note_on(key, velocity / 127, self.part)

    def release(self, key: int) -> None:
        if self.down[key]:
            self.down[key] -= 1
            if self.pedal:
                self.sustained[key] += 1
            else:
                self._end(key, 1)

    def _end(self, key: int, count: int) -> None:
        for _ in range(count):
            self.to.note_off(key, self.part)

    def set_pedal(self, is_down: bool) -> None:
        self.pedal = is_down
        while self.sustained and not is_down:
            self._end(*self.sustained.popitem())

    def release_all(self) -> None:
        for key in list(self.down.elements()):
            self.release(key)

    def end_all(self) -> None:
        was_down = self.pedal
        self.set_pedal(False)
        self.release_all()
        self.pedal = was_down

    def bend(self, wheel: float) -> None:
        self.wheel = wheel
        self.to.control("bend", wheel * min(self.semitones + self.cents / 100, 128), self.part)

    def change(self, number: int, value: int) -> None:
        if number == SUSTAIN:
            self.set_pedal(value >= 64)
        elif number == MODULATION:
            self.to.control("modulation", value / 127, self.part)
        elif number == PAN:
            self.to.control("pan", max((value - 64) / 63, -1), self.part)
        elif number in (VOLUME, EXPRESSION):
            setattr(self, "volume" if number == VOLUME else "expression", value)
            gain = self.volume / DEFAULT_VOLUME * self.expression / 127
            self.to.control("volume", gain**2, self.part)  # General MIDI's curve
        elif number in (RPN, RPN_FINE):
            coarse, fine = self.parameter
            self.parameter = (value, fine) if number == RPN else (coarse, value)
        elif number in (NRPN, NRPN_FINE):
            self.parameter = (127, 127)
        elif number in (DATA, DATA_FINE) and self.parameter == (0, 0):  # the range of the bend
            self.semitones, self.cents = (value, 0) if number == DATA else (self.semitones, value)
            if self.wheel:
                self.bend(self.wheel)
        elif number == ALL_SOUND_OFF:
            self.end_all()
            self.to.control("cut", 1, self.part)
        elif number == RESET:
            for each in (SUSTAIN, 0), (MODULATION, 0), (EXPRESSION, 127), (NRPN, 0):
                self.change(*each)
            self.bend(0)
        elif number >= ALL_NOTES_OFF:  # as the changes of mode after it also mean
            self.release_all()


class Channels:
    def __init__(self, to: Performer) -> None:
        self.channels = [Channel(to, part) for part in range(16)]

    def receive(self, message: Sequence[int]) -> None:
        if len(message) < 2 or max(message[1:]) > 0x7F:
            return
        kind, channel = message[0] & 0xF0, self.channels[message[0] & 0x0F]
        if kind == PROGRAM_CHANGE:
            channel.program = message[1]
        elif len(message) < 3:
            return
        elif kind == NOTE_ON and message[2]:
            channel.press(message[1], message[2])
        elif kind in (NOTE_ON, NOTE_OFF):
            channel.release(message[1])
        elif kind == CONTROL_CHANGE:
            channel.change(message[1], message[2])
        elif kind == PITCH_BEND:
            channel.bend((message[2] << 7 | message[1]) / 8192 - 1)

    def end_all(self) -> None:
        for channel in self.channels:
            channel.end_all()
