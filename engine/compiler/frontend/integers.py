"""Whole numbers in a user's unit give Python's results, or raise.

Numba's have 64 bits and wrap round. That does no harm where only the low bits are wanted, as in
`(a * b) & MASK`, so an operation is checked only if something needs all of its result. In
lanes they are floats, and one that is too large to be exact becomes NaN.
"""

import math
import operator
from collections import defaultdict
from typing import Any

from llvmlite import ir as llvm_ir
from numba.core import ir, types

from plectra.compiler.codegen.vector import DOUBLE, WORD, Vec, declare
from plectra.compiler.frontend.lanes import Wholes
from plectra.compiler.frontend.lowering import CheckedLowering
from plectra.graph.definition import MOST_WHOLE
from plectra.graph.nodes import postorder

_WITH_OVERFLOW = {operator.add: "sadd", operator.sub: "ssub", operator.mul: "smul"}
_LOW_BITS_ALONE = {*_WITH_OVERFLOW, operator.xor, operator.or_, operator.lshift}
"""Operators for which the low bits of the result follow from the low bits of the operands."""
_OPERATOR_IN = {"binop": "fn", "inplace_binop": "immutable_fn"}
NEARLY_FULL = 2.0**63 * (1 - 2.0**-40)


def _power(b: llvm_ir.IRBuilder, x: Any, n: Any, otherwise: Any) -> Any:
    """`x ** n` by squaring, for `n` from 0 to 63. Numba's own goes through a float, and rounds."""
    product = WORD(1)
    for bit in range(6):
        is_set = b.icmp_unsigned("!=", b.and_(n, WORD(1 << bit)), WORD(0))
        product, x = b.select(is_set, b.mul(product, x), product), b.mul(x, x)
    return b.select(b.icmp_unsigned("<", n, WORD(64)), product, otherwise)


class CheckingIntegers(CheckedLowering):
    def pre_lower(self) -> None:
        super().pre_lower()
        needed: list[str] = []
        operands: dict[str, list[str]] = defaultdict(list)
        for statement in (each for block in self.blocks.values() for each in block.body):
            target = statement.target if isinstance(statement, ir.Assign) else None
            used = [each.name for each in statement.list_vars() if each is not target]
            if target and self.passes_low_bits_on(statement):
                operands[target.name] += used
            elif not (isinstance(statement, ir.Del) or (target and self.may_mask(statement.value))):
                needed += used
        self.needed_whole = set(postorder(needed, operands.__getitem__))

    def function_of(self, value: Any) -> Any:
        """The operator of an expression on two whole numbers."""
        if not (attribute := _OPERATOR_IN.get(getattr(value, "op", ""))):
            return None
        signature = self.fndesc.calltypes[value]
        return getattr(value, attribute) if signature.return_type == types.int64 else None

    def passes_low_bits_on(self, statement: ir.Assign) -> bool:
        is_whole = isinstance(self.typeof(statement.target.name), types.Integer)
        is_copy = isinstance(statement.value, ir.Var)
        return is_whole and (is_copy or self.function_of(statement.value) in _LOW_BITS_ALONE)

    def may_mask(self, value: Any) -> bool:
        """Whether an expression may need only the low bits of its operands.

        In doubt it is taken to, as when a whole number goes to another function, or when a modulus
        is not a constant.
        """
        function = self.function_of(value)
        if function is operator.mod:
            modulus = self.constant(value.rhs)
            return not isinstance(modulus, int) or modulus.bit_count() == 1
        if getattr(value, "op", "") == "call":
            return self.fndesc.calltypes[value].return_type == types.int64
        if getattr(value, "op", "") == "cast":
            return self.fndesc.restype == types.int64
        return function is operator.and_

    def lower_assign(self, kind: types.Type, statement: ir.Assign) -> Any:
        result, value = super().lower_assign(kind, statement), statement.value
        b = self.builder
        if isinstance(kind, Wholes) and getattr(value, "op", "") in _OPERATOR_IN:
            size = abs(Vec(b, result))
            return ((size >= MOST_WHOLE) & (size < math.inf)).choose(math.nan, Vec(b, result)).value
        if not (function := self.function_of(value)) or kind != types.int64:
            return result
        left, right = (
            self.context.cast(b, self.loadvar(x.name), self.typeof(x.name), types.int64)
            for x in (value.lhs, value.rhs)
        )
        if function in (operator.lshift, operator.rshift):
            beyond = b.ashr(left, WORD(63)) if function is operator.rshift else WORD(0)
            result = b.select(b.icmp_unsigned("<", right, WORD(64)), result, beyond)
        if function is operator.pow:
            result = _power(b, left, right, result)
            is_negative = b.icmp_signed("<", right, WORD(0))  # Numba gives 0 for the fraction
            self.raise_if(b.and_(is_negative, b.icmp_signed("==", result, WORD(0))))
        name = statement.target.name
        if name in self.needed_whole and name not in self.in_range:
            self.check(function, left, right)
        return result

    def check(self, function: Any, left: llvm_ir.Value, right: llvm_ir.Value) -> None:
        b = self.builder
        if function in _WITH_OVERFLOW:
            outcome = getattr(b, f"{_WITH_OVERFLOW[function]}_with_overflow")(left, right)
            overflows = b.extract_value(outcome, 1)
        elif function in (operator.lshift, operator.pow):
            x, n = (b.sitofp(each, DOUBLE) for each in (left, right))
            power = declare(b.module, "llvm.pow.f64", DOUBLE, DOUBLE, DOUBLE)
            is_shift = function is operator.lshift
            size = b.call(power, [DOUBLE(2) if is_shift else x, n])
            size = b.fmul(x, size) if is_shift else size
            overflows = (abs(Vec.splat(b, size, 1)) > NEARLY_FULL).lane()
        else:
            return
        self.raise_if(overflows)
