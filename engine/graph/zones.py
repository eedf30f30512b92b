"""Zones: which lanes a note starts in a `poly`, and with what values.

This is what SoundFont and SFZ have in common. A note starts one lane for each zone whose conditions
hold. The zone's `values`, changed by its modulators, are what that lane reads with `note.value`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

Interval = tuple[float, float]
"""Both ends are inside it."""
ANY: Interval = -math.inf, math.inf


class Sense(IntEnum):
    """What a zone can read besides the controllers, which are 0 to 127. Each is from 0 to 1."""

    VELOCITY = 128
    KEY = 129
    """The key over 127."""
    PRESSURE = 130
    """The part's aftertouch."""
    KEY_PRESSURE = 131
    WHEEL = 132
    """The pitch wheel, which rests at a half."""
    RANDOM = 133
    """Drawn from the seed, afresh for each lane."""
    NOTE_RANDOM = 134
    """Drawn once for all the lanes of a note."""
    HELD = 135
    """For a zone that a release starts: the seconds for which the note was held, over 1,000."""
    SWITCH = 136
    """The last key switch of the part, over 127."""
    PREVIOUS_KEY = 137
    """The key that the part played before this one, over 127."""
    INTERVAL = 138
    """A half, plus the semitones up from that key over 254. A part's first note has a half."""
    DISTANCE = 139
    """Those semitones without their sign, over 127."""


BEND_RANGE, TUNING, UNHEARD_WHEEL = 120, 121, 122
"""Readings that a reader of MIDI sets as it does controllers, to say what a bend is made of: the
wheel's range over 127 semitones, the tunings, and where the wheel is while its range is 0."""
TUNING_SPAN = 256
"""The semitones between that reading's 0 and 1. No tuning is a half."""
NRPN, GENERATORS, NRPN_STEPS = 192, 64, 1 << 14
"""NRPN + n reads the data of SoundFont's message for generator n, which rests at a half."""
READINGS = NRPN + GENERATORS
AT_REST = {BEND_RANGE: 2 / 127, TUNING: 0.5, **dict.fromkeys(range(NRPN, READINGS), 0.5)}


class Trigger(IntEnum):
    ATTACK = 0
    FIRST = 1
    """A note-on while no other key of the part is down."""
    LEGATO = 2
    """A note-on while another is."""
    RELEASE = 3
    """The end of a note, which the pedal puts off."""
    KEY_RELEASE = 4
    """A key going up, whatever the pedal does."""
    CONTROL = 5
    """A change of the zone's `controller`, which counts as key 60 at full velocity."""


class Curve(NamedTuple):
    """A reading, and what it becomes. The points are evenly spaced from 0 to 1, joined by lines."""

    reading: int
    points: tuple[float, ...] = (0.0, 1.0)


class Modulator(NamedTuple):
    """Adds `amount`, times the values of its curves, to one of a lane's values.

    It is computed as the lane starts, and again whenever something that it reads changes.
    """

    target: str
    amount: float
    curves: tuple[Curve, ...]
    """One or two."""
    is_absolute: bool = False
    """Whether the product loses its sign."""
    multiplies: bool = False
    """Whether the product multiplies the value, after all that are added."""
    link: str | None = None
    """A name to which earlier modulators add. The first curve then reads their sum instead."""


class Polyphony(NamedTuple):
    """A zone starts by choking the oldest notes, until under `lanes` of its `group` sound."""

    lanes: int = 0
    """With 0 there is no limit."""
    group: int = 0
    """It has nothing to do with the zone's own."""


UNLIMITED = Polyphony()


@dataclass(frozen=True)
class Zone:
    values: Mapping[str, float]
    modulators: tuple[Modulator, ...] = ()
    keys: tuple[int, int] = (0, 127)
    """Of the key that is nearest to the note's pitch, under its tuning."""
    conditions: Mapping[int, Interval] = field(default_factory=dict)
    """For some readings and controllers, where each must lie."""
    trigger: Trigger = Trigger.ATTACK
    turn: tuple[int, int] = (0, 1)
    """A round robin: `(k, n)` plays on turn k of every n. A turn passes when all else holds."""
    group: int = 0
    off_by: int | None = None
    """A later note's zone of this group, in the same part, chokes this one."""
    off_seconds: float | None = None
    """How long it fades when it is choked, or None if it is only released.

    Its gate then falls to -1, so that a voice which ignores a release can tell a choke."""
    off_is_exponential: bool = False
    """Whether it fades by a factor of e in each `off_seconds`, and not in a straight line."""
    key_down: int | None = None
    key_up: int | None = None
    """A key of the part that must be down, and one that must not."""
    controller: int | None = None
    polyphony: Polyphony = UNLIMITED
    key_polyphony: Polyphony = UNLIMITED
    """Among the lanes of the note's own key."""
    spares_louder: bool = False
    """Whether `key_polyphony` chokes no note of a higher velocity."""


@dataclass(frozen=True, eq=False)
class ZoneMap:
    """All that a `poly` needs to play zones."""

    presets: Mapping[tuple[int, int], tuple[Zone, ...]]
    """By bank and program. Bank 128 has the kits."""
    first: tuple[int, int] = (0, 0)
    """The preset that every part plays until it chooses another."""
    follows_programs: bool = False
    """Whether each part, or each note of a MIDI file, chooses its preset as in General MIDI."""
    controllers: Mapping[int, float] = field(default_factory=dict)
    """What the controllers read until they are set, if not 0."""
    switches: frozenset[int] = frozenset()
    """The keys that are key switches."""
    first_switch: int | None = None
