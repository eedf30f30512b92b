"""A second Python process that compiles: for a first run, or in idle time while a patch plays.

The parent sends it a function and arguments, pickled, and it sends back the result. It runs this
file as a script, which imports only the standard library. So it can lower its priority before it
spends any time on importing Plectra. It ends as soon as its parent does, however that happens.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from typing import Any, Self, TypeVar

T = TypeVar("T")
IDLE = "--idle"

_started: "weakref.WeakSet[CompilerProcess]" = weakref.WeakSet()


class CompilerProcess(subprocess.Popen[bytes]):
    @classmethod
    def start(cls, is_idle: bool, **environment: str) -> Self | None:
        """Start one, at the lowest priority if `is_idle`. The result is None if that fails."""
        if sys.executable and not getattr(sys, "frozen", False):
            with contextlib.suppress(OSError):
                process = cls(
                    [sys.executable, "-P", __file__, *[IDLE] * is_idle],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"OPENBLAS_NUM_THREADS": "1", **environment},
                    creationflags=getattr(subprocess, "IDLE_PRIORITY_CLASS", 0) * is_idle,
                )
                _started.add(process)
                return process
        return None

    def send(self, function: Callable[..., object], *arguments: Any) -> None:
        """Have the process call a function, and neither wait for it nor take its result."""
        self._request(function, arguments, False)

    def call(self, function: Callable[..., T], *arguments: Any) -> T | None:
        """Return the result of a call in the process, or None if it raises or the process dies.

        The process has then ended, and has a `returncode`.
        """
        assert self.stdout
        self._request(function, arguments, True)
        try:
            result: T = pickle.load(self.stdout)
        except (OSError, ValueError, EOFError, pickle.UnpicklingError):
            self.end()
            return None
        return result

    def end(self) -> None:
        """Kill the process, close its pipes and wait for it."""
        with contextlib.suppress(OSError), self:
            self.kill()

    def _request(self, *request: object) -> None:
        assert self.stdin
        packed = pickle.dumps(request)
        with contextlib.suppress(OSError, ValueError):  # it has ended, which `call` will find
            pickle.dump(packed, self.stdin)  # as bytes, which can be read without any import
            self.stdin.flush()


def lower_priority() -> None:
    """Let this process run only when a core is idle, so that it cannot delay the audio thread."""
    with contextlib.suppress(AttributeError, OSError):
        os.nice(19)
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))


def _disown() -> None:
    """In a forked child, let go of the parent's processes. Their pipes would keep them alive."""
    for process in _started:
        process.returncode = 0
        for pipe in process.stdin, process.stdout:
            getattr(pipe, "raw", pipe).close()  # type: ignore[union-attr] # no buffer, no lock
    _started.clear()


def _serve() -> None:
    # The pipes move to other descriptors, out of the way of a stray `print` or `input`.
    requests, results = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                waiting.put(pickle.load(requests))
        finally:  # the parent has gone
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, arguments, wants_result = pickle.loads(waiting.get())
        result = function(*arguments)
        if wants_result:
            pickle.dump(result, results)
            results.flush()


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to deal with
    if IDLE in sys.argv:
        lower_priority()
    try:
        _serve()
    finally:
        os._exit(1)
elif hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)
