"""`Signal`, its operators, and what may stand in for one."""

import operator
import reprlib
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from plectra.errors import PatchError
from plectra.graph import mistakes
from plectra.graph.limits import check_apart, check_channels, numbers_of
from plectra.graph.nodes import Constant, Flat, Mix, Node, Pick, Stack, flatten, unflatten
from plectra.graph.summary import summary


class Signal:
    """One or more channels of sound or control.

    `+ - * / ** % abs` build new signals, as do comparisons, which give 0 or 1, and `&`, `|` and `~`
    for and, or and not. Indexing and slicing pick channels. `matrix @ signal` and `signal @ matrix`
    mix them as NumPy would a vector, and the weights may be signals. A signal that is used twice is
    computed once.

    >>> mid_and_side = [[0.5, 0.5], [0.5, -0.5]] @ noise(2)
    >>> (sine([220, 330]) * decay(1))[0].channels
    1
    """

    def __init__(self, node: Node) -> None:
        check_channels(node.channels)
        self._node = node

    @property
    def channels(self) -> int:
        """The number of channels."""
        return self._node.channels

    def __getitem__(self, index: int | slice | Sequence[int] | NDArray[Any]) -> "Signal":
        if isinstance(index, slice):
            chosen = list(range(self.channels)[index])
        elif type(index) is int and 0 <= index < self.channels:
            chosen = [index]
        else:
            try:
                chosen = np.atleast_1d(np.arange(self.channels)[index]).tolist()
            except IndexError:
                raise IndexError(
                    f"no channel {reprlib.repr(index)} in a signal of {self.channels} "
                    "(they count from 0)"
                ) from None
        if not chosen:
            raise IndexError(
                f"{reprlib.repr(index)} picks none of the signal's {self.channels} channels"
            )
        return Signal(Pick((self._node,), len(chosen), tuple(chosen)))

    def __iter__(self) -> Iterator["Signal"]:
        check_apart(self.channels)
        return (self[i] for i in range(self.channels))

    def __bool__(self) -> bool:
        raise TypeError(mistakes.AS_A_CONDITION)

    def __float__(self) -> float:
        raise TypeError(mistakes.AS_A_NUMBER)

    def __int__(self) -> int:
        raise TypeError(mistakes.AS_A_NUMBER)

    def __round__(self, digits: int = 0) -> int:
        raise TypeError(mistakes.AS_A_NUMBER)

    def __repr__(self) -> str:
        return summary(self._node)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (flatten(self._node),)

    def __add__(self, other: "Value") -> "Signal":
        return _operate("+", self, other)

    def __radd__(self, other: "Value") -> "Signal":
        starts_a_sum = type(other) is int and other == 0
        return self if starts_a_sum else _operate("+", other, self)

    def __sub__(self, other: "Value") -> "Signal":
        return _operate("-", self, other)

    def __rsub__(self, other: "Value") -> "Signal":
        return _operate("-", other, self)

    def __mul__(self, other: "Value") -> "Signal":
        return _operate("*", self, other)

    def __rmul__(self, other: "Value") -> "Signal":
        return _operate("*", other, self)

    def __truediv__(self, other: "Value") -> "Signal":
        return _operate("/", self, other)

    def __rtruediv__(self, other: "Value") -> "Signal":
        return _operate("/", other, self)

    def __mod__(self, other: "Value") -> "Signal":
        return _operate("%", self, other)

    def __rmod__(self, other: "Value") -> "Signal":
        return _operate("%", other, self)

    def __pow__(self, other: "Value") -> "Signal":
        if isinstance(other, int | float) and other in (1, 2, 3, 4):  # exact, and cheaper
            return self if other == 1 else self * self ** (other - 1)
        return _operate("**", self, other)

    def __rpow__(self, other: "Value") -> "Signal":
        return _operate("**", other, self)

    def __matmul__(self, other: "Weights") -> "Signal":
        return _product(self, other, is_on_left=False)

    def __rmatmul__(self, other: "Weights") -> "Signal":
        return _product(self, other, is_on_left=True)

    def __neg__(self) -> "Signal":
        return _operate("*", self, -1.0)

    def __pos__(self) -> "Signal":
        return self

    def __abs__(self) -> "Signal":
        return _operate("abs", self)

    def __lt__(self, other: "Value") -> "Signal":
        return _operate("<", self, other)

    def __le__(self, other: "Value") -> "Signal":
        return _operate("<=", self, other)

    def __gt__(self, other: "Value") -> "Signal":
        return _operate("<", other, self)

    def __ge__(self, other: "Value") -> "Signal":
        return _operate("<=", other, self)

    def __eq__(self, other: object) -> "Signal":  # type: ignore[override]
        """Sample by sample, or `where(note.pitch == 60, a, b)` would quietly always be `b`."""
        if not isinstance(other, Signal | int | float | np.number | np.ndarray | list):
            return NotImplemented
        value: Any = other
        return _operate("<=", self, value) * _operate("<=", value, self)

    def __ne__(self, other: object) -> "Signal":  # type: ignore[override]
        equal = self.__eq__(other)
        return equal if equal is NotImplemented else 1 - equal

    def __and__(self, other: "Value") -> "Signal":
        return _operate("where", self, _operate("where", other, 1, 0), 0)

    def __or__(self, other: "Value") -> "Signal":
        return _operate("where", self, 1, _operate("where", other, 1, 0))

    def __invert__(self) -> "Signal":
        return _operate("where", self, 0, 1)

    __rand__, __ror__ = __and__, __or__

    def __hash__(self) -> int:
        raise TypeError(mistakes.AS_A_KEY)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *given: Any, **options: Any) -> Any:
        """`array * signal` comes here."""
        if method != "__call__" or options or ufunc not in _UFUNCS:
            raise TypeError(mistakes.given_to_numpy(ufunc.__name__, "out" in options))
        first, *rest = given
        if ufunc is np.matmul and not isinstance(first, Signal):
            return self.__rmatmul__(first)
        if not isinstance(first, Signal):
            first = Signal(node_of(first, ufunc.__name__, "left"))
        return _UFUNCS[ufunc](first, *rest)

    def __array_function__(self, function: Any, *given: Any) -> Any:
        raise TypeError(mistakes.given_to_numpy(function.__name__))

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            raise AttributeError(mistakes.no_attribute(name))


