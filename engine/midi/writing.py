"""A score as a standard MIDI file: a track for each part, after one for the tempos."""

import math
import struct
import warnings
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from plectra.errors import PatchError
from plectra.events import NO_PROGRAM, RAW_CONTROLS, Contents, Rows, drawn
from plectra.files.objects import OutputFile
from plectra.files.replacement import replacement_for
from plectra.files.writing import FORMATS
from plectra.midi import channels as cc
from plectra.midi import programs
from plectra.midi.controls import NO_BYTE, USUAL_RANGE, Message, change, registered, timed_messages
from plectra.midi.smf import END_OF_TRACK, META, PORT, TEMPO
from plectra.midi.system import (
    CHANNELS,
    CONTROL_CHANGE,
    NOTE_OFF,
    NOTE_ON,
    SYSEX,
)
from plectra.midi.ticks import Grid, grid_for
from plectra.midi.zones import laid_out
from plectra.native import events
from plectra.tempo_map import TempoMap

LONGEST_DELTA = (1 << 28) - 1
TEXT = 0x01
ENDS, CONTROLS, KEYS_UP, BEGINS, ENDS_AT_ONCE = range(5)
"""The order of the messages of one tick."""
KIT_KEYS = range(27, 88)
"""Those of General MIDI 2's standard kit."""
BASS_DRUMS = 35, 36
BEAT_KEYS = *BASS_DRUMS, 37, 38, 39, 40, 42, 44, 46, 49, 51, 54, 56, 57, 59, 69, 70, 82
"""Its bass drums, snares, clap, hi-hats, crashes, rides, tambourine, cowbell and shakers."""


