"""Endless scores and `Stream`: `python -m benchmarks.live.music [live] [offline] [read] [threads]`.

`live` plays on the default sound card. Memory is read as on Linux.
"""

import argparse
import gc
import itertools
import multiprocessing
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from benchmarks.live.soak import megabytes
from benchmarks.speed.timing import RATE, least
from plectra import (
    Score,
    Signal,
    Stream,
    impulse,
    phrase,
    play,
    poly,
    render,
    render_file,
    reverb,
    sine,
    stack,
)
from plectra.instruments import guitar

BLOCK = 256
ROUND, TIMES = 0.8271828183, (0.0, 0.2031415927, 0.4141421356, 0.7)
"""Seconds, and none of them a whole number of samples."""
PIECES = (0.1173205081, 0.3022360680, 0.0626457513)
"""The lengths of the generator's scores, in turn."""


def bar(part: int = 0) -> Score:
    score = Score()
    for i, at in enumerate(TIMES):
        score.note(at, 48 + 5 * i, ROUND - at if at == TIMES[-1] else 0.1, part=part)
    return score


def generated(part: int) -> Iterator[Score]:
    for i, seconds in enumerate(itertools.cycle(PIECES)):
        yield Score().note(0, 60 + i % 12, seconds, part=part)


def due(times: Any, period: float, frames: int, rate: int) -> Any:
    rounds = np.arange(frames / rate / period + 1)[:, None]
    wanted = np.rint((rounds * period + times) * rate).astype(int).ravel()
    return wanted[wanted < frames]


def clicks(part: int) -> Signal:
    return poly(lambda note: 0.5 * impulse(), part=part)


def onsets(path: Path, channel: int) -> Any:
    """Where a file has clicks. The strings beside them are far quieter."""
    blocks = enumerate(soundfile.blocks(path, 1 << 20, always_2d=True))
    return np.concatenate([np.flatnonzero(x[:, channel] > 0.25) + (i << 20) for i, x in blocks])


def wrong(found: Any, wanted: Any) -> int:
    return max(len(np.setdiff1d(wanted, found)), len(found) - len(np.intersect1d(found, wanted)))


def keep_busy(done: threading.Event) -> None:
    """Pure Python, and full collections, which hold the GIL throughout."""
    while not done.is_set():
        sum(i * i for i in range(2_000_000))
        gc.collect()


