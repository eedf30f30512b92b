"""Ctrl-C, `kill` and a terminal that closes all end the command alike, with its files in order."""

import _thread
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
RETRY_SECONDS = 0.01

interrupted = threading.Event()
"""Loops look at this, in case some library has caught the KeyboardInterrupt."""


class Interrupts:
    def __init__(self) -> None:
        self.number, self.last = 0, -math.inf
        self.before: dict[int, Any] = {}
        self.has_ended = threading.Event()
        self._console: Any = None
        self._report_dropped = sys.unraisablehook
        self._retry: threading.Timer | None = None

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in NAMES if hasattr(signal, name)):
                is_nohup = number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
                if not is_nohup:
                    self.before[number] = signal.signal(number, self._receive)
            sys.unraisablehook = self._dropped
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
        sys.unraisablehook = self._report_dropped
        if self._retry:
            self._retry.cancel()
        if sys.platform == "win32" and self._console:
            ctypes.windll.kernel32.SetConsoleCtrlHandler(self._console, False)
        for number, handler in self.before.items():
            signal.signal(number, handler)

    def _receive(self, number: int, frame: object) -> None:
        if time.monotonic() > self.last + TIDYING_SECONDS:
            self.number, self.last = number, time.monotonic()
            interrupted.set()
            raise KeyboardInterrupt

    def _dropped(self, error: Any) -> None:
        """Python drops what is raised in a finalizer, and the compiler runs many. Try again."""
        if error.exc_type is not KeyboardInterrupt or not self.number:
            self._report_dropped(error)
            return
        interrupted.clear()
        self.last = -math.inf
        self._retry = threading.Timer(RETRY_SECONDS, _thread.interrupt_main, [self.number])
        self._retry.start()

    def check(self) -> None:
        """For an interruption that something on the way has swallowed."""
        if self.number:
            raise KeyboardInterrupt

    @property
    def status(self) -> int:
        """As a shell gives for a signal."""
        return 128 + (self.number or signal.SIGINT)
