"""Numba's step from its own IR to LLVM's, with what Plectra's checks need to add to it."""

from collections.abc import Collection
from typing import Any

from numba.core import ir, lowering
from numba.core.ir_utils import get_definition, guard


class CheckedLowering(lowering.Lower):
    in_range: Collection[str] = ()
    """The variables that are known to be valid indices just now, and so need no further check."""

    def expression(self, variable: ir.Var, kind: str) -> Any:
        """The expression that defines a variable, if there is just one and it is of this kind."""
        source = guard(get_definition, self.func_ir, variable)
        return source if isinstance(source, ir.Expr) and source.op == kind else None

    def constant(self, variable: ir.Var) -> Any:
        """A variable's value, if it is a literal, a global or a constant of the unit's class."""
        if attribute := self.expression(variable, "getattr"):
            if definition := getattr(self.typeof(attribute.value.name), "definition", None):
                return definition.constants.get(attribute.attr)
            return getattr(self.constant(attribute.value), attribute.attr, None)
        source = guard(get_definition, self.func_ir, variable)
        return source.value if isinstance(source, ir.Const | ir.Global | ir.FreeVar) else None

    def raise_if(self, condition: Any) -> None:
        with self.builder.if_then(condition, likely=False):
            self.call_conv.return_exc(self.builder)
