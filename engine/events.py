"""What a score holds, as the engine and the MIDI files see it: rows of events, and loops."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from plectra.errors import PatchError
from plectra.graph.limits import FRACTION, Limit, number, whole
from plectra.graph.mistakes import shown
from plectra.graph.zones import READINGS
from plectra.native.events import (
    BANK_STEP,
    CONTROL,
    CONTROLLED_PARTS,
    CONTROLLERS,
    NO_ZONE,
    NOTE_ON,
    OWN_GLIDE,
    RHYTHM_STEP,
    STANDARD_STEP,
    UNSET,
)
from plectra.pitch import pitch_of
from plectra.tempo_map import USUAL, TempoMap

ROW = np.dtype(
    [
        *((name, "f8") for name in ("at", "seconds", "value", "velocity")),
        *((name, "i8") for name in ("part", "kind")),
        ("label", "O"),
        ("pedalled", "f8"),
        ("program", "i8"),
        ("chance", "f8"),
        ("lot", "i8"),
        *((name, "i2") for name in ("bank", "kit", "standard")),
    ]
)
"""A note's `value` is its pitch, and its `label` is its own values. A change or a control has its
name as `label`. In place of `velocity`, a control has the key that it is for, or ALL_KEYS. A change
that has `seconds` is a ramp, and its `velocity` is the share of its way that it skips at once.

Five fields are for notes that came through MIDI. `pedalled` is the last of its `seconds`, in which
its key is up and a pedal holds it. `program` is the number that a file gave it, or RHYTHM, and
then `kit` is that number. `bank` is 128 times the bank's MSB, plus its LSB. What those mean depends
on the last reset before the note, and `standard` is the place of that in STANDARDS.

