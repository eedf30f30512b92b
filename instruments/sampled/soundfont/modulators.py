"""SoundFont's modulators: the default ones, their sources and their curves."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from plectra.graph.zones import (
    BEND_RANGE,
    NRPN,
    NRPN_STEPS,
    TUNING,
    TUNING_SPAN,
    Curve,
    Modulator,
    Sense,
)
from plectra.instruments.sampled.soundfont.generators import BY_KEY, EFFECTS, Gen

# A source is an index in 7 bits, three flags, and the number of a shape above them.
IS_CONTROLLER, FALLS, IS_BIPOLAR, SHAPE_SHIFT = 0x80, 0x100, 0x200, 10
LINEAR, CONCAVE, CONVEX, SWITCH = range(4)
NONE, WHEEL, WHEEL_RANGE, LINK = 0, 14, 16, 127
SENSES: dict[int, int] = {
    2: Sense.VELOCITY,
    3: Sense.KEY,
    10: Sense.KEY_PRESSURE,
    13: Sense.PRESSURE,
    WHEEL: Sense.WHEEL,
    WHEEL_RANGE: BEND_RANGE,
}
FORBIDDEN = frozenset([0, 6, 32, 38, *range(98, 102), *range(120, 128)])
"""The controllers that cannot be sources."""
ABSOLUTE, TO_MODULATOR, PITCH = 2, 0x8000, 59
"""A transform, a flag in a destination, and what some editors write for the wheel's destination."""
NRPN_UNITS = {
    **dict.fromkeys([5, 6, 7, 8, 10, 11, 21, 23, 25, 26, 27, 28, 30, 33, 34, 35, 36, 38], 2),
    **dict.fromkeys([22, 24], 4),
}
"""What a step of an NRPN's data adds to each generator whose range has too many for it to be 1."""
FULL_BEND = 12700
BELOW_MIDDLE_C, ONE = Curve(Sense.KEY, (60.0, 60.0 - 127)), Curve(Sense.KEY, (1.0, 1.0))
CENTRED = -0.5, 0.5
MOST_MODULATORS = 64
"""Of a preset's zone or an instrument's, with those of its global zone."""


class ModulatorId(NamedTuple):
    """Two modulators that agree in these are the same one, so the later replaces the earlier."""

    source: int
    generator: int
    amount_source: int = NONE


class Strength(NamedTuple):
    amount: float
    transform: int = 0
    inputs: "Listed" = ()
    """If its source is a link, the modulators that feed it."""


Amounts = dict[ModulatorId, Strength]
Listed = tuple[tuple[ModulatorId, Strength], ...]
"""The same as items, which can be hashed."""
Forced = dict[int, float]
"""The key or the velocity, if a zone has its own in place of the note's."""
DEFAULTS: Amounts = {
    ModulatorId(0x502, Gen.ATTENUATION): Strength(960),  # velocity
    ModulatorId(0x00D, 6): Strength(50),  # pressure, to the vibrato
    ModulatorId(0x081, 6): Strength(50),  # the modulation wheel
    ModulatorId(0x587, Gen.ATTENUATION): Strength(960),  # volume
    ModulatorId(0x28A, 17): Strength(500),  # pan; the specification's 1000 loses half its travel
    ModulatorId(0x58B, Gen.ATTENUATION): Strength(960),  # expression
    ModulatorId(0x0DB, 16): Strength(200),  # reverb
    ModulatorId(0x0DD, 15): Strength(200),  # chorus
    ModulatorId(0x20E, Gen.FINE_TUNE, WHEEL_RANGE): Strength(FULL_BEND),
}
"""Velocity does not close the filter: versions of the specification disagree about how it should,
so banks cancel that modulator or bring their own."""


