"""`Unit` and `@unit`: how every unit is written, built in or not."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, cast, overload

from plectra.errors import PatchError
from plectra.graph.argument_order import warn_of_slips
from plectra.graph.definition import Definition, check_whole, define
from plectra.graph.limits import Limit, numbers_of
from plectra.graph.memory import DelayLine, Table, only_in_a_kernel
from plectra.graph.mistakes import shown
from plectra.graph.nodes import Apply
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

    `class Gate(Unit, rests=True)` has the engine stop calling `tick` while the arguments rest and
    the fields have stopped changing. That suits envelopes.
    """

    rate: float
    """The sample rate in Hz."""
    _definition: ClassVar[Definition]

    if TYPE_CHECKING:
        tick: Callable[..., float]
        tune: Callable[..., None]

    def __init_subclass__(cls, *, rests: bool | None = None, _name: str | None = None) -> None:
        if "__init__" in vars(cls):
            raise TypeError(
                f"{cls.__name__}: a unit has no __init__. Declare its state as fields, such as "
                "`y: float = 0.0`, and take its arguments in tick or tune"
            )
        inherited = getattr(cls, "_definition", None)
        if rests is None:
            rests = bool(inherited and inherited.rests)
        cls._definition = define(cls, Unit, _name or cls.__name__, rests)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        definition = type(self)._definition
        origin = caller(definition.name)
        name = origin.name
        given, settings = definition.bind(name, args, kwargs)
        inputs = {key: node_of(value, name, key) for key, value in given.items()}
        for key, limit in definition.limits.items():
            inputs[key].check(limit, name, key)
        if str(type(self).__module__).startswith("plectra.units."):
            warn_of_slips(origin, inputs)
        counts = {key: node.channels for key, node in inputs.items()}
        for field in definition.fields.values():
            value = settings.get(field.name, field.default)
            if field.type in (DelayLine, Table):
                if value is None:
                    raise PatchError(f"{name}: pass the table {field.name}=Table(...)")
                if not isinstance(value, field.type):
                    raise TypeError(f"{name}: {field.name} must be a {field.type.__name__}")
                counts[field.name] = value._channels
            elif field.name in settings:
                settings[field.name] = numbers_of(value, name, field.name, "a number or an array")
                counts[field.name] = len(settings[field.name])
                if field.type is int:
                    check_whole(abs(settings[field.name]).max(), name, field.name)
        channels = broadcast(name, counts)
        super().__init__(Apply(tuple(inputs.values()), channels, type(self), settings, origin))

    def random(self) -> float:
        """The next of this channel's random numbers, uniform from -1 to 1."""
        raise only_in_a_kernel("random")


class UnitFunction(Protocol):
    """For type checkers: it gives a sample inside a unit, and a signal outside."""

    @overload
    def __call__(self, *args: float, **kwargs: float) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, *args: Value, **kwargs: Value) -> Signal: ...


def unit(function: Callable[..., float]) -> UnitFunction:
    """Make a unit of a function of one sample. Other units may call it too.

    >>> @unit
    ... def fold(x: float, depth: float = 2.0) -> float:
    ...     return math.sin(depth * x)
    >>> bright = fold(sine(110), depth=5)
    """
    return cast(UnitFunction, function_unit(function, getattr(function, "__name__", "unit")))


def function_unit(function: Callable[..., float], name: str) -> type[Unit]:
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
    return type(function.__name__, (Unit,), body, _name=name)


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


def lasting(signal: Unit, seconds: float) -> Signal:
    """Mark a unit that follows a plan, so that a silence within it is not taken for the end."""
    assert isinstance(signal._node, Apply)
    signal._node.lasts = seconds
    return signal


def cycling(signal: Unit, triggers: int) -> Signal:
    """Mark a sequencer, so that a rest in its pattern is not taken for the end."""
    assert isinstance(signal._node, Apply)
    signal._node.cycle = triggers
    return signal
