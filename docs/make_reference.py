"""Writes reference.md from the docstrings: `python docs/make_reference.py`."""

import inspect
import re
from pathlib import Path
from typing import Any

import plectra
import plectra.analysis
import plectra.design
import plectra.host
import plectra.instruments
from plectra.cli import pieces

HEAD = """\
# Reference

Generated from the docstrings by `python docs/make_reference.py`. The examples assume
`from plectra import *`. What is on this page, and the command's flags, keep working from one
release to the next. Other names and modules may change.

| quantity | measured in |
| --- | --- |
| frequency, bandwidth | Hz |
| time, delay | seconds |
| phase | radians |
| gain, level | a plain factor |
| pitch | MIDI numbers, or names such as `"F#3"` |

Every continuous argument takes a number, a `Signal`, or a 1-D array or list, which means channels
and broadcasts as in NumPy. A constant outside its range is an error. A signal outside it is held
at the edge. Chapters are those of Ken Steiglitz, *A Digital Signal Processing Primer* (1996).
"""

INSTRUMENTS = """\
Voices for `poly`, in `plectra.instruments`, and a band of them. A voice's params are also its
keywords, which take a number or a signal in the param's place, so that two can differ:
`poly(lambda note: guitar(note, brightness=param("lead", 0.5, 0, 1)))`. Around `drums`, such a
function needs `poly(..., choke=drums.choke)`.
"""

SECTIONS = {
    "Signals": ["graph.signal", "graph.arithmetic"],
    "Sources": [
        "units.oscillators",
        "units.wavetables",
        "units.sampling.sampler",
        "units.sampling.grains",
    ],
    "Envelopes and sequences": ["units.envelopes"],
    "Filters and delays": ["units.resons", "units.filters", "units.ladders", "units.delays"],
    "Strings and pipes": ["units.strings", "units.pipes"],
    "Shaping and conversions": ["units.shapers", "units.oversampling", "units.dynamics"],
    "Modulation": ["units.modulation"],
    "Space": ["units.space", "units.reverbs", "units.halls"],
    "Convolution and the phase vocoder": [
        "units.spectral.convolution",
        "units.spectral.vocoder",
        "runtime.stretching",
    ],
    "Control": ["graph.control", "graph.clock", "graph.voices", "score", "phrases", "tuning"],
    "Rendering": [
        "runtime.offline",
        "runtime.bulk.prepared",
        "runtime.bulk.many",
        "graph.latency",
        "sound",
    ],
    "Playing": ["runtime.player", "runtime.scheduling.cues", "runtime.stream"],
    "MIDI ports and OSC": ["runtime.io.midi_in", "runtime.io.midi_out", "runtime.io.osc_in"],
    "Your own units": ["graph.unit", "graph.memory", "units.spectral.stft", "graph.bins"],
    "Errors": ["errors"],
}
MADE_BY_USERS = {"Score", "Sound", "Array", "DelayLine", "Table", "Tuning", "Stream", "Band"}
MADE_BY_USERS |= {"MidiIn", "MidiOut", "OscIn"}


def call(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return f"{name}{signature.replace(parameters=bare, return_annotation=signature.empty)}"


def prose(thing: Any) -> str:
    """A docstring, with its examples as code."""

    def as_code(example: re.Match[str]) -> str:
        lines = example[0].splitlines()
        code = [line[4:] if line.startswith((">>>", "...")) else f"# {line}" for line in lines]
        return "\n".join(["```python", *code, "```"])

    return re.sub(r"^>>> .*(\n.+)*", as_code, inspect.cleandoc(thing.__doc__ or ""), flags=re.M)


def entry(name: str, thing: Any) -> list[str]:
    if not inspect.isclass(thing):
        return [f"### `{call(name, thing)}`", prose(thing)]
    is_made_by_users = name in MADE_BY_USERS
    members = []
    own = [each for each in reversed(thing.__mro__) if each.__module__.startswith("plectra")]
    for key, member in {key: x for each in own for key, x in vars(each).items()}.items():
        if not key.startswith("_") and isinstance(member, property):
            members.append(f"- `.{key}`" + f": {prose(member)}" * bool(member.__doc__))
        elif not key.startswith("_") and callable(method := getattr(thing, key)):
            owner = name * isinstance(member, classmethod)
            members.append(f"- `{owner}.{call(key, method)}`: {' '.join(prose(method).split())}")
    heading = f"### `{call(name, thing) if is_made_by_users else name}`"
    listed = "\n".join(re.sub(r"\s+", " ", each) for each in members)
    return [heading, prose(thing), *[listed] * bool(members)]


def reference() -> str:
    public = {name: getattr(plectra, name) for name in plectra.__all__}
    parts = [HEAD.strip()]
    for title, modules in SECTIONS.items():
        parts.append(f"## {title}")
        for module in modules:
            names = [name for name, x in public.items() if x.__module__ == f"plectra.{module}"]
            for name in sorted(names, key=lambda name: inspect.getsourcelines(public[name])[1]):
                parts += entry(name, public.pop(name))
    assert not public, f"no section has {list(public)}"
    for package in plectra.design, plectra.analysis, plectra.host:
        parts.append(f"## `{package.__name__}`")
        for name in package.__all__:
            parts += entry(name, getattr(package, name))
    parts += ["## Instruments", INSTRUMENTS.strip()]
    for name in sorted(plectra.instruments.__all__, key=lambda x: x not in pieces.instruments()):
        parts += entry(name, getattr(plectra.instruments, name))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference(), encoding="utf-8")
