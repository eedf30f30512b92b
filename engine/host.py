"""For a program that runs other people's patches, as the `plectra` command does."""

import contextlib
import io
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from plectra.errors import Advice, PatchError
from plectra.extras import require
from plectra.files.paths import AnyPath, looking_in
from plectra.files.reading import SUFFIXES
from plectra.files.replacement import Replacement
from plectra.graph.mistakes import shown
from plectra.graph.nodes import NoteValue, Param, walk
from plectra.graph.signal import Value
from plectra.midi import ports
from plectra.runtime.io import device
from plectra.runtime.listening import Listener
from plectra.runtime.machine import check_patch
from plectra.runtime.profiler import profile
from plectra.runtime.retuning import retuned
from plectra.runtime.scheduling.interface import Offer
from plectra.runtime.stretching import stretch_file
from plectra.score import Score, contents
from plectra.sound import Sound

__all__ = [
    "advice",
    "check",
    "compiling",
    "is_sound_file",
    "looking_in",
    "midi_ports",
    "plot_file",
    "profile",
    "retuned",
    "sound_cards",
    "stretch_file",
]

_WORKERS = "plectra.compiler.cache.workers"
"""It is loaded only if there has been something to compile."""


class SoundCard(NamedTuple):
    number: int
    name: str
    inputs: int
    outputs: int
    rate: int
    is_default: bool


def sound_cards() -> list[SoundCard]:
    """Each with `number` and `name` for `play`, `inputs`, `outputs`, `rate` and `is_default`."""
    return [
        SoundCard(x.index, str(x), x.inputs, x.outputs, x.rate, x.is_default)
        for x in device.devices()
    ]


def midi_ports() -> list[str]:
    """The names of the ports that `MidiIn` can open, in the order of their numbers."""
    return ports.names()


def check(patch: Value, source: Score | Listener) -> None:
    """Raise now, with nothing playing, if a score or a `MidiIn` asks for what the patch lacks."""
    nodes = walk(check_patch(patch, "check"))
    params = {x.name: x for x in nodes if isinstance(x, Param)}
    offer = Offer(params, {x.own for x in nodes if isinstance(x, NoteValue) and x.own}, [None])
    if isinstance(source, Listener):
        source._check(offer)
    elif isinstance(source, Score):
        offer.check(contents(source))
    else:
        raise TypeError(f"check: source must be a Score, a MidiIn or an OscIn, got {shown(source)}")


def advice(error: BaseException, form: str = "{}") -> str | None:
    """If an error or a warning advises an argument, its words with the name in another form.

    With `"--{}"`, "pass seconds" becomes "pass --seconds". For any other error it is None.
    """
    message = next(iter(error.args), None)
    return message.naming(form) if isinstance(message, Advice) else None


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """A context at whose end a first run's compiling is finished, or after an error, given up.

    Otherwise it goes on in the background, and is finished as Python exits.
    """
    try:
        yield
    except BaseException:
        if workers := sys.modules.get(_WORKERS):
            workers.abandon()
        raise
    if workers := sys.modules.get(_WORKERS):
        workers.finish()


def is_sound_file(path: AnyPath) -> bool:
    """Whether the name ends as that of a file which `Sound.load` reads."""
    return Path(path).suffix.lower() in SUFFIXES


def plot_file(sound: Sound | Callable[[], Sound], path: AnyPath, title: str = "") -> None:
    """Draw a waveform, a spectrogram and a spectrum into a PNG, SVG or PDF file.

    A function that gives the sound is called only once the path is known to be good.
    """
    from plectra.analysis.plots import page

    require("matplotlib", "plot", "drawing")
    target, kind = Replacement(path), Path(path).suffix[1:].lower()
    if kind not in ("png", "svg", "pdf"):
        raise PatchError(f"{path}: the name must end in .png, .svg or .pdf")
    picture = io.BytesIO()
    page(sound() if callable(sound) else sound, title or target.target.stem).savefig(
        picture, format=kind
    )
    target.write_bytes(picture.getvalue())
