"""Standard MIDI files, as channel and system messages in seconds. It keeps whatever is whole."""

import warnings
from dataclasses import dataclass, field
from typing import NamedTuple

from plectra.errors import PatchError
from plectra.files.objects import InputFile, content_of, name_of
from plectra.midi.system import reset_to

DEFAULT_TEMPO = 500_000
"""Microseconds in a beat."""
FASTEST = 1e6
"""Beats a minute, as for `Score.retime`."""
LONGEST = 24 * 3600
"""Seconds, and ten more for each message so far. A time beyond this comes from damage."""
META, SYSEX, ESCAPE = 0xFF, 0xF0, 0xF7
DEVICE, PORT, END_OF_TRACK, TEMPO = 0x09, 0x21, 0x2F, 0x51
SYSTEM_LENGTHS = {0xF1: 1, 0xF2: 2, 0xF3: 1}


class Message(NamedTuple):
    at: float
    """In ticks, and then in seconds."""
    port: int
    data: bytes


@dataclass
class Song:
    messages: list[Message] = field(default_factory=list)
    devices: list[bytes] = field(default_factory=list)
    """Ports that have a name in place of a number."""
    seconds: float = 0.0
    tempos: list[tuple[float, float]] = field(default_factory=list)
    """Pairs of seconds and the beats a minute from then on."""
    division: int = 0
    """Ticks in a beat, or 0 if ticks are parts of a second."""
    damage: list[str] = field(default_factory=list)


class Damaged(Exception):
    pass


class SmfReader:
    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 0

    def take(self, count: int) -> bytes:
        if self.at + count > len(self.data):
            raise Damaged("it is cut short")
        self.at += count
        return self.data[self.at - count : self.at]

    def quantity(self) -> int:
        value = 0
        for _ in range(4):
            (byte,) = self.take(1)
            value = value << 7 | byte & 0x7F
            if byte < 0x80:
                return value
        raise Damaged("a number has more than four bytes")


def read(path: InputFile) -> Song:
    name = name_of(path)
    song = parse(content_of(path), name)
    if song.damage:
        warnings.warn(
            f"{name} is damaged ({'; '.join(song.damage[:3])}); what is whole is kept", stacklevel=4
        )
    return song


def parse(data: bytes, name: str) -> Song:
    # A RIFF or MacBinary wrapper puts some bytes before the header.
    start = data.find(b"MThd\0\0\0", 0, 1024)
    if start < 0 or len(data) < start + 14:
        raise PatchError(f"{name} is not a MIDI file: it has no MThd header")
    form, count, division = (
        int.from_bytes(data[at : at + 2]) for at in range(start + 8, start + 14, 2)
    )
    if not division & (0xFF if division & 0x8000 else 0x7FFF):
        raise PatchError(f"{name} is not a usable MIDI file: its header gives no ticks to a beat")
    song = Song(division=0 if division & 0x8000 else division)
    chunks = _chunks(data, start + 8 + max(data[start + 7], 6))
    if len(chunks) < count:
        song.damage.append(f"it has {len(chunks)} of its {count} tracks")
    tracks = [_track(chunk, number, song) for number, chunk in enumerate(chunks, 1)]
    # Format 2 has one sequence after another. In the others, a tempo in any track is for all.
    for sequence in tracks if form == 2 else [[event for track in tracks for event in track]]:
        _add_in_seconds(sorted(sequence, key=_order), division, song)
    return song


def _order(event: Message) -> tuple[float, bool]:
    """A reset in a later track must not undo what the others set at the same tick."""
    return event.at, not (event.data and event.data[0] == SYSEX and reset_to(event.data))


def _chunks(data: bytes, at: int) -> list[bytes]:
    found = []
    while 0 <= at <= len(data) - 8:
        end = at + 8 + int.from_bytes(data[at + 4 : at + 8])
        fits = end == len(data) or data[end : end + 4].isalpha()
        if data[at : at + 4] == b"MTrk":
            if not fits:  # its length may be wrong, so it runs to the next track or the end
                following = data.find(b"MTrk", at + 8)
                end = len(data) if following < 0 else following
            found.append(data[at + 8 : end])
        elif not fits:
            end = data.find(b"MTrk", at + 1)
        at = end
    return found


def _track(chunk: bytes, number: int, song: Song) -> list[Message]:
    """Its messages, its tempos, and the empty message of its end."""
    reader, tick, running, port, is_numbered = SmfReader(chunk), 0, 0, 0, False
    events: list[Message] = []
    try:
        while True:
            tick += reader.quantity()
            (status,) = reader.take(1)
            if status == META:
                (kind,), body = reader.take(1), reader.take(reader.quantity())
                if kind == END_OF_TRACK:
                    return [*events, Message(tick, port, b"")]
                if kind == TEMPO and len(body) == 3:
                    events.append(Message(tick, port, bytes([META]) + body))
                elif kind == PORT and len(body) == 1:
                    port, is_numbered = body[0], True
                elif kind == DEVICE and not is_numbered:
                    song.devices += [body] * (body not in song.devices)
                    port = song.devices.index(body)
            elif status in (SYSEX, ESCAPE):
                body = bytes([SYSEX] * (status == SYSEX)) + reader.take(reader.quantity())
                if body[:1] == bytes([SYSEX]):
                    events.append(Message(tick, port, body))
            elif status > SYSEX:
                reader.take(SYSTEM_LENGTHS.get(status, 0))
            else:  # running status lasts across the events above, as real files need
                if status < 0x80:
                    reader.at -= 1
                else:
                    running = status
                body = reader.take(1 if running & 0xE0 == 0xC0 else 2)
                if not running or max(body) > 0x7F:
                    raise Damaged("a message makes no sense")
                events.append(Message(tick, port, bytes([running]) + body))
    except Damaged as error:
        song.damage.append(f"in track {number}, {error}")
    return events


def _add_in_seconds(events: list[Message], division: int, song: Song) -> None:
    if division & 0x8000:  # SMPTE: frames a second, of which 29 means 29.97, and ticks a frame
        frames = 256 - (division >> 8)
        tick_seconds = 1 / ((30 / 1.001 if frames == 29 else frames) * (division & 0xFF))
    else:
        tick_seconds = DEFAULT_TEMPO / 1e6 / division
    base_tick, base_seconds = 0.0, song.seconds
    song.tempos.append((song.seconds, 60e6 / DEFAULT_TEMPO))
    for tick, port, message in events:
        now = base_seconds + (tick - base_tick) * tick_seconds
        if now > LONGEST + 10 * len(song.messages):
            song.damage.append("it runs for more than a day")
            return
        song.seconds = now
        if message and message[0] != META:
            song.messages.append(Message(now, port, message))
        elif message:
            if beat := int.from_bytes(message[1:]):
                song.tempos.append((now, min(60e6 / beat, FASTEST)))
            if song.division:  # otherwise a tempo moves no event, and only says where the beats are
                base_tick, base_seconds, tick_seconds = tick, now, beat / 1e6 / division
