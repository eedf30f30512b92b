"""The memory of the values that notes are given by keyword."""

import ctypes
import struct
from array import array
from collections import defaultdict
from collections.abc import Collection

from plectra.events import Values
from plectra.native.poly.voices import WINDOW
from plectra.native.records import WORD, Floats, Words
from plectra.plan.memory.arena import Arena
from plectra.plan.memory.params import key_of

MOST_SHARED = 1024
"""This many sets of values are remembered, so that notes with equal values share memory."""


class NoteValues:
    """Sets of values, laid out as `Event.values` has them.

    A voice may read its note's set again after any swap, however old the note is. So the audio
    thread stamps the sets that it holds, and only a set with an old stamp can be used again.
    """

    def __init__(self, arena: Arena) -> None:
        self.arena = arena
        self.names: dict[int, str] = {}
        self.shared: dict[Values, int] = {}
        self.stored = array("q")
        self.vacant: dict[int, list[int]] = defaultdict(list)
        """The addresses that can be used again, by the number of values that they have room for."""
        self.crowd = 2 * MOST_SHARED
        """Once so many sets are stored, `reclaim` is worth its time."""

    def address(self, values: Values) -> int:
        if not values:
            return 0
        if values not in self.shared:
            if len(self.shared) >= MOST_SHARED:
                self.shared = {}
            self.shared[values] = address = self._store(values)
            self.stored.append(address)
        return self.shared[values]

    def read(self, address: int) -> Values:
        words, floats = Words(address), Floats(address)
        places = range(1, 2 * words[0] if address else 0, 2)
        return tuple((self.names[words[i]], floats[i + 1]) for i in places)

    @property
    def is_crowded(self) -> bool:
        return len(self.stored) > self.crowd

    def reclaim(self, in_events: Collection[int], clock: int) -> None:
        """Make room of the sets that no event has, and that no voice has held lately."""
        stored, self.stored, self.shared = self.stored, array("q"), {}
        for address in stored:
            if address in in_events or Words(address - WORD)[0] >= clock - 2 * WINDOW:
                self.stored.append(address)
            else:
                self.vacant[Words(address)[0]].append(address)
        self.crowd = 2 * max(len(self.stored), MOST_SHARED)

    def _store(self, values: Values) -> int:
        self.names.update((key_of(name), name) for name, _ in values)
        words = (x for name, value in values for x in (key_of(name), value))
        packed = struct.pack("qq" + "qd" * len(values), 0, len(values), *words)
        vacant = self.vacant[len(values)]
        if not vacant:
            return self.arena.copy(packed) + WORD
        ctypes.memmove(vacant[-1] - WORD, packed, len(packed))
        return vacant.pop()
