"""What a unit tells the planner about itself, as keywords of its class."""

import inspect
import math
import numbers
from collections.abc import Callable, Collection
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any, NamedTuple

from plectra.graph.mistakes import shown

ROLES = ("source", "clock", "envelope", "one-shot", "effect", "filter", "gate")
Rule = Callable[..., Any]
"""A function whose parameters are named after the unit's arguments and fields, or `rate`."""


class Range(NamedTuple):
    """The least and the greatest value that a signal can take."""

    low: float
    high: float


@dataclass(frozen=True)
class Declarations:
    """`docs/units.md` explains the public ones. Most may be given as a value or as a `Rule`."""

    rests: bool = False
    role: str | Rule | None = None
    trigger: str | None = None
    freq: str | None = None
    tail: float | Rule | None = None
    lasts: float | Rule = 0
    latency: float | Rule = 0
    output: tuple[float, float] | Rule | None = None

    # The rest refine what happens to built-in units, and may change from one release to the next.
    _settles: bool = False
    """Whether its output is steady soon after its arguments are, and so for most of a note."""
    _decay: float | Rule = 0
    """The seconds that its sound takes to die away, once it has been fired."""
    _holds: bool | Rule = False
    """Whether a one-shot ends at a level above zero, as a fade-in does."""
    _steps: int | Rule = 1
    """How many triggers a sequencer takes to come round."""
    _counter: Rule | None = None
    """For a clock or a sequencer: the field that counts time, a function from the clock's frequency
    to what each sample adds to that field, and the value at which it wraps."""
    _format: object = None
    """What else decides the meaning of its state. An edit that changes this starts it afresh."""
    _rewinds: bool = False
    """Whether it resets the phase of the oscillator that it feeds, and so must stay in step."""
    _is_lanewise: bool = False
    """Whether each lane's sound is its own, although the unit uses `anywhere` or keeps state in
    `tune`. Only then may the examples of a batch share a group."""
    _shortened: Rule | None = None
    """For a plain delay of its first argument by its second: the seconds in its shortest line, and
    a function that gives the settings which take so many samples off the delay."""
    _swept: Callable[[], Any] | None = None
    """Gives a unit with the same arguments and bits, and only rows that this one has too, which is
    quicker while the arguments that it does not tune by are gliding."""
    _ended: str | None = None
    """A field that rises above 0 once the unit has silenced its lane of a zone for good."""
    _taps: Rule | None = None
    """For a FIR filter, its weights, with that of the oldest sample first."""

    def updated(self, unit: str, given: dict[str, Any]) -> "Declarations":
        """These, as a subclass inherits them, with the keywords of that subclass."""
        known = [each.name for each in fields(self)]
        for key, value in given.items():
            if key not in known:
                public = ", ".join(each for each in known if each[0] != "_")
                raise TypeError(f"{unit}: a unit cannot declare {key}; it can declare {public}")
            is_unset = value is None and key not in ("lasts", "latency")
            if not is_unset and not (callable(value) and key not in ("trigger", "freq")):
                check(unit, key, value)
        return replace(self, **given)

    def check_names(self, unit: str, arguments: Collection[str], others: Collection[str]) -> None:
        for key, value in vars(self).items():
            if key in ("trigger", "freq") and value is not None and value not in arguments:
                raise TypeError(f"{unit}: {key}={value!r} must name an argument of tick or tune")
            for name in parameters(value) if callable(value) else ():
                has_rate = key not in ("role", "output")  # which are asked for before it is known
                if name not in (*arguments, *others, *["rate"] * has_rate):
                    raise TypeError(
                        f"{unit}: the function for {key} takes {name}, which is not an argument "
                        f"of the unit, nor a field{', nor rate' * has_rate}"
                    )


@lru_cache(256)
def parameters(rule: Rule) -> tuple[str, ...]:
    return tuple(inspect.signature(rule).parameters)


def check(unit: object, key: str, value: Any) -> None:
    """Raise if a declaration, or what its function gave, is not of the kind that its key wants."""

    def is_number(x: object) -> bool:
        return isinstance(x, numbers.Real) and not math.isnan(x)

    if key == "role" and value not in ROLES:
        wanted = f"one of {', '.join(map(repr, ROLES))}"
    elif key in ("trigger", "freq") and not isinstance(value, str):
        wanted = "the name of an argument"
    elif key in ("tail", "lasts") and not (is_number(value) and value >= 0):
        wanted = "a number of seconds, at least 0"
    elif key == "latency" and not (is_number(value) and 0 <= value < math.inf):
        wanted = "a finite number of frames, at least 0"
    elif key == "output" and not (
        isinstance(value, tuple | list)
        and len(value) == 2
        and all(map(is_number, value))
        and value[0] <= value[1]
    ):
        wanted = "(low, high)"
    else:
        return
    raise TypeError(f"{unit}: {key} must be {wanted}, got {shown(value)}")
