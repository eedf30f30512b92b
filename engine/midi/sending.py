"""Notes and controls as the messages of one port, as they are played."""

import math
from collections import defaultdict

from plectra.midi import channels as cc
from plectra.midi.controls import USUAL_RANGE, messages_for, registered
from plectra.midi.system import CHANNELS, CONTROL_CHANGE, NOTE_OFF, NOTE_ON, PITCH_BEND

PEDALS = cc.SUSTAIN, cc.SOSTENUTO


class Encoder:
    """It remembers what is sounding, so that it can end it all.

    Instruments disagree about two notes of one key. So a key is released before it is struck again,
    and then stays down until all its notes have ended.
    """

    def __init__(self) -> None:
        self.down: dict[tuple[int, int], set[int]] = {}
        """The numbers of the notes that hold each channel's keys."""
        self.reach: dict[int, int] = defaultdict(lambda: USUAL_RANGE)
        self.undoing: dict[tuple[int, ...], bytes] = {}
        """What lifts each pedal that has been used, and centres each wheel."""

    def note_on(self, number: int, part: int, pitch: float, velocity: float) -> list[bytes]:
        channel, key = place = part % CHANNELS, round(pitch)
        if not 0 <= key <= 127:
            return []
        offs = [_off(*place)] * (place in self.down)
        self.down.setdefault(place, set()).add(number)
        return [*offs, bytes([NOTE_ON | channel, key, min(max(round(127 * velocity), 1), 127)])]

    def note_off(self, number: int, part: int, pitch: float) -> list[bytes]:
        notes = self.down.get(place := (part % CHANNELS, round(pitch)), set())
        if notes != {number}:
            notes.discard(number)
            return []
        del self.down[place]
        return [_off(*place)]

    def control(self, name: str, value: float, part: int, key: float) -> list[bytes]:
        channel, found = part % CHANNELS, list[tuple[int, ...]]()
        if name == "bend" and (reach := min(math.ceil(abs(value)), 127)) > self.reach[channel]:
            self.reach[channel] = reach
            found += _bend_range(reach)
        found += messages_for(name, value, key, self.reach[channel])
        messages = self._release(channel) if name == "cut" else []
        for status, *data in found:
            held = [min(max(each, 0), 127) for each in data]
            messages.append(bytes([status | channel, *held]))
            if status == PITCH_BEND:
                self.undoing[channel, status] = bytes([status | channel, 0, cc.CENTRE])
            elif status == CONTROL_CHANGE and held[0] in PEDALS:
                self.undoing[channel, held[0]] = bytes([status | channel, held[0], 0])
        return messages

    def end_all(self) -> list[bytes]:
        messages = [each for channel in range(CHANNELS) for each in self._release(channel)]
        for channel, reach in self.reach.items():
            if reach != USUAL_RANGE:
                messages += [bytes([x | channel, *data]) for x, *data in _bend_range(USUAL_RANGE)]
        return [*messages, *self.undoing.values()]

    def _release(self, channel: int) -> list[bytes]:
        places = [each for each in self.down if each[0] == channel]
        for each in places:
            del self.down[each]
        return [_off(*each) for each in places]


def _off(channel: int, key: int) -> bytes:
    return bytes([NOTE_OFF | channel, key, cc.CENTRE])


def _bend_range(semitones: int) -> list[tuple[int, ...]]:
    return [each[1:] for each in registered(cc.BEND_RANGE, semitones, 0)]
