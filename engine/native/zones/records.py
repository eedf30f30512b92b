"""The records of a zone map, which never change, and those of the pool that plays it."""

from plectra.graph.zones import Sense, Trigger
from plectra.native.events import Event
from plectra.native.poly.pool import Row
from plectra.native.records import Floats, Record, Words

VELOCITY, KEY, PRESSURE, KEY_PRESSURE, WHEEL, RANDOM, NOTE_RANDOM = map(int, list(Sense)[:7])
HELD_FOR, SWITCH, PREVIOUS_KEY, INTERVAL, DISTANCE = map(int, list(Sense)[7:])
SENSES = len(Sense)
ATTACK, FIRST, LEGATO, RELEASE, KEY_RELEASE, BY_CONTROL = map(int, Trigger)
NO_GROUP, NO_KEY = -(1 << 63), -1


class ZoneRecord(Record):
    """Its values, conditions and modulators are each a run in a table of the `ZonePool`."""

    first_name: int
    first_value: int
    value_count: int
    first_condition: int
    condition_count: int
    first_modulator: int
    modulator_count: int
    reads: int
    """For each reading n that a modulator has, bit n modulo 64 is set."""
    trigger: int
    turn: int
    turns: int
    group: int
    off_by: int
    off_seconds: float
    """Below 0 if a choke only releases it."""
    off_is_exponential: int
    key_down: int
    key_up: int
    controller: int
    """Each of these three is -1 if there is none."""
    most_lanes: int
    lanes_group: int
    most_key_lanes: int
    key_lanes_group: int
    spares_louder: int
    delay: float


class Condition(Record):
    reading: int
    low: float
    high: float


class CurveRecord(Record):
    reading: int
    first_point: int
    last: int
    """The number of its points, less one."""


class ModulatorRecord(Record):
    target: int
    amount: float
    curve: int
    second_curve: int
    """Or -1."""
    is_absolute: int
    multiplies: int
    link: int
    """The term that the first curve reads, or -1."""


class Term(Record):
    """One of a lane's values, while it is being computed."""

    is_given: int
    given: float
    is_modulated: int
    added: float
    factor: float


class Column(Record):
    """A value that the voice reads, and its rows."""

    name: int
    default: float
    values: Floats
    is_given: Floats


class HeldNote(Event):
    """A copy of the NOTE_ON of a note that has not ended. Its lanes may have."""

    started: int
    preset: int
    """Its place among the presets, or -1."""
    is_tuned: int
    nearest: int
    """The key by which its zones are chosen."""
    is_switch: int
    draw: int
    """The word from which its random numbers are made."""
    previous: int
    pressure: float
    """The aftertouch of its key."""


class Tally(Record):
    """The lanes of one of the notes that sound."""

    note: int
    lanes: int
    is_held: int
    level: float
    serial: int


class Keyboard(Record):
    """What one part has played. Each is a key, or NO_KEY."""

    switch: int
    previous: int


class ZonePool(Record):
    zones: ZoneRecord
    zone_count: int
    names: Words
    values: Floats
    conditions: Condition
    modulator_places: Words
    modulators: ModulatorRecord
    curves: CurveRecord
    points: Floats
    presets: Words
    """128 times the bank, plus the program, in rising order."""
    preset_count: int
    starts: Words
    """For each preset and then each key, where its run in `members` starts."""
    members: Words
    first: int
    follows_programs: int
    reads_wheel: int
    first_switch: int
    is_switch: Words
    """For each key."""
    is_trigger: Words
    """For each controller, whether a change of it may start a zone."""
    defaults: Floats
    """For each controller, what it reads until it is set."""

    terms: Term
    term_count: int
    columns: Column
    column_count: int
    readings: Floats
    """Those of the note or the lane in hand."""
    changed: int
    """The controller whose change is in hand."""
    chosen: Words
    """The zones that the note in hand starts."""
    turns: Words
    """For each zone, how many turns have passed."""
    keyboards: Keyboard
    held: HeldNote
    """The latest is last."""
    held_count: int
    most_held: int
    tallies: Tally
    notes: int
    """How many notes sounded when they were last counted."""
    most_notes: int
    endings: Row
    ending_count: int
    """The fields in which the units of the voice say that it has ended."""
    seed: int
    draws: int
    lanes: int
    zone_of: Words
    tally_of: Words
    senses: Floats
    """These have a word for each lane, and `senses` a row for each `Sense`. They lie together."""