def growth(memory: list[float]) -> str:
    tenth = max(len(memory) // 10, 1)
    early, late = np.median(memory[tenth : 2 * tenth]), np.median(memory[-tenth:])
    return f"{early:.1f} MB early and {late:.1f} MB late"


def live(options: argparse.Namespace) -> None:
    """A loop clicks on the left and a generator on the right, and both play strings."""
    patch = stack(clicks(0), clicks(1)) + 0.02 * reverb(poly(guitar))
    score = generated(1)
    done, memory = threading.Event(), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "take.wav"
        with play(patch, score=bar().repeat(), block=BLOCK, record=path) as player:
            threading.Thread(target=keep_busy, args=[done], daemon=True).start()
            cue = player.schedule(score, quantize=1)
            while player.now < options.live_seconds + 0.1:
                player.wait(min(1, options.live_seconds / 20))
                memory.append(megabytes())
            done.set()
        rate, frames = player.rate, round(options.live_seconds * player.rate)
        heard = onsets(path, 0), onsets(path, 1)
    starts = cue.at + np.cumsum([0, *PIECES[:-1]])
    wanted = due(TIMES, ROUND, frames, rate), due(starts, sum(PIECES), frames, rate)
    notes = player.performance.notes
    taken = [np.array([round(x.at * rate) for x in notes if x.part == part]) for part in (0, 1)]
    in_take, in_sound = (
        sum(wrong(x[x < frames], y) for x, y in zip(found, wanted, strict=True))
        for found in (taken, heard)
    )
    print(
        f"live, {options.live_seconds:g} s with Python busy: of {sum(map(len, wanted))} notes, "
        f"{in_take} are off their sample in `performance` and {in_sound} in the recording; "
        f"{growth(memory)}, with {len(player._machine.tracks.history) / 1e6:.1f} MB of "
        f"`performance`; {player.stats.dropouts} dropouts"
    )


def offline(options: argparse.Namespace) -> None:
    patch, seconds = clicks(0) + 0.02 * poly(guitar), options.offline_seconds
    done, memory = threading.Event(), []

    def watch() -> None:
        while not done.wait(0.01):
            memory.append(megabytes())

    with tempfile.TemporaryDirectory() as folder:
        render_file(patch, path := Path(folder) / "long.wav", 60, score=bar().repeat(), bits=16)
        threading.Thread(target=watch, daemon=True).start()
        took = least(lambda: render_file(patch, path, seconds, score=bar().repeat(), bits=16), 1)
        done.set()
        heard = onsets(path, 0)
    wanted = due(TIMES, ROUND, round(seconds * RATE), RATE)
    print(
        f"offline, {seconds:g} s of a loop in {took:.1f} s: of {len(wanted)} notes, "
        f"{wrong(heard, wanted)} are off their sample; {growth(memory)}"
    )


def strings() -> tuple[Signal, Score]:
    return reverb(poly(guitar)), phrase("E2,B2,E3 G#3 [B3 E4] A2,E3,A3", 240).repeat()


PATCHES: dict[str, Callable[[], tuple[Signal, Score | None]]] = {
    "a sine": lambda: (sine(440), None),
    "strings in a loop, with reverb": strings,
}


def read_for(stream: Stream, seconds: float) -> None:
    for _ in range(round(seconds * RATE / BLOCK)):
        stream.read(BLOCK)


def read(options: argparse.Namespace) -> None:
    """Both include their set-up, and are run in turn."""
    seconds = options.stream_seconds
    for name, make in PATCHES.items():
        patch, score = make()
        ways = (
            lambda: read_for(Stream(patch, score=score), seconds),  # noqa: B023
            lambda: render(patch, seconds, score=score),  # noqa: B023
        )
        times = np.min([[least(way, 1) for way in ways] for _ in range(options.runs)], axis=0)
        streamed, rendered = times / (seconds * RATE / BLOCK) * 1e6
        print(
            f"read({BLOCK}) of {name}: {streamed:.1f} µs, and {rendered:.1f} µs in `render`: "
            f"{streamed - rendered:.1f} µs more a call"
        )


def reader(name: str, frames: int, barrier: Any, counts: Any, place: int) -> None:
    """How many reads it gets done in a second on the wall."""
    patch, score = PATCHES[name]()
    read_for(stream := Stream(patch, score=score), 60)
    barrier.wait()
    count, end = 0, time.perf_counter() + 1
    while time.perf_counter() < end:
        stream.read(frames)
        count += 1
    counts[place] = count


def threads(options: argparse.Namespace) -> None:
    context = multiprocessing.get_context("spawn")

    def reads(kind: Any, name: str, frames: int, workers: int) -> int:
        barrier, counts = context.Barrier(workers), context.Array("q", workers)
        given = name, frames, barrier, counts
        all_ = [kind(target=reader, args=(*given, i)) for i in range(workers)]
        for each in all_:
            each.start()
        for each in all_:
            each.join()
        return sum(counts[:])

    for name, frames in itertools.product(PATCHES, (BLOCK, 16 * BLOCK)):
        ways = (threading.Thread, 1), (threading.Thread, 2), (context.Process, 2)
        runs = [[reads(kind, name, frames, n) for kind, n in ways] for _ in range(options.runs)]
        one, two, processes = np.max(runs, axis=0)
        print(
            f"read({frames}) a second of {name}: {one} on one thread, {two} on two, and "
            f"{processes} in two processes; "
            f"speed of threads over processes {two / processes:.2f}"
        )


ROWS = {each.__name__: each for each in (live, offline, read, threads)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"of {', '.join(ROWS)}; by default all")
    parser.add_argument("--live-seconds", type=float, default=600)
    parser.add_argument("--offline-seconds", type=float, default=3600)
    parser.add_argument("--stream-seconds", type=float, default=60, help="of sound, for `read`")
    parser.add_argument("--runs", type=int, default=5, help="the best is taken")
    given = parser.parse_args()
    if unknown := set(given.rows) - set(ROWS):
        parser.error(f"no row is called {unknown.pop()}")
    for row in given.rows or ROWS:
        ROWS[row](given)
