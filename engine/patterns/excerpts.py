"""A stretch of a score, which begins as the whole score is at that time."""

import numpy as np

from plectra.events import LONGEST, Contents, Rows, joined, retimed
from plectra.graph.limits import Limit, number
from plectra.native.events import CONTROL, JUMP, NOTE_ON, SET
from plectra.patterns.rounds import SAME_TIME, check_made, in_time_order

TAP = 0.005
"""The seconds for which a key is pressed again, so that the pedal can catch its note."""


def excerpt(score: Contents, start: float, end: float) -> Contents:
    start = number(start, "cut", "start", Limit(least=0, most=LONGEST, measure="s"))
    end = number(end, "cut", "end", Limit(least=start, most=LONGEST, measure="s"))
    slack = max(SAME_TIME, 1e-15 * end)
    rows = _written_out(score, start, end)
    rows = rows[rows["at"] < end - slack]
    is_past = rows["at"] < start - slack
    past = in_time_order(rows[is_past])
    carried = _params(past, start), _controls(past), _sounding(past, start + slack)
    rows = joined([*carried, rows[~is_past]]).copy()
    is_note = rows["kind"] == NOTE_ON
    notes = retimed(rows[is_note], lambda at: np.clip(at, start, end) - start)
    rows["at"] = np.maximum(rows["at"] - start, 0.0)  # a ramp keeps its length, and so its slope
    rows[is_note] = notes
    return Contents(rows, end - start, tempo=score.tempo.since(start, end))


def _written_out(score: Contents, start: float, end: float) -> Rows:
    """The rows, and enough rounds of each loop to tell what is in force at `start`."""
    pieces, count = [score.rows], 0.0
    for loop in score.loops:
        early = max(start - 2 * loop.period - loop.body["seconds"].max(initial=0), loop.start)
        count += max(end - early, 0) * loop.density
        check_made(count, "cut", "take a shorter stretch")
        pieces.append(loop.between(early - loop.period / 2, end))
    return joined(pieces)


def _params(past: Rows, start: float) -> Rows:
    """For each param, a jump to the last value that it reached, and the ramps begun since.

    Only the patch knows a param's scale and its default, and so where a ramp has got to. Such a
    ramp is given the share of its way that is behind it, for the engine to skip.
    """
    changes, found = past[np.isin(past["kind"], [SET, JUMP])], []
    for name in dict.fromkeys(changes["label"]):
        own = changes[changes["label"] == name]
        spent = np.diff(own["at"], append=start)
        # A ramp takes over before a glide of the same moment has moved the param at all.
        has_moved = (spent > 0) | (own["kind"] == JUMP) | (own["seconds"] > 0)
        own, spent = own[has_moved], spent[has_moved]
        is_done = spent >= own["seconds"] - SAME_TIME
        ramps, gone = own[~is_done], spent[~is_done]
        ramps["velocity"] += (1 - ramps["velocity"]) * gone / ramps["seconds"]
        ramps["seconds"] -= gone
        own[~is_done] = ramps
        for field, value in ("kind", JUMP), ("seconds", 0.0), ("velocity", 0.0):
            own[field][is_done] = value
        found.append(own[np.flatnonzero(is_done).max(initial=0) :])
    return joined(found)


def _controls(past: Rows) -> Rows:
    """The latest of each control. "cut" and "cc84" are acts, and not settings."""
    is_act = (past["label"] == "cut") | (past["label"] == "cc84")
    controls = past[(past["kind"] == CONTROL) & ~is_act]
    latest = {key: i for i, key in enumerate(controls[["label", "part", "velocity"]].tolist())}
    return controls[sorted(latest.values())]


def _pedals_down(past: Rows) -> dict[int, float]:
    """For each part whose sustain pedal is down, when it was pressed."""
    is_pedal = (past["kind"] == CONTROL) & (
        (past["label"] == "sustain") | (past["label"] == "cc64")
    )
    pressed: dict[int, float] = {}
    for part, at, value in past[is_pedal][["part", "at", "value"]].tolist():
        if value >= 0.5:
            pressed.setdefault(part, at)
        else:
            pressed.pop(part, None)
    return pressed


def _sounding(past: Rows, time: float) -> Rows:
    notes = past[past["kind"] == NOTE_ON]
    ends = notes["at"] + notes["seconds"]
    is_held = ends > time
    for part, since in _pedals_down(past).items():  # the pedal holds a key's latest note
        own = np.flatnonzero((notes["part"] == part) & (ends > since + SAME_TIME))
        is_held[list(dict(zip(notes["value"][own], own, strict=True)).values())] = True
    notes["seconds"] = np.where(ends > time, notes["seconds"], time + TAP - notes["at"])
    notes = notes[is_held]
    cuts = past[(past["kind"] == CONTROL) & (past["label"] == "cut")]
    for part, at in dict(cuts[["part", "at"]].tolist()).items():
        notes = notes[(notes["part"] != part) | (notes["at"] >= at)]
    return notes
