"""The ranges of arguments. A constant outside its range is an error; a unit holds a signal in."""

import math
import numbers
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from plectra.errors import PatchError
from plectra.graph.mistakes import AS_CHANNELS, shown

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Limit:
    """Goes into an argument's annotation: `Annotated[float, Limit(above=0, measure="Hz")]`."""

    above: float = -math.inf
    least: float = -math.inf
    below: float = math.inf
    most: float = math.inf
    measure: str = ""
    below_rate: float = math.inf
    """An upper limit as a fraction of the sample rate."""
    least_samples: float = -math.inf
    """A lower limit for a time, in samples."""

    def holds(self, low: float, high: float) -> bool:
        return self.above < low and self.least <= low and high < self.below and high <= self.most

    def check(self, values: Floats, unit: str, argument: str, rate: int | None = None) -> None:
        ends = (values[0], values[0]) if len(values) == 1 else (values.min(), values.max())
        low, high = map(float, ends)
        if not rate and self.holds(low, high):
            return
        rules = [
            (low > self.above, "above", self.above, low, ""),
            (low >= self.least, "at least", self.least, low, ""),
            (high < self.below, "below", self.below, high, ""),
            (high <= self.most, "at most", self.most, high, ""),
        ]
        if rate:
            top, floor = self.below_rate * rate, self.least_samples / rate
            note = f" at a rate of {rate} Hz"
            rules.append((high < top or top == math.inf, "below", top, high, note))
            rules.append((low >= floor * (1 - 1e-9), "at least", floor, low, note))
        for holds, relation, bound, value, note in rules:
            if not holds:
                shown_bound, got = apart(bound, value)
                limit = f"{shown_bound} {self.measure}".strip()
                raise PatchError(f"{unit}: {argument} must be {relation} {limit}{note}, got {got}")

    @property
    def needs_rate(self) -> bool:
        return self.below_rate < math.inf or self.least_samples > -math.inf


def apart(*values: float) -> list[str]:
    """Numbers for a message, with so many digits that those which differ read differently."""
    for digits in range(6, 18):
        texts = [_text(each, digits) for each in values]
        if len({float(each) for each in texts}) >= len({float(each) for each in values}):
            break
    return texts


def _text(value: float, digits: int) -> str:
    """A count such as 1048576 is given in full, and not as 1.04858e+06."""
    text = f"{value:.{digits}g}"
    is_count = float(value).is_integer() and abs(value) < 1e15
    return f"{value:.0f}" if is_count and float(text) != value else text


def flag(value: object, unit: str, argument: str, advice: str) -> bool:
    """An argument that is on or off, and that could be mistaken for an amount."""
    if not (value is None or (isinstance(value, numbers.Real | np.bool_) and value in (0, 1))):
        raise TypeError(f"{unit}: {argument} must be True or False, got {shown(value)}; {advice}")
    return bool(value)


def number(value: object, unit: str, argument: str, limit: Limit | None = None) -> float:
    """An argument that must be a plain finite number."""
    if not isinstance(value, (float, int, numbers.Real)):  # the first two are quicker to tell
        raise TypeError(f"{unit}: {argument} must be a number, got {shown(value)}")
    try:
        if not math.isfinite(value):
            raise PatchError(f"{unit}: {argument} must be finite, got {value}")
    except OverflowError:
        raise PatchError(f"{unit}: {argument} is too large for a float") from None
    if limit and not limit.holds(float(value), float(value)):
        limit.check(np.array([float(value)]), unit, argument)
    return float(value)


def whole(value: object, unit: str, argument: str, limit: Limit | None = None) -> int:
    """An argument that must be a whole number."""
    checked = number(value, unit, argument, limit)
    if not checked.is_integer():
        raise PatchError(f"{unit}: {argument} must be a whole number, got {value}")
    return int(value) if isinstance(value, (int, numbers.Integral)) else int(checked)


def numbers_of(value: object, unit: str, argument: str, wanted: str) -> Floats:
    """A copy of a number or a 1-D array, as finite floats."""
    if (type(value) is float or type(value) is int) and abs(value) < 1e300:  # the usual, quickly
        return np.array([value], np.float64)
    try:
        array = np.array(float(value) if isinstance(value, numbers.Real) else value, ndmin=1)
    except (ValueError, TypeError):
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{unit}: {argument} must be {wanted}, got {shown(value)}")
    if array.ndim > 1 or not array.size:
        raise PatchError(
            f"{unit}: {argument} must be {wanted}, got an array of shape {array.shape}"
        )
    finite = np.isfinite(array)
    if not finite.all():
        raise PatchError(f"{unit}: {argument} must be finite, got {array[~finite][0]}")
    return array.astype(np.float64, copy=False)


RATE = Limit(least=1000, most=768000, measure="Hz")
TIME = Limit(least=0, measure="s")
PART = Limit(least=0, most=1 << 31)
FRACTION = Limit(least=0, most=1)

Time = Annotated[float, TIME]
Duration = Annotated[float, Limit(above=0, measure="s")]
Fraction = Annotated[float, FRACTION]
Frequency = Annotated[float, Limit(above=0, below_rate=0.5, measure="Hz")]

MOST_CHANNELS = 1 << 20
MOST_APART = 1 << 14
"""Channels that are taken one at a time, and not in lanes."""


def check_channels(count: int) -> None:
    if count > MOST_CHANNELS:
        raise PatchError(
            f"a signal has {count} channels; the most is {MOST_CHANNELS}. {AS_CHANNELS}"
        )


def check_apart(count: int) -> None:
    if count > MOST_APART:
        raise PatchError(
            f"{count} channels would be taken one at a time, and the most is {MOST_APART}; "
            f"bring them down first with mix() or pan(). {AS_CHANNELS}"
        )
