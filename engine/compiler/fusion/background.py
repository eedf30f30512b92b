"""Compiling while patches play: their fused kernels, and the library, for the edits to come.

One compiler process serves all the players and streams of a program. It runs at the lowest
priority. So it takes no time that the audio thread wants, holds no lock that an edit needs, and can
be killed at exit.
"""

import atexit
import math
import os
import threading
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from plectra.compiler.cache import filling, store
from plectra.compiler.fusion.policy import Fusion, Variant
from plectra.compiler.process import CompilerProcess

THREAD = "plectra fusing"
ROUND_SECONDS = 0.02
TO_COME = 20
"""A patch is expected to play on for this many times as long as it has already played."""
IDLE_SECONDS = 60
"""After this long with no work, the compiler process is ended to give its memory back."""
MOST_DEATHS = 3
"""Work is given up once the compiler process has died on it so many times."""


class Background:
    """One thread watches the patches, and another waits for the compiler while that has work."""

    def __init__(self) -> None:
        self.patches: dict[threading.Event, Callable[[], Fusion]] = {}
        self.process: CompilerProcess | None = None
        self.last_work, self.is_busy, self.is_closed = 0.0, False, False
        self.lacks_library: bool | None = None
        self.deaths: Counter[Variant | None] = Counter()
        self.watcher: threading.Thread | None = None
        self.lock = threading.RLock()
        """The threads hold this while they work, but not while they wait for the compiler."""

    def attend(self, current: Callable[[], Fusion], stopped: threading.Event) -> None:
        with self.lock:
            if not (self.watcher and self.watcher.is_alive()):
                self.watcher = threading.Thread(target=self.watch, name=THREAD, daemon=True)
                self.watcher.start()
            self.patches[stopped] = current

    def watch(self) -> None:
        while self.watcher is threading.current_thread():
            time.sleep(ROUND_SECONDS)
            with self.lock:
                self.patches = {x: each for x, each in self.patches.items() if not x.is_set()}
                if self.patches and not self.is_closed:
                    self.find_work()
                    if self.is_busy or time.monotonic() < self.last_work + IDLE_SECONDS:
                        continue
                else:
                    self.watcher = self.lacks_library = None
                process, self.process = self.process, None
            if process:
                process.end()

    def find_work(self) -> None:
        """Load the cached fused kernels, and start on one that is missing, or on the library."""
        due = [each for current in self.patches.values() for each in current().due(TO_COME)]
        if self.lacks_library is None:
            self.lacks_library = store.is_writable() and not filling.is_library_full()
        if (due or self.lacks_library) and not self.is_busy:
            if not self.process or self.process.poll() is not None:
                self.process = CompilerProcess.start(is_idle=True)
            request = partial(due[0].order().compile_as, due[0].key) if due else filling.fill_one
            work = self.process, due[0] if due else None, request
            threading.Thread(target=self.wait_for, args=work, name=THREAD, daemon=True).start()
            self.is_busy = True

    def wait_for(
        self, process: CompilerProcess | None, variant: Variant | None, request: Callable[[], Any]
    ) -> None:
        result = process.call(request) if process else None
        with self.lock:
            self.is_busy, self.last_work = False, time.monotonic()
            if self.is_closed or process is not self.process:  # it was ended on purpose
                return
            if process and process.returncode is not None:
                self.deaths[variant] += 1
                if self.deaths[variant] < MOST_DEATHS:
                    return
            if variant:
                variant.accept(result)
            elif not result:  # the process can go at once, with all the memory that Numba took
                self.lacks_library, self.last_work = False, -math.inf

    def close(self) -> None:
        """Kill the compiler, and keep the threads out of LLVM, which Python may soon tear down."""
        with self.lock:
            self.is_closed = True
            if self.process:
                self.process.kill()


_background = Background()


def attend(current: Callable[[], Fusion], stopped: threading.Event) -> None:
    """Compile for the patch that is `current`, until `stopped` is set. It may be called again."""
    if stopped not in _background.patches:
        _background.attend(current, stopped)


def _start_afresh() -> None:
    global _background
    _background = Background()


atexit.register(lambda: _background.close())
if hasattr(os, "register_at_fork"):  # a child must not begin with a thread's half-done work
    os.register_at_fork(
        before=lambda: _background.lock.acquire(),
        after_in_parent=lambda: _background.lock.release(),
        after_in_child=_start_afresh,
    )
