"""Reloading a patch file when it is saved."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from pathlib import Path

from plectra import Player, Score, host
from plectra.cli.messages import describe, say
from plectra.cli.pieces import Piece
from plectra.cli.scheduling import give_way

POLL_SECONDS = 0.02
PATIENCE = 0.25
"""Seconds to wait for a generator's first score, before taking it on trust."""


def _stamp(path: Path) -> tuple[int, ...] | None:
    """By name and not by handle, as many editors save by renaming a new file over the old."""
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_mtime_ns, found.st_size, found.st_ino


def _tried(piece: Piece, scores: Score | Iterator[Score] | None) -> Score | Iterator[Score]:
    """A score, if it suits the patch. Most mistakes in a generator show in what comes first."""
    first = Future[Score]()
    if not isinstance(scores, Iterator):
        host.check(piece.patch, score := scores or Score())
        return score

    def fetch() -> None:
        try:
            if isinstance(score := next(scores, Score()), Score):
                host.check(piece.patch, score)
            first.set_result(score)
        except BaseException as error:
            first.set_exception(error)

    def whole() -> Iterator[Score]:
        yield first.result()
        yield from scores

    threading.Thread(target=fetch, daemon=True).start()  # as it may block
    if wait([first], PATIENCE).done and not isinstance(first.result(), Score):
        raise TypeError(f"each of the scores must be a Score, got {first.result()!r}")
    return whole()


class Watcher:
    def __init__(self, piece: Piece, load: Callable[[], Piece]) -> None:
        self.piece, self.load = piece, load
        self.seen = {path: _stamp(path) for path in piece.files}
        self.swapping = threading.Lock()

    def restart(self, live: Player) -> None:
        """Start the last good patch afresh."""
        with self.swapping:
            live.swap(self.piece.patch)

    def run(self, live: Player, finished: threading.Event) -> None:
        give_way()
        before = self.seen
        while not finished.wait(POLL_SECONDS):
            now = {path: _stamp(path) for path in self.seen}
            is_settled = now == before and now[self.piece.files[0]]
            before = now
            if is_settled and now != self.seen:
                self.seen = now
                self._reload(live, finished)

    def _reload(self, live: Player, finished: threading.Event) -> None:
        try:
            piece = self.load()
            self.seen = {path: _stamp(path) for path in piece.files} | self.seen
            score, old, loops = _tried(piece, piece.score), self.piece, piece.loops
            if old.loops.scores and loops.unplayed:
                raise TypeError(loops.unplayed)
            news = ", which now has no `score`" * bool(
                old.score and not (piece.score or loops.scores)
            )
            news += ", whose `score` now plays in place of `loops`" * bool(
                old.loops.scores and piece.score
            )
            loops.scores = {name: _tried(piece, each) for name, each in loops.scores.items()}
            with self.swapping:
                live.swap(piece.patch, keep=True)
                self.piece = piece
            # Without --set: a swap carries its values over, unless the panel has since moved them.
            live.cue.revise(score)
            loops.take_over(old.loops, live)
        except (Exception, SystemExit) as error:
            if live.is_playing and not finished.is_set():
                say(f"{describe(error)}\nthe last good patch plays on")
        else:
            say(f"reloaded {piece.files[0].name}{news}")
