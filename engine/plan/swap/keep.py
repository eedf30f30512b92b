"""Plans what an edited patch keeps of the one that is playing."""

import math
from collections.abc import Iterator

import numpy as np

from plectra import collector
from plectra.graph.bounds import bounds, declared, role
from plectra.graph.nodes import Apply, Constant, Floats, Param, Previous, speed, walk
from plectra.native import records
from plectra.native.engine import Engine
from plectra.native.records import Words
from plectra.native.swap import ArrayCopy, Clock, Kept, Move, RingCopy, RingRows
from plectra.native.target import QUANTUM
from plectra.plan import roles
from plectra.plan.build import Build
from plectra.plan.memory.params import key_of
from plectra.plan.roles import is_one_shot
from plectra.plan.swap.digests import digests_of
from plectra.plan.swap.matching import Matching
from plectra.plan.swap.moves import Moves, Sites
from plectra.plan.swap.restarts import Restarts, after

RECENT_SECONDS = 0.25
"""How far back to look for sound, or for a fault."""
RUNAWAY = 1e12
USUAL_FADE, QUICK_FADE = 0.05, 0.005
"""If a one-shot fires, a fade of up to USUAL_FADE is cut to QUICK_FADE, to spare the attack."""


@collector.paused()
def plan_keep(old: Build, new: Build, engine: Engine, origin: int) -> None:
    """Write into the new program the list of what it takes over from the old one.

    `origin` is the frame at which the patch last started afresh.

    After a fault nothing is kept, and after a runaway nothing that a loop has touched.
    """
    rate, clock = new.rate, engine.timeline.clock
    recently = max(clock - RECENT_SECONDS * rate, 0)
    # A fault during the last fade may have come from the patch before, unless it still goes on.
    own = max(engine.swapped, min(engine.swapped + old.program.fade, clock - QUANTUM))
    if engine.timeline.last_fault >= max(recently, own):
        return
    for build in old, new:
        build.digests = build.digests or digests_of(build.nodes)
    matching, moves = Matching(old.digests, new.digests), Moves(old, new)
    restarts, partners = Restarts(matching, rate), matching.partners
    starts = {x: old.starts.get(partners[x], origin) for x in partners if is_one_shot(x)}
    ages = {node: (clock - start) / rate for node, start in starts.items()}
    fired, fresh = restarts.find(ages, is_silent=engine.clear < recently)
    new.starts = starts | dict.fromkeys(fired, clock)
    if not matching.is_unchanged and (engine.wild > recently or _runs_away(moves.old)):
        fresh |= after((x for x in new.nodes if isinstance(x, Previous)), new.nodes)
    if fired and new.program.fade <= USUAL_FADE * rate:
        new.program.fade = min(new.program.fade, math.ceil(QUICK_FADE * rate))

    # A voice with a new one-shot has its held notes played again, as that would fire in mid-note.
    again = {getattr(x, "voice", None) for x in new.nodes if is_one_shot(x) and x not in partners}
    like = ((x.voice, moves.old.pools.get(y.voice)) for x, y in matching.polys.items())
    pools = {voice: int(pool) for voice, pool in like if pool and voice not in again}
    abrupt = after(fresh, new.nodes)
    for node, partner in partners.items():
        if node not in fresh and getattr(node, "voice", None) in (None, *pools):
            moves.add(partner, node, matching.has_same_settings(node), node not in abrupt)

    arena, clocks = new.states.arena, list(_clocks(matching, moves.new, old))
    new.program.kept = made = arena.record(Kept)
    made.partners = Words(arena.packed("q", [pools.get(x, 0) for x in moves.new.pools]))
    made.moves, made.move_count = arena.records(Move, moves.moves), len(moves.moves)
    made.clocks, made.clock_count = arena.records(Clock, clocks), len(clocks)
    lines = arena.records(RingRows, [line for each in moves.rings for line in each[:2]])
    rings = [(int(lines[2 * i]), int(lines[2 * i + 1]), *x[2:]) for i, x in enumerate(moves.rings)]
    made.rings, made.ring_count = arena.records(RingCopy, rings), len(rings)
    made.arrays, made.array_count = arena.records(ArrayCopy, moves.arrays), len(moves.arrays)
    moves.copy_ahead()
    made.copied, made.origin = clock, origin


def _runs_away(sites: Sites) -> bool:
    """Whether a feedback loop's value has run away. A clipper after the loop can hide that."""
    loops = (x for x in sites.build.nodes if isinstance(x, Previous) and not x.voice)
    values = (records.Floats(x.home.at(0, x.lane))[0] for y in loops for x in sites.of(y).values())
    return not all(abs(each) < RUNAWAY for each in values)


def _clocks(matching: Matching, sites: Sites, old: Build) -> Iterator[tuple[int, float, float]]:
    """The counters to set, so that a new or edited clock is where it would be had it always run.

    The sequences that such a clock drives are set in the same way.
    """
    params = (old.program.params[i] for i in range(old.program.param_count))
    moved = {param.key for param in params if param.was_set}

    def freqs(clock: Apply) -> Floats | None:
        freq = roles.freq(clock)
        if freq is None or isinstance(freq, Constant):
            return freq.values if freq else None
        if any(isinstance(x, Param) and key_of(x.name) in moved for x in walk(freq)):
            return None
        low, high = bounds(freq, at_defaults=True)
        return np.array([low]) if low == high else None

    for node in matching.new:
        if not isinstance(node, Apply) or node.voice:
            continue
        if not (counter := declared(node, "_counter", sites.build.rate)):
            continue
        clock = roles.trigger(node) or node
        if not isinstance(clock, Apply) or clock.voice or role(clock) != "clock":
            continue
        is_counted = clock is node or clock.unit._definition.rests  # it rests between pulses
        is_new = matching.is_edited(clock) or node not in matching.partners
        if is_counted and is_new and (known := freqs(clock)) is not None:
            field, pace, wrap = counter
            for c, site in sites.of(node).items():
                if (freq := float(known[c % len(known)])) or clock is node:
                    yield site.at(field), pace(freq) * speed(node.region), wrap
