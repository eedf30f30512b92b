"""What the changes to a score have in common, so that each works on its loops as on its rows."""

from collections.abc import Callable

import numpy as np

from plectra.errors import PatchError
from plectra.events import Contents, Rows

SAME_TIME = 1e-9
"""Times that are fewer seconds apart differ only by rounding."""
MOST_MADE = 1 << 22
"""The events that one change may write out."""


def changed(score: Contents, change: Callable[[Rows, float, float], Rows]) -> Contents:
    """The score with other rows, and another first round in each loop.

    `change` takes rows, the time from which they count, and the time at which their round ends.
    """
    rows = change(score.rows, 0.0, score.seconds)
    loops = tuple(
        each._replace(body=in_time_order(change(each.body, each.start, each.start + each.period)))
        for each in score.loops
    )
    return score._replace(rows=rows, loops=loops)


def in_time_order(rows: Rows) -> Rows:
    return rows[np.argsort(rows["at"], kind="stable")]


def length_for(rows: Rows, before: Rows, seconds: float) -> float:
    """The length of a score whose rows have moved: as it was, unless one begins past its end."""
    is_out = (rows["at"] > seconds - SAME_TIME) & (rows["at"] > before["at"] + SAME_TIME)
    return float((rows["at"] + rows["seconds"])[is_out].max(initial=seconds))


def check_made(count: float, unit: str, advice: str) -> None:
    if count > MOST_MADE:
        raise PatchError(
            f"{unit}: it would make {count:.0f} events, and the most is {MOST_MADE}; {advice}"
        )
