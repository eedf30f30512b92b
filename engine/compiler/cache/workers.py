"""Compiling on several cores, while the program waits.

The work is a queue of tasks, which this process shares with some helper processes. The helpers
take those that need Numba first, so this one seldom has to import it. They end with the work.
"""

import contextlib
import gc
import sys
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from plectra import collector
from plectra.compiler.process import CompilerProcess
from plectra.processors import cores
from plectra.progress import Progress

MOST_HELPERS = 3
SECONDS_PER_HELPER = 1.5
"""A helper takes most of a second to start, so it needs this much work to be of use."""
PATIENCE = 60
"""Seconds to wait for a helper's task before doing it here."""


@dataclass(eq=False)
class CompileTask:
    compile: Callable[[], bytes | None]
    finish: Callable[[Any], Iterable["CompileTask"]]
    """This process calls it with the result. It gives the tasks that were waiting for that."""
    seconds: float
    """A guess, which includes the tasks that follow from this one."""
    needs_numba: bool = False
    can_be_sent: bool = True


def run(tasks: list[CompileTask], label: str) -> None:
    """Do the tasks, and those that follow from them. If a helper dies, its task is done here."""
    queue, total = TaskQueue(tasks), sum(each.seconds for each in tasks)
    shared = sum(each.seconds for each in tasks if each.can_be_sent)
    count = min(cores() - 1, MOST_HELPERS, int(shared / SECONDS_PER_HELPER))
    with contextlib.ExitStack() as stack:
        progress = stack.enter_context(
            Progress(label, total, 0 if total > SECONDS_PER_HELPER else 1)
        )
        stack.enter_context(collector.paused())
        for helper in filter(None, (CompilerProcess.start(is_idle=False) for _ in range(count))):
            stack.callback(helper.end)
            threading.Thread(target=queue.serve, args=[helper], daemon=True).start()
        stack.callback(queue.close)
        while queue.waiting or queue.taken:
            queue.work()
            progress.update(total - queue.seconds_left())


class TaskQueue:
    def __init__(self, tasks: list[CompileTask]) -> None:
        self.waiting, self.changed = list(tasks), threading.Condition()
        self.taken: dict[CompileTask, float] = {}
        """The tasks under way, each with the time at which it was taken."""
        self.is_closed = False

    def seconds_left(self) -> float:
        with self.changed:
            return sum(each.seconds for each in [*self.waiting, *self.taken])

    def work(self) -> None:
        """Do one task in this process, or else wait a little for the helpers."""
        with self.changed:
            overdue = [x for x, since in self.taken.items() if time.monotonic() > since + PATIENCE]
            if not (choices := self.waiting or overdue):
                self.changed.wait(0.1 if self.taken else 0)
                return
            task = self._take(
                max(choices, key=lambda x: (not x.can_be_sent, not x.needs_numba, x.seconds))
            )
        self._finish(task, task.compile())

    def serve(self, helper: CompilerProcess) -> None:
        """The work of a thread that keeps one helper busy."""
        helper.send(_prepare_helper)
        while task := self._next_to_send():
            try:
                result = helper.call(task.compile)
                if helper.returncode is not None:
                    return
                self._finish(task, result)
            except Exception:  # it will be raised again where the program can see it
                return
            finally:
                self._give_back(task)

    def close(self) -> None:
        with self.changed:
            self.is_closed = True
            self.changed.notify_all()

    def _next_to_send(self) -> CompileTask | None:
        with self.changed:
            while not self.is_closed:
                if choices := [each for each in self.waiting if each.can_be_sent]:
                    return self._take(max(choices, key=lambda x: (x.needs_numba, x.seconds)))
                self.changed.wait()
        return None

    def _take(self, task: CompileTask) -> CompileTask:
        if task in self.waiting:
            self.waiting.remove(task)
        self.taken[task] = time.monotonic()
        return task

    def _finish(self, task: CompileTask, result: bytes | None) -> None:
        with self.changed:
            if task in self.taken and not self.is_closed:
                self.waiting += task.finish(result)
                del self.taken[task]
                self.changed.notify_all()

    def _give_back(self, task: CompileTask) -> None:
        """Put a task back in the queue, unless it is done."""
        with self.changed:
            if task in self.taken:
                self.waiting.append(task)
                del self.taken[task]
                self.changed.notify_all()


def _prepare_helper() -> None:
    gc.disable()
    modules: dict[str, Any] = sys.modules
    modules["scipy.linalg"] = None  # Numba would spend a third of its start on looking for BLAS
