"""Starting with an empty cache: `python -m benchmarks.speed.first_run --help`. For Linux."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.speed.latency import python
from benchmarks.speed.timing import speed
from plectra.native.target import LEVEL

ONE_LINE = "import numba; numba.njit(lambda x: x + 1)(1)"
README = (Path(__file__).parents[2] / "README.md").read_text("utf-8")
EXAMPLE = re.findall(r"```python\n(.*?)```", README, re.DOTALL)[0]
DEMO = """
from plectra import DeviceError, cli, play, render
from plectra.cli import playing

def until_it_sounds(patch, score, **options):
    try:
        play(patch, score=score, **options).mute()
        print("its first sound", flush=True)
    except DeviceError:
        render(patch, 0.1, score=score)
        print("its first samples, as there is no sound card", flush=True)
    raise SystemExit

playing.play = until_it_sounds
cli.main(["demo"])
"""
STREAMS = """
import glob, os, time
from plectra import *
streams, seen = [Stream(lowpass(saw(110), 900 + 500 * sine(1))) for _ in range(20)], set()
for _ in range(100):
    for each in streams:
        each.read(960)
    time.sleep(0.02)
    for path in glob.glob(f"/proc/{os.getpid()}/task/*/children"):
        try:
            seen.update(open(path).read().split())
        except OSError:  # its thread has ended
            pass
print(len(seen))
"""
EDITS = """
import time
from plectra import *
from plectra.compiler.cache import filling
stream, began = Stream(0.1 * sine(220)), time.monotonic()
while not filling.is_library_full():
    stream.read(4800)
    time.sleep(0.1)
filled, slowest, filling.has_missed_library = time.monotonic() - began, 0, False
for patch in pluck(110), reson(buzz(110), 700, 80), comb(noise(), 0.01, 0.9), ladder(saw(55), 900):
    began = time.monotonic()
    stream.swap(0.1 * patch)
    stream.read(256)
    slowest = max(slowest, time.monotonic() - began)
assert not filling.has_missed_library
print(f"{filled:.0f} s, and then {1000 * slowest:.0f} ms")
"""


def cold(code: str) -> float:
    """Seconds to Python's exit, with an empty cache."""
    with tempfile.TemporaryDirectory() as folder:
        return python(code, cwd=folder, PLECTRA_CACHE_DIR=f"{folder}/cache")


def first_line(code: str) -> tuple[str, float]:
    """What a script prints first when the cache is empty, and after how many seconds."""
    with tempfile.TemporaryDirectory() as folder:
        env, start = os.environ | {"PLECTRA_CACHE_DIR": f"{folder}/cache"}, time.perf_counter()
        command, quiet = [sys.executable, "-c", code], subprocess.DEVNULL
        with subprocess.Popen(
            command, cwd=folder, env=env, stdout=subprocess.PIPE, stderr=quiet, text=True
        ) as process:
            assert process.stdout
            line, seconds = process.stdout.readline().strip(), time.perf_counter() - start
        assert line, "the script failed"
        return line, seconds


def example() -> Iterator[tuple[str, str]]:
    ours, numba = map(min, zip(*[(cold(EXAMPLE), cold(ONE_LINE)) for _ in range(3)], strict=True))
    yield "the README's example with an empty cache, to Python's exit", f"{ours:.1f} s"
    yield "its speed over a process that compiles one line with Numba", f"{numba / ours:.2f}"


def demo() -> Iterator[tuple[str, str]]:
    runs = [first_line(DEMO) for _ in range(2)]
    yield f"the first `plectra demo`, to {runs[0][0]}", f"{min(x for _, x in runs):.1f} s"


def portable() -> Iterator[tuple[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        image, script = f"{folder}/image", f"{EXAMPLE}\nassert 'numba' not in sys.modules"
        command = "from plectra import cli; cli.main(['compile', '--portable'])"
        seconds = python(command, PLECTRA_CACHE_DIR=image, PLECTRA_CPU=LEVEL or "")
        yield "`plectra compile --portable`, for each level", f"{seconds:.0f} s"
        python(EXAMPLE, cwd=folder)
        run = partial(python, f"import sys\n{script}", cwd=folder)
        ratio = speed(partial(run, PLECTRA_CACHE_DIR=image), run, runs=7)
        yield "speed of the README's example on portable code over a warm start", f"{ratio:.2f}"


def streams() -> Iterator[tuple[str, str]]:
    yield "compiler processes for twenty `Stream`s", first_line(STREAMS)[0]


def edits() -> Iterator[tuple[str, str]]:
    what = "a first run's library, in idle time; the slowest of four edits with other units"
    yield what, first_line(EDITS)[0]


def main() -> None:
    parts = {each.__name__: each for each in (example, demo, portable, streams, edits)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    args = parser.parse_args()
    print("| what | measured |\n| --- | --- |")
    for part in args.parts or parts:
        for what, figure in parts[part]():
            print(f"| {what} | {figure} |", flush=True)


if __name__ == "__main__":
    main()
