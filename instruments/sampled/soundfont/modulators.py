"""SoundFont's modulators: the default ones, their sources and their curves."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from plectra.graph.zones import Curve, Modulator, Sense
from plectra.instruments.sampled.soundfont.generators import BY_KEY, EFFECTS, Gen

# A source is an index in 7 bits, three flags, and the number of a shape above them.
IS_CONTROLLER, FALLS, IS_BIPOLAR, SHAPE_SHIFT = 0x80, 0x100, 0x200, 10
LINEAR, CONCAVE, CONVEX, SWITCH = range(4)
NONE, WHEEL, WHEEL_RANGE, LINK = 0, 14, 16, 127
SENSES = {
    2: Sense.VELOCITY,
    3: Sense.KEY,
    10: Sense.KEY_PRESSURE,
    13: Sense.PRESSURE,
    WHEEL: Sense.WHEEL,
}
FORBIDDEN = frozenset([0, 6, 32, 38, *range(98, 102), *range(120, 128)])
"""The controllers that cannot be sources."""
ABSOLUTE, TO_MODULATOR, PITCH = 2, 0x8000, 59
"""A transform, a flag in a destination, and what some editors write for the wheel's destination."""
USUAL_RANGE = 2 / 127
FULL_BEND = 12700
BELOW_MIDDLE_C = Curve(Sense.KEY, (60.0, 60.0 - 127))


class ModulatorId(NamedTuple):
    """Two modulators that agree in these are the same one, so the later replaces the earlier."""

    source: int
    generator: int
    amount_source: int = NONE


Amounts = dict[ModulatorId, tuple[int, int]]
"""The amount and the transform of each."""
Listed = tuple[tuple[ModulatorId, tuple[int, int]], ...]
"""The same as items, which can be hashed."""
DEFAULTS: Amounts = {
    ModulatorId(0x502, Gen.ATTENUATION): (960, 0),  # velocity
    ModulatorId(0x00D, 6): (50, 0),  # pressure, to the vibrato
    ModulatorId(0x081, 6): (50, 0),  # the modulation wheel
    ModulatorId(0x587, Gen.ATTENUATION): (960, 0),  # volume
    ModulatorId(0x28A, 17): (500, 0),  # pan; with the specification's 1000, half its travel is lost
    ModulatorId(0x58B, Gen.ATTENUATION): (960, 0),  # expression
    ModulatorId(0x0DB, 16): (200, 0),  # reverb
    ModulatorId(0x0DD, 15): (200, 0),  # chorus
    ModulatorId(0x20E, Gen.FINE_TUNE, WHEEL_RANGE): (FULL_BEND, 0),
}
"""Velocity does not close the filter: versions of the specification disagree about how it should,
so banks cancel that modulator or bring their own."""


def is_linked(which: ModulatorId) -> bool:
    return bool(which.generator & TO_MODULATOR) or which.source & 0xFF == LINK


def amounts_of(records: Iterable[tuple[int, int, int, int, int]]) -> Amounts:
    return {
        ModulatorId(source, Gen.FINE_TUNE if to == PITCH else to, by): (amount, transform)
        for source, to, amount, by, transform in records
    }


def _concave(x: float) -> float:
    """As an attenuation of 96 dB, it makes the amplitude the square of 1 - x."""
    return min(-40 / 96 * math.log10(1 - x), 1.0) if x < 1 else 1.0


def _shaped(source: int, x: float) -> float:
    shape, x = source >> SHAPE_SHIFT, 1 - x if source & FALLS else x
    if shape == SWITCH:
        return 1.0 if x >= 0.5 else -1.0 if source & IS_BIPOLAR else 0.0
    x = 2 * x - 1 if source & IS_BIPOLAR else x
    size = abs(x)
    size = (
        size if shape == LINEAR else _concave(size) if shape == CONCAVE else 1 - _concave(1 - size)
    )
    return math.copysign(size, x)


@lru_cache(1024)
def _curve(source: int) -> Curve | None:
    """None for a source that the specification does not define."""
    index, shape = source & 0x7F, source >> SHAPE_SHIFT
    reading = SENSES.get(index)
    if source & IS_CONTROLLER:
        reading = None if index in FORBIDDEN else index  # type: ignore[assignment]
    if reading is None or shape > SWITCH:
        return None
    is_centred = source & IS_BIPOLAR and shape != SWITCH and reading != Sense.WHEEL
    if is_centred:  # on 64, with 1 and 127 as the ends, which is how General MIDI pans
        places = [0, 0, *(each / 128 for each in range(2, 127)), 1]
    elif shape == LINEAR and reading != Sense.WHEEL:  # in 128ths, so it stops one short of 1
        places = [1 / 128, 1] if source & FALLS else [0, 127 / 128]
    else:
        steps = 1 if shape == LINEAR else 128 if reading == Sense.WHEEL else 127
        places = [each / steps for each in range(steps + 1)]
    return Curve(reading, tuple(_shaped(source, each) for each in places))


