"""Where a patch's time goes.

The tape leaves a mark before each step, and another thread looks at the mark now and then. Reading
a clock at each step would take longer than many of the steps do.
"""

import math
import os
import threading
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from plectra.graph.signal import Value
from plectra.plan.ops import Kind, Op, Trace
from plectra.runtime.machine import CHUNK, Machine
from plectra.runtime.offline import Rendering
from plectra.runtime.scheduling.playlist import Scores, checked, gathered
from plectra.sound import Source

DEFAULT_SECONDS = 5.0
LOOKS = 4000
LOOK_SECONDS = 1e-4


@dataclass
class Profile:
    seconds: float
    load: float
    """CPU time over the sound's time, without the marks."""
    shares: Counter[tuple[str, str]]
    """By unit, and the line that made it."""


def profile(
    patch: Value,
    seconds: float | None = None,
    *,
    score: Scores | None = None,
    input: Source | None = None,
    rate: int = 48000,
    block: int = 256,
    seed: int = 0,
) -> Profile:
    """Render a patch several times, and see where the time goes.

    Without `seconds` it takes the score's length, or 5 s if that has none or comes from a longer
    generator. The result has those `seconds`, the `load` as a share of real time on one core, and
    `shares` of the load: a `Counter` by the unit's name and the line that made it.
    """
    score = None if score is None else checked(score, "profile")
    if seconds is None and isinstance(score, Iterator):
        score, is_all = gathered(score, DEFAULT_SECONDS)
        seconds = None if is_all else DEFAULT_SECONDS
    if seconds is None and getattr(score, "seconds", 0) == math.inf:
        seconds = DEFAULT_SECONDS
    job = Rendering("profile", patch, seconds, score, rate, block, seed, input)
    rate = job.rate
    frames = job.frames or job.least or round(DEFAULT_SECONDS * rate)
    if isinstance(job.score, Iterator):  # it is played several times
        job.score, _ = gathered(job.score, frames / rate)
    chunk = np.empty((CHUNK, job.root.channels))
    running: list[Machine] = []

    def run(trace: Trace) -> float:
        machine = job.machine(trace)
        start = time.thread_time()
        running.append(machine)
        for done in range(0, frames, CHUNK):
            job.fill(machine, chunk[: frames - done])
        running.clear()
        return time.thread_time() - start

    load = run(Trace.NONE) * rate / frames
    seen: Counter[tuple[str, str]] = Counter()
    finished = threading.Event()

    def look() -> None:
        while not finished.wait(LOOK_SECONDS):
            for machine in running[:]:
                seen[_label(machine.build.assembly.tracing.running)] += 1

    looker = threading.Thread(target=look, daemon=True)
    looker.start()
    try:
        deadline = time.monotonic() + 5
        while not seen or (seen.total() < LOOKS and time.monotonic() < deadline):
            run(Trace.TIME)
    finally:
        finished.set()
        looker.join()
    shares = Counter({label: count / seen.total() for label, count in seen.items()})
    return Profile(frames / rate, load, shares)


def _label(op: Op | None) -> tuple[str, str]:
    if op is None:
        return "(the engine)", ""
    if op.parts:
        origin = op.parts[0][0].origin
    elif op.voice and op.kind is Kind.POLY:
        origin = op.voice.origin
    elif op.kind in (Kind.PARAM, Kind.CLOCK, Kind.INPUT, Kind.PREVIOUS, Kind.REGION):
        origin = op.node.origin
    else:
        return "mix" if op.kind is Kind.SUM else "(moving channels)", ""
    return (
        origin.name,
        f"{os.path.basename(origin.file)}, line {origin.line}" if origin.line else "",
    )
