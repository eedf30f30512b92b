"""Ctrl-C, `kill` and a terminal that closes all end the command alike, with its files in order."""

import ctypes
import math
import signal
import sys
import threading
import time
from typing import Any, Self

NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
CONSOLE_CLOSES, CLOSING_SECONDS = 2, 4.5
"""Windows' CTRL_CLOSE_EVENT, after which come logging off and shutting down. It allows 5 s."""
TIDYING_SECONDS = 3.0
"""For this long after one signal, others are ignored, as they would cut the tidying short."""

interrupted = threading.Event()
"""For loops to look at. Python drops a KeyboardInterrupt that is raised inside a finalizer."""


class Interrupts:
    def __init__(self) -> None:
        self.number, self.last = 0, -math.inf
        self.before: dict[int, Any] = {}
        self.has_ended = threading.Event()
        self._console: Any = None

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in NAMES if hasattr(signal, name)):
                is_nohup = number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
                if not is_nohup:
                    self.before[number] = signal.signal(number, self._receive)
            if sys.platform == "win32":
                self._console = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(self._close)
                ctypes.windll.kernel32.SetConsoleCtrlHandler(self._console, True)
        return self

    def _close(self, event: int) -> bool:
        """Windows ends the process as soon as the handler for a closed console returns."""
        if event >= CONSOLE_CLOSES and not self.has_ended.is_set():
            signal.raise_signal(signal.SIGINT)
            self.has_ended.wait(CLOSING_SECONDS)
        return False

    def __exit__(self, *error: object) -> None:
        self.has_ended.set()
        interrupted.clear()
        if sys.platform == "win32" and self._console:
            ctypes.windll.kernel32.SetConsoleCtrlHandler(self._console, False)
        for number, handler in self.before.items():
            signal.signal(number, handler)

    def _receive(self, number: int, frame: object) -> None:
        if time.monotonic() > self.last + TIDYING_SECONDS:
            self.number, self.last = number, time.monotonic()
            interrupted.set()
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
