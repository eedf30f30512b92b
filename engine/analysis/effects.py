"""What can be analysed: a function from a signal to a signal, a design, or coefficients."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from plectra.design import FeedbackDesign, FirDesign
from plectra.errors import PatchError
from plectra.graph.control import feedback
from plectra.graph.limits import Limit, number, numbers_of
from plectra.graph.nodes import Floats, Node
from plectra.graph.signal import Signal, Value, node_of
from plectra.units.filters import fir, sos

Function: TypeAlias = Callable[[Signal], Value]
Effect: TypeAlias = Function | FirDesign | FeedbackDesign | ArrayLike | tuple[ArrayLike, ArrayLike]
Section: TypeAlias = tuple[Floats, Floats]
"""`(b, a)`, as SciPy has them."""
DEFAULT_RATE = 48000
ONE = np.ones(1)


def sections_of(effect: Effect, unit: str) -> list[Section] | None:
    """The filters in series that it is, unless it is a function."""
    if isinstance(effect, FirDesign):
        return [(effect.taps, ONE)]
    if isinstance(effect, FeedbackDesign):
        return [(each[:3], each[3:]) for each in effect.sections]
    if callable(effect):
        return None
    if not isinstance(effect, list | tuple | np.ndarray):
        raise TypeError(
            f"{unit}: the effect must be a design, taps, (b, a), or a function such as "
            "lambda x: reson(x, 440, 20)"
        )
    is_two = not isinstance(effect, np.ndarray) and len(effect) == 2
    if not (is_two and any(isinstance(each, list | tuple | np.ndarray) for each in effect)):
        wanted = "a 1-D array, or (b, a); for sections, use lambda x: sos(x, sections)"
        return [(numbers_of(effect, unit, "taps", wanted), ONE)]
    b, a = (numbers_of(effect[i], unit, x, "a 1-D array of numbers") for i, x in enumerate("ba"))
    if not a[0]:
        raise PatchError(f"{unit}: a[0] must not be 0, as it is the weight of the output")
    return [(b / a[0], a / a[0])]


def as_function(effect: Effect, rate: float | None, unit: str) -> tuple[Function, float]:
    """With the rate that is given, or else the effect's own."""
    own = effect.rate if isinstance(effect, FirDesign | FeedbackDesign) else DEFAULT_RATE
    rate = number(rate, unit, "rate", Limit(above=0, measure="Hz")) if rate else own
    if callable(effect):
        return effect, rate
    if isinstance(effect, FeedbackDesign):
        return partial(sos, sections=effect.sections), rate
    b, a = (sections_of(effect, unit) or [])[0]
    return partial(_direct_form, b=b, a=a), rate


def _direct_form(x: Signal, b: Floats, a: Floats) -> Signal:
    fed = fir(x, b)
    return feedback(lambda y: fed - fir(y, a[1:])) if len(a) > 1 else fed


def on_a_source(function: Function, unit: str) -> tuple[Node, Node]:
    """The output of an effect of one channel, and the node that stands for its input."""
    source = Node((), 1)
    root = node_of(function(Signal(source)), unit, "what the effect returns")
    if root.channels > 1:
        raise PatchError(f"{unit}: the effect has several channels; pick one, as in [0]")
    return root, source
