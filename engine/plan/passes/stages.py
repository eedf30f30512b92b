"""Divides a large patch into stages, which threads can run side by side.

A stage reads only from earlier ones, so it can run ahead of its readers. Each poly is a stage, as
is each slice of a bank, and the ops between them are cut into runs of about equal time. There are
more stages than threads, so the times need only be rough. No bit of the sound changes.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby

from plectra.native.target import QUANTUM, WIDTH
from plectra.plan.costs import Costs
from plectra.plan.ops import Kind, Op
from plectra.plan.passes.knots import Knot, knots_of, written_tables
from plectra.plan.passes.slices import can_slice, sliced
from plectra.plan.plan import Plan, Workload

# These are in nanoseconds for a frame.
LEAST_STAGE = 40.0
"""A shorter stage would lose too much to its rings, and to the parting of fused kernels."""
SENDING = 10.0
"""A stage should take this long for each channel that it sends on, which takes a tenth of it."""
LEAST_PER_SENT = 3.0
"""A patch that takes less for each channel that it would send is left whole."""
LEAST_SLICE = 150.0
"""A bank has more slices than there are threads only if each takes this long."""
LEAST_CROWD = 6000 / QUANTUM
"""A poly's groups are shared once they take this long, as the threads meet in every quantum."""
LEAST_SAVING = 20e6
"""The nanoseconds of a whole render that other threads must be able to take over."""
STAGES_PER_WORKER = 2
CROWD = 3 * WIDTH + 1
"""Fewer lanes of a poly divide too unevenly."""
MOST_SENT = 256
"""The channels that all stages together may send on. Each has a ring of 280 KiB."""


def stages(plan: Plan) -> None:
    if not (load := plan.workload):
        return
    costs = Costs(plan)
    if not may_pay(costs, load):
        return
    total, crowds = costs.total(load), _crowds(costs, load)
    share = max(LEAST_STAGE, total / (STAGES_PER_WORKER * load.workers))
    knots = list(_joined(knots_of(plan.roots, costs, load), share, Counter(plan.roots)))
    counts = {knot: _slice_count(knot, share, load.workers) for knot in knots}
    longest = max((x.cost / counts[x] for x in knots if crowds.keys().isdisjoint(x.ops)), default=0)
    is_light = _sent(knots, plan.roots) <= min(MOST_SENT, total / LEAST_PER_SENT)
    if not (is_light and _is_worth(total - max(longest, load.writing), load)):
        return
    for stage, own in enumerate(x for knot in knots for x in _slices(plan, knot, counts[knot])):
        plan.stages |= dict.fromkeys(own, stage)
        if crowd := next((op for op in own if op in crowds), None):  # a stage has one team
            plan.crowds[crowd] = crowds[crowd]


def may_pay(costs: Costs, load: Workload) -> bool:
    """Whether a second thread would pay if it could take half of the work."""
    return _is_worth(costs.total(load) / 2, load)


def _is_worth(taken_over: float, load: Workload) -> bool:
    return taken_over >= LEAST_STAGE and taken_over * load.frames >= LEAST_SAVING


def _crowds(costs: Costs, load: Workload) -> dict[Op, int]:
    """The polys that may be crowded, each with the fewest lanes that are worth sharing."""
    found = {}
    is_divided = sum(bool(each.zones) for each in costs.of_voice) >= load.workers  # as by `band`
    for op in costs.ops:
        if op.voice and op.kind is Kind.POLY and not (op.voice.zones and is_divided):
            least = max(CROWD, math.ceil(LEAST_CROWD / costs.of_voice[op.voice]))
            layers = 2 if op.voice.zones else 1  # as a stereo sample takes two lanes
            if least <= min(op.voice.voices, layers * load.notes):
                found[op] = least
    return found


def _joined(knots: list[Knot], share: float, outside: Counter[Op]) -> Iterator[Knot]:
    """Join the knots that need not stand alone into stages that each take about a `share`."""
    readers = outside + Counter(each for knot in knots for op in knot.ops for each in op.inputs)
    for alike in [list(each) for _, each in groupby(knots, lambda knot: knot.stands_alone)]:
        yield from alike if alike[0].stands_alone else _runs(alike, share, readers)


def _runs(knots: list[Knot], share: float, readers: Counter[Op]) -> Iterator[Knot]:
    """`readers` counts each op's readers that are still to come, which tells what a cut sends."""
    left = sum(knot.cost for knot in knots)
    run, sent, own = Knot([], 0.0, False), 0, set[Op]()
    for knot in knots:
        enough = max(left / max(round(left / share), 1), SENDING * sent)
        if enough <= run.cost <= left - LEAST_STAGE / 2:
            yield run
            left, run, sent, own = left - run.cost, Knot([], 0.0, False), 0, set()
        run.ops += knot.ops
        run.cost += knot.cost
        own.update(knot.ops)
        sent += sum(_channels(op) for op in knot.ops if readers[op])
        for each in (each for op in knot.ops for each in op.inputs):
            readers[each] -= 1
            sent -= _channels(each) if each in own and not readers[each] else 0
    yield run


def _channels(op: Op) -> int:
    """How many channels it takes to send a signal. A wide one goes in whole groups."""
    return 1 if op.lanes == 1 else -(-op.lanes // WIDTH) * WIDTH


def _sent(knots: list[Knot], roots: Iterable[Op]) -> int:
    homes = {op: knot for knot in knots for op in knot.ops}
    sent = {x for op, home in homes.items() for x in op.inputs if homes.get(x, home) is not home}
    return sum(map(_channels, sent.union(op for op in roots if not op.is_carried)))


def _slice_count(knot: Knot, share: float, workers: int) -> int:
    if not (knot.stands_alone and can_slice(knot.ops)):
        return 1
    if any(table for op in knot.ops for table in written_tables(op)):
        return 1
    groups = max(op.lanes for op in knot.ops) // WIDTH
    most = min(groups, max(workers, round(knot.cost / LEAST_SLICE)))
    return max(min(round(knot.cost / share), most), 1)


def _slices(plan: Plan, knot: Knot, count: int) -> list[list[Op]]:
    if count == 1:
        return [knot.ops]
    slices, roots = sliced(knot.ops, count)
    whole = {op for op in knot.ops if op.lanes > 1}
    plan.roots = [op for op in plan.roots if op not in whole] + roots
    return slices
