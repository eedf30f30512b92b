"""What a param that is always gliding costs: `python -m benchmarks.speed.gliding`.

Each textbook patch is timed with a param that is set 100 times a second, and with a slow sine in
the param's place.
"""

import math
from functools import partial
from statistics import geometric_mean

from benchmarks.speed.compare import heading, row
from benchmarks.speed.textbook import TEXTBOOK
from benchmarks.speed.timing import frame_cost
from plectra import Score, param, sine

DEPTH, CHANGES, SECONDS, SKIP, RUNS = 0.1, 100, 5, 2, 7


def automation() -> Score:
    score = Score()
    for i in range(CHANGES * (SKIP + SECONDS)):
        score.set(i / CHANGES, "scale", 1 + DEPTH * math.sin(math.tau * i / CHANGES))
    return score


def costs(name: str) -> list[float]:
    """Nanoseconds for a frame, with the param and with the signal."""
    cost = partial(frame_cost, seconds=SECONDS, skip=SKIP)
    gliding, notes = TEXTBOOK[name](param("scale", 1, 1 - DEPTH, 1 + DEPTH))
    moving, _ = TEXTBOOK[name](1 + DEPTH * sine(1))
    score = automation() + (notes or Score())
    pairs = [(cost(gliding, score), cost(moving, notes)) for _ in range(RUNS)]
    return [min(each) for each in zip(*pairs, strict=True)]


def main() -> None:
    heading("textbook", "gliding, ns", "with a signal, ns", "speed")
    speeds = []
    for name in TEXTBOOK:
        gliding, moving = costs(name)
        speeds.append(moving / gliding)
        row(name, gliding, moving, speeds[-1])
    row("geometric mean", "", "", geometric_mean(speeds))


if __name__ == "__main__":
    main()
