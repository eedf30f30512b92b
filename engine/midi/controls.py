"""The controls of a part as MIDI messages."""

import math
from collections import Counter

from plectra.events import ALL_KEYS, RAW_CONTROLS, Rows
from plectra.midi import channels as cc
from plectra.midi import nrpn
from plectra.midi.system import (
    CHANNEL_PRESSURE,
    CONTROL_CHANGE,
    KEY_PRESSURE,
    PITCH_BEND,
    PROGRAM_CHANGE,
)
from plectra.midi.ticks import Grid
from plectra.native import events
from plectra.native.zones.presets import KITS

NO_BYTE, USUAL_RANGE = -1, 2
RAW_AT_REST = dict.fromkeys([cc.MODULATION, cc.PORTAMENTO_TIME, cc.CHORUS], 0) | {cc.REVERB: 40}
RAW_AT_REST |= dict.fromkeys([cc.SUSTAIN, cc.SOSTENUTO, cc.SOFT], 0)
RAW_AT_REST |= {cc.VOLUME: cc.DEFAULT_VOLUME, cc.PAN: cc.CENTRE, cc.EXPRESSION: 127}
"""The raw controllers that are saved, with their values after a reset."""
Message = tuple[int, int, int, int]
"""A tick and three bytes."""


def change(number: int, value: float) -> tuple[int, int, int]:
    return CONTROL_CHANGE, number, round(value)


def registered(parameter: tuple[int, int], *values: int) -> list[Message]:
    """The messages that set a registered parameter at the start."""
    numbers = cc.RPN, cc.RPN_FINE
    chosen, none = (zip(numbers, x, strict=True) for x in (parameter, cc.NO_PARAMETER))
    entry = zip((cc.DATA, cc.DATA_FINE), values, strict=False)
    return [(0, *change(*each)) for each in (*chosen, *entry, *none)]


def timed_messages(rows: Rows, grid: Grid, reach: int, lost: Counter[str]) -> list[Message]:
    """A part's controls, which are in time order, without the messages that change nothing."""
    found, last = list[Message](), dict[int, int]()
    is_mono, glide, has_glide_time = False, events.OWN_GLIDE, False
    program, is_kit = messages_for("program", 0, ALL_KEYS, reach), False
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
        elif name == "volume":  # which is the product of both controllers
            if not (expression := last.get(cc.EXPRESSION, 127) / 127):
                continue
            value /= expression**2
        elif name in RAW_CONTROLS and name not in nrpn.CONTROLS:
            number = int(name.removeprefix("raw"))
            if number not in RAW_AT_REST:
                continue
            name, value = f"cc{number}", RAW_AT_REST[number] / 127 if value < 0 else value
            has_glide_time |= number == cc.PORTAMENTO_TIME
        messages = messages_for(name, value, key, reach)
        if name == "program":
            program = messages
        elif name == "bank":  # which MIDI takes up only at a program change
            to_melody = [change(cc.BANK, cc.MELODY_BANK), *program] * (is_kit and value != KITS)
            messages, is_kit = [*to_melody, *messages, *program], value == KITS
        for status, *data in messages:
            held = [min(max(each, 0), 127) for each in data]
            if status == CONTROL_CHANGE and held[0] in RAW_AT_REST:
                is_repeat, last[held[0]] = last.get(held[0]) == held[1], held[1]
                if is_repeat and held == data:
                    continue
            lost["controls are held within MIDI's range"] += held != data
            found.append((tick, status, held[0], [*held, NO_BYTE][1]))
    return found


def messages_for(name: str, value: float, key: float, reach: int) -> list[tuple[int, ...]]:
    """One control, on channel 1 and with a bend range of `reach`. A byte may be out of range."""
    match name:
        case "bend":
            wheel = min(max(round(8192 * (1 + value / reach)), 0), 16383)
            return [(PITCH_BEND, wheel & 0x7F, wheel >> 7)]
        case "volume":
            return [change(cc.VOLUME, cc.DEFAULT_VOLUME * math.sqrt(value))]
        case "pan":
            return [change(cc.PAN, cc.CENTRE + 63 * value)]
        case "sustain":
            return [change(cc.SUSTAIN, 127 * value)]
        case _ if name.startswith("cc"):
            return [change(int(name[2:]), 127 * value)]
        case _ if name in nrpn.CONTROLS:
            return [change(*each) for each in nrpn.changes_for(name, value)]
        case "program":
            return [(PROGRAM_CHANGE, round(value))]
        case "bank":
            return [change(cc.BANK, cc.RHYTHM_BANK if value == KITS else value)]
        case "cut":
            return [change(cc.ALL_SOUND_OFF, 0)]
        case "pressure" if key == ALL_KEYS:
            return [(CHANNEL_PRESSURE, round(127 * value))]
        case "pressure":
            return [(KEY_PRESSURE, round(key), round(127 * value))]
        case "glide" if value > 0:
            time = 127 * math.sqrt(value / events.LONGEST_GLIDE)
            return [change(cc.PORTAMENTO_TIME, time), change(cc.PORTAMENTO, 127)]
        case "glide":
            return [change(cc.PORTAMENTO, 127 if value == events.OWN_GLIDE else 0)]
        case "mono":
            return [change(cc.MONO, 1) if value >= 0.5 else change(cc.POLY, 0)]
    return [change(number, 127 * value) for number, own in cc.SHARES.items() if own == name]