_UFUNCS: dict[np.ufunc, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.remainder: operator.mod,
    np.matmul: operator.matmul,
    np.power: operator.pow,
    np.absolute: abs,
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.equal: operator.eq,
    np.not_equal: operator.ne,
    np.bitwise_and: operator.and_,
    np.bitwise_or: operator.or_,
}


class Playable(Protocol):
    """A `Sound`."""

    samples: NDArray[np.float64]
    rate: int


Value: TypeAlias = float | Signal | Playable | Sequence[float | Signal] | NDArray[Any]
"""What a continuous argument takes. An array or a list means channels."""
Weights: TypeAlias = Value | Sequence[Value]
"""A vector, or the rows of a matrix."""


# Units are themselves signals, so the modules that define them fill these in.
OPERATORS: dict[str, Any] = {}
"""The unit behind each symbol."""
PLAYERS: dict[type, Callable[[Any], Signal]] = {}
"""What makes a signal of each type that is `Playable`."""


def _operate(symbol: str, *operands: Value) -> Signal:
    return OPERATORS[symbol](*operands)


def _product(x: Signal, weights: Any, is_on_left: bool) -> Signal:
    """`@`, as sums of products. The plan's `matrix` pass makes one step of them."""
    if isinstance(weights, np.ndarray):
        weights = weights.tolist()
    is_listed = isinstance(weights, list | tuple | range)
    is_matrix = is_listed and any(
        row.channels > 1 if isinstance(row, Signal) else np.iterable(row) for row in weights
    )
    what = "each row of the matrix" if is_matrix else "the vector"
    rows = [Signal(node_of(row, "@", what)) for row in (weights if is_matrix else [weights])]
    if len(lengths := sorted({row.channels for row in rows})) > 1:
        raise PatchError(f"@: the rows of the matrix must be equally long, got lengths {lengths}")
    shape = (len(rows), *lengths) if is_matrix else () if np.isscalar(weights) else tuple(lengths)
    if (shape[-1:] if is_on_left else shape[:1]) != (x.channels,):
        shapes = (shape, (x.channels,)) if is_on_left else ((x.channels,), shape)
        part = "weight" if len(shape) < 2 else "column" if is_on_left else "row"
        raise PatchError(
            f"@: the shapes {shapes[0]} and {shapes[1]} do not match: there must be a {part} for "
            f"each of the signal's {x.channels} channels"
        )
    if is_matrix and not is_on_left:
        rows = _transposed(rows)
    return stack(*(mix(x * row) for row in rows))


