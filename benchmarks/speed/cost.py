"""What a workload costs through `render`: `python -m benchmarks.speed.cost NAME`.

It uses only public names, so that `compare --release` can run it on any release.
"""

import math
import sys
import time
from collections.abc import Callable
from functools import partial

from benchmarks.speed.banks import BANKS
from benchmarks.speed.everyday import EVERYDAY, Piece
from benchmarks.speed.textbook import TEXTBOOK
from plectra import Score, decay, instruments, lowpass, pluck, poly, render, reverb, saw, sine
from plectra.cli import pieces

RATE, BLOCK, RUNS = 48000, 64, 3
SHORT = 0.1


def held(instrument: str, notes: int) -> Piece:
    score = Score()
    for i in range(notes):
        score.note(0, 40 + 3 * i, 1000)
    return poly(getattr(instruments, instrument)), score


def bank(name: str) -> Piece:
    make, voices = BANKS[name]
    return make(voices), None


VOICES = list(pieces.instruments())
HELD = {f"{name} {n}": partial(held, name, n) for name in VOICES for n in (1, 4, 8)}
SECONDS = dict.fromkeys(EVERYDAY | TEXTBOOK, 300) | dict.fromkeys([*BANKS, *HELD], 10)
PIECES: dict[str, Callable[[], Piece]] = {**EVERYDAY, **TEXTBOOK, **HELD}
PIECES |= {name: partial(bank, name) for name in BANKS}
NOTES: dict[str, Callable[[float], Piece]] = {
    "a string": lambda f: (pluck(f), None),
    "FM": lambda f: (decay(0.25) * sine(f, 3 * decay(0.2) * sine(1.4 * f)), None),
    "a filtered saw": lambda f: (decay(0.25) * lowpass(saw(f), 300 + f * decay(0.2), 3), None),
    "a string in a reverb": lambda f: (reverb(pluck(f)), None),
    "a guitar": lambda f: (poly(instruments.guitar), Score().note(0, f / 15, 0.2)),
}


def cpu_time(piece: Piece, seconds: float) -> float:
    start = time.process_time()
    render(piece[0], seconds, score=piece[1], block=BLOCK)
    return time.process_time() - start


def frame_cost(name: str) -> float:
    """Nanoseconds, taken as the peers' are: a long render less a short one, with a warm cache."""
    piece, seconds = PIECES[name](), SECONDS[name]
    cpu_time(piece, SHORT + seconds)
    long, short = (min(cpu_time(piece, SHORT + n) for _ in range(RUNS)) for n in (seconds, 0))
    return 1e9 * (long - short) / (seconds * RATE)


def set_up(name: str) -> float:
    """Milliseconds for a render of one frame: the least mean of ten runs of 100 different notes."""
    best = math.inf
    for run in range(10):
        pieces = [NOTES[name](200 + 100 * run + i) for i in range(100)]
        best = min(best, sum(cpu_time(each, 1 / RATE) for each in pieces) / len(pieces))
    return 1e3 * best


if __name__ == "__main__":
    print((set_up if sys.argv[1] in NOTES else frame_cost)(sys.argv[1]))