def _bend_of(which: ModulatorId, amount: int) -> float | None:
    """If a modulator is the wheel times its range, and moves the pitch: its share of a bend."""
    is_wheel = (which.source & ~FALLS, which.amount_source) == (
        IS_BIPOLAR | WHEEL,
        WHEEL_RANGE,
    )
    if not (is_wheel and which.generator in (Gen.FINE_TUNE, Gen.COARSE_TUNE)):
        return None
    return EFFECTS[which.generator].scale * amount / FULL_BEND * (-1 if which.source & FALLS else 1)


def _modulator(which: ModulatorId, amount: float, transform: int) -> Modulator | None:
    """None for one that does nothing. It has no curves if nothing that it reads can change."""
    generator = EFFECTS.get(BY_KEY.get(which.generator, which.generator))
    if not (generator and amount and transform in (0, ABSOLUTE)):
        return None
    curves = []
    for source in which.source, which.amount_source:
        if source & 0xFF == WHEEL_RANGE and source >> SHAPE_SHIFT <= SWITCH:
            amount *= _shaped(source, USUAL_RANGE)
        elif curve := _curve(source):
            curves.append(curve)
        elif source & 0xFF != NONE:
            return None
    if transform == ABSOLUTE:  # of the whole product, before it is in the target's own unit
        amount, curves = abs(amount), [_rectified(each) for each in curves]
    if which.generator in BY_KEY:
        curves.append(BELOW_MIDDLE_C)
    if len(curves) > 2:
        return None
    return Modulator(generator.target, amount * generator.scale, tuple(curves))


def _rectified(curve: Curve) -> Curve:
    first, *between, last = curve.points
    points = curve.points if between else (first, (first + last) / 2, last)
    return curve._replace(points=tuple(map(abs, points)))


def _fixed(each: Modulator, readings: dict[int, float]) -> Modulator:
    """With the curves of some readings replaced by their values there."""
    amount = each.amount
    for reading, points in each.curves:
        if reading in readings:
            place = readings[reading] * (len(points) - 1)
            below = min(int(place), len(points) - 2)
            amount *= points[below] + (place - below) * (points[below + 1] - points[below])
    curves = tuple(x for x in each.curves if x.reading not in readings)
    return each._replace(amount=amount, curves=curves)


class ModulatorSet(NamedTuple):
    """All that the modulators of a zone do."""

    modulators: tuple[Modulator, ...]
    targets: frozenset[str]
    """The values that those move."""
    constants: tuple[tuple[str, float], ...]
    """What the others, whose sources cannot change, add to values."""
    bend: float
    """The share of the part's bend."""


@lru_cache(1024)
def modulation_of(
    instrument: Listed,
    preset: Listed,
    by_key: tuple[tuple[int, float], ...],
    key: int,
    velocity: int,
) -> ModulatorSet:
    """An instrument's modulators replace the defaults, and a preset's add to both.

    `by_key` has the generators that follow the key. A `key` or a `velocity` from 0 to 127 is read
    in place of the note's.
    """
    listed = DEFAULTS | dict(instrument)
    for which, (amount, transform) in preset:
        own, own_transform = listed.get(which, (0, transform))
        listed[which] = own + amount, own_transform
    made, bend = [_modulator(ModulatorId(NONE, to), amount, 0) for to, amount in by_key], 0.0
    for which, (amount, transform) in listed.items():
        if not transform and (share := _bend_of(which, amount)) is not None:
            bend += share
        else:
            made.append(_modulator(which, amount, transform))
    forced = (Sense.KEY, key), (Sense.VELOCITY, velocity)
    readings = {int(sense): value / 127 for sense, value in forced if 0 <= value <= 127}
    found = [_fixed(each, readings) for each in made if each]
    moving = tuple(each for each in found if each.curves)
    constants = tuple((each.target, each.amount) for each in found if not each.curves)
    return ModulatorSet(moving, frozenset(each.target for each in moving), constants, bend)
