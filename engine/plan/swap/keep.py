"""Plans what an edited patch keeps of the one that is playing."""

import math
from collections.abc import Iterator

import numpy as np

from plectra import collector
from plectra.graph.bounds import bounds
from plectra.graph.nodes import Apply, Constant, Floats, Node, Param, Previous, speed, walk
from plectra.native import records
from plectra.native.engine import Engine
from plectra.native.records import Words
from plectra.native.swap import Clock, Handover, Line, Move, Rings
from plectra.native.target import QUANTUM
from plectra.plan.build import Build
from plectra.plan.memory.params import key_of
from plectra.plan.swap.digests import has_state
from plectra.plan.swap.matching import Matching
from plectra.plan.swap.moves import Moves, Sites
from plectra.plan.swap.restarts import Restarts, after, is_one_shot
from plectra.units.envelopes import Steps
from plectra.units.oscillators import Impulse, Ramp
from plectra.units.sampling.grains import Grains

RECENT_SECONDS = 0.25
"""How far back to look for sound, or for a fault."""
RUNAWAY = 1e12
USUAL_FADE, QUICK_FADE = 0.05, 0.005
"""When a one-shot fires, the first is cut to the second, to spare its attack."""
JUST_UNDER = 1 - 1e-12


@collector.paused()
def plan_handover(old: Build, new: Build, engine: Engine, origin: int) -> None:
    """`origin` is the frame at which the patch last started afresh.

    After a fault nothing is kept, and after a runaway nothing that a loop has touched.
    """
    rate, clock = new.rate, engine.timeline.clock
    recently = max(clock - RECENT_SECONDS * rate, 0)
    # A fault during the last fade may be of the patch before, unless it is still going on.
    own = max(engine.swapped, min(engine.swapped + old.program.fade, clock - QUANTUM))
    if engine.timeline.last_fault >= max(recently, own):
        return
    matching, moves = Matching(old.keys, new.keys), Moves(old, new)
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
            holds_sound = getattr(node, "unit", None) is not Grains  # whose lines are lists
            blends = holds_sound and node not in abrupt
            moves.add(partner, node, matching.has_same_settings(node), blends)

    arena, clocks = new.states.arena, list(_clocks(matching, moves.new, old))
    new.program.handover = made = arena.record(Handover)
    made.partners = Words(arena.packed("q", [pools.get(x, 0) for x in moves.new.pools]))
    made.moves, made.move_count = arena.records(Move, moves.moves), len(moves.moves)
    made.clocks, made.clock_count = arena.records(Clock, clocks), len(clocks)
    lines = arena.records(Line, [line for each in moves.rings for line in each[:2]])
    rings = [(int(lines[2 * i]), int(lines[2 * i + 1]), *x[2:]) for i, x in enumerate(moves.rings)]
    made.rings, made.ring_count = arena.records(Rings, rings), len(rings)
    made.copied, made.origin = clock, origin


def _runs_away(sites: Sites) -> bool:
    """Which a clipper after the loop can hide."""
    loops = (x for x in sites.build.nodes if isinstance(x, Previous) and not x.voice)
    values = (records.Floats(x.home.at(0, x.lane))[0] for y in loops for x in sites.of(y).values())
    return not all(abs(each) < RUNAWAY for each in values)


def _clocks(matching: Matching, sites: Sites, old: Build) -> Iterator[tuple[int, float, float]]:
    """A new or edited clock is put where it would be had it always run, and so its sequences."""
    knobs = (old.program.knobs[i] for i in range(old.program.knob_count))
    moved = {knob.key for knob in knobs if knob.was_set}

    def freqs(clock: Node) -> Floats | None:
        if not isinstance(clock, Apply) or clock.unit not in (Impulse, Ramp) or clock.voice:
            return None
        freq = clock.inputs[0]
        if isinstance(freq, Constant):
            return freq.values
        if any(isinstance(x, Param) and key_of(x.name) in moved for x in walk(freq)):
            return None
        low, high = bounds(freq, at_defaults=True)
        return np.array([low]) if low == high else None

    for node in matching.new:
        if not (isinstance(node, Apply) and has_state(node)) or node.voice:
            continue
        clock = node.inputs[0] if node.unit is Steps else node
        if (known := freqs(clock)) is None or not (
            matching.is_edited(clock) or node not in matching.partners
        ):
            continue
        times, rate = speed(node.region), sites.build.rate
        for c, site in sites.of(node).items():
            freq = float(known[c % len(known)])
            if node.unit is Ramp:
                yield site.at("count"), freq * times, rate * times
            elif node.unit is Impulse:
                yield site.at("left"), -abs(freq) * times, rate * times
            elif getattr(clock, "unit", None) is Impulse and freq:  # which rounds its index down
                yield site.at("index"), JUST_UNDER * abs(freq) / rate, len(node.settings["values"])
