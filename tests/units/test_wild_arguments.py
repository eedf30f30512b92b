"""Whatever a moving argument does, a unit or an instrument blows up cleanly or keeps its level.

The arguments are read from the signatures, so a new unit or instrument joins by itself. What could
make one slow is a loop, so it is checked that none reaches the limit on its turns.
"""

import dataclasses
import inspect
import zlib

import numpy as np
import pytest
from catalogue import STEREO, UNITS, a_sound, maker
from measure import RATE
from plans import is_halted

from plectra import Note, instruments, noise, sample, sine, stack
from plectra.graph.nodes import walk
from plectra.native.events import NEVER
from plectra.runtime.machine import Machine

pytestmark = pytest.mark.filterwarnings("ignore:.* is the constant")

MOST_GAIN = 10
ENDS = [0, 1e-9, 1e-3, 1, -1, 20, 0.4999 * RATE, RATE, 1e6, -1e6, 1e30, -1e30]
"""The ends of every valid range, and values far beyond."""
SPAN = 1200

LEVELS = {
    *("x", "a", "b", "low", "high", "gains", "db", "ceiling", "velocity", "sample_hold x"),
    *(f"{name} gain" for name in ("inverse_comb", "peaking", "low_shelf", "high_shelf")),
    *(f"{name} q" for name in ("lowpass", "highpass", "low_shelf", "high_shelf")),
    *("gain_to_db gain", "hz_to_midi freq", "midi_to_hz pitch"),
}
"""The output is in proportion to these, or is these in another measure."""

NOTE = {"freq": 220, "pitch": 57, "key": 57, "velocity": 0.8, "gate": 1}


def takes_a_signal(parameter):
    return "Signal" in str(parameter.annotation)


def a_rich_sound():
    """With DC, all frequencies, and the one at which the catalogue's filters ring."""
    return 0.1 + 0.3 * noise() + 0.3 * sine(900)


def unit_cases():
    for name, given in UNITS.items():
        make = maker(name)
        found = inspect.signature(make.func).parameters.values()
        others = {x.name: x.default for x in found if takes_a_signal(x)}
        for argument, rest in (others | given).items():
            if argument not in make.keywords:
                yield name, argument, rest


def make_unit(name, **changed):
    given = {key: a_sound() if x is None else x for key, x in UNITS[name].items()}
    return maker(name)(**given | ({"x": a_rich_sound()} if "x" in given else {}) | changed)


def make_instrument(name, **changed):
    fields = [x.name for x in dataclasses.fields(Note) if not x.name.startswith("_")]
    note = Note(**{key: stack(changed.pop(key, NOTE.get(key, 0))) for key in fields})
    return getattr(instruments, name)(note, **changed)


def instrument_cases():
    for name in instruments.__all__:
        first, *found = inspect.signature(getattr(instruments, name)).parameters.values()
        if first.name != "note":
            continue
        yield from ((name, x.name, None) for x in found if takes_a_signal(x))
        for field in dataclasses.fields(Note):
            marker = sine(1)
            if not field.name.startswith("_"):
                patch = make_instrument(name, **{field.name: marker})
                if marker._node in walk(patch._node):
                    yield name, field.name, NOTE.get(field.name, 0)


def courses(rest, rng):
    """Each end held and then left, leaps from end to end at several paces, and leaps at random."""
    held = [np.repeat([end, rest], [3 * SPAN // 4, SPAN // 4]) for end in ENDS]
    pairs = [(0, 1e6), (-1e6, 1e6), (1e-9, 1)]
    leaps = [np.resize(np.repeat(pair, n), SPAN) for pair in pairs for n in (1, 7, 200)]
    drawn = [np.repeat(rng.choice([*ENDS, rest], SPAN // n), n) for n in (1, 5, 100)]
    return np.column_stack([*held, *leaps, *drawn])


def peak_of(patch, frames):
    """None if it blew up."""
    machine = Machine(stack(patch)._node, RATE, 0, frames=1)
    machine.last, out = NEVER, np.empty((frames, machine.channels))
    machine.fill(out, 64)
    assert not is_halted(machine)
    return abs(out).max() if machine.timeline.first_fault == NEVER else None


def check(make, name, argument, rest, has_lanes):
    rng = np.random.default_rng(zlib.crc32(f"{name} {argument}".encode()))
    rest = 0.5 if rest is None else rest
    wild = courses(rest, rng)
    frames = wild.size
    most = MOST_GAIN * max(peak_of(make(name), frames), 0.7 * ("x" in UNITS.get(name, ())))
    is_level = bool({argument, f"{name.split()[0]} {argument}"} & LEVELS)

    def survives(signal, length):
        peak = peak_of(make(name, **{argument: signal}), length)
        assert is_level or peak is None or peak <= most
        return peak is not None

    if not survives(sample(wild[:, rng.permutation(wild.shape[1])].T.ravel()), frames):
        for course in wild.T:  # or the first that blows up would hide the others
            survives(sample(course), SPAN)
    if has_lanes:
        survives(sample(np.tile(wild, (3, 1))), 3 * SPAN)
    for top in 0, 1, -1:  # NaN and both infinities, from the start or later, and then no more
        is_bad = sample(np.repeat([0, 1], [rng.choice([0, 300]), 300]))
        survives(rest + (top * is_bad) / (1 - is_bad), 2 * SPAN)


@pytest.mark.parametrize(("name", "argument", "rest"), [*unit_cases()])
def test_a_unit(name, argument, rest):
    check(make_unit, name, argument, rest, has_lanes=name not in STEREO and argument != "ratios")


@pytest.mark.parametrize(("name", "argument", "rest"), [*instrument_cases()])
def test_an_instrument(name, argument, rest):
    check(make_instrument, name, argument, rest, has_lanes=False)
