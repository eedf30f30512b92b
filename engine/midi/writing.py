"""A score as a standard MIDI file: a track for each part, after one for the tempos."""

import math
import struct
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from plectra.errors import PatchError
from plectra.events import ALL_KEYS, NO_PROGRAM, Contents, Rows, drawn
from plectra.files.objects import OutputFile
from plectra.files.replacement import replacement_for
from plectra.files.writing import FORMATS
from plectra.midi import channels as cc
from plectra.midi import programs
from plectra.midi.smf import END_OF_TRACK, META, PORT, TEMPO
from plectra.midi.system import (
    CHANNEL_PRESSURE,
    CHANNELS,
    CONTROL_CHANGE,
    KEY_PRESSURE,
    NOTE_OFF,
    NOTE_ON,
    PITCH_BEND,
    SYSEX,
)
from plectra.midi.ticks import Grid, grid_for
from plectra.native import events
from plectra.tempo_map import TempoMap

LONGEST_DELTA = (1 << 28) - 1
NO_BYTE, TEXT = -1, 0x01
ENDS, CONTROLS, BEGINS, ENDS_AT_ONCE = range(4)
"""The order of the messages of one tick."""
KIT_KEYS = range(27, 88)
"""Those of General MIDI 2's standard kit."""
BASS_DRUMS = 35, 36
BEAT_KEYS = *BASS_DRUMS, 37, 38, 39, 40, 42, 44, 46, 49, 51, 54, 56, 57, 59, 69, 70, 82
"""Its bass drums, snares, clap, hi-hats, crashes, rides, tambourine, cowbell and shakers."""
Message = tuple[int, int, int, int]
"""A tick and three bytes."""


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
    rows = rows[~(is_change | is_high)]
    ends = rows["at"] + rows["seconds"]
    times = np.concatenate([rows["at"], ends, ends - rows["pedalled"], [score.seconds]])
    grid = grid_for(TempoMap.at(bpm) if bpm else score.tempo, score.seconds, times)
    lost["tempos beyond MIDI's are halved or doubled"] = grid.folded
    end, standard = int(grid.ticks(score.seconds)), programs.standard_of(rows)
    parts = set(np.unique(rows["part"]).tolist())
    _count_mishearings(rows, lost)
    beyond = sum(part >= CHANNELS for part in parts)
    lost["parts above 15 are on further ports, which some programs play as the first"] = beyond
    # A reader numbers the ports that have a message, so none below the highest may lack one.
    ports = {part // CHANNELS for part in parts}
    parts |= {CHANNELS * port for port in range(max(ports, default=0)) if port not in ports}
    steps = zip(grid.starts.tolist(), grid.micros.tolist(), strict=True)
    common = [(tick, ENDS, META, TEMPO, 3, *beat.to_bytes(3)) for tick, beat in steps]
    common += [(0, ENDS, *_stored(programs.RESETS[standard]))] if standard else []
    tracks = [_encoded(_table(common), end)]
    for part in sorted(parts):
        messages = _track(
            rows[rows["part"] == part], part, grid, standard * (part < CHANNELS), lost
        )
        port = bytes([0, META, PORT, 1, part // CHANNELS]) * bool(beyond)
        tracks.append(port + _encoded(messages, end))
    header = b"MThd" + struct.pack(">IHHH", 6, 1, len(tracks), grid.division)
    target.write_bytes(header + b"".join(b"MTrk" + len(x).to_bytes(4) + x for x in tracks))
    if said := [f"{what} ({count})" for what, count in lost.items() if count]:
        text = f"{target.name}: MIDI cannot hold all of the score: {'; '.join(said)}"
        warnings.warn(text, stacklevel=3)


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


def _track(rows: Rows, part: int, grid: Grid, standard: str, lost: Counter[str]) -> Any:
    """A part's messages, at least one: each a tick, a place in its order, and its bytes."""
    rows, channel = rows[np.argsort(rows["at"], kind="stable")], part % CHANNELS
    is_note = rows["kind"] == events.NOTE_ON
    controls = _controls(rows[~is_note], grid, lost)
    fits = (np.rint(rows["value"]) >= 0) & (np.rint(rows["value"]) <= 127)
    lost["notes outside the keys 0 to 127 are left out"] += (is_note & ~fits).sum()
    notes = rows[is_note & fits]
    if not (controls or len(notes)):
        controls = [(0, *_change(cc.RESET, 0))]
    table = _stacked(
        _notes(notes, controls, grid, lost), _table([(at, CONTROLS, *x) for at, *x in controls])
    )
    table[:, 2] |= channel
    changes = list(programs.changes(notes, channel, standard, False))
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


def _notes(rows: Rows, controls: list[Message], grid: Grid, lost: Counter[str]) -> Any:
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
    velocities = np.maximum(np.rint(127 * rows["velocity"]), 1).astype(np.int64)
    begins = ons, BEGINS, NOTE_ON, keys, velocities[order]
    ends = offs, np.where(offs > ons, ENDS, ENDS_AT_ONCE), NOTE_OFF, keys, cc.CENTRE
    return np.vstack([np.column_stack(np.broadcast_arrays(*each)) for each in (begins, ends)])


def _ended(ons: Any, offs: Any, controls: list[Message], *numbers: int) -> Any:
    """Each off, or the first of these controllers after its on if that comes sooner."""
    ticks = [at for at, status, x, _ in controls if status == CONTROL_CHANGE and x in numbers]
    stops = np.array([*ticks, events.NEVER])
    return np.minimum(offs, stops[np.searchsorted(stops, ons, side="right")])


def _change(number: int, value: float) -> tuple[int, int, int]:
    return CONTROL_CHANGE, number, round(value)


def _controls(rows: Rows, grid: Grid, lost: Counter[str]) -> list[Message]:
    widest = abs(rows["value"][rows["label"] == "bend"]).max(initial=0)
    reach, found = min(max(math.ceil(widest), 2), 127), []
    if reach > 2:
        choice = zip((cc.RPN, cc.RPN_FINE) * 2, (*cc.BEND_RANGE, *cc.NO_PARAMETER), strict=True)
        setting = [*choice]
        setting[2:2] = (cc.DATA, reach), (cc.DATA_FINE, 0)
        found = [(0, *_change(*each)) for each in setting]
    is_mono, glide, has_glide_time = False, events.OWN_GLIDE, False
    ticks = grid.ticks(rows["at"]).tolist()
    changes = rows[["label", "value", "velocity"]].tolist()
    for tick, (name, value, key) in zip(ticks, changes, strict=True):
        if name == "mono":
            if is_mono == (value >= 0.5):  # it would end the notes, and change nothing
                continue
            is_mono = not is_mono
        elif name == "glide":
            if glide == value:
                continue
            if value == events.OWN_GLIDE and has_glide_time:
                lost["returns to a voice's own glide become no glide"] += 1
                value = 0
            glide, has_glide_time = value, has_glide_time or value > 0
        for status, *data in _messages(name, value, key, reach):
            held = [min(max(each, 0), 127) for each in data]
            lost["controls are held within MIDI's range"] += held != data
            found.append((tick, status, held[0], [*held, NO_BYTE][1]))
    return found


def _messages(name: str, value: float, key: float, reach: int) -> list[tuple[int, ...]]:
    match name:
        case "bend":
            wheel = min(max(round(8192 * (1 + value / reach)), 0), 16383)
            return [(PITCH_BEND, wheel & 0x7F, wheel >> 7)]
        case "volume":
            return [_change(cc.VOLUME, cc.DEFAULT_VOLUME * math.sqrt(value))]
        case "pan":
            return [_change(cc.PAN, cc.CENTRE + 63 * value)]
        case "cut":
            return [_change(cc.ALL_SOUND_OFF, 0)]
        case "pressure" if key == ALL_KEYS:
            return [(CHANNEL_PRESSURE, round(127 * value))]
        case "pressure":
            return [(KEY_PRESSURE, round(key), round(127 * value))]
        case "glide" if value > 0:
            time = 127 * math.sqrt(value / cc.LONGEST_GLIDE)
            return [_change(cc.PORTAMENTO_TIME, time), _change(cc.PORTAMENTO, 127)]
        case "glide":
            return [_change(cc.PORTAMENTO, 127 if value == events.OWN_GLIDE else 0)]
        case "mono":
            return [_change(cc.MONO, 1) if value >= 0.5 else _change(cc.POLY, 0)]
    return [_change(number, 127 * value) for number, own in cc.SHARES.items() if own == name]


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
