"""For a program that runs other people's patches, as the `plectra` command does."""

import contextlib
import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from plectra.errors import Advice, PatchError
from plectra.extras import require
from plectra.files.paths import AnyPath, looking_in
from plectra.files.reading import SUFFIXES
from plectra.files.replacement import Replacement
from plectra.files.soundfont import SoundFont
from plectra.graph.limits import RATE, whole
from plectra.graph.mistakes import shown
from plectra.graph.nodes import NoteValue, Param, Poly, walk
from plectra.graph.signal import Value
from plectra.lazy import on_demand
from plectra.plan.listing import after_each_pass
from plectra.runtime.listening import Listener
from plectra.runtime.machine import check_patch
from plectra.runtime.retuning import retuned
from plectra.runtime.scheduling.interface import Interface
from plectra.score import Score, contents
from plectra.sound import Sound

if TYPE_CHECKING:
    from plectra.finishing.bounce import bounce
    from plectra.runtime.precompiling import precompile
    from plectra.runtime.profiler import profile
    from plectra.runtime.stretching import stretch_file
else:
    __getattr__, __dir__ = on_demand(
        __name__,
        {
            "bounce": "plectra.finishing.bounce",
            "precompile": "plectra.runtime.precompiling",
            "profile": "plectra.runtime.profiler",
            "stretch_file": "plectra.runtime.stretching",
        },
    )

__all__ = [
    "advice",
    "bounce",
    "check",
    "compiling",
    "is_sound_file",
    "looking_in",
    "midi_outputs",
    "midi_ports",
    "plans",
    "plot_file",
    "precompile",
    "profile",
    "retuned",
    "sound_cards",
    "soundfont_presets",
    "stretch_file",
]


class SoundCard(NamedTuple):
    number: int
    name: str
    inputs: int
    outputs: int
    rate: int
    is_default: bool


def sound_cards() -> list[SoundCard]:
    """The sound cards, each with `number`, `name`, `inputs`, `outputs`, `rate` and `is_default`.

    `play` takes the number or the name as its `device`.
    """
    from plectra.runtime.io import device

    return [
        SoundCard(x.index, str(x), x.inputs, x.outputs, x.rate, x.is_default)
        for x in device.devices()
    ]


def midi_ports() -> list[str]:
    """The names of the ports that `MidiIn` can open, in the order of their numbers."""
    from plectra.midi import ports

    return ports.names()


def midi_outputs() -> list[str]:
    """The names of the ports that `MidiOut` can open, in the order of their numbers."""
    from plectra.runtime.io import timed_ports

    return timed_ports.names(is_output=True)


def check(patch: Value, source: Score | Listener) -> None:
    """Raise now, with nothing playing, if a score or a `MidiIn` asks for what the patch lacks."""
    nodes = walk(check_patch(patch, "check"))
    params = {x.name: x for x in nodes if isinstance(x, Param)}
    values = {x.own for x in nodes if isinstance(x, NoteValue) and x.own and x.default is None}
    interface = Interface(params, values, [x.voice.parts for x in nodes if isinstance(x, Poly)])
    if isinstance(source, Listener):
        source._check(interface)
    elif isinstance(source, Score):
        interface.check_names(contents(source).all_rows())
    else:
        raise TypeError(f"check: source must be a Score, a MidiIn or an OscIn, got {shown(source)}")


def advice(error: BaseException, form: str = "{}") -> str | None:
    """The message of an error or a warning, with the argument that it names written as `form`.

    Some messages tell the user to change an argument, which a host may know by another name. With
    `form="--{}"`, "pass seconds" becomes "pass --seconds". For any other error the result is None.
    """
    message = next(iter(error.args), None)
    return message.naming(form) if isinstance(message, Advice) else None


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """A context manager that finishes a first run's compiling on exit, or drops it on an error.

    Without it, a program compiles only what its patches need, and the rest while it plays live.
    """
    from plectra.compiler.cache import filling, store

    yield
    if filling.has_missed_library and store.is_writable():
        filling.fill_library()


def soundfont_presets(path: AnyPath) -> dict[tuple[int, int], str]:
    """The names of the presets of an SF2 or SF3 file, by bank and program, in that order."""
    return SoundFont(path).names


def is_sound_file(path: AnyPath) -> bool:
    """Whether the name ends as that of a file which `Sound.load` reads."""
    return Path(path).suffix.lower() in SUFFIXES


def plans(patch: Value, *, rate: int = 48000) -> str:
    """The patch as text, and then its plan after each pass. The wording may change."""
    return after_each_pass(check_patch(patch, "plans"), whole(rate, "plans", "rate", RATE))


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
