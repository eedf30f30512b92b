"""Changes to a score that are measured in beats: swing, legato and arpeggios."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from plectra.errors import PatchError
from plectra.events import LONGEST, RHYTHM, Contents, Loop, Rows, joined, later, retimed
from plectra.graph.limits import Limit, number
from plectra.graph.mistakes import shown
from plectra.native.events import NOTE_ON
from plectra.patterns.rounds import SAME_TIME, changed, check_made, in_time_order, length_for

MOST_ROUNDS = 1000
"""A loop must be back in step with the beats after so many rounds."""
ORDERS = "up", "down", "updown"
_STEP = Limit(least=1e-6, most=1e9, measure="beats")
_LENGTH = Limit(most=LONGEST, measure="s")


def swung(score: Contents, share: float, step: float) -> Contents:
    share = number(share, "swing", "share", Limit(above=0, below=1))
    pair, tempo = 2 * number(step, "swing", "step", _STEP), score.tempo

    def time_of(seconds: Any) -> Any:
        pairs, within = np.divmod(tempo.beats_at(seconds) / pair, 1.0)
        return tempo.seconds_at(pair * (pairs + np.interp(within, [0, 0.5, 1], [0, share, 1])))

    def moved(loop: Loop) -> Loop:
        start = float(time_of(loop.start))
        body = retimed(loop.body, lambda x: time_of(loop.start + x) - start)
        return Loop(start, loop.period, body)

    if score.loops:
        rows, _, loops, *_ = _in_step(score, "swing", pair)
        if _settled(score):  # a first round may begin within a pair that has an earlier tempo
            rows = joined([rows, *(later(x.body, x.start) for x in loops)])
            loops = tuple(x._replace(start=x.start + x.period) for x in loops)
        return score._replace(rows=retimed(rows, time_of), loops=tuple(map(moved, loops)))
    rows = retimed(score.rows, time_of)
    # A score that ends in the middle of a pair keeps its length, so that it can still go round.
    seconds = length_for(rows, score.rows, score.seconds)
    was_inside = score.rows["at"] + score.rows["seconds"] <= score.seconds + SAME_TIME
    rows[was_inside] = retimed(rows[was_inside], lambda x: np.minimum(x, seconds))
    return score._replace(rows=rows, seconds=seconds)


def lengthened(score: Contents, share: float) -> Contents:
    share, tempo = number(share, "legato", "share", Limit(least=0, most=1e6)), score.tempo

    def change(rows: Rows, start: float, end: float) -> Rows:
        rows, is_note = rows.copy(), rows["kind"] == NOTE_ON
        notes = rows[is_note]
        at = start + notes["at"]

        def scaled(seconds: Any) -> Any:
            if tempo.steady:
                return share * seconds
            first, last = tempo.beats_at(at), tempo.beats_at(at + seconds)
            return np.maximum(tempo.seconds_at(first + share * (last - first)) - at, 0.0)

        rows["seconds"][is_note] = seconds = scaled(notes["seconds"])
        rows["pedalled"][is_note] = seconds - scaled(notes["seconds"] - notes["pedalled"])
        number(seconds.max(initial=0), "legato", "the length of a note", _LENGTH)
        return rows

    return changed(_in_step(score, "legato"), change)


def arpeggiated(score: Contents, step: float, order: str) -> Contents:
    step, tempo = number(step, "arpeggio", "step", _STEP), score.tempo
    if not isinstance(order, str) or order not in ORDERS:
        raise PatchError(f"arpeggio: order must be one of {', '.join(ORDERS)}, got {shown(order)}")

    def change(rows: Rows, start: float, end: float) -> Rows:
        members, sizes = _chords(rows)
        if not len(members):
            return rows
        notes, firsts = later(rows[members], start), np.cumsum(sizes) - sizes
        ends = np.maximum.reduceat(notes["at"] + notes["seconds"], firsts)
        beats, lasts = tempo.beats_at(notes["at"][firsts]), tempo.beats_at(np.minimum(ends, end))
        counts = np.maximum(np.ceil((lasts - beats) / step - 1e-6), 1)
        check_made(counts.sum(), "arpeggio", "take a longer step")
        chord = np.repeat(np.arange(len(sizes)), counts.astype(int))
        turn = np.arange(len(chord)) - (np.cumsum(counts) - counts).astype(int)[chord]
        made = notes[firsts[chord] + _place(turn, sizes[chord], order)]
        ups = np.where(made["pedalled"], made["at"] + made["seconds"] - made["pedalled"], math.inf)
        at = tempo.seconds_at(beats[chord] + turn * step)
        until = np.minimum(tempo.seconds_at(beats[chord] + (turn + 1) * step), ends[chord])
        made["at"], made["seconds"] = np.maximum(at - start, 0.0), np.maximum(until - at, 0.0)
        made["pedalled"] = np.clip(until - ups, 0.0, made["seconds"])
        # Each keeps its chord's place among the rows, which settles ties with controls.
        places = np.append(np.delete(np.arange(len(rows)), members), members[firsts][chord])
        return joined([np.delete(rows, members), made])[np.argsort(places, kind="stable")]

    return changed(_in_step(score, "arpeggio"), change)


def _chords(rows: Rows) -> tuple[Any, Any]:
    """Which rows are in chords, chord by chord and from the bottom up, and each chord's size."""
    found = np.flatnonzero((rows["kind"] == NOTE_ON) & (rows["program"] != RHYTHM))
    found = found[np.lexsort((rows["at"][found], rows["part"][found]))]
    is_later = np.diff(rows["at"][found], prepend=-math.inf) > SAME_TIME
    chord = np.cumsum(is_later | (np.diff(rows["part"][found], prepend=-1) != 0))
    found, sizes = found[np.lexsort((rows["value"][found], chord))], np.bincount(chord)
    return found[sizes[chord] > 1], sizes[sizes > 1]


def _place(turn: Any, size: Any, order: str) -> Any:
    """Which note of a chord, from the bottom, has a turn."""
    if order == "updown":
        return size - 1 - abs(turn % (2 * size - 2) - (size - 1))
    return turn % size if order == "up" else size - 1 - turn % size


def _settled(score: Contents) -> float:
    """The time from which its tempo is steady, or goes round."""
    tempo = score.tempo
    return float(tempo.cycle.start if tempo.cycle else tempo.points["at"][-1])


def _in_step(score: Contents, unit: str, beats: float | None = None) -> Contents:
    """The same score with longer loops, whose rounds all fall alike on its tempo map.

    With `beats`, each round also lasts a multiple of that.
    """
    tempo = score.tempo

    def refusal(why: str) -> PatchError:
        return PatchError(f"{unit}: the score is endless, and {why}; use {unit} before repeat()")

    def multiple(ratio: float) -> int:
        near = Fraction(ratio).limit_denominator(MOST_ROUNDS)
        if not math.isclose(near, ratio, rel_tol=1e-10):
            raise refusal("its rounds do not come back into step with its beats")
        return near.denominator

    def unrolled(loop: Loop) -> Loop:
        start, period, body = loop
        if start < _settled(score) - SAME_TIME:
            raise refusal("its tempo is not the same in every round")
        count = multiple(period / tempo.cycle.period) if tempo.cycle else 1
        if beats:
            length = tempo.beats_at(start + count * period) - tempo.beats_at(start)
            count *= multiple(float(length) / beats)
        check_made((count - 1) * max(len(body), 1), unit, f"use {unit} before repeat()")
        rounds = joined(later(body, i * period) for i in range(count))
        return Loop(start, count * period, in_time_order(rounds))

    return score._replace(loops=tuple(map(unrolled, score.loops)))
