"""The MPE zones of a score, as a MIDI file can hold them: for its whole length."""

from collections import Counter

import numpy as np

from plectra.events import Rows, managers
from plectra.midi.system import CHANNELS
from plectra.native.events import NOTE_ON


def laid_out(rows: Rows, lost: Counter[str]) -> tuple[Rows, dict[int, range]]:
    """The rows with each member on its manager's port, and for each manager its members."""
    given, zones = managers(rows), dict[int, range]()
    played = set(np.unique(rows["part"][rows["kind"] == NOTE_ON]).tolist())
    for manager in sorted(set(given.values())):
        first = manager - manager % CHANNELS
        places = {x: first + x % CHANNELS for x, own in given.items() if own == manager}
        ends = [*places.values(), manager + (1 if manager == first else -1)]
        span = range(min(ends), max(ends) + 1)
        others = (played - places.keys()).union(*zones.values(), zones)
        is_clear = others.isdisjoint(span) and len(set(places.values())) == len(places)
        if manager % CHANNELS in (0, CHANNELS - 1) and manager not in span and is_clear:
            zones[manager], rows = span, rows.copy()
            for part, place in places.items():
                rows["part"][rows["part"] == part] = place
        else:
            lost["MPE zones that do not fit on their channels become plain parts"] += 1
    return rows, zones
