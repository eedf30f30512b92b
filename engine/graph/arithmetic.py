"""The units behind the operators of `Signal`, and `where`."""

from collections.abc import Callable
from typing import Any, overload

import numpy as np

from plectra.graph.bounds import OUTPUT_RANGES, UNKNOWN, at_corners, union
from plectra.graph.signal import OPERATORS, Signal, Value
from plectra.graph.unit import Unit, function_unit


def _operator(symbol: str, name: str) -> Callable[[Callable[..., float]], type[Unit]]:
    return lambda function: OPERATORS.setdefault(symbol, function_unit(function, name))


@_operator("+", "addition")
def add(left: float, right: float) -> float:
    return left + right


@_operator("-", "subtraction")
def subtract(left: float, right: float) -> float:
    return left - right


@_operator("*", "multiplication")
def multiply(left: float, right: float) -> float:
    return left * right


@_operator("/", "division")
def divide(left: float, right: float) -> float:
    return left / right


@_operator("%", "remainder")
def remainder(left: float, right: float) -> float:
    return left % right


@_operator("**", "power")
def power(left: float, right: float) -> float:
    return left**right


@_operator("abs", "abs")
def absolute(x: float) -> float:
    return abs(x)


@_operator("<", "comparison")
def less(left: float, right: float) -> float:
    return left < right


@_operator("<=", "comparison")
def at_most(left: float, right: float) -> float:
    return left <= right


@_operator("where", "where")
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


OUTPUT_RANGES.update(dict.fromkeys([add, subtract, multiply], at_corners))
OUTPUT_RANGES.update(dict.fromkeys([less, at_most], (0, 1)))
OUTPUT_RANGES[divide] = lambda node, a, b: at_corners(node, a, b) if b[0] * b[1] > 0 else UNKNOWN
OUTPUT_RANGES[absolute] = lambda node, x: (0, max(map(abs, x)))
OUTPUT_RANGES[choose] = lambda node, condition, a, b: union(a, b)
