"""The presets of a bank that a score or a keyboard plays."""

from collections.abc import Collection
from itertools import product

import numpy as np

from plectra.events import STANDARDS, Contents, Rows, joined, later, managers, sounds_of
from plectra.midi.channels import Channel
from plectra.native.events import CONTROL, NOTE_ON
from plectra.native.zones.presets import (
    DRUM_PART,
    FALL_BACKS,
    KITS,
    PROGRAMS,
    bank_of,
    fall_back,
    preset_of_part,
    preset_of_sound,
)

Preset = tuple[int, int]
"""A bank and a program."""


def presets_used(
    score: Contents, offered: Collection[Preset], first: Preset = (0, 0)
) -> set[Preset]:
    """The presets that a score may play, with General MIDI's fall-backs among those `offered`.

    A `ZoneMap` that follows programs, and has only these, plays the score as one with all would. A
    kit for which nothing stands in is listed as kit 0, though that is not offered.
    """
    rows = joined([score.rows, *(later(each.body, each.start) for each in score.loops)])
    notes, usual = rows[rows["kind"] == NOTE_ON], PROGRAMS * first[0] + first[1]
    sounds, controls, heads = sounds_of(notes), rows[rows["kind"] == CONTROL], managers(rows)
    wanted = {preset_of_sound(each) for each in set(sounds.tolist()) if each}
    plain = notes[sounds == 0]
    for part in set(plain["part"].tolist()):  # np.unique would import numpy.ma, in 8 ms
        own = controls[np.isin(controls["part"], [part, heads.get(part, part)])]
        start = -np.inf if part in heads else plain["at"][plain["part"] == part].min()
        banks, programs = (_values(own[own["label"] == x], start) for x in ("bank", "program"))
        kinds = {part == DRUM_PART, part == DRUM_PART and part not in heads}
        wanted |= {preset_of_part(a, b, c, usual) for a, b, c in product(banks, programs, kinds)}
    found = set()
    for each in wanted:
        tried = [divmod(fall_back(each, n, usual), PROGRAMS) for n in range(FALL_BACKS)]
        found.add(next((preset for preset in tried if preset in offered), tried[-1]))
    return found


class Selector:
    """Turns a keyboard's program changes and bank selects into the controls of its parts."""

    def __init__(self) -> None:
        self.sent: dict[int, tuple[int, int, int]] = {}

    def select(self, channel: Channel) -> None:
        """Call this before a note. A keyboard that has chosen nothing leaves its part alone."""
        settings, standard = channel.settings, STANDARDS.index(channel.master.standard)
        bank = bank_of(settings.chosen_bank, settings.is_rhythm, standard)
        usual = KITS if channel.part == DRUM_PART and not channel.manager else 0
        before = self.sent.get(channel.part, (usual, 0, 0))
        self.sent[channel.part] = now = bank, settings.program, settings.choices
        if now != before:
            channel.to.control("bank", bank, channel.part)
            channel.to.control("program", settings.program, channel.part)


def _values(changes: Rows, start: float) -> set[int]:
    """What one control is set to, with -1 if it is still unset at `start`."""
    return {*map(int, changes["value"]), *[-1] * (not (changes["at"] <= start).any())}
