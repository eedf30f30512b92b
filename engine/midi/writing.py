"""A score as a standard MIDI file: a track for each part, at 120 beats a minute."""

import math
import struct
import warnings
from collections import Counter
from typing import Any

import numpy as np

from plectra.events import ALL_KEYS, Contents, Rows
from plectra.files.paths import AnyPath
from plectra.files.replacement import Replacement
from plectra.midi import channels as cc
from plectra.midi.smf import DEFAULT_TEMPO, END_OF_TRACK, META, PORT, TEMPO
from plectra.midi.system import (
    CHANNEL_PRESSURE,
    CHANNELS,
    CONTROL_CHANGE,
    KEY_PRESSURE,
    NOTE_OFF,
    NOTE_ON,
    PITCH_BEND,
)
from plectra.native import events

DIVISION = 960
TICKS_A_SECOND = DIVISION * 1e6 / DEFAULT_TEMPO
LONGEST_DELTA = (1 << 28) - 1
NO_BYTE, TEXT = -1, 0x01
ENDS, CONTROLS, BEGINS, ENDS_AT_ONCE = range(4)
"""The order of the messages of one tick."""


def write_score(score: Contents, path: AnyPath) -> None:
    target, rows, lost = Replacement(path), score.rows, Counter[str]()
    is_change, is_high = rows["kind"] <= events.JUMP, rows["part"] >= events.CONTROLLED_PARTS
    lost["changes of params are left out"] = is_change.sum()
    lost[f"notes of parts from {events.CONTROLLED_PARTS} up are left out"] = is_high.sum()
    rows, end = rows[~(is_change | is_high)], int(_ticks(score.seconds))
    parts = set(np.unique(rows["part"]).tolist())
    # A reader numbers the ports that have a message, so none below the highest may lack one.
    ports = {part // CHANNELS for part in parts}
    parts |= {CHANNELS * port for port in range(max(ports, default=0)) if port not in ports}
    tempo = bytes([0, META, TEMPO, 3]) + DEFAULT_TEMPO.to_bytes(3)
    tracks = [tempo + _encoded(np.zeros((0, 5), np.int64), end)]
    for part in sorted(parts):
        own = rows[rows["part"] == part]
        is_note = own["kind"] == events.NOTE_ON
        controls = _controls(own[~is_note], lost) if len(own) else [(0, *_change(cc.RESET, 0))]
        table = np.array([(at, CONTROLS, *data) for at, *data in controls], np.int64)
        messages = np.vstack([table.reshape(-1, 5), _notes(own[is_note], lost)])
        messages[:, 2] |= part % CHANNELS
        port = bytes([0, META, PORT, 1, part // CHANNELS]) * (max(parts) >= CHANNELS)
        tracks.append(port + _encoded(messages, end))
    header = b"MThd" + struct.pack(">IHHH", 6, 1, len(tracks), DIVISION)
    target.write_bytes(header + b"".join(b"MTrk" + len(x).to_bytes(4) + x for x in tracks))
    if said := [f"{what} ({count})" for what, count in lost.items() if count]:
        warnings.warn(f"{path}: MIDI cannot hold all of the score: {'; '.join(said)}", stacklevel=3)


def _ticks(seconds: Any) -> Any:
    return np.rint(seconds * TICKS_A_SECOND).astype(np.int64)


def _notes(rows: Rows, lost: Counter[str]) -> Any:
    """Messages: each a tick, a place in its order, and three bytes."""
    keys = np.rint(rows["value"])
    fits = (keys >= 0) & (keys <= 127)
    rows, keys = rows[fits], keys[fits].astype(np.int64)
    ons, offs = _ticks(rows["at"]), _ticks(rows["at"] + rows["seconds"])
    order = np.lexsort((ons, keys))
    is_inside = (np.diff(keys[order]) == 0) & (np.diff(offs[order]) < 0)
    lost["notes outside the keys 0 to 127 are left out"] += (~fits).sum()
    lost["pitches between keys are rounded"] += (abs(rows["value"] - keys) > 1e-6).sum()
    lost["notes lose their own values"] += int(np.count_nonzero(rows["label"]))
    lost["notes within a longer one of their key change ends with it"] += is_inside.sum()
    lost["notes of velocity 0 get the least above it"] += (rows["velocity"] == 0).sum()
    velocities = np.maximum(np.rint(127 * rows["velocity"]), 1).astype(np.int64)
    begins = ons, BEGINS, NOTE_ON, keys, velocities
    ends = offs, np.where(offs > ons, ENDS, ENDS_AT_ONCE), NOTE_OFF, keys, cc.CENTRE
    return np.vstack([np.column_stack(np.broadcast_arrays(*each)) for each in (begins, ends)])


def _change(number: int, value: float) -> tuple[int, int, int]:
    return CONTROL_CHANGE, number, round(value)


def _controls(rows: Rows, lost: Counter[str]) -> list[tuple[int, int, int, int]]:
    """Each a tick and three bytes."""
    widest = abs(rows["value"][rows["label"] == "bend"]).max(initial=0)
    reach, found = min(max(math.ceil(widest), 2), 127), []
    if reach > 2:
        choice = zip((cc.RPN, cc.RPN_FINE) * 2, (*cc.BEND_RANGE, *cc.NO_PARAMETER), strict=True)
        setting = [*choice]
        setting[2:2] = (cc.DATA, reach), (cc.DATA_FINE, 0)
        found = [(0, *_change(*each)) for each in setting]
    for at, _, value, key, _, _, name in rows.tolist():
        for status, *data in _messages(name, value, key, reach):
            held = [min(max(each, 0), 127) for each in data]
            lost["controls are held within MIDI's range"] += held != data
            found.append((round(at * TICKS_A_SECOND), status, held[0], [*held, NO_BYTE][1]))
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
            return [_change(cc.PORTAMENTO, 0)]
        case "mono":
            return [_change(cc.MONO, 1) if value >= 0.5 else _change(cc.POLY, 0)]
    return [_change(number, 127 * value) for number, own in cc.SHARES.items() if own == name]


def _encoded(messages: Any, end: int) -> bytes:
    """With an empty text in each gap that one delta cannot span, and the track's end."""
    end = max(end, messages[:, 0].max(initial=0))
    metas = [(tick, ENDS, META, TEXT, 0) for tick in range(LONGEST_DELTA, end, LONGEST_DELTA)]
    messages = np.vstack([messages, [*metas, (end, ENDS_AT_ONCE + 1, META, END_OF_TRACK, 0)]])
    messages = messages[np.lexsort((messages[:, 1], messages[:, 0]))]
    deltas = np.diff(messages[:, 0], prepend=0)
    table = np.empty((len(messages), 7), np.int16)
    for column, bits in enumerate((21, 14, 7)):
        table[:, column] = np.where(deltas >> bits, deltas >> bits & 0x7F | 0x80, NO_BYTE)
    table[:, 3], table[:, 4:] = deltas & 0x7F, messages[:, 2:]
    return bytes(table[table != NO_BYTE].astype(np.uint8).tobytes())
