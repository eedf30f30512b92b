"""Dividing a chain's work into loops over the quantum.

A serial phase goes a frame at a time, and holds several recursions, so that none waits for itself.
A parallel phase has no recursion, and fills a group's worth of lanes with successive frames. Each
is kept short enough for the processor to overlap its turns.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import groupby
from typing import NamedTuple

from plectra.compiler.fusion.recipe import Recipe
from plectra.compiler.layout import AIM
from plectra.compiler.template import Template, Work
from plectra.native.target import VECTOR, WIDTH

MOST_SERIAL, MOST_PARALLEL = 60, 15
"""Operations in a phase, unless one task has more."""
LINE_COST = 20
"""What a delay line in lanes counts as. Its rows take up the cache, and its weights registers."""
OVERLAP = 9
"""Operations that the processor can begin while it waits for one."""
MOST_SHARING = 8
"""Tasks in a phase that shares the work of tuning. Each result needs memory until it is used."""
CHEAP = 4
"""A unit without state and with at most so many operations joins the phase that feeds it."""
MOST_CHEAP = 12
"""Of those operations, in a serial phase for one channel, where they have no lanes."""

Value = tuple[int, str]
"""A signal's number and "", or a member's and one of its slots."""


class Job(Enum):
    TICK = auto()
    TUNE = auto()
    """The coefficients for each frame, ahead of the recursion that uses them."""
    TRACE = auto()
    """An oscillator's state at each frame."""
    AIM = auto()
    """Where in its table it will read, so that the reads need not wait for their addresses."""
    REPLAY = auto()
    """Its output, from those."""
    SUM = auto()


class Tuning(Enum):
    ONCE = auto()
    AHEAD = auto()
    EACH_FRAME = auto()


class Task(NamedTuple):
    job: Job
    signal: int
    arguments: dict[str, int]
    slots: tuple[str, ...]
    """Those that an earlier task gives it."""
    gives: tuple[str, ...]
    cost: int
    depth: int = 0

    @property
    def uses(self) -> list[Value]:
        signals = [(each, "") for each in self.arguments.values()]
        return signals + [(self.signal, name) for name in self.slots]


@dataclass
class Phase:
    is_parallel: bool
    may_rest: bool = False
    """Whether all that it reads is often steady, and one turn is then enough."""
    tasks: list[Task] = field(default_factory=list)
    cost: int = 0
    cheap: int = 0
    depth: int = 0
    """Of its slowest recursion."""

    def has_room(self, cost: int) -> bool:
        return self.cost + cost <= (MOST_PARALLEL if self.is_parallel else MOST_SERIAL)


