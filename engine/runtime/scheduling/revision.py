"""Editing one of several repeats that play together, while the others go on in phase."""

import math

from plectra.events import Contents, Loop, joined, later


def blended(playing: Contents, was: Contents, new: Contents, time: float) -> Contents | None:
    """What to play from a time on, or None if no repeat is the same in both versions.

    `was` is the version that is playing, as it was written. `playing` is the same as it was placed,
    with its loops in the same order. An edited repeat takes over when its own round ends. One that
    is gone finishes its round, and one that is new waits for its next.
    """
    left = list(zip(was.loops, playing.loops, strict=True))
    kept: dict[int, Loop] = {}
    for i, loop in enumerate(new.loops):
        same = (j for j, (written, _) in enumerate(left) if _is_same(written, loop))
        if (j := next(same, None)) is not None:
            kept[i] = left.pop(j)[1]
    if not kept:
        return None
    rounds = [playing.rows[len(was.rows) :]]  # of repeats that an earlier edit has ended
    for _, old in left:
        end = _round_end(old, time)
        rounds += [later(old.body, end - old.period)] * (end > old.start)
    loops = []
    for i, loop in enumerate(new.loops):
        if i not in kept:
            before = left.pop(0)[1] if left else loop
            kept[i] = loop._replace(start=max(_round_end(before, time), loop.start))
        loops.append(kept[i])
    rest = joined(rounds)
    return new._replace(rows=joined([new.rows, rest[rest["at"] >= time]]), loops=tuple(loops))


def _is_same(a: Loop, b: Loop) -> bool:
    return (a.start, a.period) == (b.start, b.period) and a.body.tolist() == b.body.tolist()


def _round_end(loop: Loop, time: float) -> float:
    return loop.start + max(math.ceil((time - loop.start) / loop.period), 0) * loop.period
