"""How many threads a render may use, and what the planner must know to see whether they pay."""

from collections.abc import Iterator

from plectra.graph.limits import Limit, whole
from plectra.native.events import NEVER, NOTE_ON
from plectra.plan.plan import Workload
from plectra.processors import cores
from plectra.score import Score, contents

RINGING = 2.0
"""A guess at the seconds for which a note sounds after its release."""


def check_workers(workers: object, unit: str) -> int:
    """The most threads to use, which is never more than the cores that this process may use."""
    if workers is None:
        return cores()
    if isinstance(workers, bool):
        raise TypeError(f"{unit}: workers must be a number of threads or None, got {workers}")
    return min(whole(workers, unit, "workers", Limit(least=1)), cores())


def workload(
    workers: int, frames: int, rate: int, score: Score | Iterator[Score] | None, writing: float
) -> Workload | None:
    """`frames` is 0 if nothing says how long the render is."""
    if workers == 1:
        return None
    frames = frames or round(RINGING * rate)
    return Workload(workers, frames, _notes(score, frames / rate), writing)


def _notes(score: Score | Iterator[Score] | None, seconds: float) -> float:
    """About how many notes sound at once. A loop or a generator may fill every voice."""
    if score is None:
        return 0.0
    if not isinstance(score, Score) or (found := contents(score)).loops:
        return NEVER
    notes = found.rows[(found.rows["kind"] == NOTE_ON) & (found.rows["at"] < seconds)]
    return float((notes["seconds"] + RINGING).clip(0, seconds).sum() / seconds)
