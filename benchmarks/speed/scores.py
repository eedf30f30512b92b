"""Whether the time and the memory that a score takes are in proportion to its notes."""

import gc
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial, reduce
from pathlib import Path

from plectra import Score, phrase
from plectra.score import contents

COUNTS = 10**4, 10**5, 10**6
BAR = "C4 D4 E4 F4 G4 A4 B4 C5 D5 E5 "
IN_BAR = len(BAR.split())


def by_note(count: int) -> Score:
    score = Score()
    for i in range(count):
        score.note(i / 20, 40 + i % 50, 0.04, part=i % 4)
    return score


def jobs(count: int, folder: Path) -> dict[str, Callable[[], object]]:
    """Each gives or takes `count` notes."""
    half, bars = by_note(count // 2), range(count // IN_BAR)
    whole, bar = half.then(half), phrase(BAR, step=0.1)
    whole.save(folder / "read.mid")
    return {
        "`note`, one by one": partial(by_note, count),
        "`phrase`": partial(phrase, BAR * len(bars)),
        "`a + b`": lambda: half + half,
        "`a.then(b)`": lambda: half.then(half),
        "`sum` of shifted bars": lambda: sum(bar.shift(i) for i in bars),
        "`a.then(bar)`, a bar at a time": lambda: reduce(lambda a, _: a.then(bar), bars, Score()),
        "`bar.then(a)`, a bar at a time": lambda: reduce(lambda a, _: bar.then(a), bars, Score()),
        "`repeat(n)`": partial(bar.repeat, len(bars)),
        "`repeat()`": whole.repeat,
        "`transpose`, `stretch`, `shift`": lambda: whole.transpose(1).stretch(2).shift(1),
        "`notes`": lambda: whole.notes,
        "`save`": partial(whole.save, folder / "saved.mid"),
        "`from_midi`": partial(Score.from_midi, folder / "read.mid"),
    }


def finish(job: Callable[[], object]) -> None:
    """A join copies nothing until it is read, and that is part of its cost."""
    if isinstance(result := job(), Score):
        contents(result)


def cost(job: Callable[[], object], count: int) -> tuple[float, float]:
    """Microseconds of CPU time for a note, and bytes at the peak, from a run of its own."""
    times = []
    for _ in range(1 if count == COUNTS[-1] else 3):
        gc.collect()
        start = time.process_time()
        finish(job)
        times.append(time.process_time() - start)
    tracemalloc.start()
    finish(job)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1e6 * min(times) / count, peak / count


def main() -> None:
    rows: dict[str, list[tuple[float, float]]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for count in COUNTS:
            for name, job in jobs(count, Path(folder)).items():
                rows.setdefault(name, []).append(cost(job, count))
    sizes = " / ".join(f"{count:,}" for count in COUNTS)
    print(f"| for each of {sizes} notes | µs | bytes at the peak |\n| --- | --- | --- |")
    for name, costs in rows.items():
        times = " / ".join(f"{each:.2f}" for each, _ in costs)
        print(f"| {name} | {times} | {' / '.join(f'{each:.0f}' for _, each in costs)} |")


if __name__ == "__main__":
    main()
