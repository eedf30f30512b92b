"""Fusing for a patch that is playing.

The compiler runs in another process, at the lowest priority. So it takes no time that the audio
thread wants, holds no lock that an edit needs, and can be killed at exit.
"""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable

from plectra.compiler.fusion.fusing import Fusion, Variant

ROUND_SECONDS = 0.02
TO_COME = 20
"""A patch is expected to play on for so many times as long as it has."""
IDLE_SECONDS = 60
"""With no work for so long, the process gives its memory back."""
START = f"""
import os
if hasattr(os, "nice"):
    os.nice(19)
try:
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
except (AttributeError, OSError):
    pass
from {__name__} import serve
serve()
"""

_running: set["Background"] = set()


class Background:
    def __init__(self, current: Callable[[], Fusion], stopped: threading.Event) -> None:
        self.current, self.stopped = current, stopped
        self.process: subprocess.Popen[bytes] | None = None
        self.lock, self.is_closed = threading.Lock(), False
        """It is held for all but the wait for the other process."""
        self.last_work = 0.0

    def run(self) -> None:
        _running.add(self)
        try:
            while not self.stopped.wait(ROUND_SECONDS):
                self.take_a_turn()
        finally:
            self.close()
            self.dismiss()
            _running.discard(self)

    def take_a_turn(self) -> None:
        with self.lock:
            due = [] if self.is_closed else self.current().due(TO_COME)
            variant = due[0] if due else None
            if variant and not self.process:
                self.process = _start()
        if not variant:
            if time.monotonic() > self.last_work + IDLE_SECONDS:
                self.dismiss()
            return
        code, self.last_work = self.compiled(variant), time.monotonic()
        with self.lock:
            if not self.is_closed:
                variant.accept(code)

    def compiled(self, variant: Variant) -> bytes | None:
        if not (self.process and self.process.stdin and self.process.stdout):
            return None
        try:
            pickle.dump((variant.key, variant.order()), self.process.stdin)
            self.process.stdin.flush()
            code: bytes | None = pickle.load(self.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.dismiss()
            return None
        return code

    def close(self) -> None:
        """After this it starts nothing, and stays out of LLVM, which may be torn down."""
        with self.lock:
            self.is_closed = True
            if process := self.process:
                process.kill()

    def dismiss(self) -> None:
        process, self.process = self.process, None
        if process:
            with contextlib.suppress(OSError), process:
                process.kill()


def _start() -> "subprocess.Popen[bytes] | None":
    if not sys.executable or getattr(sys, "frozen", False):
        return None
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "IDLE_PRIORITY_CLASS", 0),
        )
    except OSError:
        return None


def serve() -> None:
    """The other process. It answers None if it is not the same Plectra."""
    while True:
        key, order = pickle.load(sys.stdin.buffer)
        is_same = order.recipe.key(order.lanes) == key
        pickle.dump(order.compile() if is_same else None, sys.stdout.buffer)
        sys.stdout.buffer.flush()


def _close_all() -> None:
    for each in list(_running):
        each.close()


atexit.register(_close_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_running.clear)
