"""Scores that come one after another, from a list or a generator."""

import itertools
import os
import threading
import time
import traceback
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set

from plectra.errors import PatchError
from plectra.events import Contents
from plectra.graph.mistakes import shown
from plectra.graph.origin import depth_of_caller, in_engine
from plectra.graph.signal import Signal
from plectra.score import DENSEST, SHORTEST_ROUND, Score, contents, size_of

Scores = Score | Iterable[Score]
MOST_OWED = 10_000 * SHORTEST_ROUND
"""A generator is refused once its scores are, in all, this many seconds too short for the events in
them. Otherwise one that gives only empty scores would be read for ever."""
MOST_PIECES = 1 << 20
ROUND_SECONDS = 0.05
LEAD = 0.25
"""A generator is first asked for this many seconds of scores, to last until it is asked again."""


def checked(score: object, unit: str) -> Score | Iterator[Score]:
    """Check a `score` argument. A list is joined into one score, and a generator is not read
    yet."""
    if isinstance(score, Score):
        return score
    refused = str | bytes | os.PathLike | Mapping | Set | Signal
    if isinstance(score, refused) or not isinstance(score, Iterable):
        advice = "; call the function" if callable(score) else ""
        advice += "; phrase() reads notes, and Score.from_midi() a file" * isinstance(score, str)
        raise TypeError(
            f"{unit}: score must be a Score, or a list or a generator of them, "
            f"got {shown(score)}{advice}"
        )
    if isinstance(score, Sequence):
        return Score().then([_one(each, unit) for each in score])
    return _pieces(iter(score), unit)


def gathered(pieces: Iterator[Score], seconds: float) -> tuple[Score, bool]:
    """Join scores until they last longer than `seconds`. Also return whether that used them all."""
    whole = Score()
    for piece in itertools.islice(pieces, MOST_PIECES):
        whole = whole.then(piece)
        if whole.seconds > seconds:
            return whole, False
    return whole, next(pieces, None) is None


def report(error: BaseException) -> str:
    """Word the warning for an error that has ended a generator, with the user's file and line."""
    frames = list(traceback.walk_tb(error.__traceback__))
    own = [each for each in frames if not in_engine(each[0].f_globals.get("__name__") or "")]
    where = f" ({own[-1][0].f_code.co_filename}, line {own[-1][1]})" if own else ""
    cause = f"{type(error).__name__}: {error}"
    return f"a generator of scores has stopped{where}: {cause}. The rest plays on"


def _one(piece: object, unit: str) -> Score:
    if not isinstance(piece, Score):
        got = f"{piece!r}; phrase() reads notes" if isinstance(piece, str) else shown(piece)
        got += "; itertools.chain([score], generator) joins those" * isinstance(piece, Iterator)
        raise TypeError(f"{unit}: each of the scores must be a Score, got {got}")
    return piece


def _pieces(scores: Iterator[object], unit: str) -> Iterator[Score]:
    owed, piece = 0.0, None
    for each in scores:
        piece = _one(each, unit)
        # One crowded score, such as a cluster of grains, is no reason to refuse.
        least = min(max(SHORTEST_ROUND, size_of(piece) / DENSEST), MOST_OWED / 8)
        owed = max(owed + least - piece.seconds, 0.0)
        if owed > MOST_OWED:
            raise PatchError(
                f"{unit}: the generator keeps giving scores of no length, or too short for time to "
                f"pass. On average each must last {SHORTEST_ROUND:g} s, and {1 / DENSEST:g} s for "
                'each of its events; a rest is phrase(".")'
            )
        yield piece
    if piece is None:
        text = f"{unit}: the generator gave no score. One plays only once: call its function again"
        warnings.warn(text, stacklevel=depth_of_caller())


class Playlist:
    """A generator of scores, and the scores from it that are not yet placed on the clock."""

    def __init__(self, pieces: Iterator[Score], is_cue: bool, in_beats: bool) -> None:
        """With `in_beats`, the lengths below are in beats and not in seconds."""
        self.pieces, self.is_cue, self.in_beats = pieces, is_cue, in_beats
        self.ready: deque[Contents | BaseException | None] = deque()
        """The scores that wait to be placed. After the last comes None, or the generator's
        error."""
        self.fetched = self.placed = 0.0
        self.wanted = LEAD
        """The generator is read until its scores last this many seconds in all."""
        self.has_ended = False
        self.has_begun = threading.Event()

    def length(self, piece: Contents) -> float:
        is_counted = self.in_beats and not piece.loops
        return float(piece.tempo.beats_at(piece.seconds)) if is_counted else piece.seconds

    def fetch(self) -> None:
        while self.fetched < self.wanted and not self.has_ended:
            try:
                piece = contents(next(self.pieces))
            except BaseException as error:
                self.ready.append(None if isinstance(error, StopIteration) else error)
                self.has_ended = True
                if isinstance(error, KeyboardInterrupt):
                    raise
            else:
                self.ready.append(piece)
                self.fetched += self.length(piece)
                self.has_ended |= bool(piece.loops)
        self.has_begun.set()

    def serve(self, feed: Callable[[], None], stopped: threading.Event) -> None:
        """Keep reading the generator. This has its own thread, as a generator may block."""
        while not (self.has_ended or stopped.is_set()):
            self.fetch()
            feed()
            if self.fetched >= self.wanted:
                time.sleep(ROUND_SECONDS)