def write_score(score: Contents, path: OutputFile, bpm: float | None) -> None:
    """With no `bpm`, the file has the score's own tempos."""
    target, rows, lost = replacement_for(path), score.rows, Counter[str]()
    if Path(target.name).suffix.lower() in FORMATS:
        raise PatchError(
            f"{target.name}: a score is saved as MIDI, in a .mid file; render_file(patch, path, "
            "score=score) writes its sound"
        )
    rows = drawn(rows, score.tempo.beats_at, 0)
    is_change, is_high = rows["kind"] <= events.JUMP, rows["part"] >= events.CONTROLLED_PARTS
    lost["changes of params are left out"] = is_change.sum()
    lost[f"notes of parts from {events.CONTROLLED_PARTS} up are left out"] = is_high.sum()
    # A pedal that a file left down is let go as its score ends, which that file did not say.
    is_last = (rows["kind"] == events.CONTROL) & (rows["at"] >= score.seconds) & (rows["value"] < 0)
    is_last[is_last] = [each in RAW_CONTROLS for each in rows["label"][is_last]]
    rows = rows[~(is_change | is_high | is_last)]
    ends = rows["at"] + rows["seconds"]
    times = np.concatenate([rows["at"], ends, ends - rows["pedalled"], [score.seconds]])
    grid = grid_for(TempoMap.at(bpm) if bpm else score.tempo, score.seconds, times)
    lost["tempos beyond MIDI's are halved or doubled"] = grid.folded
    end, standard = int(grid.ticks(score.seconds)), programs.standard_of(rows)
    rows, zones = laid_out(rows, lost)
    parts = set(np.unique(rows["part"]).tolist()) | zones.keys()
    reaches = _bend_ranges(rows, parts, zones)
    members = set[int]().union(*zones.values())
    _count_mishearings(rows[~np.isin(rows["part"], [*members])], lost)
    beyond = sum(part >= CHANNELS for part in parts)
    lost["parts above 15 are on further ports, which some programs play as the first"] = beyond
    # A reader numbers the ports that have a message, so none below the highest may lack one.
    ports = {part // CHANNELS for part in parts}
    parts |= {CHANNELS * port for port in range(max(ports, default=0)) if port not in ports}
    steps = zip(grid.starts.tolist(), grid.micros.tolist(), strict=True)
    common = [(tick, ENDS, META, TEMPO, 3, *beat.to_bytes(3)) for tick, beat in steps]
    common += [(0, ENDS, *_stored(programs.RESETS[standard]))] if standard else []
    tracks = [_encoded(_table(common), end)]
    controls = dict[int, list[Message]]()
    for part in sorted(parts, key=lambda x: (x not in zones, x)):  # a zone resets its members
        own = rows[rows["part"] == part]
        own = own[np.argsort(own["at"], kind="stable")]
        is_note, reach = own["kind"] == events.NOTE_ON, reaches.get(part, USUAL_RANGE)
        controls[part] = registered(cc.MPE_ZONE, len(zones[part])) if part in zones else []
        controls[part] += registered(cc.BEND_RANGE, reach, 0) if reach > USUAL_RANGE else []
        controls[part] += timed_messages(own[~is_note], grid, reach, lost)
        shared = next((controls[x] for x, span in zones.items() if part in span), None)
        setting = _Setting(part % CHANNELS, standard * (part < CHANNELS), controls[part], shared)
        messages = _track(own[is_note], grid, end, setting, lost)
        port = bytes([0, META, PORT, 1, part // CHANNELS]) * bool(beyond)
        tracks.append(port + _encoded(messages, end))
    header = b"MThd" + struct.pack(">IHHH", 6, 1, len(tracks), grid.division)
    target.write_bytes(header + b"".join(b"MTrk" + len(x).to_bytes(4) + x for x in tracks))
    if said := [f"{what} ({count})" for what, count in lost.items() if count]:
        text = f"{target.name}: MIDI cannot hold all of the score: {'; '.join(said)}"
        warnings.warn(text, stacklevel=3)


def _bend_ranges(rows: Rows, parts: set[int], zones: dict[int, range]) -> dict[int, int]:
    """In semitones. The members of a zone have one between them."""
    bends = rows[rows["label"] == "bend"]

    def reach(group: Collection[int], least: int) -> int:
        widest = abs(bends["value"][np.isin(bends["part"], [*group])]).max(initial=0)
        return min(max(math.ceil(widest), least), 127)

    found = {part: reach([part], USUAL_RANGE) for part in parts}
    for members in zones.values():
        found |= dict.fromkeys(members, reach(members, cc.MEMBER_RANGE))
    return found


def _count_mishearings(rows: Rows, lost: Counter[str]) -> None:
    """What the file says rightly, but other programs play in another way."""
    notes = rows[rows["kind"] == events.NOTE_ON]
    played = np.unique(notes["part"])
    for part in played[played % CHANNELS == cc.DRUM_CHANNEL]:
        text = f"part {part} is MIDI's drum channel, so move a melody's notes to another part"
        lost[text] = _melodic(notes[notes["part"] == part])
    modes = rows[(rows["kind"] == events.CONTROL) & (rows["part"] % CHANNELS == 0)]
    for part in np.unique(modes["part"][(modes["label"] == "mono") & (modes["value"] >= 0.5)]):
        # The first channel is the basic one, and its mode message says how many channels are on.
        text = (
            f'"mono" on part {part} makes FluidSynth and others turn off the other parts, so move '
            "that line to another part"
        )
        lost[text] = np.sum((played > part) & (played < part + CHANNELS))


def _melodic(notes: Rows) -> int:
    """How many seem by their keys not to be drums. Those from a file are saved as what they are."""
    keys = notes["value"][notes["program"] == NO_PROGRAM]
    share = np.isin(keys, BEAT_KEYS).sum() / max(len(keys), 1)
    is_kit = np.isin(keys, KIT_KEYS).all() and np.isin(keys, BASS_DRUMS).any()
    is_beat = share == 1 or (is_kit and share >= 2 / 3)
    return 0 if is_beat else len(keys)


class _Setting(NamedTuple):
    """All that a part's track has besides its notes."""

    channel: int
    standard: str
    controls: list[Message]
    shared: list[Message] | None
    """The controls of its manager, if it is in an MPE zone."""


def _track(notes: Rows, grid: Grid, end: int, setting: _Setting, lost: Counter[str]) -> Any:
    """A part's messages, at least one: each a tick, a place in its order, and its bytes."""
    channel, standard, controls, shared = setting
    fits = (np.rint(notes["value"]) >= 0) & (np.rint(notes["value"]) <= 127)
    lost["notes outside the keys 0 to 127 are left out"] += (~fits).sum()
    notes = notes[fits]
    if not (controls or len(notes)):
        controls = [(0, *change(cc.RESET, 0))]
    heard = sorted([*(shared or ()), *controls], key=lambda each: each[0])
    table = _stacked(
        _notes(notes, heard, grid, end, lost), _table([(at, CONTROLS, *x) for at, *x in controls])
    )
    table[:, 2] |= channel
    changes = list(programs.changes(notes, channel, standard, shared is not None))
    # The first sound is chosen at the start, as a change to drums may reset the controllers.
    sounds = _table([(*(table[i, :2] if i else (0, ENDS)), *_stored(x)) for i, x in changes])
    places = np.append([i for i, _ in changes], np.arange(len(table)))
    return _stacked(sounds, table)[np.argsort(places, kind="stable")]


def _stored(message: tuple[int, ...]) -> tuple[int, ...]:
    """In a file, a system exclusive message has its length."""
    return (SYSEX, len(message) - 1, *message[1:]) if message[0] == SYSEX else message


def _table(messages: list[tuple[int, ...]]) -> Any:
    width = max([5, *map(len, messages)])
    padded = [each + (NO_BYTE,) * (width - len(each)) for each in messages]
    return np.array(padded, np.int64).reshape(-1, width)


def _stacked(*tables: Any) -> Any:
    width = max(each.shape[1] for each in tables)
    gaps = (((0, 0), (0, width - each.shape[1])) for each in tables)
    pairs = zip(tables, gaps, strict=True)
    return np.vstack([np.pad(each, gap, constant_values=NO_BYTE) for each, gap in pairs])


def _notes(rows: Rows, controls: list[Message], grid: Grid, end: int, lost: Counter[str]) -> Any:
    """The note-ons, in the order of the rows, and then the note-offs."""
    keys = np.rint(rows["value"]).astype(np.int64)
    ons, offs = grid.ticks(rows["at"]), grid.ticks(rows["at"] + rows["seconds"])
    # These end all notes, so an off that came after one would end some later note of its key.
    offs = _ended(ons, offs, controls, cc.ALL_SOUND_OFF)
    whole, offs = offs, _ended(ons, offs, controls, cc.MONO, cc.POLY)
    # An off ends the oldest note of its key, so of two that begin together the shorter goes first.
    by_key, order = np.lexsort((offs, ons, keys)), np.empty(len(keys), np.int64)
    order[np.lexsort((ons, keys))] = by_key
    is_inside = (np.diff(keys[by_key]) == 0) & (np.diff(offs[by_key]) < 0)
    lost["pitches between keys are rounded"] += (abs(rows["value"] - keys) > 1e-6).sum()
    lost["notes lose their own values"] += int(np.count_nonzero(rows["label"]))
    lost["a note inside a longer one of the same key swaps ends with it"] += is_inside.sum()
    lost['notes end where the control "mono" changes'] += (offs < whole).sum()
    lost["notes of velocity 0 get the least above it"] += (rows["velocity"] == 0).sum()
    is_soft = (_pedal(controls, cc.SOFT, ons)[0] >= 0) & (rows["program"] != NO_PROGRAM)
    struck = rows["velocity"] / np.where(is_soft, cc.SOFT_SHARE, 1)
    velocities = np.clip(np.rint(127 * struck), 1, 127).astype(np.int64)
    places = np.where(offs > ons, ENDS, ENDS_AT_ONCE)
    if rows["pedalled"].any():
        ups = grid.ticks(rows["at"] + rows["seconds"] - rows["pedalled"])
        is_held = (ups < offs) & (np.minimum(_pedalled_ends(keys, ons, ups, controls), end) == offs)
        offs = np.where(is_held, ups, offs)
        places[is_held] = np.where(ups > ons, KEYS_UP, ENDS_AT_ONCE)[is_held]
    begins = ons, BEGINS, NOTE_ON, keys, velocities[order]
    ends = offs, places, NOTE_OFF, keys, cc.CENTRE
    return np.vstack([np.column_stack(np.broadcast_arrays(*each)) for each in (begins, ends)])


def _pedal(controls: list[Message], number: int, ticks: Any) -> tuple[Any, Any]:
    """For each tick, when a pedal went down and when it will go up. Both are -1 if it is up."""
    edges: list[int] = []
    for at, status, x, value in controls:
        if (status, x) == (CONTROL_CHANGE, number) and (value >= cc.CENTRE) != len(edges) % 2:
            edges.append(at)
    i, times = np.searchsorted(edges, ticks, "right"), np.array([*edges, events.NEVER])
    return np.where(i % 2, times[i - 1], -1), np.where(i % 2, times[i], -1)


def _pedalled_ends(keys: Any, ons: Any, ups: Any, controls: list[Message]) -> Any:
    """When the pedals in the file would end notes whose keys go up at these ticks."""
    ends = np.maximum(ups, _pedal(controls, cc.SUSTAIN, ups)[1])
    caught, freed = _pedal(controls, cc.SOSTENUTO, ends)
    ends = np.where(caught >= ons, freed, ends)
    ends = np.maximum(ends, _pedal(controls, cc.SUSTAIN, ends)[1] * (caught >= ons))
    for key in np.unique(keys):
        own = keys == key
        strikes = np.append(np.sort(ons[own]), events.NEVER)
        following = strikes[np.searchsorted(strikes, np.maximum(ups[own], ons[own] + 1))]
        ends[own] = np.minimum(ends[own], following)
    return _ended(ons, ends, controls, cc.ALL_SOUND_OFF)


def _ended(ons: Any, offs: Any, controls: list[Message], *numbers: int) -> Any:
    """Each off, or the first of these controllers after its on if that comes sooner."""
    ticks = [at for at, status, x, _ in controls if status == CONTROL_CHANGE and x in numbers]
    stops = np.array([*ticks, events.NEVER])
    return np.minimum(offs, stops[np.searchsorted(stops, ons, side="right")])


def _encoded(messages: Any, end: int) -> bytes:
    """With an empty text in each gap that one delta cannot span, and the track's end."""
    end = max(end, messages[:, 0].max(initial=0))
    metas = [(tick, ENDS, META, TEXT, 0) for tick in range(LONGEST_DELTA, end, LONGEST_DELTA)]
    messages = _stacked(messages, _table([*metas, (end, ENDS_AT_ONCE + 1, META, END_OF_TRACK, 0)]))
    messages = messages[np.lexsort((messages[:, 1], messages[:, 0]))]
    deltas = np.diff(messages[:, 0], prepend=0)
    table = np.empty((len(messages), messages.shape[1] + 2), np.int16)
    for column, bits in enumerate((21, 14, 7)):
        table[:, column] = np.where(deltas >> bits, deltas >> bits & 0x7F | 0x80, NO_BYTE)
    table[:, 3], table[:, 4:] = deltas & 0x7F, messages[:, 2:]
    return bytes(table[table != NO_BYTE].astype(np.uint8).tobytes())
