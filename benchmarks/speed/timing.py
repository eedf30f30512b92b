"""How the benchmarks take times. On shared cores, only the least of several is repeatable."""

import math
import time
from collections.abc import Callable

import numpy as np

from plectra import Score, Signal
from plectra.native.events import NEVER
from plectra.runtime.machine import Machine

RATE, BLOCK = 48000, 64
RUNS = 15


def least(action: Callable[[], object], runs: int = RUNS) -> float:
    """Seconds on the wall."""
    best = math.inf
    for _ in range(runs):
        start = time.perf_counter()
        action()
        best = min(best, time.perf_counter() - start)
    return best


def frame_cost(
    patch: Signal, score: Score | None = None, seconds: float = 3, skip: float = 0.1
) -> float:
    """Nanoseconds of CPU time for a frame, after the first `skip` seconds."""
    machine = Machine(patch._node, RATE, seed=0, frames=RATE * 3600)  # long enough to be fused
    if score:
        machine.schedule(score)
    chunk = np.empty((RATE // 10, patch.channels))
    for _ in range(round(10 * skip)):
        machine.fill(chunk, BLOCK)
    start = time.process_time()
    for _ in range(round(10 * seconds)):
        machine.fill(chunk, BLOCK)
    cost = (time.process_time() - start) / (seconds * RATE) * 1e9
    assert machine.timeline.first_fault == NEVER, "the patch blew up, and so was not all computed"
    return cost


def speed(cost: Callable[[], float], baseline: Callable[[], float], runs: int = RUNS) -> float:
    """How many times as fast as `baseline` the work of `cost` is. Both return a time.

    The two are run in turn, so that other programs disturb both alike, and the least times count.
    """
    pairs = [(cost(), baseline()) for _ in range(runs)]
    return min(b for _, b in pairs) / min(a for a, _ in pairs)
