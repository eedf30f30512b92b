"""Cuts a bank between its groups, so that each slice can be a stage.

Each slice hands its running sums to the next, so the lanes are added in the order of the whole.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from plectra.graph.nodes import Apply
from plectra.native.target import WIDTH
from plectra.plan.ops import Kind, Op, constant

_LANE_BY_LANE = {Kind.UNIT, Kind.OUTPUT, Kind.FIR, Kind.PREVIOUS, Kind.RECALL, Kind.GATHER}


def can_slice(ops: list[Op]) -> bool:
    """Whether the ops are all of one width, but for sums and picks that none of them reads."""
    ends = {op for op in ops if op.kind in (Kind.SUM, Kind.PICK)}
    wide = [op for op in ops if op not in ends]
    return (
        len({op.lanes for op in wide}) == 1
        and all(op.kind in _LANE_BY_LANE and op.lanes > 1 for op in wide)
        and all(ends.isdisjoint(op.inputs) for op in wide)
    )


def sliced(ops: list[Op], count: int) -> tuple[list[list[Op]], list[Op]]:
    """The ops of each slice, and those of them that must run though no output leads to them.

    The bank's sums and picks stay, as other ops read them, and are given a slice as their input.
    """
    lanes = max(op.lanes for op in ops)
    bounds = [lanes // WIDTH * i // count * WIDTH for i in range(count)] + [lanes]
    wide = sorted((op for op in ops if op.lanes > 1), key=lambda op: op.kind is Kind.OUTPUT)
    picks = [(op, op.inputs[0], op.index) for op in ops if op.kind is Kind.PICK]
    sums: dict[Op, Op | None] = {op: None for op in ops if op.kind is Kind.SUM}
    slices, roots = [], []
    for first, end in pairwise(bounds):
        copies = _copies(wide, first, end)
        slices.append(own := list(copies.values()))
        roots += [op for op in own if op.is_carried]
        for op, source, lane in picks:
            if first <= lane < end:
                op.inputs, op.index = [copies[source]], lane - first
                own.append(op)
        for op, before in sums.items():
            sums[op] = part = op if end == lanes else Op(Kind.SUM, index=1)
            part.inputs, part.node = [copies[op.inputs[0]]], before
            own.append(part)
            roots += [part] * part.index
    return slices, roots


def _copies(ops: list[Op], first: int, end: int) -> dict[Op, Op]:
    copies: dict[Op, Op] = {}
    for op in ops:
        if op.kind is Kind.OUTPUT:
            copies[op] = copies[op.maker].outputs[op.index - 1]
        else:
            copies[op] = replace(op, lanes=end - first, parts=list(_parts(op, first, end)))
            copies[op].unit = op.unit  # which a pass may have changed

    def within(op: Op) -> Op:
        return op if op.lanes == 1 else copies.get(op) or constant(op.values[first:end])

    for op, copy in copies.items():
        copy.inputs = op.inputs[first:end] if op.kind is Kind.GATHER else [*map(within, op.inputs)]
    return copies


def _parts(op: Op, first: int, end: int) -> Iterator[tuple[Apply, range]]:
    for node, channels in op.parts:
        if taken := channels[max(first, 0) : max(end, 0)]:
            yield node, taken
        first, end = first - len(channels), end - len(channels)
