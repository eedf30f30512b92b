"""LLVM vectors with Python's operators, so that generated code reads as arithmetic."""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir

DOUBLE, WORD, INDEX, BIT = ir.DoubleType(), ir.IntType(64), ir.IntType(32), ir.IntType(1)
BYTES = ir.IntType(8).as_pointer()
FLOATS = DOUBLE.as_pointer()
FUSE = ("contract",)
"""The flag that lets a product and a sum be one instruction. Nothing else departs from IEEE 754."""

TWO_TO_52 = 0x4330000000000000
"""The bits of the float 2**52. Adding a whole number to that float adds the same to its bits."""

Operand: TypeAlias = "Vec | float"


def declare(module: ir.Module, name: str, result: ir.Type, *arguments: ir.Type) -> ir.Function:
    return module.globals.get(name) or ir.Function(module, ir.FunctionType(result, arguments), name)


def filled(element: ir.Type, width: int, value: float) -> ir.Value:
    """A constant whose text does not depend on its width."""
    constant = ir.FormattedConstant(element, f"splat ({element(value)})")
    constant.type = ir.VectorType(element, width)
    return constant


def indices(values: Any) -> ir.Value:
    values = list(values)
    return ir.Constant(ir.VectorType(INDEX, len(values)), values)


def _arithmetic(for_floats: str, for_words: str, swap: bool = False) -> Callable[..., "Vec"]:
    def method(self: "Vec", other: Operand) -> "Vec":
        a, b = self.value, self.like(other).value
        a, b = (b, a) if swap else (a, b)
        if self.element == DOUBLE:
            return self.wrap(getattr(self.builder, for_floats)(a, b, flags=FUSE))
        return self.wrap(getattr(self.builder, for_words)(a, b))

    return method


def _comparison(symbol: str) -> Callable[..., "Vec"]:
    def method(self: "Vec", other: Operand) -> "Vec":
        builder = self.builder
        floats = builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered
        compare = floats if self.element == DOUBLE else builder.icmp_signed
        return self.wrap(compare(symbol, self.value, self.like(other).value))

    return method


class FreezeInstruction(ir.Instruction):
    """LLVM's `freeze`, which llvmlite lacks: a value that may be undefined becomes a fixed one."""

    def descr(self, text: list[str]) -> None:
        text.append(f"freeze {self.type} {self.operands[0].get_reference()}\n")


class Advance(ir.Instruction):
    """A `getelementptr` on a vector of pointers to floats, which llvmlite lacks too."""

    def descr(self, text: list[str]) -> None:
        operands = ", ".join(f"{x.type} {x.get_reference()}" for x in self.operands)
        text.append(f"getelementptr double, {operands}\n")