A note sounds with the probability `chance`. Notes of one part that begin together and have the same
`lot`, such as those of a chord, are drawn as one."""
RHYTHM, NO_PROGRAM = -1, -2
STANDARDS = "", "GM", "GM2", "GS", "XG"
CERTAIN, NO_BANKS = (1.0, 0), (0, 0, 0)
PLAIN = 0.0, NO_PROGRAM, *CERTAIN, *NO_BANKS
"""The fields from `pedalled` on, for any other row."""
Rows = Any
Values = tuple[tuple[str, float], ...]
NO_ROWS = np.zeros(0, ROW)
ALL_KEYS = math.inf
LONGEST = 1e9
"""In seconds: the most that a time or a length may be."""

CONTROLS = {
    "bend": Limit(least=-128, most=128, measure="semitones"),
    "volume": Limit(least=0, most=16),
    "pan": Limit(least=-1, most=1),
    "modulation": FRACTION,
    "cut": Limit(),
    "reverb": FRACTION,
    "chorus": FRACTION,
    "pressure": FRACTION,
    "glide": Limit(least=0, most=3600, measure="s"),
    "mono": FRACTION,
    "sustain": FRACTION,
    "zone": Limit(least=NO_ZONE, below=CONTROLLED_PARTS),
    "program": Limit(least=0, most=127),
    "bank": Limit(least=0, below=1 << 14),
}
RAW_CONTROLS = {f"raw{each}": Limit(least=UNSET, most=1) for each in range(READINGS)}
"""Controllers from a file or a port whose meaning is already in the notes and the other controls.
They are only for `note.cc` and for saving, and a score does not list them. Those past MIDI's own
are the further readings of `graph.zones`."""
ALL_CONTROLS = CONTROLS | {f"cc{each}": FRACTION for each in range(CONTROLLERS)} | RAW_CONTROLS
"""In the order of their numbers in `native.events`."""
PEDALS = frozenset(["sustain", "cc64", "raw64"])
_CONTROLLED = Limit(least=0, below=CONTROLLED_PARTS)


def check_control(
    name: str, value: float, part: int, key: float | str | None
) -> tuple[str, float, int, float]:
    if name not in ALL_CONTROLS:
        names = f"{', '.join(CONTROLS)}, or cc0 to cc{CONTROLLERS - 1}"
        raise PatchError(f"control: name must be one of {names}, got {shown(name)}")
    if name == "zone" and whole(value, "control", name, CONTROLS[name]) == part:
        raise PatchError(f'control: "zone" names another part, which manages part {part}')
    if name in ("program", "bank"):
        whole(value, "control", name, CONTROLS[name])
    if key is not None and name != "pressure":
        raise PatchError(f'control: only "pressure" can be for one key, not {name!r}')
    limit = None if name == "glide" and value == OWN_GLIDE else ALL_CONTROLS[name]
    return (
        name,
        number(value, "control", name, limit),
        whole(part, "control", "part", _CONTROLLED),
        ALL_KEYS if key is None else pitch_of(key, "control"),
    )


def check_values(values: Mapping[str, float], unit: str) -> Values:
    return tuple((name, number(value, unit, name)) for name, value in values.items())


def upgraded(rows: Rows) -> Rows:
    """The rows of a pickle, which may be from before they had some of their fields."""
    if rows.dtype == ROW:
        return rows
    found = np.zeros(len(rows), ROW)
    found[list((ROW.names or ())[-len(PLAIN) :])] = PLAIN
    for name in rows.dtype.names:
        found[name] = rows[name]
    return found


def sounds_of(rows: Rows) -> Any:
    """The `Event.sound` of each row, which is 0 if it has no program."""
    is_rhythm = rows["program"] == RHYTHM
    bank, standard = (rows[name].astype(np.int64) for name in ("bank", "standard"))
    sounds = 1 + np.where(is_rhythm, RHYTHM_STEP + rows["kit"].astype(np.int64), rows["program"])
    return (sounds + BANK_STEP * bank + STANDARD_STEP * standard) * (rows["program"] != NO_PROGRAM)


def fields_of(sound: int) -> tuple[Any, ...]:
    """A row's fields from `program` on, for a note with this `Event.sound`."""
    if not sound:
        return PLAIN[1:]
    standard, rest = divmod(sound - 1, STANDARD_STEP)
    bank, number = divmod(rest % RHYTHM_STEP, BANK_STEP)
    program, kit = (RHYTHM, number) if rest >= RHYTHM_STEP else (number, 0)
    return program, *CERTAIN, bank, kit, standard


def managers(rows: Rows) -> dict[int, int]:
    """For each member of an MPE zone, its manager. One that has left counts if it played there."""
    is_control, found, joined_at = rows["kind"] == CONTROL, dict[int, int](), dict[int, float]()
    changes = rows[is_control][rows["label"][is_control] == "zone"]
    changes = changes[np.argsort(changes["at"], kind="stable")]
    for at, part, manager in changes[["at", "part", "value"]].tolist():
        if manager >= 0:
            found[part], joined_at[part] = int(manager), at
        elif part in joined_at:
            since, starts = joined_at.pop(part), rows["at"][rows["part"] == part]
            is_note = rows["kind"][rows["part"] == part] == NOTE_ON
            if not (is_note & (starts >= since) & (starts < at)).any():
                del found[part]
    return found


def joined(pieces: Iterable[Rows]) -> Rows:
    found = [each for each in pieces if len(each)] or [NO_ROWS]
    return found[0] if len(found) == 1 else np.concatenate(found, dtype=ROW)


def later(rows: Rows, seconds: float) -> Rows:
    if not seconds:
        return rows
    rows = rows.copy()
    rows["at"] += seconds
    return rows