def amounts_of(records: Sequence[tuple[int, int, int, int, int]]) -> Amounts:
    """Those of a zone's modulators that move generators, each with the ones that feed it.

    A link that leads to no generator, or that nothing feeds, is left out. So is a circle of them.
    """

    def listed(chosen: list[int]) -> Iterator[tuple[ModulatorId, Strength]]:
        for i in chosen:
            source, to, amount, by, transform = records[i]
            is_link = source & 0xFF == LINK
            inputs = tuple(listed(feeding.get(TO_MODULATOR | i, []))) if is_link else ()
            if inputs or not is_link:
                which = ModulatorId(source, Gen.FINE_TUNE if to == PITCH else to, by)
                yield which, Strength(amount, transform, inputs)

    feeding = dict[int, list[int]]()
    for i, each in enumerate(records[:MOST_MODULATORS]):
        feeding.setdefault(each[1], []).append(i)
    return dict(listed([i for i, each in enumerate(records) if each[1] < TO_MODULATOR]))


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
    if source & 0xFF == LINK and shape <= SWITCH:  # it reads a sum in place of the key
        return Curve(Sense.KEY, tuple(_shaped(source, each / 128) for each in range(129)))
    reading = SENSES.get(index)
    if source & IS_CONTROLLER:
        reading = None if index in FORBIDDEN else index
    if reading is None or shape > SWITCH:
        return None
    is_stepped = reading not in (Sense.WHEEL, BEND_RANGE)
    is_centred = source & IS_BIPOLAR and shape != SWITCH and is_stepped
    if is_centred:  # on 64, with 1 and 127 as the ends, which is how General MIDI pans
        places = [0, 0, *(each / 128 for each in range(2, 127)), 1]
    elif shape == LINEAR and is_stepped:  # in 128ths, so it stops one short of 1
        places = [1 / 128, 1] if source & FALLS else [0, 127 / 128]
    else:
        steps = 1 if shape == LINEAR else 128 if reading == Sense.WHEEL else 127
        places = [each / steps for each in range(steps + 1)]
    return Curve(reading, tuple(_shaped(source, each) for each in places))


def _bend_of(which: ModulatorId, amount: float) -> float | None:
    """If a modulator is the wheel times its range, and moves the pitch: its share of a bend."""
    is_wheel = (which.source & ~FALLS, which.amount_source) == (IS_BIPOLAR | WHEEL, WHEEL_RANGE)
    if not (is_wheel and which.generator in (Gen.FINE_TUNE, Gen.COARSE_TUNE)):
        return None
    return EFFECTS[which.generator].scale * amount / FULL_BEND * (-1 if which.source & FALLS else 1)


def _product(which: ModulatorId, strength: Strength, forced: Forced) -> Modulator | None:
    """A modulator with no target yet, or None for one that the specification does not define.

    It has no curves if nothing that it reads can change.
    """
    if strength.transform not in (0, ABSOLUTE) or which.amount_source & 0xFF == LINK:
        return None
    amount, curves = float(strength.amount), []
    for source in which.source, which.amount_source:
        curve = _curve(source)
        if curve and curve.reading in forced and source & 0xFF != LINK:
            amount *= _height(curve, forced[curve.reading])
        elif curve:
            curves.append(curve)
        elif source & 0xFF != NONE:
            return None
    if strength.transform == ABSOLUTE:  # of the product, before it is in the target's own unit
        amount, curves = abs(amount), [_rectified(each) for each in curves]
    return Modulator("", amount, tuple(curves))


def _span(which: ModulatorId, strength: Strength) -> tuple[float, float]:
    """The least and the most that a modulator can give."""
    amount, sources = strength.amount, (which.source, which.amount_source)
    if strength.transform == ABSOLUTE:
        return 0, abs(amount)
    if any(each & IS_BIPOLAR and each & 0xFF != NONE for each in sources):
        return -abs(amount), abs(amount)
    return min(amount, 0), max(amount, 0)


