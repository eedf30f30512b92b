"""Dividing a chain's work into loops over the quantum.

A serial phase goes a frame at a time, and holds several recursions, so that none waits for itself.
A parallel phase has no recursion, and fills a group's worth of lanes with successive frames. Each
is kept short enough for the processor to overlap its turns.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import groupby

from plectra.compiler.fusion.packs import packs_of
from plectra.compiler.fusion.recipe import MATRIX, OUTPUT, Recipe
from plectra.compiler.fusion.tasks import Task, TaskKind, Value
from plectra.compiler.layout import AIM, HALTED
from plectra.compiler.template import Template, Work
from plectra.native.target import QUARTER, VECTOR, WIDTH

MOST_SERIAL, MOST_PARALLEL = 60, 15
"""The most operations in a serial phase and in a parallel one, unless one task has more."""
LINE_COST = 20
"""The operations that a delay line in lanes counts as, for the cache and registers that it uses."""
OVERLAP = 9
"""How many operations the processor can begin while it waits for the result of one."""
MOST_SHARING = 8
"""The most tasks in a phase that shares the work of tuning. Each result takes memory until used."""
CHEAP = 7
"""A stateless unit with at most this many operations, as a division has, joins the phase that feeds
it."""
MOST_CHEAP = 12
"""So many operations of such units may join a phase that is full. One channel's serial phase takes
no more, as they get no SIMD there."""


class Retuning(Enum):
    ONCE = auto()
    AHEAD = auto()
    EACH_FRAME = auto()


@dataclass
class Phase:
    is_parallel: bool
    may_rest: bool = False
    """Whether all that the phase reads is often steady, in which case one turn is enough."""
    tasks: list[Task] = field(default_factory=list)
    cost: int = 0
    cheap: int = 0
    depth: int = 0
    """The length, in operations, of the phase's slowest recursion."""


