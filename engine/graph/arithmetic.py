"""The units behind the operators of `Signal`, and `where`."""

import operator
from collections.abc import Callable
from typing import Any, overload

import numpy as np

from plectra.graph.bounds import UNKNOWN, at_corners, union
from plectra.graph.declarations import Range
from plectra.graph.signal import OPERATORS, Signal, Value
from plectra.graph.unit import Unit, function_unit


def _operator(symbol: str, name: str, **declared: Any) -> Callable[[Any], type[Unit]]:
    declared = {"role": "filter", **declared}
    return lambda function: OPERATORS.setdefault(symbol, function_unit(function, name, **declared))


def _monotonic(function: Callable[[float, float], float]) -> Callable[[Range, Range], Range]:
    return lambda left, right: at_corners(function, left, right)


def _quotients(left: Range, right: Range) -> Range:
    return at_corners(operator.truediv, left, right) if right.low * right.high > 0 else UNKNOWN


@_operator("+", "addition", output=_monotonic(operator.add))
def add(left: float, right: float) -> float:
    return left + right


@_operator("-", "subtraction", output=_monotonic(operator.sub))
def subtract(left: float, right: float) -> float:
    return left - right


@_operator("*", "multiplication", output=_monotonic(operator.mul))
def multiply(left: float, right: float) -> float:
    return left * right


@_operator("/", "division", output=_quotients)
def divide(left: float, right: float) -> float:
    return left / right


@_operator("%", "remainder", role="gate")
def remainder(left: float, right: float) -> float:
    return left % right


@_operator("**", "power")
def power(left: float, right: float) -> float:
    return left**right


@_operator("abs", "abs", output=lambda x: (0, max(map(abs, x))))
def absolute(x: float) -> float:
    return abs(x)


@_operator("<", "comparison", role="gate", output=(0, 1))
def less(left: float, right: float) -> float:
    return left < right


@_operator("<=", "comparison", role="gate", output=(0, 1))
def at_most(left: float, right: float) -> float:
    return left <= right


@_operator("where", "where", role="gate", output=lambda a, b: union(a, b))
def choose(condition: float, a: float, b: float) -> float:
    return where(condition, a, b)


@overload  # inside a unit
def where(condition: float, a: bool, b: bool) -> bool: ...
@overload
def where(condition: float, a: int, b: int) -> int: ...
@overload
def where(condition: float, a: float, b: float) -> float: ...  # type: ignore[overload-overlap]
@overload
def where(condition: Value, a: Value, b: Value) -> Signal: ...
def where(condition: Any, a: Any, b: Any) -> Any:
    """`a` wherever `condition` is not zero, and `b` elsewhere.

    Inside a unit it takes the place of `if`, and keeps the unit in SIMD.

    >>> gated = where(ramp(2) < 0.5, sine(440), 0)
    """
    if all(isinstance(each, int | float | np.number | np.bool_) for each in (condition, a, b)):
        return a if condition else b
    return choose(condition, a, b)


def anywhere(condition: bool) -> bool:
    """Inside a unit: whether `condition` holds in any of the channels that are computed together.

    `if anywhere(...)` stays in SIMD. It skips work that is seldom needed, and what it guards must
    do no harm in the channels where the condition does not hold.
    """
    return bool(condition)
