"""The loop of one channel's serial phase, in which like units share registers."""

from llvmlite import ir

from plectra.compiler.codegen.flow import loop, variable
from plectra.compiler.codegen.instance import Instance, SideBySide
from plectra.compiler.codegen.vector import BIT, DOUBLE, WORD, Vec
from plectra.compiler.fusion.chain import Chain
from plectra.compiler.fusion.packs import Pack, packs_of
from plectra.compiler.fusion.phase_loop import PhaseLoop
from plectra.compiler.fusion.phases import Phase
from plectra.compiler.fusion.tasks import Task, Value
from plectra.native.target import QUANTUM


class PackedLoop(PhaseLoop):
    """A pack's first task stands for it, and is done on as many lanes as the pack has."""

    def __init__(self, chain: Chain, phase: Phase, index: int) -> None:
        super().__init__(chain, phase, index)
        self.packs = {pack.tasks[0].signal: pack for pack in packs_of(phase.tasks)}
        self.tasks = [pack.tasks[0] for pack in self.packs.values()]
        self.most_lag = max(max(pack.lags) for pack in self.packs.values())
        self.places = {
            value: (first, lane, lag)
            for pack in self.packs.values()
            for lane, (task, lag) in enumerate(zip(pack.tasks, pack.lags, strict=True))
            for first, value in zip(pack.tasks[0].gives, task.gives, strict=True)
        }
        """For each value made here: the value that stands for its pack's, its lane and its lag."""
        self.past: dict[Value, list[ir.Value]] = {}
        """The variables that hold a pack's results from one turn ago, two turns ago, and so on."""
        for pack in self.packs.values():
            for task, lag in zip(pack.tasks, pack.lags, strict=True):
                for first, _, made in (self.places[x] for x in task.uses if x in self.places):
                    self.keep(first, lag - made)

    def keep(self, value: Value, turns: int) -> None:
        b, past = self.builder, self.past.setdefault(value, [])
        width = next(x.width for x in self.packs.values() if value in x.tasks[0].gives)
        while len(past) < turns:
            past.append(variable(b, ir.VectorType(DOUBLE, width)))
            Vec.splat(b, DOUBLE(0), width).store(past[-1])

    def instance(self, task: Task) -> Instance:
        pack = self.packs[task.signal]
        if pack.width == 1:
            return super().instance(task)
        return SideBySide([self.chain.instance(each.signal, 1) for each in pack.tasks], pack.width)

    def emit_turns(self) -> None:
        if not self.most_lag:
            super().emit_turns()
            return
        b = self.builder
        with loop(b, WORD(0), WORD(QUANTUM + self.most_lag)) as t:
            is_inside = self.is_below(b.sub(t, WORD(self.most_lag)), QUANTUM - self.most_lag)
            with b.if_else(is_inside) as (inside, at_an_end):
                with inside:
                    self.turn(t, t)
                with at_an_end:
                    self.turn(t, t, is_at_an_end=True)

    def is_below(self, frame: ir.Value, end: int = QUANTUM) -> ir.Value:
        """Whether a frame lies from 0 up to `end`."""
        return self.builder.icmp_unsigned("<", frame, WORD(end))

    def turn(self, t: ir.Value, index_in_run: ir.Value, is_at_an_end: bool = False) -> None:
        """At the ends of the loop, some tasks' frames lie outside the quantum, and do not count."""
        b, made = self.builder, dict[Value, Vec]()
        past = {x: [Vec(b, b.load(each)) for each in places] for x, places in self.past.items()}

        def fetched(value: Value, lag: int) -> ir.Value:
            if value in self.places:
                first, lane, its_lag = self.places[value]
                return (past[first][lag - its_lag - 1] if lag > its_lag else made[first]).lane(lane)
            if value in self.values:
                return self.values[value].lane()
            frame = b.sub(t, WORD(lag))
            frame = b.and_(frame, WORD(QUANTUM - 1)) if is_at_an_end else frame
            return self.load(self.inputs[value], frame).lane()

        for pack in self.packs.values():
            first = pack.tasks[0]
            columns = zip(*(task.uses for task in pack.tasks), strict=True)
            given = [Vec.of(b, list(map(fetched, x, pack.lags)), pack.width) for x in columns]
            if is_at_an_end:
                results = self.perform_inside(pack, given, t)
            else:
                results = self.perform(first, given, index_in_run)
            made.update(zip(first.gives, results, strict=True))
            self.store_all(pack, results, t, is_at_an_end)
        for value, places in self.past.items():
            for each, place in zip([made[value], *past[value]], places, strict=False):
                each.store(place)

    def perform_inside(self, pack: Pack, given: list[Vec], t: ir.Value) -> list[Vec]:
        """Do a pack's work, but keep the state of the lanes whose frames are not in the quantum."""
        b, first = self.builder, pack.tasks[0]
        unit = self.units[first.signal, first.kind]
        before = {name: unit.local[name] for name in unit.template.tick.writes}
        results = self.perform(first, given, t)
        lags = Vec.of(b, [WORD(lag) for lag in pack.lags], pack.width)
        is_inside = ((Vec.splat(b, t, pack.width) - lags) & -QUANTUM).equals(0)
        for name, value in before.items():
            unit.local[name] = is_inside.choose(unit.local[name], value)
        return results

    def store_all(self, pack: Pack, results: list[Vec], t: ir.Value, is_at_an_end: bool) -> None:
        b = self.builder
        for lane, (task, lag) in enumerate(zip(pack.tasks, pack.lags, strict=True)):
            for value, result in zip(task.gives, results, strict=True):
                if stream := self.outputs[value]:
                    frame = b.sub(t, WORD(lag))
                    with b.if_then(self.is_below(frame) if is_at_an_end else BIT(1)):
                        self.store(result.shuffle([lane]), stream, frame)
