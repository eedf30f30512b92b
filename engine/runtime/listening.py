"""What `MidiIn` and `OscIn` share: a thread that passes messages on, until it is closed."""

import math
import threading
import time
import warnings
import weakref
from typing import Any, Self

from plectra.runtime.scheduling.interface import Offer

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

    def _check(self, offer: Offer) -> None:
        """Raise if it asks for what a patch does not have."""

    def _run(self, live: Any) -> None:
        """Until `_closed` is set."""
        raise NotImplementedError

    def _release(self) -> None:
        raise NotImplementedError

    def _start(self, live: object) -> None:
        """It does not keep `live` alive, as a stream ends only by being dropped."""
        with self._turn:
            if self._thread or self._closed.is_set():
                state = "is closed" if self._closed.is_set() else "has a listener already"
                raise RuntimeError(f"listen: this {type(self).__name__} {state}; make another")
            self._thread = threading.Thread(
                target=self._serve, args=[weakref.proxy(live)], name="plectra input", daemon=True
            )
            self._thread.start()
        weakref.finalize(live, self.close)

    def _serve(self, live: Any) -> None:
        try:
            self._run(live)
        finally:
            self._closed.set()
            self._release()

    def _complain(self, what: str, error: Exception) -> None:
        """At most once in a while, but then even in the same words as before."""
        has_gone = isinstance(error, ReferenceError | RuntimeError)  # the stream, or the player
        if not has_gone and time.monotonic() > self._complained + COMPLAINT_SECONDS:
            self._complained = time.monotonic()
            text = f"{what} was ignored: {str(error)[:200]!r}"
            warnings.warn_explicit(text, RuntimeWarning, type(self).__name__, 0)
