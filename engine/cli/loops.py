"""A patch file's `bpm` and `loops`: playing them offline, and telling which a save has changed."""

import io
import itertools
import math
import numbers
import pickle
import random
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from types import CodeType, FunctionType, GeneratorType, MethodType, ModuleType
from typing import TYPE_CHECKING, Any

from plectra import Score, phrase
from plectra.cli import patchfile

if TYPE_CHECKING:
    from plectra import Player

USUAL_BPM, SLOWEST, FASTEST = 120, 20, 400
UNKNOWN_SECONDS = 60.0
"""So much of a generator is read for a profile, which has no length of its own."""
MOST_PIECES = 1 << 20


@dataclass
class Loops:
    bpm: float | None = None
    scores: dict[str, Score | Iterator[Score]] = field(default_factory=dict)
    digests: dict[str, bytes | None] = field(default_factory=dict)
    unplayed: str | None = None
    """Why the file's `loops` are not played, if it has any."""

    def as_score(self, seconds: float | None) -> Score:
        """What a player would play from beat 0, as one score."""
        bpm = self.bpm or USUAL_BPM
        whole = phrase(".", bpm).repeat() if self.scores else Score().retime(bpm)
        for given in self.scores.values():
            if isinstance(given, Score):
                timed = given.retime(bpm)
                whole += timed if timed.seconds == math.inf else timed.repeat()
            else:
                whole += _joined(given, bpm, UNKNOWN_SECONDS if seconds is None else seconds)
        return whole

    def take_over(self, old: "Loops", live: "Player") -> None:
        """Change only what differs, so that a tempo set from elsewhere stays too."""
        if self.bpm not in (None, old.bpm):
            live.bpm = self.bpm
        for name in old.scores.keys() - self.scores.keys():
            live.loop(name, None)
        for name, score in self.scores.items():
            if not self.digests[name] or self.digests[name] != old.digests.get(name):
                live.loop(name, score)


def is_tempo(bpm: object) -> bool:
    return isinstance(bpm, numbers.Real) and SLOWEST <= float(bpm) <= FASTEST


def is_loops(loops: object) -> bool:
    """A patch may use the name for something else, such as a count or a bank of signals."""
    given = loops.values() if isinstance(loops, Mapping) else ()
    return any(map(_is_playable, given)) or (isinstance(loops, Mapping) and not loops)


def _is_playable(loop: object) -> bool:
    if isinstance(loop, FunctionType):
        return loop.__code__.co_argcount == len(loop.__defaults__ or ())
    is_listed = isinstance(loop, list | tuple) and any(isinstance(x, Score) for x in loop)
    return is_listed or isinstance(loop, Score | Iterator)


def digest(loop: object) -> bytes | None:
    """Equal bytes for loops that are written alike, or None if that cannot be told.

    For a generator they cover its code, its arguments and the file's names that it uses.
    """
    pickler = _Pickler(file := io.BytesIO())
    pickler.fast = True  # which leaves out what objects happen to be shared
    try:
        pickler.dump(loop)
    except Exception:
        return None
    return file.getvalue()


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType) and not patchfile.is_own(value.__name__):
            return str, (value.__name__,)
        if isinstance(value, CodeType):  # without its line numbers
            return tuple, ([value.co_code, value.co_consts, value.co_names],)
        if isinstance(value, GeneratorType) and (frame := value.gi_frame):
            used = _used(value.gi_code, frame.f_globals)
            return tuple, ([value.gi_code, dict(frame.f_locals), used],)
        if isinstance(value, FunctionType) and patchfile.is_own(value.__module__):
            cells = [each.cell_contents for each in value.__closure__ or ()]
            used = _used(value.__code__, vars(sys.modules[value.__module__]))
            return tuple, ([value.__code__, value.__defaults__, value.__kwdefaults__, cells, used],)
        if isinstance(value, MethodType) and value in vars(random).values():
            return str, (value.__name__,)  # and not the state behind it
        return NotImplemented


def _used(code: CodeType, names: dict[str, Any]) -> list[Any]:
    inner = [_used(each, names) for each in code.co_consts if isinstance(each, CodeType)]
    return [inner, *(names[each] for each in code.co_names if each in names)]


def _joined(scores: Iterator[Score], bpm: float, seconds: float) -> Score:
    whole = Score()
    for each in itertools.islice(scores, MOST_PIECES):
        if not isinstance(each, Score):
            raise TypeError(f"loops: each of a generator's scores must be a Score, got {each!r}")
        if (whole := whole.then(each.retime(bpm))).seconds >= seconds:
            break
    return whole
