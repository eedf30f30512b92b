"""NumPy arrays in a user's unit. They are compiled in as constants, so they can only be read."""

import numpy as np
from numba.core import errors, ir, types

from plectra.compiler.frontend.diagnostics import CONSTANT_ARRAY
from plectra.compiler.frontend.lowering import CheckedLowering

_WRITERS = {"fill", "sort", "partition", "put", "putmask", "place", "copyto", "fill_diagonal"}
_UNCHECKED = {"as_strided", "carray", "farray"}
_ARRAYS = (types.Array, types.NumpyFlatType, types.Record)


class CheckingArrays(CheckedLowering):
    """Refuses writes and unchecked access to NumPy arrays. Numba checks only `a[i]` itself."""

    def lower_inst(self, statement: ir.Stmt) -> None:
        value = statement.value if isinstance(statement, ir.Assign) else None
        kind = getattr(value, "op", "")
        if isinstance(statement, ir.SetItem | ir.StaticSetItem | ir.SetAttr):
            self.refuse_writing(statement.target)
        elif value and kind == "inplace_binop":
            self.refuse_writing(value.lhs)
        elif value and kind == "call":
            self.check_call(value)
        elif value and kind in ("getitem", "static_getitem"):
            self.check_flat(value.value, value.index if kind == "getitem" else value.index_var)
        super().lower_inst(statement)

    def refuse_writing(self, target: ir.Var) -> None:
        if isinstance(self.typeof(target.name), _ARRAYS):
            raise errors.TypingError(CONSTANT_ARRAY, self.loc)

    def check_call(self, call: ir.Expr) -> None:
        method, function = self.expression(call.func, "getattr"), self.constant(call.func)
        name = method.attr if method else getattr(function, "__name__", "")
        given = [*call.args, *dict(call.kws).values()]
        if name in _UNCHECKED:
            raise errors.TypingError(f"{name} could reach any memory", self.loc)
        if isinstance(function, np.ufunc):
            given = given[function.nin :]
        elif name in _WRITERS:
            given = [method.value, *given[:1]] if method else given[:1]
        else:
            given = [each for key, each in call.kws if key == "out"]
        for each in given:
            self.refuse_writing(each)

    def check_flat(self, flat: ir.Var, index: ir.Var) -> None:
        if isinstance(kind := self.typeof(flat.name), types.NumpyFlatType):
            b, context = self.builder, self.context
            length = context.get_function(len, types.intp(kind))(b, [self.loadvar(flat.name)])
            at = context.cast(b, self.loadvar(index.name), self.typeof(index.name), types.intp)
            self.raise_if(b.icmp_unsigned(">=", at, length))
