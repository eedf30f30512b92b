"""The sixteen channels of one port, and the system messages of General MIDI, GS and XG."""

from collections.abc import Collection, Sequence

from plectra.midi.channels import (
    BEND_RANGE,
    CENTRE,
    DATA,
    DRUM_CHANNEL,
    MANAGER_RANGE,
    MEMBER_RANGE,
    MPE_ZONE,
    Channel,
    Master,
    Performer,
)
from plectra.midi.presets import Selector
from plectra.native.events import CONTROLLED_PARTS

NOTE_OFF, NOTE_ON, CONTROL_CHANGE, PROGRAM_CHANGE, PITCH_BEND = 0x80, 0x90, 0xB0, 0xC0, 0xE0
KEY_PRESSURE, CHANNEL_PRESSURE, SYSEX, CHANNELS = 0xA0, 0xD0, 0xF0, 16
# After SYSEX, 0x7E and 0x7F are for all makers, 0x41 is Roland's GS, and 0x43 is Yamaha's XG.
GS_BLOCKS = (DRUM_CHANNEL, *range(DRUM_CHANNEL), *range(DRUM_CHANNEL + 1, CHANNELS))
"""The channel of each of GS's parts."""


def reset_to(message: Sequence[int]) -> str | None:
    """The standard that a message resets a port to, if it does."""
    match list(message):
        case [0xF0, 0x7E, _, 0x09, 1 | 2 | 3 as level, *_]:
            return "GM2" if level == 3 else "GM"
        case [0xF0, 0x41, _, 0x42, 0x12, 0x00 | 0x40, 0x00, 0x7F, *_]:
            return "GS"
        case [0xF0, 0x43, device, 0x4C, 0x00, 0x00, 0x7E | 0x7F, *_] if device >> 4 == 1:
            return "XG"
    return None


class MidiSystem:
    def __init__(
        self,
        to: Performer,
        first_part: int = 0,
        named: Collection[int] = (),
        selector: Selector | None = None,
    ) -> None:
        """If the part of an MPE manager is among those `named`, its members play on the highest
        parts. Their own are then left to others, such as a loop of drums on part 9. A file needs
        no `selector`, as each of its notes keeps its own program."""
        self.selector = selector
        self.master, self.first_part, self.named = Master(), first_part, named
        self.channels = [Channel(to, first_part + i, self.master) for i in range(CHANNELS)]

    def receive(self, message: Sequence[int]) -> None:
        if message and message[0] == SYSEX:
            self._exclusive([each for each in message[1:] if each < 0x80], reset_to(message))
            return
        if len(message) < 2 or max(message[1:]) > 0x7F:
            return
        kind, channel = message[0] & 0xF0, self.channels[message[0] & 0x0F]
        if kind == PROGRAM_CHANGE:
            channel.choose(message[1])
        elif kind == CHANNEL_PRESSURE:
            channel.lean(message[1])
        elif len(message) < 3:
            return
        elif kind == NOTE_ON and message[2]:
            if self.selector:
                self.selector.select(channel)
            channel.press(message[1], message[2])
        elif kind in (NOTE_ON, NOTE_OFF):
            channel.keys.release(message[1])
        elif kind == CONTROL_CHANGE:
            channel.change(message[1], message[2])
            if message[1] == DATA and channel.settings.parameter == MPE_ZONE:
                self._set_zone(message[0] & 0x0F, message[2])
        elif kind == KEY_PRESSURE:
            channel.lean(message[2], message[1])
        elif kind == PITCH_BEND:
            channel.bend((message[2] << 7 | message[1]) / 8192 - 1)

    def end_all(self) -> None:
        for channel in self.channels:
            channel.end_all()

    def _set_zone(self, number: int, size: int) -> None:
        """The first and the last channel can each manage so many channels next to them.

        A zone takes what it needs from the other, which ends if it loses all its members.
        """
        if number not in (0, CHANNELS - 1):
            return
        manager, *inward = self.channels[:: -1 if number else 1]
        other = inward[-1]
        manager.members = inward[:size]
        if size:
            other.members = [x for x in other.members if x not in [manager, *manager.members]]
            manager.settings.registered[BEND_RANGE] = MANAGER_RANGE, 0
        for channel in manager, *inward:  # the manager first, as it may have been a member
            head = next((x for x in (manager, other) if channel in x.members), None)
            if head is not channel.manager:
                is_apart = head and head.part in self.named
                first = CONTROLLED_PARTS - CHANNELS if is_apart else self.first_part
                channel.join(head, first + channel.part % CHANNELS)
            if head is manager:
                channel.settings.registered[BEND_RANGE] = MEMBER_RANGE, 0
            channel.update()

    def _exclusive(self, body: list[int], standard: str | None) -> None:
        master = self.master
        if standard:
            for number in 0, CHANNELS - 1:
                self._set_zone(number, 0)
            vars(master).update(vars(Master(standard)))
            for channel in self.channels:
                channel.reset()
            return
        match body:
            case [0x7F, _, 0x04, 0x01, fine, coarse]:
                master.volume = (coarse << 7 | fine) / 16383
            case [0x7F, _, 0x04, 0x03, fine, coarse]:
                master.fine = (coarse << 7 | fine) / 8192 - 1
            case [0x7F, _, 0x04, 0x04, _, coarse]:
                master.coarse = coarse - CENTRE
            case [0x41, _, 0x42, 0x12, 0x40, block, start, *values, _]:  # it ends with a checksum
                if block == 0:
                    self._set_master(dict(enumerate(values, start)), shift_at=5)
                elif block >> 4 == 1:
                    part = dict(enumerate(values, start))
                    self._set_part(GS_BLOCKS[block & 0x0F], part.get(0x15), part.get(0x16))
            case [0x43, device, 0x4C, kind, number, start, *values] if device >> 4 == 1:
                part = dict(enumerate(values, start))
                if (kind, number) == (0, 0):
                    self._set_master(part, shift_at=6)
                elif kind == 0x08 and number < CHANNELS:
                    self._set_part(number, part.get(0x07), part.get(0x08))
        for channel in self.channels:
            channel.update()

    def _set_master(self, values: dict[int, int], shift_at: int) -> None:
        """By address. GS and XG both begin with four nibbles of tuning, and then the volume."""
        if values.keys() >= {0, 1, 2, 3}:
            tenths = sum((values[i] & 0x0F) << 4 * (3 - i) for i in range(4)) - 0x400
            self.master.fine = min(tenths / 1000, 1.024)
        if 4 in values:
            self.master.volume = values[4] / 127
        if shift_at in values:
            self.master.coarse = values[shift_at] - CENTRE

    def _set_part(self, channel: int, rhythm: int | None, shift: int | None) -> None:
        settings = self.channels[channel].settings
        if rhythm is not None:
            settings.set_rhythm(rhythm > 0)
        if shift is not None:
            settings.shift = shift - CENTRE
