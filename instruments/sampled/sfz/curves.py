"""What SFZ's controllers read, and the curves that they go through."""

import functools
import math
from collections.abc import Mapping

import numpy as np

from plectra.graph.zones import Curve, Sense

Points = tuple[float, ...]
_STEPS = np.arange(128)
_X = _STEPS / 127
LINE: Points = 0.0, 1.0
SQUARE: Points = tuple((_X**2).tolist())
DEFAULT_CURVES: tuple[Points, ...] = (
    LINE,
    (-1.0, 1.0),
    (1.0, 0.0),
    (1.0, -1.0),
    SQUARE,
    tuple(np.sqrt(_X).tolist()),
    tuple(np.sqrt(1 - _X).tolist()),
)
WHEEL, VELOCITY, KEY, RANDOM, SIGNED_RANDOM = 128, 131, 133, 135, 136
INTERVAL, DISTANCE = 140, 141
SEMITONES: dict[int, Points] = {Sense.INTERVAL: (-127.0, 127.0), Sense.DISTANCE: (0.0, 127.0)}
"""The readings that SFZ counts in semitones, and what their ends stand for."""
EXTENDED = {
    WHEEL: Sense.WHEEL,
    129: Sense.PRESSURE,
    130: Sense.KEY_PRESSURE,
    VELOCITY: Sense.VELOCITY,
    KEY: Sense.KEY,
    RANDOM: Sense.NOTE_RANDOM,
    SIGNED_RANDOM: Sense.NOTE_RANDOM,
    INTERVAL: Sense.INTERVAL,
    DISTANCE: Sense.DISTANCE,
}
"""The controllers past MIDI's own."""
KNOBS = range(156, 512)
"""These stand for the knobs of a player's window, so here they keep their first values."""


def is_readable(controller: int) -> bool:
    return controller < 128 or controller in EXTENDED or controller in KNOBS


def through(points: Mapping[int, float]) -> Points:
    """Straight lines between points at some of the steps 0 to 127. The ends are 0 and 1."""
    steps, heights = zip(*sorted({0: 0.0, 127: 1.0, **points}.items()), strict=True)
    return tuple(np.interp(_STEPS, steps, heights).tolist())


def reading_of(controller: int) -> int:
    return EXTENDED.get(controller, controller)


def controller_curve(
    controller: int, points: Points = LINE, step: float = 0, draw: int = 0
) -> Curve:
    """`step` is a share of the whole. Each `draw` has random numbers unrelated to the others'."""
    is_drawn = controller in (RANDOM, SIGNED_RANDOM) and points == LINE
    return _controller_curve(controller, _zigzag(draw) if is_drawn else points, step)


def _zigzag(draw: int) -> Points:
    """Both channels of a sample must get the same random number, so it is the note's.

    A zigzag of that is just as even, and has next to no correlation with a zigzag of another pitch.
    """
    return LINE * (17 + draw)


@functools.lru_cache(1 << 10)
def _controller_curve(controller: int, points: Points, step: float) -> Curve:
    if controller in (INTERVAL, DISTANCE):
        return Curve(EXTENDED[controller], SEMITONES[EXTENDED[controller]])
    if controller in (WHEEL, SIGNED_RANDOM):
        points = tuple(2 * each - 1 for each in points)
    if step:
        fine = np.interp(_X, np.linspace(0, 1, len(points)), points)
        points = tuple((np.trunc(fine / step + 1e-9) * step).tolist())
    return Curve(reading_of(controller), points)


def resolved(curve: Curve, controllers: Mapping[int, float]) -> Curve:
    """The same curve, or if it reads a knob, one that is level at the knob's value."""
    if curve.reading not in KNOBS:
        return curve
    places = np.linspace(0, 1, len(curve.points))
    height = float(np.interp(controllers.get(curve.reading, 0), places, curve.points))
    return Curve(Sense.KEY, (height, height))


@functools.lru_cache(1 << 10)
def crossfade(low: float, high: float, is_in: bool, power: float) -> Points:
    """Where `low` and `high` are the same, the gain there is 1."""
    beyond = _STEPS - high if is_in else low - _STEPS
    share = 1 + beyond / (high - low) if high > low + 1e-9 else (beyond >= 0) * 1.0
    return tuple((np.clip(share, 0, 1) ** power).tolist())


def steps_between(low: float, high: float) -> tuple[float, float]:
    """The readings that round to these steps of 127, so that neighbouring ranges leave no gap."""
    return (low - 0.5) / 127, math.nextafter((high + 0.5) / 127, -math.inf)


@functools.lru_cache(1 << 10)
def velocity_loss(given: tuple[tuple[int, float], ...]) -> Curve:
    """One less the gain, which goes through the given points, or else is the velocity squared."""
    return Curve(Sense.VELOCITY, tuple(1 - x for x in (through(dict(given)) if given else SQUARE)))
