"""`abs` of a complex number is a square root. Numba would call `hypot`, which is far slower."""

from typing import Any

import numpy as np
from numba.core import ir, types

from plectra.compiler.codegen.vector import DOUBLE, declare
from plectra.compiler.frontend.lowering import CheckedLowering


class PlainMagnitudes(CheckedLowering):
    def lower_call(self, kind: types.Type, call: ir.Expr) -> Any:
        function, given = self.constant(call.func), [self.typeof(x.name) for x in call.args]
        if not ((function is abs or function is np.abs) and given == [types.complex128]):
            return super().lower_call(kind, call)
        b, z = self.builder, self.loadvar(call.args[0].name)
        re, im = b.extract_value(z, 0), b.extract_value(z, 1)
        root = declare(b.module, "llvm.sqrt.f64", DOUBLE, DOUBLE)
        size = b.call(root, [b.fadd(b.fmul(re, re), b.fmul(im, im))])
        return self.context.cast(b, size, types.float64, kind)