def drawn(rows: Rows, beats: Callable[[Any], Any], seed: int) -> Rows:
    """The rows without the notes that chance leaves out. `beats` gives the beat at some times.

    A draw is a hash (SplitMix64) of the seed, and of the note's beat, part and lot. So it does not
    depend on when the score is read, or in what pieces.
    """
    if not len(chancy := np.flatnonzero(rows["chance"] < 1)):
        return rows
    notes, mixed = rows[chancy], np.full(len(chancy), seed % (1 << 64), np.uint64)
    ticks = np.floor(beats(notes["at"]) * 5040 + 0.37)  # so that no usual beat lies on an edge
    for each in ticks.astype(np.int64), notes["part"], notes["lot"]:
        mixed = mixed + each.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
            mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return np.delete(rows, chancy[mixed / 2.0**64 >= notes["chance"]])


def retimed(rows: Rows, time_of: Callable[[Any], Any]) -> Rows:
    """A copy of the rows, with their starts and ends moved by a function that never falls."""
    rows, ends = rows.copy(), rows["at"] + rows["seconds"]
    rows["at"], ups, ends = time_of(rows["at"]), time_of(ends - rows["pedalled"]), time_of(ends)
    rows["seconds"] = np.maximum(ends - rows["at"], 0.0)
    rows["pedalled"] = np.clip(ends - ups, 0.0, rows["seconds"])
    return rows


class Loop(NamedTuple):
    """Round k of `body` has its time zero at `start + k * period`."""

    start: float
    period: float
    body: Rows
    """In time order."""

    @property
    def density(self) -> float:
        """Events in a second, where an empty round counts as one."""
        return max(len(self.body), 1) / self.period

    def window(self, first: int, end: int, rate: int) -> Rows:
        """The events that begin from one frame up to another."""
        rows = self.between((first - 2) / rate, (end + 2) / rate)
        frames = np.rint(rows["at"] * rate)
        return rows[(frames >= first) & (frames < end)]

    def between(self, early: float, late: float) -> Rows:
        """The events between two times. Rounding decides about any that are just at an end."""
        times, early, late = self.body["at"], early - self.start, late - self.start
        rounds = np.arange(max(math.floor(early / self.period) - 1, 0), late // self.period + 1)
        zeros = rounds * self.period
        lows, highs = np.searchsorted(times, [early - zeros, late - zeros])
        counts = highs - lows
        rows = self.body[np.arange(counts.sum()) + np.repeat(highs - counts.cumsum(), counts)]
        rows["at"] = self.start + (np.repeat(zeros, counts) + rows["at"])
        return rows


class Contents(NamedTuple):
    """None of its arrays is ever written to."""

    rows: Rows
    """In the order given, which settles the order of events that fall on one sample."""
    seconds: float
    loops: tuple[Loop, ...] = ()
    period: float = 0.0
    """The length of a round, if the rows are several."""
    tempo: TempoMap = TempoMap.at(USUAL)

    def all_rows(self) -> Rows:
        """The rows, and one round of each loop."""
        return joined([self.rows, *(each.body for each in self.loops)])

    def mapped(self, function: Callable[[Rows], Rows]) -> "Contents":
        """The same score with other rows, in its loops too. Those must stay in time order."""
        loops = tuple(each._replace(body=function(each.body)) for each in self.loops)
        return self._replace(rows=function(self.rows), loops=loops)

    def round_end(self, time: float) -> float:
        """When the round ends that is playing at a time, or that has just ended then."""
        start, period = 0.0, self.period or self.seconds
        if self.loops:
            begun = [each for each in self.loops if each.start < time]
            if not begun:
                return min(each.start for each in self.loops)
            start, period, _ = max(begun, key=lambda each: each.period)
        rounds = math.ceil((time - start) / period) if period else 0
        return min(start + rounds * period, self.seconds)

    def is_alike_after(self, time: float, other: "Contents") -> bool:
        def ahead(contents: Contents) -> list[Any]:
            loops = [(start, period, body.tolist()) for start, period, body in contents.loops]
            return [contents.seconds, contents.rows[contents.rows["at"] >= time].tolist(), loops]

        return ahead(self) == ahead(other) and self.tempo == other.tempo
