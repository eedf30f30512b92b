"""Notes with no off of their own. In a file they can be seen; from a port, only waited for."""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence

from plectra.midi import smf
from plectra.midi.system import NOTE_OFF, NOTE_ON

TWIN_SECONDS = 0.03
"""Two ons of a key that are this close are one note, sent twice."""
PATIENCE_SECONDS = 2.0


def _key(message: Sequence[int], port: int = 0) -> tuple[tuple[int, int, int], bool] | None:
    """Of a note's message, and whether it is an on."""
    if len(message) < 3 or message[0] & 0xF0 not in (NOTE_ON, NOTE_OFF):
        return None
    return (port, message[0] & 0x0F, message[1]), message[0] & 0xF0 == NOTE_ON and message[2] > 0


class Stragglers:
    """Of a port. A note that an off of its key passed over gets some time for one of its own."""

    def __init__(self) -> None:
        self.down: dict[tuple[int, int, int], deque[float]] = defaultdict(deque)
        self.due: dict[tuple[int, int, int], tuple[float, int]] = {}
        """When so many of a key's oldest notes end."""

    def hear(self, message: Sequence[int], now: float) -> None:
        if not (found := _key(message)):
            return
        key, is_on = found
        down = self.down[key]
        if is_on:
            down.append(now)
        elif down:
            began = down.popleft()
            self.due.pop(key, None)
            if down:
                is_twin = down[-1] - began < TWIN_SECONDS
                self.due[key] = now + (0 if is_twin else PATIENCE_SECONDS), len(down)

    def offs(self, now: float) -> list[list[int]]:
        offs = []
        for key in [key for key, (at, _) in self.due.items() if at <= now]:
            for _ in range(self.due.pop(key)[1]):
                self.down[key].popleft()
                offs.append([NOTE_OFF | key[1], key[2], 0])
        return offs


def with_missing_offs(messages: list[smf.Message]) -> list[smf.Message]:
    """A note that no later off can end, ends with the last off of its key that it meets."""
    keys = [_key(each.data, each.port) for each in messages]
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
