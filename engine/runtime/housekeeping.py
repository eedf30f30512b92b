"""Work that a running engine needs off the audio thread: freeing memory and reporting faults."""

import warnings

from plectra.graph.origin import depth_of_caller
from plectra.native.target import QUANTUM
from plectra.plan.build import Build
from plectra.runtime.machine import Machine
from plectra.runtime.scheduling.tracks import Sent

BLAME_SECONDS = 1.0
"""At most this long is spent on each replay of a patch, to find the unit that blew up."""
RECENT_SECONDS = 2.0
"""If the whole take cannot be replayed in that time, only this much before the fault is."""


class Housekeeper:
    def __init__(self, machine: Machine, has_history: bool) -> None:
        self.machine, self.lock, self.has_history = machine, machine.agenda.lock, has_history
        self.blamed: Build | None = None
        self.ended: list[Sent] = []
        self.clock = -1

    def free_memory(self) -> None:
        machine = self.machine
        with self.lock:
            if machine.timeline.clock > self.clock:  # the quantum in which they ended has passed
                machine.tracks.forget(self.ended)
                self.ended, self.clock = machine.tracks.ended(), machine.timeline.clock
                if not self.has_history:
                    machine.tracks.drop_history()
            machine.drop_faded()

    def report_fault(self) -> None:
        """Warn if the patch has blown up, and name the unit at fault. Each patch is reported
        once."""
        machine, engine = self.machine, self.machine.engine
        with self.lock:
            is_swapping, start = engine.incoming or engine.fading, engine.swapped
            fading = machine.build.program.fade + 2 * QUANTUM if start else 0
            fault, now = machine.timeline.last_fault, machine.timeline.clock
            if is_swapping or fault < start + fading or self.blamed is machine.build:
                return
            self.blamed = machine.build
            recent = max(start, fault - round(RECENT_SECONDS * machine.rate))
            takes = {x: machine.tracks.performance(now, x) for x in sorted({start, recent})}
        for since, score in takes.items():
            culprit, frame = machine.replay(score, fault - since, BLAME_SECONDS)
            if culprit:
                break
        message = machine.blame(culprit, since + frame - start)
        warnings.warn(
            f"{message}. Silence is played in its place",
            RuntimeWarning,
            stacklevel=depth_of_caller(),
        )
