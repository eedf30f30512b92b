"""The difference equations of a linear effect.

A unit's own `tune` and `tick` are run in Python on linear forms in place of samples. One tick then
gives its equations, so no unit needs a transfer function written out for it.
"""

import math
from types import MethodType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from plectra.errors import PatchError
from plectra.graph import nodes
from plectra.graph.memory import Array, DelayLine, Table
from plectra.graph.nodes import Node
from plectra.tempo_map import USUAL

INPUT = "input"
MOST_CELLS = 512
"""The most values that an array may have, as each takes a tick in Python to reach."""
Equations = dict[Any, dict[Any, float]]
"""The next value of each state, as the weight of each state and of INPUT. Under INPUT itself is the
output. A delay line has one equation, under its first `DelayTap`."""


class DelayTap(NamedTuple):
    line: "LinearDelay"
    ago: int


class NotLinear(Exception):
    pass


class TooLarge(Exception):
    pass


class Form(float):
    """A weighted sum of the input and the states."""

    def __new__(cls, terms: dict[Any, float]) -> "Form":
        return super().__new__(cls, "nan")

    def __init__(self, terms: dict[Any, float]) -> None:
        self.terms = terms

    def __add__(self, other: Any) -> "Form":
        if other.__class__ is not Form and other != 0:
            raise NotLinear
        more = getattr(other, "terms", {})
        return Form(self.terms | {key: self.terms.get(key, 0) + x for key, x in more.items()})

    def __mul__(self, other: Any) -> "Form":
        if isinstance(other, Form):
            raise NotLinear
        return Form({key: weight * other for key, weight in self.terms.items() if other})

    def _refuse(self, *others: Any) -> Any:
        raise NotLinear

    def __neg__(self) -> "Form":
        return self * -1

    def __sub__(self, other: Any) -> "Form":
        return self + -other

    def __rsub__(self, other: Any) -> "Form":
        return -self + other

    def __truediv__(self, other: Any) -> "Form":
        return self * (1 / other)

    __radd__, __rmul__ = __add__, __mul__
    __lt__ = __le__ = __gt__ = __ge__ = __abs__ = __pow__ = __rtruediv__ = __mod__ = _refuse


