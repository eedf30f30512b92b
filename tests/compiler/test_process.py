import os
import signal
import sys
import time

import pytest

from plectra.compiler.process import CompilerProcess, lower_priority


@pytest.fixture
def process(request):
    started = CompilerProcess.start(is_idle=getattr(request, "param", False))
    yield started
    started.end()


def test_what_it_prints_does_not_spoil_a_result(process):
    assert process.call(print, "noise" * 9999) is None
    assert process.call(divmod, 7, 2) == (3, 1)


def test_a_process_that_has_died_gives_none(process):
    process.send(os._exit, 3)
    assert process.call(abs, -1) is None
    assert process.returncode is not None


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's scheduling classes")
@pytest.mark.parametrize(
    ("process", "is_idle"), [(True, True), (False, False)], indirect=["process"]
)
def test_its_priority_is_lowered_at_the_start_or_later(process, is_idle):
    first = os.SCHED_IDLE if is_idle else os.sched_getscheduler(0)
    assert process.call(os.sched_getscheduler, 0) == first
    process.call(lower_priority)
    assert os.sched_getscheduler(process.pid) == os.SCHED_IDLE


@pytest.mark.skipif(sys.platform != "linux", reason="sends signals")
def test_ctrl_c_is_left_to_the_parent(process):
    process.call(abs, 0)
    process.send_signal(signal.SIGINT)
    assert process.call(abs, -1) == 1


def test_it_ends_in_the_middle_of_its_work_if_its_parent_goes(process):
    process.send(time.sleep, 1000)
    process.stdin.close()
    assert process.wait(30) == 0


@pytest.mark.parametrize("executable", ["", "absent"])
def test_without_a_python_to_run_there_is_none(executable, monkeypatch):
    monkeypatch.setattr(sys, "executable", executable)
    assert CompilerProcess.start(is_idle=False) is None
