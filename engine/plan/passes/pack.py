"""Puts like units side by side in lanes, so that a Python loop is as fast as an array.

Terms of a sum, or channels of a stack, are alike if the same units are wired the same way beneath
them, whatever their constants. Like ops are equally deep in the graph, so none depends on another.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from plectra.compiler.layout import layout_of
from plectra.graph.memory import Array
from plectra.native.target import WIDTH
from plectra.plan.ops import Kind, Op, add_up, constant, in_order, is_addition, is_loop
from plectra.plan.passes.lower import FEW
from plectra.plan.plan import Plan


def pack(plan: Plan) -> None:
    order = in_order(plan.roots)
    free = [op for op, *_ in order if not op.voice]
    nested = sum(is_addition(each) for op in free if is_addition(op) for each in op.inputs)
    has_terms = nested + 2 > FEW or Kind.GATHER in [op.kind for op in free]
    if has_terms:
        plan.roots = Packing(plan.roots, order).run()


class Packing:
    def __init__(self, outputs: list[Op], order: list[list[Op]]) -> None:
        self.outputs = outputs
        self.ops: list[Op] = []
        self.shape: dict[Op, int] = {}
        """A number that is equal for like ops. Only the ops that may be packed have one."""
        self.steady: set[Op] = set()
        self.readers = Counter(outputs)
        self.replaced: dict[Op, Op] = {}
        self.packs: dict[tuple[Op, ...], Op] = {}
        self.unwired: list[tuple[Op, tuple[Op, ...]]] = []
        depth: dict[Op, int] = {}
        shapes: dict[Any, int] = {}
        for members in order:
            inputs = [each for op in members for each in op.inputs]
            self.ops += members
            self.readers.update(inputs)
            level = 1 + max((depth.get(each, 0) for each in inputs), default=0)
            depth.update(dict.fromkeys(members, level))
            op = members[0]
            is_plain = op.kind is Kind.UNIT and op.definition.is_stateless
            if op.kind in (Kind.CONSTANT, Kind.PARAM) or (
                is_plain and self.steady.issuperset(inputs)
            ):
                self.steady.add(op)
            if op.kind is Kind.UNIT and op.lanes == 1 and not op.voice and not is_loop(members):
                below = tuple(self.shape.get(each, -depth[each]) for each in inputs)
                key = (op.definition, below, *_memories(op))
                self.shape[op] = shapes.setdefault(key, len(shapes))
            elif op.kind is Kind.OUTPUT and op.maker in self.shape:
                self.shape[op] = shapes.setdefault((op.index, self.shape[op.maker]), len(shapes))

    def run(self) -> list[Op]:
        inner: set[Op] = set()
        for op in reversed(self.ops):
            if op.kind is Kind.GATHER and self.are_alike(tuple(op.inputs)):
                self.replaced[op] = self.side_by_side(tuple(op.inputs))
            elif self.is_free(op) and is_addition(op) and op not in inner:
                self.pack_sum(op, inner)
            while self.unwired:
                packed, members = self.unwired.pop()
                columns = zip(*(each.inputs for each in members), strict=True)
                packed.inputs = [self.side_by_side(column) for column in columns]
        outputs = [self.replaced.get(op, op) for op in self.outputs]
        seen, waiting = set(outputs), list(outputs)
        while waiting:
            op = waiting.pop()
            op.inputs = [self.replaced.get(each, each) for each in op.inputs]
            waiting += [each for each in set(op.inputs) if each not in seen]
            seen.update(op.inputs)
        return outputs

    def is_free(self, op: Op) -> bool:
        return op in self.shape and op not in self.replaced

    def are_alike(self, ops: tuple[Op, ...]) -> bool:
        if ops[0].kind is Kind.OUTPUT:
            are_same = all(op.kind is Kind.OUTPUT and op.index == ops[0].index for op in ops)
            return are_same and self.are_alike(tuple(op.maker for op in ops))
        return ops in self.packs or (
            len(set(ops)) == len(ops)
            and all(self.is_free(op) and self.shape[op] == self.shape[ops[0]] for op in ops)
        )

    def pack_sum(self, root: Op, inner: set[Op]) -> None:
        alike: dict[Any, list[Op]] = defaultdict(list)
        repeats: Counter[Op] = Counter()
        waiting = [root]
        while waiting:
            op = waiting.pop()
            if op is root or (self.is_free(op) and is_addition(op) and self.readers[op] == 1):
                inner.add(op)
                waiting += reversed(op.inputs)
            else:
                alike[self.shape.get(op, op), repeats[op]].append(op)
                repeats[op] += 1
        terms = []
        for ops in map(tuple, alike.values()):
            fewest = WIDTH if ops[0] in self.steady else FEW  # steady terms are free unpacked
            if len(ops) > fewest and self.are_alike(ops):
                terms.append(Op(Kind.SUM, [self.side_by_side(ops)]))
            else:
                terms += ops
        if len(terms) < repeats.total():
            self.replaced[root] = add_up(terms)

    def side_by_side(self, ops: tuple[Op, ...]) -> Op:
        if len(set(ops)) == 1:
            return ops[0]
        if all(op.kind is Kind.CONSTANT for op in ops):
            values = np.concatenate([op.values for op in ops])
            return ops[0] if (values == values[0]).all() else constant(values)
        if ops in self.packs:
            return self.packs[ops]
        if ops[0].kind is Kind.OUTPUT and self.are_alike(ops):
            packed = self.side_by_side(tuple(op.maker for op in ops)).outputs[ops[0].index - 1]
        elif self.are_alike(ops):
            packed = Op(Kind.UNIT, lanes=len(ops), parts=[op.parts[0] for op in ops])
            for i, op in enumerate(ops):
                for narrow, wide in zip([op, *op.outputs], [packed, *packed.outputs], strict=True):
                    self.replaced[narrow] = Op(Kind.PICK, [wide], index=i)
            self.unwired.append((packed, ops))
        else:
            packed = Op(Kind.GATHER, list(ops), lanes=len(ops))
        self.packs[ops] = packed
        return packed


def _memories(op: Op) -> Iterator[Any]:
    """The lanes of a unit must agree on the size of each table and array, at any rate."""
    layout, node = layout_of(op.definition), op.parts[0][0]
    for table in map(node.setting, layout.tables):
        # Lanes are slow with weights of their own, so interleaved ones must have equal tables.
        yield table._checksum if layout.is_interleaved else None
        yield len(table), getattr(table, "rate", None)
    for array in map(node.setting, layout.arrays):
        yield array.shape if type(array) is Array else id(array)