class LinearDelay:
    def __init__(self, longest: float) -> None:
        self.longest, self.length, self.written = longest, 1.0, 0.0

    def __getitem__(self, samples: float) -> Form:
        return Form({DelayTap(self, int(min(max(samples, 1), self.longest))): 1.0})

    def __setattr__(self, name: str, value: Any) -> None:
        vars(self)[name] = max(value // 1, 1) if name == "length" else value

    def read(self) -> Form:
        return self[self.length]

    def window(self, samples: float, count: int) -> tuple[Form, ...]:
        return tuple(self[max(samples, 1) + i] for i in range(count))

    def write(self, x: float) -> None:
        self.written = x

    def dot(self, weights: Any) -> Any:
        terms: dict[Any, float] = {}
        for ago, weight in enumerate(weights[::-1], 1):
            tap = DelayTap(self, int(min(ago, self.longest)))
            terms[tap] = terms.get(tap, 0.0) + float(weight)
        return Form({tap: weight for tap, weight in terms.items() if weight})


class Cells(dict[Any, Any]):
    """An `Array`, with its values by their indices."""

    def __init__(self, shape: tuple[int, ...], values: Any) -> None:
        flat = np.broadcast_to(values, math.prod(shape)).tolist()
        super().__init__(zip(np.ndindex(shape), flat, strict=True))
        self.shape = shape

    def _held(self, index: Any) -> tuple[int, ...]:
        pairs = zip(index if isinstance(index, tuple) else (index,), self.shape, strict=True)
        return tuple(int(min(max(i, 0), size - 1)) for i, size in pairs)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        return super().__getitem__(self._held(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(self._held(index), value)


def _tick(
    node: nodes.Apply, c: int, inputs: list[Any], rate: float, following: dict[Any, Any]
) -> tuple[Any, ...]:
    """A unit's outputs. What each of its states will next be goes into `following`."""
    definition = node.unit._definition
    given = dict(zip(definition.arguments, inputs, strict=True))
    this = SimpleNamespace(rate=rate, **definition.constants)
    for name, field in definition.fields.items():
        value = node.settings.get(name, field.default)
        if isinstance(value, DelayLine):
            value = LinearDelay(value._longest(rate).max())
        elif isinstance(value, Array):
            if math.prod(shape := value._shape(int(rate))) > MOST_CELLS:
                raise TooLarge
            value = Cells(shape, value._columns[c % value._channels])
        else:
            values = value._columns if isinstance(value, Table) else np.atleast_1d(value).tolist()
            value = values[c % len(values)]
        setattr(this, name, value)
    for name, method in definition.methods.items():
        setattr(this, name, method if name in definition.static else MethodType(method, this))

    def call(method: str) -> Any:
        return getattr(this, method)(
            **{p.name: given[p.name] for p in definition.parameters(method)}
        )

    arrays = {name: x for name, x in vars(this).items() if isinstance(x, Cells)}

    def state() -> dict[Any, Any]:
        cells = {(name, i): x for name, array in arrays.items() for i, x in array.items()}
        return {name: getattr(this, name) for name in definition.fields} | cells

    if "tune" in definition.methods:
        call("tune")
    tuned = state()
    if any(isinstance(x, Form) for x in _outputs(call("tick"))):  # a first tick may set things up
        tuned |= {name: x for name, x in state().items() if not isinstance(x, Form)}
    states: dict[Any, None] = {}
    for _ in range(1 + len(tuned)):  # until the input has reached every state
        call("tick")
        states = {name: None for name, value in state().items() if isinstance(value, Form)}
        for name in states:  # which keeps the forms short
            _assign(this, name, Form({(node, c, name): 1.0}))
    if any(
        x is not tuned[name] and x != tuned[name]
        for name, x in state().items()
        if name not in states
    ):
        raise NotLinear  # it changes by itself, as an oscillator does
    outputs = _outputs(call("tick"))
    now = state()
    following |= {(node, c, name): now[name] for name in states}
    for line in (value for value in tuned.values() if isinstance(value, LinearDelay)):
        following[DelayTap(line, 1)] = line.written
    is_fed = any(isinstance(each, Form) for each in inputs)
    if is_fed and any(not isinstance(y, Form) and y != 0 for y in outputs):
        raise NotLinear
    return outputs


def _outputs(result: Any) -> tuple[Any, ...]:
    return result if isinstance(result, tuple) else (result,)


def _assign(this: Any, name: Any, value: Form) -> None:
    if isinstance(name, tuple):
        getattr(this, name[0])[name[1]] = value
    else:
        setattr(this, name, value)


def equations(root: Node, source: Node, rate: float, unit: str) -> Equations:
    values: dict[Node, list[Any]] = {source: [Form({INPUT: 1.0})]}
    following: dict[Any, Any] = {}
    outputs: dict[Node, list[tuple[Any, ...]]] = {}
    loops = [node for node in nodes.walk(root) if isinstance(node, nodes.Previous)]
    values |= {node: [Form({(node, c): 1.0}) for c in range(node.channels)] for node in loops}
    roots = [root, *(node.inputs[0] for node in loops)]
    for node in nodes.postorder(roots, lambda node: () if node in values else node.inputs):
        inputs = [values.get(each, []) for each in node.inputs]
        try:
            match node:
                case _ if node in values:
                    pass
                case nodes.Constant() | nodes.Param():
                    values[node] = (
                        node.values.tolist() if isinstance(node, nodes.Constant) else [node.default]
                    )
                case nodes.ClockValue() if not node.gives_beats:
                    values[node] = [USUAL]
                case nodes.Mix() | nodes.Stack():
                    joined = [x for each in inputs for x in each]
                    values[node] = [sum(joined)] if isinstance(node, nodes.Mix) else joined
                case nodes.Probe():
                    values[node] = inputs[0]
                case nodes.Pick():
                    values[node] = [inputs[0][i] for i in node.indices]
                case nodes.Apply():
                    columns = (
                        [each[c % len(each)] for each in inputs] for c in range(node.channels)
                    )
                    ticks = (_tick(node, c, x, rate, following) for c, x in enumerate(columns))
                    outputs[node] = list(zip(*ticks, strict=True))
                    values[node] = list(outputs[node][0])
                case nodes.Output():
                    values[node] = list(outputs[node.inputs[0]][node.index])
                case _:
                    raise NotLinear
        except TooLarge:
            raise PatchError(
                f"{unit}: {getattr(node, 'origin', '')} has an array of more than {MOST_CELLS} "
                "values, which is too many to analyse. Render its response to an impulse instead"
            ) from None
        except (NotLinear, TypeError, ValueError, AttributeError):
            name = getattr(node, "origin", "a part of the effect")
            raise PatchError(f"{unit}: {name} is not a fixed linear filter") from None
    following |= {(n, c): x for n in loops for c, x in enumerate(values[n.inputs[0]])}
    following[INPUT] = values[root][0]
    return {key: getattr(form, "terms", {}) for key, form in following.items()}
