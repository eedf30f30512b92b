import os
import time
from functools import partial

import pytest

from plectra.compiler.cache import workers
from plectra.compiler.cache.workers import CompileTask


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(workers, "cores", lambda: 2)


def run(in_helper):
    """Run a task that a helper takes while this process is busy, and one that follows from it."""
    results = []

    def wait_for_helper():
        while not os.path.exists("taken"):
            time.sleep(0.005)

    def finish(result):
        results.append(result)
        return [CompileTask(partial(abs, -1), finish, 0)] if len(results) == 1 else []

    here = f"__import__('os').getpid() == {os.getpid()}"
    code = f"'here' if {here} else open('taken', 'w').close() or {in_helper}"
    busy = CompileTask(wait_for_helper, lambda _: [], 0, can_be_sent=False)
    workers.run([busy, CompileTask(partial(eval, code), finish, 1.9)], "testing")
    return results


def test_a_helper_shares_the_work_and_ends_with_it():
    pid, follower = run("__import__('os').getpid()")
    assert follower == 1
    if os.name == "posix":
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


@pytest.mark.parametrize("fault", ["__import__('os')._exit(1)", "1 / 0"])
def test_the_task_of_a_helper_that_fails_is_done_here(fault):
    assert run(fault) == ["here", 1]


def test_so_is_that_of_one_that_hangs(monkeypatch):
    monkeypatch.setattr(workers, "PATIENCE", 0)
    assert run("__import__('time').sleep(1000)") == ["here", 1]
