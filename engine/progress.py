"""Progress of slow work, on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Self

PATIENCE = 1.0
"""Seconds before work counts as slow."""
BAR = 24

_hidden = ContextVar("hidden", default=False)


class Progress:
    """A bar on a terminal. Anywhere else, such as a log, a line now and then."""

    def __init__(self, label: str, total: float | None, patience: float = PATIENCE) -> None:
        self.label, self.total = label, total
        self.on_terminal = bool(sys.stderr and sys.stderr.isatty())
        self.next_time = time.monotonic() + patience
        self.shown = 0

    @staticmethod
    @contextmanager
    def hidden() -> Iterator[None]:
        """For work that is part of something whose progress is shown."""
        token = _hidden.set(True)
        try:
            yield
        finally:
            _hidden.reset(token)

    def __enter__(self) -> Self:
        self.update(0)
        return self

    def update(self, done: float) -> None:
        """With no total, `done` is in seconds."""
        if time.monotonic() < self.next_time or not sys.stderr or _hidden.get():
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