def _feeding(inputs: Listed, link: str, forced: Forced) -> Iterator[Modulator]:
    """The modulators that add up to `link`, which goes from 0 to 1 over all that they can give."""
    products = [(*each, product) for each in inputs if (product := _product(*each, forced))]
    spans = [_span(which, strength) for which, strength, _ in products]
    least, most = sum(x for x, _ in spans), sum(x for _, x in spans)
    scale = 1 / (most - least or 1)
    yield Modulator(link, -least * scale, (ONE,))
    for i, (_, strength, product) in enumerate(products):
        own = f"{link}.{i}" if strength.inputs else None
        yield from _feeding(strength.inputs, own, forced) if own else ()
        yield Modulator(link, product.amount * scale, product.curves or (ONE,), link=own)


def _aimed(product: Modulator, generator: int, forced: Forced) -> list[Modulator]:
    """The product as it moves a generator's value, if it can."""
    if not (effect := EFFECTS.get(BY_KEY.get(generator, generator))):
        return []
    amount, curves = product.amount * effect.scale, product.curves
    if generator in BY_KEY and Sense.KEY in forced:
        amount *= _height(BELOW_MIDDLE_C, forced[Sense.KEY])
    elif generator in BY_KEY:
        curves += (BELOW_MIDDLE_C,)
    aimed = product._replace(target=effect.target, amount=amount, curves=curves)
    return [aimed] if len(curves) <= 2 else []


def _modulators(
    which: ModulatorId, strength: Strength, forced: Forced, link: str
) -> list[Modulator]:
    """The one that moves a generator, after any that feed it through the name `link`."""
    if not (strength.amount and (product := _product(which, strength, forced))):
        return []
    if not strength.inputs:
        return _aimed(product, which.generator, forced)
    last = _aimed(product._replace(link=link), which.generator, forced)
    return [*_feeding(strength.inputs, link, forced), *last]


def _rectified(curve: Curve) -> Curve:
    first, *between, last = curve.points
    points = curve.points if between else (first, (first + last) / 2, last)
    return curve._replace(points=tuple(map(abs, points)))


def _height(curve: Curve, reading: float) -> float:
    points = curve.points
    place = reading * (len(points) - 1)
    below = min(int(place), len(points) - 2)
    return points[below] + (place - below) * (points[below + 1] - points[below])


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
    by_nrpn: frozenset[int],
) -> ModulatorSet:
    """An instrument's modulators replace the defaults, and a preset's add to both.

    `by_key` has the generators that follow the key. A `key` or a `velocity` from 0 to 127 is read
    in place of the note's. `by_nrpn` has the generators that NRPN messages may move.
    """
    listed, apart = DEFAULTS | dict(instrument), list[tuple[ModulatorId, Strength]]()
    for which, strength in preset:
        if which in listed and not strength.inputs:
            listed[which] = listed[which]._replace(amount=listed[which].amount + strength.amount)
        else:
            apart.append((which, strength))
    apart += [(ModulatorId(NONE, to), Strength(amount)) for to, amount in by_key]
    given = (Sense.KEY, key), (Sense.VELOCITY, velocity)
    forced = {int(sense): value / 127 for sense, value in given if 0 <= value <= 127}
    found, bend = list[Modulator](), 0.0
    for i, (which, strength) in enumerate([*listed.items(), *apart]):
        if not strength.transform and (share := _bend_of(which, strength.amount)) is not None:
            bend += share
        else:
            found += _modulators(which, strength, forced, f"link {i}")
    if bend != 1:  # the part's tunings come with its bend, and must count in full
        found.append(Modulator("tune", 100 * TUNING_SPAN * (1 - bend), (Curve(TUNING, CENTRED),)))
    for to in sorted(by_nrpn - {Gen.SCALE_TUNING}):
        data = Modulator("", NRPN_STEPS * NRPN_UNITS.get(to, 1), (Curve(NRPN + to, CENTRED),))
        found += _aimed(data, to, forced)
    moving = tuple(each for each in found if each.curves)
    constants = tuple((each.target, each.amount) for each in found if not each.curves)
    return ModulatorSet(moving, frozenset(each.target for each in moving), constants, bend)
