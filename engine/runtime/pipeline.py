"""The threads that run a patch's stages ahead of a render."""

import ctypes
import os
import sys
import threading
import time
import weakref
from collections.abc import Callable

from plectra.compiler.cache import library
from plectra.native.cores import stages
from plectra.native.cores.rings import SLOTS, slot_of
from plectra.native.events import NEVER
from plectra.native.target import QUANTUM
from plectra.plan.assembly.staging import Staging

LONGEST_LEAD, SHORTEST_LEAD = SLOTS * QUANTUM, 8 * QUANTUM
LEAD_SECONDS = 0.2
"""The stages of a heavy patch run only so much work ahead, so that Ctrl-C is seen soon."""
PIECES, BATCHES = 4, 32
"""The lead is given out in so many pieces, and a stage computes it in so many batches."""
LONGEST_NAP = 0.002

_running: "weakref.WeakSet[Pipeline]" = weakref.WeakSet()


class Pipeline:
    """The calling thread is one of the workers, whenever it has to wait for the output.

    A worker with nothing to do sleeps for a small part of the time that the lead takes, and looks
    again. So no thread waits for another to wake it, and any of them can be stopped at any time.
    """

    def __init__(self, staging: Staging) -> None:
        self.staging, self.crew = staging, staging.crew
        useful = staging.workers if staging.teams else len(staging.sections) + 1
        self.workers = min(useful, staging.workers)
        for team in staging.teams:
            team.give_way = _give_way()
        self.threads: list[threading.Thread] = []
        self.caller, self.stopped = threading.get_ident(), threading.Event()
        self.given, self.waited, self.began = 0, 0.0, time.perf_counter()
        self.lead, self.nap = SHORTEST_LEAD, 0.0
        """The frames that the stages may run ahead, and the seconds that an idle worker sleeps."""
        self._look_ahead, self._hand_over, self._work = (
            library.entry(stages.look_ahead, True),
            library.entry(stages.hand_over),
            library.entry(stages.work),
        )

    @property
    def is_playing(self) -> bool:
        """Whether a poly with gaps had a voice as the output's last quantum ended."""
        clock = self.crew.output.clock
        return clock > 0 and self.crew.playing[slot_of(clock - QUANTUM)] == clock

    def prepare(self, frames: int, last: int, feed: Callable[[int], None]) -> int:
        """Have up to so many more frames ready for the output, and say how many are.

        `feed` supplies the events up to a frame.
        """
        crew, frames = self.crew, min(frames, self.lead // PIECES)
        until = _whole_quanta(self.given + frames)
        horizon = max(min(self.given // QUANTUM * QUANTUM + self.lead, _whole_quanta(last)), until)
        if horizon > crew.horizon:
            feed(horizon)
            crew.batch = _whole_quanta(self.lead // BATCHES)
            self._look_ahead(crew.address, horizon)
        self.given += frames
        start = time.perf_counter()
        self._wait(until)
        now = time.perf_counter()
        self.waited += now - start
        lead = LEAD_SECONDS * self.given / max(self.waited, 1e-9)
        self.lead = int(min(max(lead, SHORTEST_LEAD), LONGEST_LEAD)) // QUANTUM * QUANTUM
        self.nap = min((now - self.began) / self.given * self.lead / BATCHES, LONGEST_NAP)
        return frames

    def _wait(self, until: int) -> None:
        while True:
            if not self.threads:
                self._start()
            self._hand_over(self.crew.address, until)
            if self.crew.ready == until:
                return
            time.sleep(self.nap)

    def _start(self) -> None:
        _running.add(self)
        self.stopped.clear()
        self.crew.is_stopped = 0
        for worker in range(1, self.workers):
            thread = threading.Thread(
                target=self._serve, args=(worker,), name="plectra worker", daemon=True
            )
            self.threads.append(thread)
            try:
                thread.start()
            except RuntimeError:  # the system has no more threads to give, and none is needed
                break

    def _serve(self, worker: int) -> None:
        while True:
            self._work(self.crew.address, worker, NEVER)
            if self.stopped.wait(self.nap):
                return

    def stop(self) -> None:
        """End the threads, each after its quantum. `prepare` would start others."""
        self.crew.is_stopped = 1
        self.stopped.set()
        for thread in self.threads:
            if thread.is_alive():
                thread.join()
        self.threads = []


def _whole_quanta(frames: int) -> int:
    return -(-frames // QUANTUM) * QUANTUM


def _give_way() -> int:
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _before_fork() -> None:
    """A child has only the thread that forked, so it must not inherit a stage that is half done."""
    for pipeline in list(_running):
        if pipeline.caller == threading.get_ident():
            pipeline.stop()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork)