class Phasing:
    def __init__(self, recipe: Recipe, templates: Mapping[str, Template], lanes: int) -> None:
        self.recipe, self.lanes = recipe, lanes
        self.members = dict(enumerate(recipe.members, recipe.inputs))
        self.templates = {
            n: templates[m.key] for n, m in self.members.items() if m.key in templates
        }
        self.tunings = {n: self._tuning(n) for n, each in self.templates.items() if each.tune}
        self.phases: list[Phase] = []
        self._ready: dict[Value, int] = {}
        self._tuners: dict[object, int] = {}
        for loop, together in groupby(self.members, lambda n: self.members[n].loop):
            if loop:
                self._add_loop(list(together))
            else:
                for signal in together:
                    self._add_unit(signal)

    def sources(self, signal: int, names: tuple[str, ...] | frozenset[str]) -> dict[str, int]:
        pairs = zip(self.templates[signal].arguments, self.members[signal].inputs, strict=True)
        return {name: source for name, source in pairs if name in names}

    def lanes_at_once(self, phase: Phase) -> int:
        """The fewest that keep the processor busy, as more do not fit in its registers."""
        units = [self.templates[x.signal] for x in phase.tasks if x.signal in self.templates]
        is_inline = any(self.tunings.get(x.signal) is Tuning.EACH_FRAME for x in phase.tasks)
        if (
            self.lanes == 1
            or is_inline
            or any(each.tick.is_coupled or each.layout.is_interleaved for each in units)
        ):
            return self.lanes
        lanes = VECTOR
        while lanes < self.lanes and not phase.is_parallel:
            if phase.cost * lanes // VECTOR >= OVERLAP * phase.depth:
                break
            lanes *= 2
        return lanes

    def frames_at_once(self, phase: Phase) -> int:
        """A window's values alone fill the registers."""
        if not phase.is_parallel:
            return 1
        has_window = any(AIM in task.slots for task in phase.tasks)
        return (2 * VECTOR if has_window else WIDTH) // self.lanes_at_once(phase)

    def _tuned_by(self, signal: int) -> dict[str, int]:
        tune = self.templates[signal].tune
        return self.sources(signal, tune.arguments if tune else ())

    def _tuning(self, signal: int) -> Tuning:
        sources, loop = self._tuned_by(signal).values(), self.members[signal].loop
        if all(each < self.recipe.steady for each in sources):
            return Tuning.ONCE
        is_fed_back = loop and any(n in sources and m.loop == loop for n, m in self.members.items())
        is_free = self.templates[signal].has_pure_tune and not is_fed_back
        return Tuning.AHEAD if is_free else Tuning.EACH_FRAME

    def _task(self, job: Job, signal: int, work: Work, gives: tuple[str, ...]) -> Task:
        template, tuning = self.templates[signal], self.tunings.get(signal)
        arguments, cost = self.sources(signal, work.arguments), work.cost
        given = template.changing if job in (Job.AIM, Job.REPLAY) else ()
        if template.tune and tuning is Tuning.AHEAD:
            given += template.tune.writes
        elif template.tune and tuning is Tuning.EACH_FRAME:
            arguments, cost = arguments | self._tuned_by(signal), cost + template.tune.whole.cost
        slots = tuple(name for name in given if name in work.slots)
        depth = (work if self.members[signal].loop else template.tick.effects).depth
        if job is not Job.REPLAY:
            cost += (LINE_COST if self.lanes > 1 else 2) * len(template.layout.lines)
        return Task(job, signal, arguments, slots, gives, cost, depth)

    def _tick(self, signal: int) -> Task:
        if signal not in self.templates:
            return Task(Job.TICK, signal, {}, (), ("",), 0)
        return self._task(Job.TICK, signal, self.templates[signal].tick.whole, ("",))

    def _add_loop(self, signals: list[int]) -> None:
        for signal in signals:
            self._add_tune(signal)
        self._place([self._tick(signal) for signal in signals], is_parallel=False)

    def _add_unit(self, signal: int) -> None:
        if signal not in self.templates:
            task = Task(Job.SUM, signal, {"x": self.members[signal].inputs[0]}, (), (), 1)
            if not self._join(task):
                self._place([task], is_parallel=True)
            return
        template, tick = self.templates[signal], self.templates[signal].tick
        self._add_tune(signal)
        is_inline = self.tunings.get(signal) is Tuning.EACH_FRAME
        if template.is_traceable and not is_inline:
            states = tuple(name for name in template.changing if name in tick.result.slots)
            self._place([self._task(Job.TRACE, signal, tick.effects, states)], is_parallel=False)
            replay = self._task(Job.REPLAY, signal, tick.result, ("",))
            if tick.has_one_window:
                aim = replay._replace(job=Job.AIM, gives=(AIM,), cost=replay.cost // 3)
                self._place([aim], is_parallel=True)
                self._ready[signal, AIM] += 1
                replay = replay._replace(slots=(*replay.slots, AIM))
            self._place([replay], is_parallel=True)
            return
        task = self._tick(signal)
        is_parallel = template.is_stateless and template.has_free_lanes
        if not (is_parallel and task.cost <= CHEAP and self._join(task)):
            self._place([task], is_parallel)

    def _add_tune(self, signal: int) -> None:
        if self.tunings.get(signal) is not Tuning.AHEAD:
            return
        template, sources = self.templates[signal], self._tuned_by(signal)
        assert template.tune
        task = Task(Job.TUNE, signal, sources, (), template.tune.writes, template.tune.whole.cost)
        # Beside each other, like units with one moving argument share much of the work.
        like = template.key, *(each for each in sources.values() if each >= self.recipe.steady)
        shared = self._tuners.get(like, -1)
        if self._after([task]) <= shared and len(self.phases[shared].tasks) < MOST_SHARING:
            self._put([task._replace(cost=len(task.gives))], shared)
            return
        if all(each < self.recipe.resting for each in sources.values()):
            self.phases.append(Phase(is_parallel=True, may_rest=True))
            self._put([task], len(self.phases) - 1)
        else:
            self._place([task], is_parallel=True)
        self._tuners[like] = self._ready[signal, task.gives[0]] if task.gives else -1

    def _after(self, tasks: list[Task]) -> int:
        """The first phase that they may be in. A tick also follows the inputs that it ignores."""
        return max((self._ready.get(value, 0) for value in self._awaited(tasks)), default=0)

    def _awaited(self, tasks: list[Task]) -> Iterator[Value]:
        for task in tasks:
            yield from task.uses
            if task.job is Job.TICK:
                yield from ((each, "") for each in self.members[task.signal].inputs)

    def _join(self, task: Task) -> bool:
        index = self._after([task])
        if index >= len(self.phases) or self.phases[index].may_rest:
            return False
        phase = self.phases[index]
        if self.lanes == 1 and not phase.is_parallel and phase.cheap + task.cost > MOST_CHEAP:
            return False
        if not phase.has_room(task.cost - 2 * CHEAP):
            return False
        phase.cheap += task.cost
        self._put([task], index)
        return True

    def _place(self, tasks: list[Task], is_parallel: bool) -> None:
        cost = sum(task.cost for task in tasks)
        for index in range(self._after(tasks), len(self.phases)):
            phase = self.phases[index]
            if phase.is_parallel == is_parallel and not phase.may_rest and phase.has_room(cost):
                self._put(tasks, index)
                return
        self.phases.append(Phase(is_parallel))
        self._put(tasks, len(self.phases) - 1)

    def _put(self, tasks: list[Task], index: int) -> None:
        self.phases[index].tasks += tasks
        self.phases[index].depth = max(self.phases[index].depth, sum(x.depth for x in tasks))
        self.phases[index].cost += sum(task.cost for task in tasks)
        self._ready |= {(task.signal, name): index for task in tasks for name in task.gives}
