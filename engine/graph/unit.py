"""`Unit` and `@unit`: how every unit is written, built in or not."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, cast, overload

from plectra.errors import PatchError
from plectra.graph.argument_order import warn_of_order
from plectra.graph.declarations import Declarations
from plectra.graph.definition import Definition, Field, check_whole, define
from plectra.graph.limits import Limit, numbers_of
from plectra.graph.memory import MEMORIES, Array, only_in_a_kernel
from plectra.graph.mistakes import shown
from plectra.graph.nodes import Apply, Output
from plectra.graph.origin import caller
from plectra.graph.signal import Signal, Value, broadcast, node_of


class Unit(Signal):
    """A unit generator. Calling the class gives a signal.

    `tick` computes one sample. `tune`, if there is one, computes coefficients, and runs only when
    its arguments move. The call takes the arguments of `tick`, then those of `tune`. State lives in
    fields, whose first values may be passed by keyword. `self.rate` is the sample rate.

    >>> class Lag(Unit):
    ...     y: float = 0.0
    ...     pole: float = 0.0
    ...
    ...     def tune(self, cutoff: float) -> None:
    ...         self.pole = math.exp(-math.tau * cutoff / self.rate)
    ...
    ...     def tick(self, x: float) -> float:
    ...         self.y = x + self.pole * (self.y - x)
    ...         return self.y
    >>> rumble = Lag(noise(), cutoff=500)

    If `tick` returns a tuple, calling the class gives a tuple of signals.

    Keywords of the class are declarations, which tell the engine what it cannot see in the code:
    `rests`, `role`, `trigger`, `freq`, `tail`, `lasts`, `latency` and `output`. For example,
    `class Fade(Unit, rests=True)` has the engine stop calling `tick` while the arguments rest and
    the fields have stopped changing. [Writing a unit](units.md#declarations) explains each.
    """

    rate: float
    """The sample rate in Hz."""
    _definition: ClassVar[Definition]

    if TYPE_CHECKING:
        tick: Callable[..., Any]
        tune: Callable[..., None]

    def __init_subclass__(
        cls, *, rests: bool | None = None, _name: str | None = None, **declared: Any
    ) -> None:
        if "__init__" in vars(cls):
            raise TypeError(
                f"{cls.__name__}: a unit has no __init__. Declare its state as fields, such as "
                "`y: float = 0.0`, and take its arguments in tick or tune"
            )
        name, declared = (
            _name or cls.__name__,
            declared | ({} if rests is None else {"rests": rests}),
        )
        inherited = cls._definition.declared if hasattr(cls, "_definition") else Declarations()
        cls._definition = define(cls, Unit, name, inherited.updated(name, declared))

    if not TYPE_CHECKING:  # a type checker takes the tuple for a signal, which unpacks as well

        def __new__(cls, *args: Any, **kwargs: Any) -> Any:
            if not (count := cls._definition.tuple_length):
                return super().__new__(cls)
            node = _applied(cls, args, kwargs)
            others = (Output((node,), node.channels, i) for i in range(1, count))
            return tuple(map(Signal, [node, *others]))

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(_applied(type(self), args, kwargs))

    def random(self) -> float:
        """The next of this channel's random numbers, uniform from -1 to 1."""
        raise only_in_a_kernel("random")


def _applied(kind: type[Unit], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Apply:
    """The node for one call of a unit, with its arguments and settings checked."""
    definition = kind._definition
    origin = caller(definition.name)
    name = origin.name
    given, settings = definition.bind(name, args, kwargs)
    inputs = {key: node_of(value, name, key) for key, value in given.items()}
    for key, limit in definition.limits.items():
        inputs[key].check(limit, name, key)
    if definition.declared.role:
        warn_of_order(origin, inputs)
    counts = {key: node.channels for key, node in inputs.items()}
    for field in definition.fields.values():
        value = settings.get(field.name, field.default)
        if field.type in MEMORIES:
            _check_memory(name, field, value)
            counts[field.name] = value._channels
        elif field.name in settings:
            settings[field.name] = numbers_of(value, name, field.name, "a number or an array")
            counts[field.name] = len(settings[field.name])
            if field.type is int:
                check_whole(abs(settings[field.name]).max(), name, field.name)
    return Apply(tuple(inputs.values()), broadcast(name, counts), kind, settings, origin)


def _check_memory(unit: str, field: Field, value: Any) -> None:
    kind = field.type.__name__
    if value is None:
        raise PatchError(f"{unit}: pass the {kind.lower()} {field.name}={kind}(...)")
    if not isinstance(value, field.type):
        raise TypeError(f"{unit}: {field.name} must be a{'n' * (kind == 'Array')} {kind}(...)")
    if isinstance(value, Array) and field.default and len(value.shape) != len(field.default.shape):
        raise PatchError(
            f"{unit}: {field.name} must have as many axes as the unit's own, whose shape is "
            f"{field.default.shape}, got {value.shape}"
        )


class UnitFunction(Protocol):
    """For type checkers: it gives a sample inside a unit, and a signal outside."""

    @overload
    def __call__(self, *args: float, **kwargs: float) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, *args: Value, **kwargs: Value) -> Signal: ...


def unit(function: Callable[..., Any], **declared: Any) -> UnitFunction:
    """Make a unit of a function of one sample. Other units may call it too.

    If the function returns a tuple, the unit gives a tuple of signals. The keywords are the
    declarations of `Unit`.

    >>> @unit
    ... def fold(x: float, depth: float = 2.0) -> float:
    ...     return math.sin(depth * x)
    >>> bright = fold(sine(110), depth=5)
    """
    name = getattr(function, "__name__", "unit")
    return cast(UnitFunction, function_unit(function, name, **declared))


def shaper(**declared: Any) -> Callable[[Callable[..., Any]], UnitFunction]:
    """A decorator for the built-in units without state, whose role is "filter" unless given."""
    return partial(unit, **{"role": "filter", **declared})


def function_unit(function: Callable[..., Any], name: str, **declared: Any) -> type[Unit]:
    if not inspect.isfunction(function):
        raise TypeError(
            f"unit: expected a function written in Python, such as lambda x: math.tanh(x), "
            f"got {shown(function)}"
        )
    # A class under the function's own name pickles by reference, as the function did.
    body = {
        "tick": staticmethod(function),
        "__module__": function.__module__,
        "__qualname__": function.__qualname__,
        "__doc__": function.__doc__,
        "__signature__": inspect.signature(function),
    }
    return type(function.__name__, (Unit,), body, _name=name, **declared)


def renamed(signal: Unit, **aliases: str) -> Signal:
    """Have errors that are found later name an argument as the user's function does."""
    assert isinstance(signal._node, Apply)
    signal._node.aliases = aliases
    return signal


def checked(value: Value, unit: str, argument: str, limit: Limit | None = None) -> Signal:
    """An argument that is worked on before a unit sees it, as a signal."""
    node = node_of(value, unit, argument)
    if limit:
        node.check(limit, unit, argument)
    return Signal(node)
