"""What the card has played, for meters and recordings, read off the audio thread."""

import contextlib
import os
import threading
import warnings

import numpy as np

from plectra.errors import PatchError
from plectra.graph.nodes import Floats
from plectra.native.card import Card
from plectra.native.records import Singles
from plectra.plan.arena import Arena
from plectra.soundfiles import Writer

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
        self.lock = threading.RLock()

    def frames(self, start: int, end: int) -> Floats:
        """Before they were clipped. Those before time zero are silent."""
        return np.asarray(self.ring[np.arange(start, end) % len(self.ring)], np.float64)

    def record(self, path: str | os.PathLike[str] | None, bits: int) -> None:
        with self.lock:
            following = None if path is None else Writer(path, self.rate, self.channels, bits)
            self.drain()
            self._finish()
            self.writer = following

    def discard(self) -> None:
        if self.writer:
            self.writer.__exit__(RuntimeError)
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
                self.writer.write(self.frames(kept, end).clip(-1, 1))
            except (OSError, PatchError) as error:
                warnings.warn(f"the recording has ended early: {error}", stacklevel=1)
                with contextlib.suppress(OSError, RuntimeError):
                    self._finish()

    def _finish(self) -> None:
        writer, self.writer = self.writer, None
        if writer:
            writer.__exit__(None)
