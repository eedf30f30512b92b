"""A player's work in the background: watching the device, reporting faults, freeing memory."""

import warnings
from typing import TYPE_CHECKING

from plectra.native.target import QUANTUM
from plectra.plan.build import Build
from plectra.runtime.tracks import Sent

if TYPE_CHECKING:
    from plectra.runtime.player import Player

ROUND_SECONDS = 0.05
BLAME_SECONDS = 1.0
"""How long to spend on playing a patch again, to find the unit that blew up."""


class Caretaker:
    def __init__(self, player: "Player") -> None:
        self.player, self.machine = player, player._machine
        self.builds = [self.machine.build]
        """The patches that the audio thread may still be running."""
        self.blamed: Build | None = None
        self.callbacks, self.stalled = -1, 0.0
        self.ended: list[Sent] = []
        self.clock = -1

    def run(self) -> None:
        while not self.player._stopped.wait(ROUND_SECONDS):
            self.watch_device()
            self.player._tap.drain()
            with self.player._lock:
                self.free_memory()
            self.report_fault()

    def watch_device(self) -> None:
        """No callback says that a device has gone."""
        player = self.player
        self.stalled = (
            self.stalled + ROUND_SECONDS if player._card.callbacks == self.callbacks else 0.0
        )
        self.callbacks = player._card.callbacks
        with player._stopping:
            if not player._stopped.is_set() and (
                self.stalled > player._stall or not player._is_alive()
            ):
                player._lost = True
                player.stop()

    def free_memory(self) -> None:
        machine, engine = self.machine, self.machine.engine
        if machine.timeline.clock > self.clock:  # the quantum in which they ended has passed
            self.player._note_end()
            machine.tracks.forget(self.ended)
            self.ended, self.clock = machine.tracks.ended(), machine.timeline.clock
        # Read in the order in which a program passes through them.
        in_use = int(engine.incoming), int(engine.program), int(engine.outgoing)
        self.builds = [each for each in self.builds if int(each.program) in in_use]

    def report_fault(self) -> None:
        """Once for each patch."""
        machine, engine = self.machine, self.machine.engine
        with self.player._lock:
            is_swapping, start = engine.incoming or engine.outgoing, engine.swapped
            fading = machine.build.program.fade + 2 * QUANTUM if start else 0
            fault = machine.timeline.last_fault
            if is_swapping or fault < start + fading or self.blamed is machine.build:
                return
            self.blamed = machine.build
            score = machine.tracks.performance(since=start)
        message = machine.blame(score, fault - start, BLAME_SECONDS)
        warnings.warn(f"{message}. Silence is played in its place", RuntimeWarning, stacklevel=1)
