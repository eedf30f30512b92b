"""SoundFont's non-registered parameters, which move generators (section 9.6 of SoundFont 2.04)."""

from dataclasses import dataclass

from plectra.events import Contents
from plectra.graph.zones import GENERATORS, NRPN, NRPN_STEPS

DATA, DATA_FINE, SELECT_FINE, SELECT, RPNS = 6, 38, 98, 99, (100, 101)
SOUNDFONT, HUNDREDS = 120, range(100, 103)
"""The coarse byte of these parameters, and the fine bytes that add 100 or more to the next."""
CONTROLS = {f"raw{NRPN + each}": each for each in range(GENERATORS)}
"""The generator that each of these controls moves."""


@dataclass
class GeneratorChoice:
    """Which generator a channel's data entry is for."""

    is_soundfont: bool = False
    is_beyond: bool = False
    """Whether the number that is being sent is past every generator's."""
    chosen: int | None = None
    fine: int = 0

    def hear(self, controller: int, value: int) -> tuple[int, int] | None:
        """A generator and its data, if this message completes them. The fine byte comes first."""
        if controller == SELECT:
            self.is_soundfont, self.is_beyond, self.chosen = value == SOUNDFONT, False, 0
        elif controller == SELECT_FINE:
            self.chosen = None if self.is_beyond or value >= GENERATORS else value
            self.is_beyond = value in HUNDREDS
        elif controller in RPNS:
            self.chosen = None
        elif controller == DATA_FINE:
            self.fine = value
        elif controller == DATA and self.is_soundfont and self.chosen is not None:
            return self.chosen, value << 7 | self.fine
        return None


def changes_for(name: str, value: float) -> list[tuple[int, int]]:
    """The controllers and their values that send one of the CONTROLS."""
    data = NRPN_STEPS // 2 if value < 0 else min(round(value * NRPN_STEPS), NRPN_STEPS - 1)
    entry = (DATA_FINE, data & 0x7F), (DATA, data >> 7)
    return [(SELECT, SOUNDFONT), (SELECT_FINE, CONTROLS[name]), *entry]


def generators_moved(score: Contents | None) -> frozenset[int]:
    labels = set() if score is None else set(score.all_rows()["label"].tolist())
    return frozenset(CONTROLS[each] for each in labels & CONTROLS.keys())
