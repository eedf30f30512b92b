"""Giving a tuning to a patch that was built without one."""

import warnings
from dataclasses import replace
from typing import Any

from plectra.graph.mistakes import shown
from plectra.graph.nodes import NoteValue, Region, Voice, flatten, unflatten
from plectra.graph.signal import Signal, Value, node_of
from plectra.graph.voices import freqs_of
from plectra.tuning import Tuning


def retuned(patch: Value, tuning: Tuning) -> Signal:
    """A copy of the patch, with `tuning` given to each `poly` and `mono` that has no tuning.

    Only voices that read `note.freq` take it. Drums do not, and so keep all their keys. If no
    voice takes the tuning, there is a warning.
    """
    if not isinstance(tuning, Tuning):
        raise TypeError(f"retuned: tuning must be a Tuning, got {shown(tuning)}")
    flat = flatten(node_of(patch, "retuned", "patch"))
    readers = {x["voice"] for kind, x in flat if kind is NoteValue and x["name"] == "freq"}
    copies: dict[Any, Any] = {
        voice: replace(voice, tuning=freqs_of(tuning)) for voice in readers if not voice.tuning
    }
    if not copies:
        text = "the tuning is not used, as no voice without one of its own reads note.freq"
        warnings.warn(text, stacklevel=2)

    def copy(part: object) -> Any:
        if isinstance(part, Region) and part not in copies:
            copies[part] = replace(part, outside=copy(part.outside), voice=copy(part.voice))
        return copies.get(part, part) if isinstance(part, Voice | Region) else part

    return Signal(unflatten([(kind, {k: copy(v) for k, v in x.items()}) for kind, x in flat]))
