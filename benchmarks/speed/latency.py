"""How soon there is sound, and how the time grows with the size of the work."""

import os
import random
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.speed.banks import fm_bank, pluck_bank
from benchmarks.speed.timing import least, speed
from plectra import Score, Signal, mix, pluck, poly, render, render_file, render_many, reverb, sine

NEW_PATCH = """
import sys
from plectra import *
render(reverb(reson(buzz({freq}), 700, 80) * decay(1) + pluck({freq})), 0.1)
assert not {{"numba", "scipy"}} & set(sys.modules)
"""


def python(code: str, *arguments: str, cwd: str | None = None, **env: str) -> float:
    command = [sys.executable, "-c", code, *arguments]
    run = partial(subprocess.run, command, check=True, capture_output=True, env=os.environ | env)
    return least(partial(run, cwd=cwd), runs=1)


def sines(count: int) -> Signal:
    return sum((sine(100 + i) for i in range(1, count)), sine(100))


def notes(count: int) -> Score:
    score = Score()
    for i in range(count):
        score.note(i / 200, 40 + i % 40, 0.05)
    return score


def growth(work: Callable[[int], object]) -> float:
    """The speed of one large job over ten small ones, which last as long and so meet as much
    disturbance. It is 1 if the time is in proportion to the size."""
    large, small = partial(work, 10), lambda: [work(1) for _ in range(10)]
    return speed(partial(least, large, 1), partial(least, small, 1), runs=4)


def streaming_peak(seconds: float) -> int:
    with tempfile.TemporaryDirectory() as folder:
        tracemalloc.start()
        render_file(0.1 * mix(pluck([110, 220], decay=99)), Path(folder) / "long.wav", seconds)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return peak


def rows() -> Iterator[tuple[str, str]]:
    warm = speed(
        lambda: python(NEW_PATCH.format(freq=random.uniform(100, 400))),
        partial(python, "import numpy"),
        runs=15,
    )
    yield "speed of a new process that renders a new patch over `import numpy`", f"{warm:.2f}"
    yield (
        "a sum of 5,000 `sine` calls, built",
        f"{least(lambda: render(sines(5000), 0.01), 3):.2f} s",
    )

    plucked = poly(lambda note: pluck(note.freq))
    tenfold = {
        "voices": lambda n: render(fm_bank(512 * n), 1, workers=1),
        "notes": lambda n: render(plucked, score=notes(2000 * n), workers=1),
        "units": lambda n: render(sines(500 * n), 1, workers=1),
        "length": lambda n: render(pluck_bank(64), 20 * n, workers=1),
    }
    speeds = ", ".join(f"{name} {growth(work):.2f}" for name, work in tenfold.items())
    yield "speed of one job of ten times the size over ten small ones", speeds
    streaming_peak(1)
    streaming_peak(600)  # What is loaded once must not count.
    peaks = ", ".join(f"{streaming_peak(each) / 1e6:.2f} MB" for each in (600, 60))
    yield "peak memory of `render_file`, for 600 s and for 60 s", peaks

    kinds = {
        "single notes in a reverb": [reverb(pluck(f)) for f in range(100, 140)],
        "banks of 32 strings": [mix(pluck(f * np.arange(1, 33))) for f in range(50, 90)],
    }
    gains = ", ".join(f"{name} {speed_up(patches):.2f}" for name, patches in kinds.items())
    yield f"speed of `render_many` on {os.cpu_count()} cores over one render at a time", gains


def speed_up(patches: list[Signal]) -> float:
    jobs = [{"patch": patch, "seconds": 20} for patch in patches]
    one_by_one = partial(least, lambda: [render(patch, 20, workers=1) for patch in patches], 1)
    return speed(partial(least, partial(render_many, jobs), 1), one_by_one, runs=6)