def frozen(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    instruction = FreezeInstruction(builder.block, value.type, "freeze", [value])
    builder._insert(instruction)
    return instruction


class Vec:
    """A vector of floats, words or bits. Operators emit instructions."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.value = builder, value
        self.element, self.width = value.type.element, value.type.count

    @classmethod
    def splat(cls, builder: ir.IRBuilder, scalar: ir.Value, width: int) -> "Vec":
        empty = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
        one = builder.insert_element(empty, scalar, INDEX(0))
        return cls(builder, builder.shuffle_vector(one, empty, indices([0] * width)))

    @classmethod
    def of(cls, builder: ir.IRBuilder, scalars: list[ir.Value], width: int) -> "Vec":
        """A vector of these values. Any further lanes hold whatever costs least."""
        value = ir.Constant(ir.VectorType(scalars[0].type, width), ir.Undefined)
        for lane, scalar in enumerate(scalars):
            value = builder.insert_element(value, scalar, INDEX(lane))
        return cls(builder, value)

    @classmethod
    def load(
        cls, builder: ir.IRBuilder, pointer: ir.Value, width: int, element: ir.Type = DOUBLE
    ) -> "Vec":
        kind = ir.VectorType(element, width)
        return cls(builder, builder.load(builder.bitcast(pointer, kind.as_pointer()), align=8))

    def store(self, pointer: ir.Value) -> None:
        typed = self.builder.bitcast(pointer, self.value.type.as_pointer())
        self.builder.store(self.value, typed, align=8)

    def wrap(self, value: ir.Value) -> "Vec":
        return Vec(self.builder, value)

    def like(self, other: Any) -> "Vec":
        """Turn a number, a scalar value or a vector into a vector of this width."""
        if isinstance(other, Vec):
            return other
        if isinstance(other, ir.Value):
            return Vec.splat(self.builder, other, self.width)
        return self.wrap(filled(self.element, self.width, other))

    __add__, __radd__ = _arithmetic("fadd", "add"), _arithmetic("fadd", "add", True)
    __sub__, __rsub__ = _arithmetic("fsub", "sub"), _arithmetic("fsub", "sub", True)
    __mul__, __rmul__ = _arithmetic("fmul", "mul"), _arithmetic("fmul", "mul", True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv", ""), _arithmetic("fdiv", "", True)
    __and__, __or__, __xor__ = (
        _arithmetic("", "and_"),
        _arithmetic("", "or_"),
        _arithmetic("", "xor"),
    )
    __lshift__, __rshift__ = _arithmetic("", "shl"), _arithmetic("", "lshr")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    equals, differs = _comparison("=="), _comparison("!=")

    def __neg__(self) -> "Vec":
        return self.wrap(self.builder.fneg(self.value))

    def __invert__(self) -> "Vec":
        return self ^ 1

    def __abs__(self) -> "Vec":
        return self.intrinsic("fabs")

    def intrinsic(self, name: str, *others: Operand) -> "Vec":
        values = [self.value, *(self.like(each).value for each in others)]
        function = declare(
            self.builder.module,
            f"llvm.{name}.v{self.width}f64",
            self.value.type,
            *(each.type for each in values),
        )
        return self.wrap(self.builder.call(function, values))

    def choose(self, a: Operand, b: Operand) -> "Vec":
        """Select by this vector of bits: `a` in the lanes where they are set, and `b` elsewhere."""
        model = next((x for x in (a, b) if isinstance(x, Vec)), None)
        model = model or self.wrap(filled(DOUBLE, self.width, 0.0))
        return self.wrap(self.builder.select(self.value, model.like(a).value, model.like(b).value))

    def min(self, other: Operand) -> "Vec":
        """The minimum as in Python: if either value is NaN, the result is `self`."""
        other = self.like(other)
        return (other < self).choose(other, self)

    def max(self, other: Operand) -> "Vec":
        other = self.like(other)
        return (other > self).choose(other, self)

    def index(self, first: int, last: "Vec") -> "Vec":
        """Guard an index: round these floats down, to words from `first` to `last`.

        NaN gives `last`. LLVM has folded away comparisons of floats that were there for NaN. So the
        last step is an unsigned minimum of words, which holds whatever bits reach it.
        """
        bits = (self.max(first + 0.5).floor() + 2.0**52).viewed(WORD).value
        beyond, room = self.wrap(frozen(self.builder, bits)) - (TWO_TO_52 + first), last - first
        least = declare(self.builder.module, f"llvm.umin.v{self.width}i64", *[bits.type] * 3)
        return self.wrap(self.builder.call(least, [beyond.value, room.value])) + first

    def floor(self) -> "Vec":
        return self.intrinsic("floor")

    def round(self) -> "Vec":
        return self.intrinsic("nearbyint")

    def viewed(self, element: ir.Type) -> "Vec":
        return self.wrap(self.builder.bitcast(self.value, ir.VectorType(element, self.width)))

    def words(self) -> "Vec":
        """Convert whole floats from 0 to 2**52 to words. AVX2 has no instruction for that."""
        return (self + 2.0**52).viewed(WORD) & (2**52 - 1)

    def floats(self) -> "Vec":
        """Undoes `words`."""
        return (self | TWO_TO_52).viewed(DOUBLE) - 2.0**52

    def lane(self, index: int = 0) -> ir.Value:
        return self.builder.extract_element(self.value, INDEX(index))

    def shuffle(self, lanes: Any, other: "Vec | None" = None) -> "Vec":
        second = (other or self).value
        return self.wrap(self.builder.shuffle_vector(self.value, second, indices(lanes)))

    @staticmethod
    def joined(parts: list["Vec"]) -> "Vec":
        """Join vectors end to end. The number of parts must be a power of two."""
        while len(parts) > 1:
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [a.shuffle(range(2 * a.width), b) for a, b in pairs]
        return parts[0]

    def tiled(self, times: int) -> "Vec":
        return self.shuffle([*range(self.width)] * times) if times > 1 else self

    def any(self) -> ir.Value:
        """Whether any lane of this vector of words is not zero."""
        return self.differs(0).reduce("or")

    def folded(self, width: int) -> "Vec":
        """Add the vector's two halves together, repeatedly, until only `width` lanes are left."""
        half = self.width // 2
        if half < width:
            return self
        return (self.shuffle(range(half)) + self.shuffle(range(half, 2 * half))).folded(width)

    def total(self) -> ir.Value:
        return self.folded(1).lane()

    def reduce(self, name: str) -> ir.Value:
        kind = {DOUBLE: "f64", WORD: "i64", BIT: "i1"}[self.element]
        name = f"llvm.vector.reduce.{name}.v{self.width}{kind}"
        function = declare(self.builder.module, name, self.element, self.value.type)
        return self.builder.call(function, [self.value])

    def gather(self, offset: ir.Value | None = None) -> "Vec":
        """Load the floats at the addresses in this vector, or `offset` floats further on."""
        if self.width == 1:
            place = self.builder.gep(self._pointer(), [offset]) if offset else self._pointer()
            return Vec.load(self.builder, place, 1)
        pointers, everywhere = self._pointers()
        if offset:
            pointers = Advance(self.builder.block, pointers.type, "advance", [pointers, offset])
            self.builder._insert(pointers)
        zeros = filled(DOUBLE, self.width, 0.0)
        arguments = [pointers, INDEX(8), everywhere, zeros]
        name = f"llvm.masked.gather.v{self.width}f64.v{self.width}p0"
        function = declare(self.builder.module, name, zeros.type, *(a.type for a in arguments))
        return self.wrap(self.builder.call(function, arguments))

    def scatter(self, values: "Vec") -> None:
        if self.width == 1:
            return values.store(self._pointer())
        pointers, everywhere = self._pointers()
        arguments = [values.value, pointers, INDEX(8), everywhere]
        name = f"llvm.masked.scatter.v{self.width}f64.v{self.width}p0"
        function = declare(self.builder.module, name, ir.VoidType(), *(a.type for a in arguments))
        self.builder.call(function, arguments)

    def _pointer(self) -> ir.Value:
        return self.builder.inttoptr(self.lane(), DOUBLE.as_pointer())

    def _pointers(self) -> tuple[ir.Value, ir.Value]:
        kind = ir.VectorType(DOUBLE.as_pointer(), self.width)
        return self.builder.inttoptr(self.value, kind), filled(BIT, self.width, 1)


def transpose(rows: list[Vec]) -> list[Vec]:
    size = len(rows)
    step = 1
    while step < size:
        low = [i if not i & step else size + i - step for i in range(size)]
        high = [i + step if not i & step else size + i for i in range(size)]
        for i in range(size):
            if not i & step:
                a, b = rows[i], rows[i + step]
                rows[i], rows[i + step] = a.shuffle(low, b), a.shuffle(high, b)
        step *= 2
    return rows
