"""`Spectral`: a unit that is written a spectrum at a time."""

import ast
import inspect
from collections.abc import Callable
from inspect import Parameter
from types import FunctionType
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from plectra.errors import PatchError
from plectra.graph.bins import Bins, bins_in, expect_nothing
from plectra.graph.limits import Limit, whole
from plectra.graph.memory import Array, Table
from plectra.graph.unit import Unit
from plectra.native.spectral.fft import LEAST_SIZE, room_for
from plectra.native.spectral.routines import analyse, slide, synthesise
from plectra.units.spectral.memory import hann, twiddles, windows

SIZE = Limit(least=LEAST_SIZE, most=1 << 16, measure="frames")
USUAL_SIZE, USUAL_OVERLAP = 1024, 4
TICK = """
def tick(self, x, {arguments}):
    y = self._exchange(x)
    if self._filled >= self.hop:
        expect_nothing(self, self._frame(self._analyse(), {arguments}))
        self._synthesise()
    return y
"""


def _lateness(_sums: Array) -> int:
    return len(_sums)


# No tail is declared, so it is reckoned from all the arrays, those of a subclass among them.
class Spectral(Unit, role="effect", latency=_lateness):
    """A unit that changes a sound's spectrum, by the short-time Fourier transform (Primer, ch. 10).

    Every `hop` frames, `frame` is given the `size // 2 + 1` bins of the latest `size` frames, and
    changes them in place. Bin k is at `k * self.rate / self.size` Hz, and a full-scale sine there
    has a magnitude of 1. The call takes the sound, and then the other arguments of `frame` and
    those of `tune`. Fields are as for `Unit`.

    >>> class Gate(Spectral, size=1024, hop=256):
    ...     def frame(self, bins: Bins, threshold: float) -> None:
    ...         for k in range(len(bins)):
    ...             if abs(bins[k]) < threshold:
    ...                 bins[k] = 0
    >>> quieter = Gate(pluck(220) + 0.01 * noise(), 0.002)

    `size` is a power of two from 16 to 65,536, and 1,024 by default. `hop` is at most half of it,
    and a quarter by default. The window is Hann's. With `hop` equal to `size` there is no window.
    If no bin is changed, the output is the input, `size` frames late.
    """

    size: ClassVar[int] = USUAL_SIZE
    hop: ClassVar[int] = USUAL_SIZE // USUAL_OVERLAP
    _chosen_hop: ClassVar[int | None] = None
    _twiddles: Table
    _windows: Table
    _recent: Array
    """This is the latest frame of input, whose last hop is being filled."""
    _sums: Array
    """This is the output, whose first hop is whole and is being given out."""
    _bins: Array
    _work: Array
    _filled: float = 0.0

    if TYPE_CHECKING:
        frame: Callable[..., None]
        _frame: Callable[..., None]

    def __init_subclass__(
        cls, *, size: int | None = None, hop: int | None = None, **more: Any
    ) -> None:
        name = cls.__name__
        _check_names(cls)
        cls.size = size = whole(cls.size if size is None else size, name, "size", SIZE)
        if hop is not None:
            cls._chosen_hop = whole(hop, name, "hop", Limit(least=1))
        cls.hop = hop = cls._chosen_hop or size // USUAL_OVERLAP
        if size & (size - 1):
            raise PatchError(f"{name}: size must be a power of two, such as 1024, got {size}")
        if size // 2 < hop != size:
            raise PatchError(f"{name}: hop must be at most {size // 2}, or else {size}, got {hop}")
        window = hann(size) if hop < size else np.ones(size)
        cls._twiddles = Table(twiddles(size))
        cls._windows = Table(windows(2 * window / window.sum(), hop))
        cls._recent, cls._sums = Array(size), Array(size)
        cls._bins, cls._work = Array(room_for(size // 2)), Array(size + room_for(size // 2))
        if hasattr(cls, "frame"):
            _add_tick(cls)
        super().__init_subclass__(_format=(size, hop), **more)

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        name = cls.__name__
        if not hasattr(cls, "frame"):
            raise TypeError(f"{name}: a Spectral unit needs a method frame(self, bins)")
        for key in kwargs.keys() & _OWN - cls._definition.arguments.keys():
            raise TypeError(f"{name}: {key} cannot be set by a call; {_HOW_TO_SIZE}")
        return super().__new__(cls)

    def _exchange(self, x: float) -> float:
        y = self._sums[self._filled]
        self._recent[self._filled + (self.size - self.hop)] = x
        self._filled += 1
        return y

    def _analyse(self) -> Bins:
        analyse(self._bins, self._recent, self._work, self._twiddles, self._windows, self.size)
        slide(self._recent, self.size, self.hop)
        slide(self._sums, self.size, self.hop)
        self._filled = 0.0
        return bins_in(self._bins, self.size)

    def _synthesise(self) -> None:
        synthesise(self._sums, self._bins, self._work, self._twiddles, self._windows, self.size)


_OWN = {"_frame", *Spectral._definition.fields, *Spectral._definition.constants}
_OWN |= Spectral._definition.methods.keys()
_HOW_TO_SIZE = "write `class Name(Spectral, size=1024, hop=256)`"


def _check_names(cls: type) -> None:
    """The routines rely on the sizes of the arrays, so no class may replace one."""
    for each in cls.__mro__:
        if each is cls or not (issubclass(each, Spectral) or issubclass(Spectral, each)):
            names = {*vars(each), *inspect.get_annotations(each)}
            if "tick" in names:
                raise TypeError(f"{cls.__name__}: a Spectral unit defines frame, and not tick")
            for name in sorted(names & _OWN):
                advice = _HOW_TO_SIZE if name in ("size", "hop") else "choose another"
                raise TypeError(f"{cls.__name__}: the name {name} is taken by Spectral; {advice}")


def _add_tick(cls: type[Spectral]) -> None:
    """This gives a class a `tick` that takes the sound, and then what its `frame` takes."""
    frame = inspect.getattr_static(cls, "frame")
    arguments, code = _arguments(frame, cls.__name__), frame.__code__
    tree = ast.parse(TICK.format(arguments=", ".join(f"a{i}" for i in range(len(arguments)))))
    for node in ast.walk(tree):  # so that an error in the tick points at the user's frame
        line = code.co_firstlineno
        vars(node).update(lineno=line, end_lineno=line, col_offset=0, end_col_offset=0)
    scope: dict[str, Any] = {"expect_nothing": expect_nothing, "__name__": cls.__module__}
    exec(compile(tree, code.co_filename, "exec"), scope)
    first = [Parameter(each, Parameter.POSITIONAL_ONLY) for each in ("self", "x")]
    cls.tick = scope["tick"]
    vars(cls.tick)["__signature__"] = inspect.Signature([*first, *arguments])
    # Numba cannot call a method that has keyword-only arguments, so the tick calls a plain copy.
    code = code.replace(co_argcount=2 + len(arguments), co_kwonlyargcount=0)
    cls._frame = FunctionType(code, frame.__globals__, closure=frame.__closure__)


def _arguments(frame: object, unit: str) -> list[Parameter]:
    """These are the parameters of `frame` that come after the bins."""
    found = [*inspect.signature(frame).parameters.values()] if inspect.isfunction(frame) else []
    if len(found) < 2 or found[1].kind > Parameter.POSITIONAL_OR_KEYWORD:
        raise TypeError(f"{unit}: frame must be a method that begins frame(self, bins)")
    if "bins" in (each.name for each in found[2:]):
        raise TypeError(f"{unit}: the bins come first, as in frame(self, bins, {found[1].name})")
    for each in found[2:]:
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            raise TypeError(f"{unit}: frame must name each argument, not take {each}")
        if each.name == "x":
            raise TypeError(
                f"{unit}: x is the sound, which frame gets as bins; choose another name"
            )
    return found[2:]
