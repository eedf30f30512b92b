"""Lifting the pedals that a score has pressed, so that no note hangs once it has been stopped."""

from collections.abc import Iterable

import numpy as np

from plectra.events import ALL_KEYS, PEDALS, PLAIN, ROW, Contents, Rows
from plectra.native.events import CONTROL


def pedalled(*scores: Contents) -> set[int]:
    """The parts whose sustain pedal any of the scores moves."""
    found = set[int]()
    for rows in map(Contents.all_rows, scores):
        chosen = rows["kind"] == CONTROL
        pairs = zip(rows["label"][chosen].tolist(), rows["part"][chosen].tolist(), strict=True)
        found.update(part for name, part in pairs if name in PEDALS)
    return found


def lifts(parts: Iterable[int], at: float = 0.0) -> Rows:
    rows = [(at, 0.0, 0.0, ALL_KEYS, part, CONTROL, "sustain", *PLAIN) for part in sorted(parts)]
    return np.array(rows, ROW)