class Phasing:
    def __init__(self, recipe: Recipe, templates: Mapping[str, Template], lanes: int) -> None:
        self.recipe, self.lanes = recipe, lanes
        self.members = dict(enumerate(recipe.members, recipe.inputs))
        self.templates = {
            n: templates[m.key] for n, m in self.members.items() if m.key in templates
        }
        self.hosts: dict[int, Template] = {}
        """The template of each step whose state is run by the unit's swept form instead."""
        for signal, member in self.members.items():
            if member.swept and self._is_swept(signal, templates[member.swept]):
                self.hosts[signal] = self.templates[signal]
                self.templates[signal] = templates[member.swept]
        self.tunings = {n: self._tuning(n) for n, each in self.templates.items() if each.tune}
        self.phases: list[Phase] = []
        self._ready: dict[Value, int] = {}
        self._tuned_alike: dict[object, int] = {}
        """For each tuning key, the first unit that has it. The others use its coefficients."""
        self._tuners: dict[object, int] = {}
        steps = (n for n, member in self.members.items() if member.key != OUTPUT)
        for loop, together in groupby(steps, lambda n: self.members[n].loop):
            if loop:
                self._add_loop(list(together))
            else:
                for signal in together:
                    (self._add_unit if signal in self.templates else self._add_across_lanes)(signal)

    def sources(self, signal: int, names: tuple[str, ...] | frozenset[str]) -> dict[str, int]:
        pairs = zip(self.templates[signal].arguments, self.members[signal].inputs, strict=True)
        return {name: source for name, source in pairs if name in names}

    def may_pack(self, phase: Phase) -> bool:
        """Whether like units may share registers. In a feedback loop, that would lengthen it."""
        is_looped = any(self.members[task.signal].loop for task in phase.tasks)
        return self.lanes == 1 and not (phase.is_parallel or is_looped)

    def lanes_at_once(self, phase: Phase) -> int:
        """The fewest lanes that keep the processor busy. More would not fit in its registers."""
        units = [self.templates[x.signal] for x in phase.tasks if x.signal in self.templates]
        if any(each.interleaved for each in units):
            return min(self.lanes, QUARTER)
        is_inline = any(self.tunings.get(x.signal) is Retuning.EACH_FRAME for x in phase.tasks)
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
        """The frames in a turn. A phase with a table window takes fewer, as it fills registers."""
        if not phase.is_parallel:
            return 1
        lanes = 2 * VECTOR if any(AIM in task.slots for task in phase.tasks) else WIDTH
        if phase.tasks[0].kind is TaskKind.MATRIX:  # eight sums, so that none waits for itself
            lanes = 8 * VECTOR
        return lanes // self.lanes_at_once(phase)

    def _tuned_by(self, signal: int) -> dict[str, int]:
        tune = self.templates[signal].tune
        return self.sources(signal, tune.arguments if tune else ())

    def _tuning_key(self, signal: int) -> object:
        """It is equal for units that are sure to have the same coefficients."""
        template = self.templates[signal]
        assert template.tune
        has_settings = template.tune.whole.slots - {"rate"}
        return signal if has_settings else (template.key, *self._tuned_by(signal).values())

    def _is_swept(self, signal: int, swept: Template) -> bool:
        still_tuned = swept.tune.arguments if swept.tune else ()
        sources = (x for name, x in self._tuned_by(signal).items() if name not in still_tuned)
        return not all(map(self.recipe.is_steady, sources))

    def _tuning(self, signal: int) -> Retuning:
        sources, loop = self._tuned_by(signal).values(), self.members[signal].loop
        if all(map(self.recipe.is_steady, sources)):
            return Retuning.ONCE
        is_fed_back = loop and any(n in sources and m.loop == loop for n, m in self.members.items())
        is_free = self.templates[signal].has_pure_tune and not is_fed_back
        return Retuning.AHEAD if is_free else Retuning.EACH_FRAME

    def _task(
        self, kind: TaskKind, signal: int, work: Work, slots_given: Sequence[str] = ()
    ) -> Task:
        """A task that gives some of the unit's slots, or else its outputs."""
        template, tuning = self.templates[signal], self.tunings.get(signal)
        arguments, loop = self.sources(signal, work.arguments), self.members[signal].loop
        moving = {name for name, each in arguments.items() if not self.recipe.is_steady(each)}
        if template.tune and tuning is not Retuning.ONCE:
            moving.update(template.tune.writes)
        cost = work.cost_while(moving | template.unsteady)
        given = template.changing if kind in (TaskKind.AIM, TaskKind.REPLAY) else ()
        slots = {name: (signal, name) for name in given if name in work.slots}
        if template.tune and tuning is Retuning.AHEAD:
            tuned = self._tuned_alike[self._tuning_key(signal)]
            slots |= {name: (tuned, name) for name in template.tune.writes if name in work.slots}
        elif template.tune and tuning is Retuning.EACH_FRAME:
            arguments, cost = arguments | self._tuned_by(signal), cost + template.tune.whole.cost
        depth = work.depth if loop else template.tick.effects.recursion
        if kind is not TaskKind.REPLAY:
            cost += (LINE_COST if self.lanes > 1 else 2) * len(template.layout.lines)
        gives = tuple((signal, name) for name in slots_given)
        if kind in (TaskKind.TICK, TaskKind.REPLAY):
            gives = tuple((signal + i, "") for i in range(1 + len(template.layout.outputs)))
        follows = self.members[signal].inputs if kind is TaskKind.TICK else ()
        is_plain = tuning is not Retuning.EACH_FRAME and HALTED not in template.layout.rows
        may_lag = is_plain and template.has_free_lanes
        may_share = may_lag and kind is TaskKind.TICK and not template.layout.tables
        likeness = (template.key, *slots) if may_share else None
        return Task(kind, signal, arguments, slots, gives, cost, depth, follows, may_lag, likeness)

    def _tick(self, signal: int) -> Task:
        if signal not in self.templates:
            return Task(TaskKind.TICK, signal, {}, {}, ((signal, ""),), 0)
        return self._task(TaskKind.TICK, signal, self.templates[signal].tick.whole)

    def _add_loop(self, signals: list[int]) -> None:
        for signal in signals:
            self._add_tune(signal)
        self._place([self._tick(signal) for signal in signals], is_parallel=False)

    def _add_across_lanes(self, signal: int) -> None:
        """A sum, or a matrix product, which reads its input's lanes one by one from memory."""
        member = self.members[signal]
        task = Task(TaskKind.SUM, signal, {"x": member.inputs[0]}, {}, (), 1)
        if member.key == MATRIX:
            product = task._replace(kind=TaskKind.MATRIX, gives=((signal, ""),), cost=MOST_PARALLEL)
            self.phases.append(Phase(is_parallel=True))
            self._put([product], len(self.phases) - 1)
        elif not self._join(task):
            self._place([task], is_parallel=True)

    def _add_unit(self, signal: int) -> None:
        template, tick = self.templates[signal], self.templates[signal].tick
        self._add_tune(signal)
        is_inline = self.tunings.get(signal) is Retuning.EACH_FRAME
        if template.is_traceable and not is_inline:
            states = tuple(name for name in template.changing if name in tick.result.slots)
            self._place(
                [self._task(TaskKind.TRACE, signal, tick.effects, states)], is_parallel=False
            )
            replay = self._task(TaskKind.REPLAY, signal, tick.result)
            if tick.has_one_window:
                aim = replay._replace(
                    kind=TaskKind.AIM, gives=((signal, AIM),), cost=replay.cost // 3
                )
                self._place([aim], is_parallel=True)
                self._ready[signal, AIM] += 1
                replay = replay._replace(slots=replay.slots | {AIM: (signal, AIM)})
            self._place([replay], is_parallel=True)
            return
        task = self._tick(signal)
        is_parallel = template.is_stateless and template.has_free_lanes
        if not (is_parallel and task.cost <= CHEAP and self._join(task)):
            self._place([task], is_parallel)

    def _add_tune(self, signal: int) -> None:
        if self.tunings.get(signal) is not Retuning.AHEAD:
            return
        if self._tuned_alike.setdefault(self._tuning_key(signal), signal) != signal:
            return
        template, sources = self.templates[signal], self._tuned_by(signal)
        assert template.tune
        gives = tuple((signal, name) for name in template.tune.writes)
        task = Task(TaskKind.TUNE, signal, sources, {}, gives, template.tune.whole.cost)
        # In one phase, like units that have the same moving arguments share much of the work.
        like = template.key, *(each for each in sources.values() if not self.recipe.is_steady(each))
        shared = self._tuners.get(like, -1)
        if self._after([task]) <= shared and len(self.phases[shared].tasks) < MOST_SHARING:
            self._put([task._replace(cost=len(task.gives))], shared)
            return
        if all(each < self.recipe.resting for each in sources.values()):
            self.phases.append(Phase(is_parallel=True, may_rest=True))
            self._put([task], len(self.phases) - 1)
        else:
            self._place([task], is_parallel=True)
        self._tuners[like] = self._ready[task.gives[0]] if task.gives else -1

    def _after(self, tasks: list[Task]) -> int:
        """The first phase that the tasks may be in."""
        return max((self._ready.get(value, 0) for x in tasks for value in x.awaits), default=0)

    def _has_room(self, phase: Phase, tasks: list[Task]) -> bool:
        larger = Phase(phase.is_parallel, tasks=phase.tasks + tasks)
        parts = packs_of(larger.tasks) if self.may_pack(larger) else larger.tasks
        most = MOST_PARALLEL if phase.is_parallel else MOST_SERIAL
        return sum(each.cost for each in parts) <= most

    def _join(self, task: Task) -> bool:
        index = self._after([task])
        if index >= len(self.phases) or self.phases[index].may_rest:
            return False
        phase = self.phases[index]
        is_scalar = self.lanes == 1 and not phase.is_parallel
        if phase.cheap + task.cost > MOST_CHEAP and (
            is_scalar or not self._has_room(phase, [task])
        ):
            return False
        phase.cheap += task.cost
        self._put([task], index)
        return True

    def _place(self, tasks: list[Task], is_parallel: bool) -> None:
        for index in range(self._after(tasks), len(self.phases)):
            phase = self.phases[index]
            if (
                phase.is_parallel == is_parallel
                and not phase.may_rest
                and self._has_room(phase, tasks)
            ):
                self._put(tasks, index)
                return
        self.phases.append(Phase(is_parallel))
        self._put(tasks, len(self.phases) - 1)

    def _put(self, tasks: list[Task], index: int) -> None:
        self.phases[index].tasks += tasks
        self.phases[index].depth = max(self.phases[index].depth, sum(x.depth for x in tasks))
        self.phases[index].cost += sum(task.cost for task in tasks)
        self._ready |= {value: index for task in tasks for value in task.gives}
