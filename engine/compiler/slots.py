"""A unit's state in generated code: a copy of its rows, which LLVM keeps in registers."""

from llvmlite import ir

from plectra.compiler.layout import Layout
from plectra.compiler.vector import DOUBLE, WORD, Vec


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
        return samples.within(1.0, self[f"{line}.longest"]).floor()

    def index(self, line: str, samples: Vec) -> Vec:
        """Where each lane wrote a whole number of samples ago, which must be within its ring."""
        index = self.words(f"{line}.position") - samples.words()
        return (index < 0).choose(index + self.words(f"{line}.size"), index)

    def addresses(self, line: str, samples: Vec) -> Vec:
        return self.place_in(line, self.index(line, samples))

    def place_in(self, line: str, index: Vec) -> Vec:
        is_spaced = self.layout.is_interleaved
        offset = index * self.words(f"{line}.spacing") if is_spaced else index << 3
        return self.words(f"{line}.address") + offset

    def tap(self, line: str, samples: Vec) -> Vec:
        return self.read(line, self.whole_delay(line, samples))

    def read(self, line: str, samples: Vec) -> Vec:
        return (samples > self[f"{line}.age"]).choose(0.0, self.addresses(line, samples).gather())

    def entry(self, table: str, index: Vec) -> Vec:
        """The address of a table's value. The index must be within it, but need not be whole."""
        # Adding 2**52 leaves a whole number in the low bits, and the rest goes off the address.
        start = self.words(f"{table}.address") - (0x4330000000000000 << 3) % 2**64
        return start + ((index.floor() + 2.0**52).viewed(WORD) << 3)
