"""The params, note values and parts that a patch has, and checks that a score uses only those."""

import difflib
import threading
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial

from plectra.errors import PatchError
from plectra.events import Contents, Rows, managers
from plectra.graph.control import value_for
from plectra.graph.nodes import Param
from plectra.graph.origin import depth_of_caller
from plectra.native.events import JUMP, NOTE_ON


@dataclass
class Routing:
    """What is known of the parts, whichever patch is playing."""

    unheard: set[int] = field(default_factory=set)
    """The parts that `check_heard` has warned of."""
    outputs: list[tuple[threading.Event, frozenset[int] | None]] = field(default_factory=list)
    """For each MIDI output: whether it is closed, and its parts, or None for all."""
    put_off: list[Callable[[], None]] | None = None
    """While this is a list, checks of parts wait in it, as an output may yet take those parts."""

    def unsent(self, parts: Iterable[int]) -> set[int]:
        sent = [each for closed, each in self.outputs if not closed.is_set()]
        return {part for part in parts if not any(x is None or part in x for x in sent)}


@dataclass(frozen=True)
class Interface:
    params: Mapping[str, Param]
    values: Collection[str]
    parts: list[tuple[int, ...] | None]
    """For each poly of the patch, the parts that it plays, or None if it plays them all."""
    routing: Routing = field(default_factory=Routing)

    def check_name(self, name: str) -> None:
        if name not in self.params:
            choices = f"it has {', '.join(sorted(self.params)) or 'none'}"
            raise PatchError(f"the patch has no param {name!r}{hint(name, self.params)}; {choices}")

    def check_change(self, name: str, value: float) -> float:
        self.check_name(name)
        return value_for(self.params[name], value)

    def plays(self, part: int) -> bool:
        return any(parts is None or part in parts for parts in self.parts)

    def check_values(self, names: Iterable[str], part: int) -> None:
        """A note that the patch does not play may have any values, as it is for another patch."""
        for name in names:
            if name not in self.values and self.plays(part):
                raise PatchError(
                    f"no voice of the patch reads note.value({name!r}){hint(name, self.values)}; "
                    f"they read {', '.join(sorted(self.values)) or 'none'}"
                )

    def check_heard(self, played: Iterable[int]) -> None:
        """Warn, once for each part, of notes that are sent to a patch which does not hear them."""
        if None in self.parts:
            return
        heard = {part for parts in self.parts for part in parts or ()}
        if new := sorted(self.routing.unsent(played) - self.routing.unheard - heard):
            self.routing.unheard.update(new)
            cause = (
                f"the patch hears only {sorted(heard)}. MIDI's channel 1 is part 0"
                if self.parts
                else "the patch has no poly to play them"
            )
            text = f"nothing hears the notes in part{'s' * (len(new) > 1)}"
            warnings.warn(
                f"{text} {', '.join(map(str, new))}, as {cause}", stacklevel=depth_of_caller()
            )

    def check(self, contents: Contents, is_cue: bool = False) -> None:
        """Raise if a score names a param or a note value that the patch lacks. Warn of unheard
        notes.

        A cue is written for the patch that is playing, so any part that no poly hears gets a
        warning. Other scores get one only if the mismatch looks like a mistake.
        """
        self.check_names(rows := contents.all_rows())
        played = set(rows["part"][rows["kind"] == NOTE_ON].tolist())
        if played and None not in self.parts:
            named = {part for parts in self.parts for part in parts or ()}
            zones = {member: x for member, x in managers(rows).items() if x in named}
            played = {zones.get(each, each) for each in played}
            check = partial(self.check_heard if is_cue else self._check_parts, played)
            if self.routing.put_off is None:
                check()
            else:
                self.routing.put_off.append(check)

    def check_names(self, rows: Rows) -> None:
        is_change, is_note = rows["kind"] <= JUMP, rows["kind"] == NOTE_ON
        changes = rows["label"][is_change].tolist(), rows["value"][is_change].tolist()
        for name, value in dict.fromkeys(zip(*changes, strict=True)):
            self.check_change(name, value)
        notes = rows["label"][is_note].tolist(), rows["part"][is_note].tolist()
        for values, part in dict.fromkeys(zip(*notes, strict=True)):
            self.check_values((name for name, _ in values), part)

    def _check_parts(self, played: set[int]) -> None:
        heard = {part for parts in self.parts for part in parts or ()}
        if not (played := self.routing.unsent(played) | played & heard):
            return
        if not self.parts:
            message = "the score has notes, but the patch has no poly to play them"
        elif not played & heard:
            message = (
                f"the score's notes are in parts {sorted(played)}, but the patch hears only "
                f"{sorted(heard)}. MIDI's channel 1 is part 0"
            )
        elif played - heard and (idle := [x for x in self.parts if x and not played & set(x)]):
            # Either alone is usual: a stem is rendered, or a voice waits for another score.
            message = (
                f"nothing hears the score's notes in parts {sorted(played - heard)}, and it has "
                f"none for the voice of parts {list(idle[0])}. MIDI's channel 1 is part 0"
            )
        else:
            return
        warnings.warn(message, stacklevel=depth_of_caller())


def hint(name: object, names: Iterable[str]) -> str:
    close = difflib.get_close_matches(str(name), list(names), 1)
    return f" (did you mean {close[0]!r}?)" if close else ""