def _transposed(rows: list[Signal]) -> list[Signal]:
    constants = [row._node.values for row in rows if isinstance(row._node, Constant)]
    if len(constants) == len(rows):
        return [Signal(Constant((), len(rows), column)) for column in np.stack(constants, 1)]
    return [stack(*column) for column in zip(*rows, strict=True)]


def _restore(flat: Flat) -> Signal:
    return Signal(unflatten(flat))


def node_of(value: Value, unit: str, argument: str) -> Node:
    """The node for an argument of a unit. The two names are for the error message."""
    if isinstance(value, Signal):
        return value._node
    for kind, player in PLAYERS.items():
        if isinstance(value, kind):
            return player(value)._node
    if isinstance(value, range | list | tuple) or (
        isinstance(value, np.ndarray) and value.ndim == 1
    ):
        check_channels(len(value))
    if isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind == "f":
        raise PatchError(
            f"{unit}: {argument} must be a number, a signal, or a 1-D array of numbers, got an "
            f"array of shape {value.shape}. {mistakes.AS_CHANNELS}"
        )
    if isinstance(value, range):
        value = list(value)
    if isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1:
        value = value.tolist()
    if isinstance(value, list | tuple) and any(isinstance(each, Signal) for each in value):
        parts = tuple(node_of(each, unit, argument) for each in value)
        if any(part.channels > 1 for part in parts):
            raise PatchError(
                f"{unit}: each item of the list {argument} must be one channel; "
                "add wider signals with +, or put them side by side with stack()"
            )
        return Stack(parts, len(parts))
    values = numbers_of(value, unit, argument, "a number, a signal, or a 1-D array of numbers")
    return Constant((), len(values), values)


def broadcast(unit: str, counts: dict[str, int]) -> int:
    """The channel count that NumPy's rule gives for these arguments."""
    wide = {name: count for name, count in counts.items() if count != 1}
    if len(set(wide.values())) > 1:
        found = ", ".join(f"{name} has {count}" for name, count in wide.items())
        raise PatchError(f"{unit}: channel counts must be equal or 1, but {found}")
    return max(wide.values(), default=1)


def mix(x: Value) -> Signal:
    """The sum of all the channels of `x`, as one.

    >>> mix(sine([220, 330, 440])).channels
    1
    """
    return Signal(Mix((node_of(x, "mix", "x"),), 1))


def stack(*signals: Value) -> Signal:
    """The channels of all the arguments, side by side.

    >>> stack(sine(220), noise(2)).channels
    3
    """
    if not signals:
        raise PatchError("stack: give at least one signal")
    parts = tuple(node_of(x, "stack", f"argument {i}") for i, x in enumerate(signals, 1))
    return Signal(Stack(parts, sum(part.channels for part in parts)))
