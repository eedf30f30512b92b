"""What the ports of MIDI and OSC share: a thread that passes messages on, until it is closed."""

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


class Connection:
    _verb: str
    _taken: str

    def __init__(self) -> None:
        self._closed, self._turn = threading.Event(), threading.Lock()
        self._thread: threading.Thread | None = None

    def close(self) -> None:
        """Stop passing messages on, and free the port."""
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

    def _run(self, live: Any) -> None:
        """Pass messages to or from the player or stream `live`, until `_closed` is set."""
        raise NotImplementedError

    def _release(self) -> None:
        raise NotImplementedError

    def _start(self, live: object, prepare: Callable[[], None] = lambda: None) -> None:
        """Start the thread. It holds `live` weakly, so that a `Stream` can end by being dropped."""
        with self._turn:
            if self._thread or self._closed.is_set():
                state = "is closed" if self._closed.is_set() else self._taken
                raise RuntimeError(
                    f"{self._verb}: this {type(self).__name__} {state}; make another"
                )
            prepare()
            work = weakref.proxy(live), weakref.finalize(live, self.close).detach
            self._thread = threading.Thread(
                target=self._serve, args=work, name="plectra port", daemon=True
            )
            self._thread.start()

    def _serve(self, live: Any, detach: Callable[[], object]) -> None:
        try:
            self._run(live)
        finally:
            self._closed.set()
            detach()
            self._release()


class Sender(Connection):
    _verb, _taken = "send", "is in use already"

    def _attach(self, live: Any, parts: frozenset[int] | None, has_clock: bool) -> None:
        """Get ready to send for a player or a stream, whose lock is held."""
        raise NotImplementedError


class Listener(Connection):
    _verb, _taken = "listen", "has a listener already"

    def __init__(self) -> None:
        super().__init__()
        self._complained = -math.inf

    def _check(self, interface: Interface) -> None:
        """Raise if this listener is set to control something that the patch does not have."""

    def _complain(self, what: str, error: Exception) -> None:
        has_gone = isinstance(error, ReferenceError | RuntimeError)  # the stream, or the player
        if not has_gone:
            self._warn(f"{what} was ignored: {str(error)[:200]!r}")

    def _warn(self, text: str) -> None:
        """Warn at most once in COMPLAINT_SECONDS.

        Unlike with `warnings.warn`, a warning is shown even if its text has been shown before.
        """
        if time.monotonic() > self._complained + COMPLAINT_SECONDS:
            self._complained = time.monotonic()
            warnings.warn_explicit(text, RuntimeWarning, type(self).__name__, 0)
