"""Kernels for one channel and a whole quantum, in which the lanes hold successive frames.

A stateless unit simply runs that way. For one with state, a scalar pass first records the state at
each frame, and LLVM drops from it all that only the output needs. That pays for an oscillator,
whose phase is cheap and whose sine is not, but not for a filter.
"""

from llvmlite import ir

from plectra.compiler.codegen.flow import loop, variable
from plectra.compiler.codegen.instance import Module
from plectra.compiler.codegen.kernel import Buffer, Kernel
from plectra.compiler.codegen.vector import BIT, DOUBLE, FLOATS, WORD, Vec
from plectra.compiler.template import Template
from plectra.native.target import QUANTUM, VECTOR


def widened(b: ir.IRBuilder, given: Buffer, frames: int) -> Buffer:
    """A view of one channel from which `frames` values can be loaded at once, even if steady."""
    copy = variable(b, DOUBLE, frames)
    Vec.splat(b, b.load(given.data), frames).store(copy)
    moves = b.icmp_signed("!=", given.stride, WORD(0))
    return Buffer(b.select(moves, given.data, copy), given.stride)


class Vectorised(Kernel):
    def __init__(self, module: Module, name: str, template: Template) -> None:
        super().__init__(module, name, template, 1, 1, VECTOR)
        self.inputs = {key: widened(self.builder, x, VECTOR) for key, x in self.inputs.items()}

    def emit(self) -> None:
        b = self.builder
        self.announce(self.steady)
        with loop(b, WORD(0), b.select(self.steady, WORD(1), WORD(QUANTUM)), VECTOR) as t:
            self.tick(t, self.steady)
        b.ret_void()


class Replay(Vectorised):
    """The second pass, which computes the output. `start` is the address of the recorded states."""

    def emit(self) -> None:
        b = self.builder
        self.announce(BIT(0))
        history = b.inttoptr(self.start, FLOATS)
        with loop(b, WORD(0), WORD(QUANTUM), VECTOR) as t:
            self.unit.load()
            for row, name in enumerate(self.template.tick.writes):
                place = b.gep(history, [b.add(t, WORD(row * QUANTUM))])
                self.unit.local[name] = Vec.load(b, place, VECTOR)
            self.tick(t)
        b.ret_void()


class StatePass(Kernel):
    """The first pass, which records the state at each frame and then calls the second.

    While the arguments of `tune` are moving, it calls the `narrow` kernel instead.
    """

    def emit(self) -> None:
        b, unit, symbol = self.builder, self.unit, self.function.name.rpartition("_")[0]
        narrow, replay = (unit.module.kernel(f"{symbol}_{x}") for x in ("narrow", "replay"))
        narrow.attributes.add("noinline")
        changing = self.template.tick.writes
        history = variable(b, DOUBLE, len(changing) * QUANTUM)
        if tune := self.template.tune:
            with b.if_then(self.moves(tune.arguments)):
                b.call(narrow, self.function.args)
                b.ret_void()
            self.retune(WORD(0))
        unit.load()
        with loop(b, WORD(0), WORD(QUANTUM)) as t:
            for row, name in enumerate(changing):
                unit.local[name].store(b.gep(history, [b.add(t, WORD(row * QUANTUM))]))
            unit.call("tick", self.arguments("tick", t))
        unit.save(changing)
        b.call(replay, [self.step.address, b.ptrtoint(history, WORD), self.end, self.wanted])
        b.ret_void()
