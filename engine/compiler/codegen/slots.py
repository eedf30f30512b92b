"""A unit's state in generated code: a copy of its rows, which LLVM keeps in registers."""

from llvmlite import ir

from plectra.compiler.codegen.vector import DOUBLE, WORD, Vec
from plectra.compiler.codegen.windows import window_function
from plectra.compiler.layout import AIM, IS_AIMED, MAY_BE_STALE, Layout


class Slots:
    def __init__(self, builder: ir.IRBuilder, pointer: ir.Value, layout: Layout, width: int):
        self.builder, self.layout, self.width = builder, layout, width
        self.pointer = builder.bitcast(pointer, ir.VectorType(DOUBLE, width).as_pointer())

    def place(self, name: str) -> ir.Value:
        return self.builder.gep(self.pointer, [WORD(self.layout.slots[name])])

    def __getitem__(self, name: str) -> Vec:
        return Vec.load(self.builder, self.place(name), self.width)

    def __setitem__(self, name: str, value: Vec) -> None:
        value.viewed(DOUBLE).store(self.place(name))

    def words(self, name: str) -> Vec:
        return self[name].viewed(WORD)

    def whole_delay(self, line: str, samples: Vec) -> Vec:
        """A delay in samples as words, held between 1 and the line's longest."""
        return samples.index(1, self[f"{line}.longest"].words())

    def length(self, line: str) -> Vec:
        """A line's length as words. It needs no guard, as `whole_delay` held it when it was set."""
        return self[f"{line}.length"].words()

    def index(self, line: str, delay: Vec) -> Vec:
        """The index in its ring at which each lane wrote `delay` samples ago."""
        index = self.words(f"{line}.position") - delay
        return (index < 0).choose(index + self.words(f"{line}.size"), index)

    def addresses(self, line: str, delay: Vec) -> Vec:
        return self.place_in(line, self.index(line, delay))

    def place_in(self, line: str, index: Vec) -> Vec:
        if self.layout.is_interleaved:
            index = index * self.words(f"{line}.stride")
        return self.words(f"{line}.address") + (index << 3)

    def tap(self, line: str, samples: Vec) -> Vec:
        return self.read(line, self.whole_delay(line, samples))

    def taps(self, line: str, samples: Vec, count: int) -> list[Vec]:
        first = samples.index(1, (self[f"{line}.longest"] - (count - 1.0)).max(1.0).words())
        known = self[f"{line}.age"].words() - first
        if self.layout.is_interleaved:
            found = [self.addresses(line, first + i).gather() for i in range(count)]
        else:  # the ring's start is repeated after its end, so the samples lie in a row
            found = self._window(self.addresses(line, first + (count - 1)), count)[::-1]
        may_be_stale = self[MAY_BE_STALE].differs(0.0)
        return [(may_be_stale & (known < i)).choose(0.0, each) for i, each in enumerate(found)]

    def read(self, line: str, delay: Vec) -> Vec:
        is_stale = delay > self[f"{line}.age"].words()
        return is_stale.choose(0.0, self.addresses(line, delay).gather())

    def entry(self, table: str, index: Vec, count: int = 1) -> Vec:
        """The address of `count` values of a table, held so that all are within its memory."""
        last = (self[f"{table}.size"] - float(count)).max(0.0).words()
        return self.words(f"{table}.address") + (index.index(0, last) << 3)

    def entries(self, table: str, index: Vec, count: int) -> list[Vec]:
        b, addresses = self.builder, self.entry(table, index, count)
        is_aimed = b.fcmp_ordered("!=", self[IS_AIMED].lane(), DOUBLE(0))
        self[AIM] = addresses = Vec(b, b.select(is_aimed, self.words(AIM).value, addresses.value))
        return self._window(addresses, count)

    def _window(self, addresses: Vec, count: int) -> list[Vec]:
        b = self.builder
        found = b.call(window_function(b.module, count, self.width), [addresses.value])
        return [Vec(b, b.extract_value(found, i)) for i in range(count)]
