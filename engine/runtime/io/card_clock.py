"""Which moment of a player's sound is leaving the card just now."""

import time
from collections.abc import Callable

from plectra.native.card import ORIGINS, Card
from plectra.native.records import Floats
from plectra.plan.memory.arena import Arena

EARLY_SHARE = 4
"""A callback can be late but not early, so the estimate is the first quartile of the latest."""


class CardClock:
    def __init__(
        self, card: Card, arena: Arena, own_time: Callable[[], float | None] | None
    ) -> None:
        """`own_time` reads PortAudio's clock while it can, where the callback has no other."""
        self.card, self.own_time, self.skew = card, own_time, 0.0
        self.origins, address = arena.array((ORIGINS,))
        card.origins, card.has_own_time = Floats(address), bool(own_time)

    def heard(self) -> float:
        """In seconds of the player's clock. It is negative until the first frame is heard."""
        origins = sorted(self.origins[: max(self.card.callbacks, 1)].tolist())
        origin = float(origins[len(origins) // EARLY_SHARE])
        if not self.own_time:
            return time.clock_gettime(self.card.clock_id) - origin
        if (now := self.own_time()) is not None:
            self.skew = now - time.perf_counter()
        return time.perf_counter() + self.skew - origin
