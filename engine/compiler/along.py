"""Kernels for one channel and a whole quantum, in which the lanes hold successive frames.

A stateless unit simply runs that way. For one with state, a scalar pass first records the state at
each frame, and LLVM drops from it all that only the output needs. That pays for an oscillator,
whose phase is cheap and whose sine is not, but not for a filter.
"""

from llvmlite import ir
from numba.core import cgutils

from plectra.compiler.kernel import Input, Kernel
from plectra.compiler.vector import BIT, BYTES, DOUBLE, FLOATS, WORD, Vec, declare
from plectra.native.target import QUANTUM, VECTOR


class Along(Kernel):
    def emit(self) -> None:
        self.announce(self.steady)
        registers = WORD(QUANTUM // VECTOR)
        self.widen_inputs()
        with self.frames(self.builder.select(self.steady, registers, WORD(0)), registers) as i:
            self.emit_register(i)
        self.builder.ret_void()

    def widen_inputs(self) -> None:
        b = self.builder
        for name, each in self.inputs.items():
            copy = b.bitcast(cgutils.alloca_once(b, ir.VectorType(DOUBLE, VECTOR)), FLOATS)
            Vec.splat(b, b.load(each.data), VECTOR).store(copy)
            moves = b.icmp_signed("!=", each.stride, WORD(0))
            self.inputs[name] = Input(
                b.select(moves, each.data, copy), b.mul(each.stride, WORD(VECTOR))
            )

    def emit_register(self, i: ir.Value) -> None:
        self.call("tick", self.arguments(i)).store(self.at(self.buffer, i, WORD(VECTOR)))


class Replay(Along):
    """The second pass. The record of the states comes in the place of `start`."""

    def emit(self) -> None:
        b = self.builder
        self.announce(BIT(0))
        self.widen_inputs()
        history = b.inttoptr(self.start, FLOATS)
        rows = {name: b.load(self.row(name)) for name in self.layout.rows}
        with self.frames(WORD(0), WORD(QUANTUM // VECTOR)) as i:
            for name, value in rows.items():
                self.local[name] = Vec.splat(b, value, VECTOR)
            for row, name in enumerate(self.written(self.methods.tick)):
                place = self.at(b.gep(history, [WORD(row * QUANTUM)]), i, WORD(VECTOR))
                self.local[name] = Vec.load(b, place, VECTOR)
            self.emit_register(i)
        b.ret_void()


class Trace(Kernel):
    """The first pass, which ends by calling the second. While `tune` is busy it calls `narrow`."""

    def emit(self) -> None:
        b, symbol = self.builder, self.builder.function.name.rpartition("_")[0]
        narrow, replay = (
            declare(b.module, f"{symbol}_{name}", ir.VoidType(), BYTES, WORD, WORD)
            for name in ("narrow", "replay")
        )
        changing = self.written(self.methods.tick)
        history = b.alloca(DOUBLE, WORD(len(changing) * QUANTUM))
        history.align = 64
        if self.methods.tune:
            with b.if_then(self.moves([each.name for each in self.definition.parameters("tune")])):
                b.call(narrow, [self.step, self.start, self.end])
                b.ret_void()
            self.retune(WORD(0), self.methods.tune)
        self.load_state()
        with self.frames(WORD(0), WORD(QUANTUM)) as t:
            for row, name in enumerate(changing):
                self.local[name].store(b.gep(history, [b.add(t, WORD(row * QUANTUM))]))
            self.call("tick", self.arguments(t))
        for name in changing:
            self.local[name].store(self.row(name))
        b.call(replay, [self.step, b.ptrtoint(history, WORD), self.end])
        b.ret_void()
