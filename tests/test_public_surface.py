"""What programs may rely on. Lines may be added to surface.txt, but none changed or removed.

`python tests/test_public_surface.py` prints the surface as it is.
"""

import dataclasses
import inspect
import operator
from pathlib import Path

import plectra
import plectra.analysis
import plectra.design
import plectra.host
import plectra.instruments
from plectra.cli import pieces
from plectra.cli.arguments import parser
from plectra.graph.nodes import Param, walk
from plectra.runtime.live import Setting, Voices
from plectra.runtime.player import Stats
from plectra.runtime.profiler import Profile
from plectra.score import CONTROLS, ScoreNote

OPERATORS = [
    key for key in dir(operator) if key.startswith("__") and callable(getattr(operator, key))
]
MADE_BY_PLECTRA = {"Player", "Signal", "Note", "Response", "FirDesign", "FeedbackDesign", "Stats"}
MADE_BY_PLECTRA |= {"Cue", "Modes", "Prepared", "Profile"}


def lineage(kind):
    return [each for each in kind.__mro__ if each.__module__.startswith("plectra")]


def arguments(name, function):
    """A line for each, so that a new one at the end is an addition."""
    yield name
    found = [
        each
        for each in inspect.signature(function).parameters.values()
        if each.name != "self" and each.name[0] != "_"
    ]
    for place, each in enumerate(found):
        where = "keyword" if each.kind is each.KEYWORD_ONLY else place
        yield f"{name} {where} {each.replace(annotation=each.empty)}"


def members(name, kind):
    is_plain = kind.__name__ in MADE_BY_PLECTRA or issubclass(kind, Exception | tuple)
    yield from [name] if is_plain else arguments(name, kind)
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else []
    keys = [key for each in lineage(kind) for key in vars(each)]
    for key in dict.fromkeys([*(each.name for each in fields), *keys]):
        member = getattr(kind, key, None)
        if not key.startswith("_"):
            yield from arguments(f"{name}.{key}", member) if callable(member) else [f"{name}.{key}"]


def attributes():
    """Those that a class does not show."""
    yield from (f"plectra.Sound().{key}" for key in vars(plectra.Sound([0], 1)))
    yield from (f"plectra.{key}" for key in ["__version__"] if hasattr(plectra, key))
    for name in (
        "Player",
        "Stream",
        "Cue",
        "Prepared",
        "Unit",
        "DelayLine",
        "MidiIn",
        "MidiOut",
        "OscIn",
    ):
        found = [key for x in lineage(getattr(plectra, name)) for key in inspect.get_annotations(x)]
        yield from (f"plectra.{name}().{key}" for key in found if not key.startswith("_"))
    yield from (f"plectra.Signal.{key}" for key in OPERATORS if key in vars(plectra.Signal))
    yield from arguments("class X(plectra.Unit)", plectra.Unit.__init_subclass__)
    for error in plectra.PatchError, plectra.DeviceError:
        yield f"plectra.{error.__name__} is a {error.__base__.__name__}"


def surface():
    for package in plectra, plectra.design, plectra.analysis, plectra.host, plectra.instruments:
        for key in package.__all__:
            thing, name = getattr(package, key), f"{package.__name__}.{key}"
            yield from members(name, thing) if inspect.isclass(thing) else arguments(name, thing)
    yield from members("Player.stats", Stats)
    yield from members("Player.voices[]", Voices)
    yield from (f"Player.params[].{key}" for key in inspect.get_annotations(Setting))
    yield from members("host.profile()", Profile)
    yield from members("host.sound_cards()[]", plectra.host.SoundCard)
    yield from members("Score.notes[]", ScoreNote)
    yield from attributes()
    for key in [*pieces.instruments(), *pieces.patch_names()]:
        yield f"bundled {key}"
        nodes = walk(pieces.load(key).patch._node)
        yield from sorted({f"{key} param {node.name}" for node in nodes if isinstance(node, Param)})
    yield from (f"control {name}" for name in CONTROLS)
    yield from (f"plectra {' '.join(each.option_strings)}" for each in parser()._actions[:2])
    for command, sub in parser()._subparsers._group_actions[0].choices.items():
        for action in sub._actions:
            default = f" = {action.default}" * isinstance(action.default, int | float)
            yield f"plectra {command} {' '.join(action.option_strings) or action.metavar}{default}"


def test_the_surface_is_as_recorded():
    recorded = set(Path(__file__).with_name("surface.txt").read_text().splitlines())
    now = set(surface())
    assert not recorded - now, "these would break programs"
    assert not now - recorded, "these are new: add them to surface.txt"


if __name__ == "__main__":
    print("\n".join(surface()))
