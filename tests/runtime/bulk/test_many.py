import ctypes
import math
import multiprocessing
import os
import sys
import time
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from pathlib import Path

import numpy as np
import pytest

from plectra import (
    PatchError,
    Score,
    Sound,
    Unit,
    audio_in,
    pluck,
    poly,
    render,
    render_many,
    sine,
    unit,
)
from plectra.cli import main

WINE = sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version")


def some_jobs():
    """With units that another process cannot import."""

    @unit
    def soft(x):
        return math.tanh(x)

    class Echo(Unit):
        last: float = 0.0

        def tick(self, x):
            self.last = x + 0.5 * self.last
            return soft(self.last)

    patch = Echo(poly(lambda note: soft(pluck(note.freq))))
    assert render(patch, 0.01, score=Score()).samples.shape == (480, 1)
    return [{"patch": patch, "score": Score().note(0, 60 + i, 0.2), "seed": i} for i in range(4)]


@pytest.fixture(params=["default", "processes", "dask"])
def executor(request):
    if request.param == "default":
        yield None
    elif request.param == "processes":
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            yield pool
    elif WINE and sys.version_info < (3, 13):
        pytest.skip("dask waits for five equal readings of the clock, and Wine's is too fine")
    else:
        from dask.distributed import Client

        local = {"host": "127.0.0.1", "dashboard_address": None}
        with Client(n_workers=2, threads_per_worker=1, **local) as client:
            yield client.get_executor()


def test_the_same_samples_as_one_by_one_and_a_failure_loses_nothing(executor):
    jobs = some_jobs()
    to_file = {"patch": 0.5 * sine(440), "path": Path("tone.wav").absolute(), "seconds": 0.5}
    bad = [{"patch": 1 / sine(0), "seconds": 1}, "nonsense"]
    with pytest.warns(UserWarning, match="2 of 8 jobs failed.*Job 0: division"):
        results = render_many([*bad, to_file, pluck(440, 0.1), *jobs], executor)
    assert all(isinstance(each, PatchError) for each in results[:2])
    assert results[2] == Sound.load("tone.wav").seconds == 0.5
    for sound, job in zip(results[3:], [{"patch": pluck(440, 0.1)}, *jobs], strict=True):
        assert np.array_equal(sound.samples, render(**job).samples)
    check_that_a_batch_runs_again_in_the_callers_folder(executor)
    if executor:
        check_that_it_returns_when_its_executor_goes(executor)


def check_that_a_batch_runs_again_in_the_callers_folder(executor):
    """The workers are running by now, in the folder above."""
    Path("below").mkdir()
    os.chdir("below")
    jobs = [
        {"patch": 0.5, "path": "level.wav", "seconds": 0.01},
        {"patch": audio_in(), "input": Path("in.wav"), "path": "out.wav", "seconds": 0.01},
    ]
    with pytest.warns(UserWarning, match="1 of 2 jobs failed.*in.wav"):
        first = render_many(jobs, executor)
    Path("level.wav").rename("in.wav")
    assert render_many(jobs, executor) == [first[0]] * 2 == [0.01] * 2
    assert Sound.load("level.wav").samples[-1] == Sound.load("out.wav").samples[-1] == 0.5


class Gate:
    """A score that keeps its job waiting until there is a file."""

    def __init__(self):
        self.path = Path("open").absolute()

    def __iter__(self):
        while not self.path.exists():
            time.sleep(0.005)
        yield Score()


def check_that_it_returns_when_its_executor_goes(executor):
    def jobs():
        yield from [{"patch": 1, "seconds": 0.01, "score": Gate()}] * 12
        if hasattr(executor, "_client"):
            executor._client.close()
        else:
            executor.shutdown(wait=False, cancel_futures=True)
        Path("open").touch()
        yield sine(1)

    with pytest.warns(UserWarning, match="of 13 jobs failed"):
        results = render_many(jobs(), executor)
    assert isinstance(results[11], CancelledError) and isinstance(results[12], Exception)
    assert all(isinstance(each, Sound | CancelledError) for each in results[:12])


def test_it_returns_when_its_threads_are_shut_down():
    with ThreadPoolExecutor(1) as pool:
        check_that_it_returns_when_its_executor_goes(pool)


def test_it_returns_when_a_worker_dies():
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), os._exit, (1,))
    with pool, pytest.warns(UserWarning, match="3 of 3 jobs failed"):
        assert all(isinstance(x, BrokenExecutor) for x in render_many([sine(1)] * 3, pool))


def test_a_profile_puts_the_heavy_unit_first(capsys):
    lines = [
        "from plectra import *",
        "x = 0.5 * sine(100)",
        "patch = mix(buzz(x + range(99, 1999)))",
    ]
    Path("heavy.py").write_text("\n".join(lines))
    assert main(["profile", "heavy.py", "--seconds", "1"]) == 0
    load, _, first, *rest = capsys.readouterr().out.splitlines()
    assert "of real time" in load
    assert first.split()[1:] == ["buzz", "heavy.py,", "line", "3"]
    assert sum(float(row.partition("%")[0]) for row in [first, *rest]) == pytest.approx(100, abs=1)


def test_two_jobs_cannot_write_one_file():
    jobs = [{"patch": level, "seconds": 0.01, "path": "a.wav"} for level in (0.5, 0.25)]
    with pytest.warns(UserWarning, match="an earlier job writes a.wav too"):
        assert render_many(jobs)[0] == 0.01
    assert Sound.load("a.wav").samples[0, 0] == 0.5
