"""Ctrl-C, `kill` and a terminal that closes all end the command alike, with its files in order."""

import math
import signal
import threading
import time
from typing import Any, Self

NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
TIDYING_SECONDS = 3.0
"""For this long after one signal, others are ignored, as they would cut the tidying short."""


class Interrupts:
    def __init__(self) -> None:
        self.number, self.last = 0, -math.inf
        self.before: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in NAMES if hasattr(signal, name)):
                is_nohup = number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
                if not is_nohup:
                    self.before[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, *error: object) -> None:
        for number, handler in self.before.items():
            signal.signal(number, handler)

    def _receive(self, number: int, frame: object) -> None:
        if time.monotonic() > self.last + TIDYING_SECONDS:
            self.number, self.last = number, time.monotonic()
            raise KeyboardInterrupt

    def check(self) -> None:
        """For an interruption that something on the way has swallowed."""
        if self.number:
            raise KeyboardInterrupt

    @property
    def has_hung_up(self) -> bool:
        """Then the terminal has gone, and whatever prints to it fails."""
        return self.number == getattr(signal, "SIGHUP", None)

    @property
    def status(self) -> int:
        """As a shell gives for a signal."""
        return 128 + (self.number or signal.SIGINT)
