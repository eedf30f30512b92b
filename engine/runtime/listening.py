"""What `MidiIn` and `OscIn` share: a thread that passes messages on, until it is closed."""

import math
import threading
import time
import warnings
import weakref
from collections.abc import Callable
from typing import Any, Self

from plectra.runtime.scheduling.interface import Interface

COMPLAINT_SECONDS = 1.0
CLOSING_SECONDS = 0.5


class Listener:
    def __init__(self) -> None:
        self._closed, self._turn = threading.Event(), threading.Lock()
        self._thread: threading.Thread | None = None
        self._complained = -math.inf

    def close(self) -> None:
        """Stop listening, and free the port."""
        with self._turn:
            if not (self._thread or self._closed.is_set()):
                self._release()
            self._closed.set()
        if self._thread and self._thread is not threading.current_thread():
            self._thread.join(CLOSING_SECONDS)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _check(self, interface: Interface) -> None:
        """Raise if this listener is set to control something that the patch does not have."""

    def _run(self, live: Any) -> None:
        """Pass messages on to the player or stream `live`, until `_closed` is set."""
        raise NotImplementedError

    def _release(self) -> None:
        raise NotImplementedError

    def _start(self, live: object) -> None:
        """Start the thread. It holds `live` weakly, so that a `Stream` can end by being dropped."""
        with self._turn:
            if self._thread or self._closed.is_set():
                state = "is closed" if self._closed.is_set() else "has a listener already"
                raise RuntimeError(f"listen: this {type(self).__name__} {state}; make another")
            work = weakref.proxy(live), weakref.finalize(live, self.close).detach
            self._thread = threading.Thread(
                target=self._serve, args=work, name="plectra input", daemon=True
            )
            self._thread.start()

    def _serve(self, live: Any, detach: Callable[[], object]) -> None:
        try:
            self._run(live)
        finally:
            self._closed.set()
            detach()
            self._release()

    def _complain(self, what: str, error: Exception) -> None:
        """Warn that a message was ignored, at most once in COMPLAINT_SECONDS.

        Unlike with `warnings.warn`, a warning is shown even if its text has been shown before.
        """
        has_gone = isinstance(error, ReferenceError | RuntimeError)  # the stream, or the player
        if not has_gone and time.monotonic() > self._complained + COMPLAINT_SECONDS:
            self._complained = time.monotonic()
            text = f"{what} was ignored: {str(error)[:200]!r}"
            warnings.warn_explicit(text, RuntimeWarning, type(self).__name__, 0)
