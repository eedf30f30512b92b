"""A copy of what the card has played, which other threads read for meters and recordings."""

import threading
import warnings

import numpy as np

from plectra.errors import PatchError
from plectra.files.paths import AnyPath
from plectra.files.writing import Writer
from plectra.graph.nodes import Floats
from plectra.native.card import Card
from plectra.native.records import Singles
from plectra.plan.memory.arena import Arena

RING_SECONDS = 10
"""How long Python may be held up before a recording loses anything."""


class Tap:
    def __init__(self, card: Card, arena: Arena, rate: int, channels: int, block: int) -> None:
        self.card, self.rate, self.channels = card, rate, channels
        self.reach = RING_SECONDS * rate + block
        size = 1 << (self.reach + 2 * block).bit_length()
        self.ring, address = arena.array((size, channels), np.float32)
        card.ring, card.ring_size = Singles(address), size
        self.writer: Writer | None = None
        self.written = 0
        self.failure = ""
        """Why the last recording ended early, if it did."""
        self.lock = threading.RLock()

    def frames(self, start: int, end: int) -> Floats:
        """Return played frames as they were before clipping. Frames before time zero are silent."""
        return np.asarray(self.ring[np.arange(start, end) % len(self.ring)], np.float64)

    def record(self, path: AnyPath | None, bits: int) -> None:
        with self.lock:
            following = None if path is None else Writer(path, self.rate, self.channels, bits)
            self.drain()
            self._finish()
            if following:
                self.writer, self.failure = following, ""

    def discard(self) -> None:
        if self.writer:
            self.writer.discard()
            self.writer = None

    def drain(self) -> None:
        with self.lock:
            start, end = self.written, self.card.frames
            self.written = end
            if not self.writer or start == end:
                return
            kept = max(start, end - self.reach)
            try:
                if kept > start:
                    lost = (kept - start) / self.rate
                    warnings.warn(f"{self.writer.name} has a gap of {lost:.1f} s", stacklevel=1)
                    self.writer.write(np.broadcast_to(0.0, (kept - start, self.channels)))
                self.writer.write(self.frames(kept, end))
            except (OSError, PatchError) as error:
                self._give_up(error)

    def _finish(self) -> None:
        try:
            if self.writer and self.writer.target.is_begun:
                self.writer.finish()
        except (OSError, PatchError) as error:
            self._give_up(error)
        self.writer = None

    def _give_up(self, error: Exception) -> None:
        assert self.writer
        writer, self.writer = self.writer, None
        cause = f"{writer.name}: {error.strerror}" if isinstance(error, OSError) else error
        self.failure = f"the recording has failed: {cause}"
        if kept := writer.salvage():
            self.failure += f". Its first {writer.frames / self.rate:.1f} s are in {kept}"
        warnings.warn(self.failure, stacklevel=1)
