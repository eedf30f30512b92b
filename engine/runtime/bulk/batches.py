"""Computing a batch: a group of examples at a time in lanes, or else one by one."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plectra.errors import PatchError
from plectra.graph.signal import Signal
from plectra.native.events import NEVER
from plectra.native.records import Floats
from plectra.native.target import QUANTUM, WIDTH
from plectra.progress import Progress
from plectra.runtime.bulk.examples import Examples
from plectra.runtime.input import channels_of
from plectra.runtime.machine import CHUNK
from plectra.runtime.offline import Rendering
from plectra.runtime.reuse import Machines

POLL_SECONDS = 0.1
WORTH_THREADS = 1 << 18
"""The frames, over all examples, from which a batch is shared between cores by default."""


class Batch:
    def __init__(
        self, examples: Examples, out: NDArray[Any], singles: Machines, groups: Machines | None
    ) -> None:
        """The machines of `singles` compute one example, and those of `groups` one in each lane."""
        self.examples, self.out, self.singles, self.groups = examples, out, singles, groups
        self.seeds, self.frames = examples.seeds(), out.shape[1]
        self.size = WIDTH if groups else 1
        self.waiting, self.done = iter(range(0, len(out), self.size)), 0
        self.failures: dict[int, Exception] = {}
        self.cancelled = threading.Event()

    def run(self, workers: int) -> None:
        """Fill the array. Of the examples that fail, the first is raised, however many run."""
        workers = min(workers, -(-len(self.out) // self.size))
        with Progress("rendering", len(self.out)) as progress:
            if workers > 1:
                self._share(workers, lambda: progress.update(self.done))
            else:
                self._work(lambda: progress.update(self.done))
        if self.failures:
            raise self.failures[min(self.failures)]

    def _share(self, workers: int, report: Callable[[], None]) -> None:
        with ThreadPoolExecutor(workers, "plectra") as pool:
            try:
                futures = [pool.submit(self._work, lambda: None) for _ in range(workers)]
                while wait(futures, POLL_SECONDS).not_done:
                    report()
            finally:
                self.cancelled.set()
        for each in futures:
            each.result()

    def _work(self, report: Callable[[], None]) -> None:
        for first in self.waiting:
            chosen = range(len(self.out))[first : first + self.size]
            try:
                with Progress.hidden(self.cancelled):
                    # After a fault in lanes, the examples are run alone to find which and why.
                    if not (self.groups and self._in_lanes(self.groups, chosen)):
                        for i in chosen:
                            self._alone(i)
            except Exception as error:
                self.failures[first] = error
            if self.failures:
                return
            self.done = max(self.done, chosen.stop)
            report()

    def _job(self, i: int) -> Rendering:
        plan, item = self.singles.plan, self.examples.item
        patch, rate, seed = Signal(plan.patch[-1]), plan.rate, self.seeds[i]
        return Rendering(
            "batch",
            patch,
            self.frames / rate,
            item("scores", i),
            rate,
            CHUNK,
            seed,
            item("inputs", i),
        )

    def _alone(self, i: int) -> None:
        try:
            job = self._job(i)
            with job.running(self.singles) as machine:
                machine.preset(self.examples.params(i))
                machine.length = self.frames * (len(self.out) - i)
                job.write(machine, self.out[i])
        except (PatchError, TypeError) as error:
            cause = str(error).removeprefix("batch: ")
            raise type(error)(f"batch: example {i}: {cause}") from None

    def _in_lanes(self, groups: Machines, chosen: range) -> bool:
        """Compute some examples side by side, and return whether all went well."""
        lanes = [*chosen, *[chosen[-1]] * (WIDTH - len(chosen))]
        with groups.lent([self.seeds[i] for i in lanes], self.frames) as machine:
            machine.preset(self.examples.shared)
            machine.length = self.frames * -(-(len(self.out) - chosen.start) // WIDTH)
            shop, out = machine.build.assembly.shop, self.out[chosen.start : chosen.stop]
            for name, row in shop.varying.items():
                row[:] = self.examples.varying[name][lanes]
            to = shop.destination
            to.timeline, to.samples = machine.timeline, Floats(out.ctypes.data)
            to.count, to.frames, to.channels, to.is_single = *out.shape, out.dtype == np.float32
            if wanted := machine.build.inputs:
                try:
                    machine.set_input([x for i in lanes for x in self._input(i, wanted)])
                except (PatchError, TypeError):
                    return False
            silence, timeline = np.empty((CHUNK, machine.channels)), machine.timeline
            while timeline.clock < self.frames and timeline.first_fault == NEVER:
                machine.fill(silence[: self.frames - timeline.clock], QUANTUM)
                if self.cancelled.is_set():
                    raise KeyboardInterrupt
            return timeline.first_fault == NEVER

    def _input(self, i: int, wanted: int) -> list[NDArray[Any]]:
        if (given := self._job(i).input) is None:
            raise PatchError("the example has no input")
        heard = given[: self.frames]
        return channels_of(heard if len(heard) == len(given) else heard.copy(), wanted)
