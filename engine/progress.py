"""Progress of slow work, on standard error."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Self

PATIENCE = 1.0
"""Seconds before work counts as slow."""
BAR = 24

_cancelled: ContextVar[threading.Event | None] = ContextVar("cancelled", default=None)


class Progress:
    """A bar on a terminal. Anywhere else, such as a log, a line now and then."""

    def __init__(self, label: str, total: float | None, patience: float = PATIENCE) -> None:
        self.label, self.total = label, total
        self.on_terminal = bool(sys.stderr and sys.stderr.isatty())
        self.next_time = time.monotonic() + patience
        self.shown = 0

    @staticmethod
    @contextmanager
    def hidden(cancelled: threading.Event | None) -> Iterator[None]:
        """For part of some work whose progress is shown, and whose Ctrl-C sets `cancelled`."""
        token = _cancelled.set(cancelled or threading.Event())
        try:
            yield
        finally:
            _cancelled.reset(token)

    def __enter__(self) -> Self:
        self.update(0)
        return self

    def update(self, done: float) -> None:
        """With no total, `done` is in seconds."""
        cancelled = _cancelled.get()
        if cancelled and cancelled.is_set():
            raise KeyboardInterrupt
        if time.monotonic() < self.next_time or not sys.stderr or cancelled:
            return
        self.next_time = time.monotonic() + (0.1 if self.on_terminal else 5.0)
        text = f"{done / self.total:.0%}" if self.total else f"{done:.0f} s"
        if self.on_terminal and self.total:
            text = f"[{'#' * round(BAR * done / self.total):<{BAR}}] {text}"
        line = f"plectra: {self.label} {text}"
        self.shown = len(line)
        print(line, end="\r" if self.on_terminal else "\n", file=sys.stderr, flush=True)

    def __exit__(self, *error: object) -> None:
        if self.shown and self.on_terminal:
            print(" " * self.shown, end="\r", file=sys.stderr, flush=True)
