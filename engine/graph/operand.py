"""Arithmetic on what stands for a signal, such as a `Sound`."""

import numbers
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from plectra.graph.signal import Signal, Weights, node_of


def _signal(operand: Any) -> Signal:
    return Signal(node_of(operand, "arithmetic", "a sound"))


def _unary(operate: Callable[[Any], Any]) -> Callable[["Operand"], Signal]:
    return lambda self: operate(_signal(self))


def _binary(
    operate: Callable[[Any, Any], Any], is_reflected: bool = False
) -> Callable[["Operand", Weights], Signal]:
    def method(self: "Operand", other: Weights) -> Any:
        known = numbers.Real | Signal | Operand | list | tuple | range
        if isinstance(other, np.generic) or not isinstance(other, known):
            return NotImplemented  # NumPy then works on the samples, and gives an array
        return operate(other, _signal(self)) if is_reflected else operate(_signal(self), other)

    return method


class Operand:
    """It has a signal's arithmetic. `==` is left alone, so that it can still be a key."""

    __add__, __radd__ = _binary(operator.add), _binary(operator.add, True)
    __sub__, __rsub__ = _binary(operator.sub), _binary(operator.sub, True)
    __mul__, __rmul__ = _binary(operator.mul), _binary(operator.mul, True)
    __truediv__, __rtruediv__ = _binary(operator.truediv), _binary(operator.truediv, True)
    __mod__, __rmod__ = _binary(operator.mod), _binary(operator.mod, True)
    __pow__, __rpow__ = _binary(operator.pow), _binary(operator.pow, True)
    __matmul__, __rmatmul__ = _binary(operator.matmul), _binary(operator.matmul, True)
    __lt__, __le__ = _binary(operator.lt), _binary(operator.le)
    __gt__, __ge__ = _binary(operator.gt), _binary(operator.ge)
    __neg__, __pos__, __abs__ = _unary(operator.neg), _unary(operator.pos), _unary(abs)
