"""Loop versioning: a second copy of an inner loop, with no guards, which LLVM can then vectorise.

The head of the loop works out for which values of its counter all its indices are valid. The copy
takes those turns, and the loop as it was written takes any others, such as the first and the last
of a loop that reads `a[i - 1]` and `a[i + 1]`.
"""

from collections import defaultdict
from typing import Any

from llvmlite import ir as llvm_ir
from numba.core import errors, ir
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.controlflow import Loop

from plectra.compiler.codegen import arrays
from plectra.compiler.codegen.flow import least
from plectra.compiler.codegen.vector import WORD, frozen
from plectra.compiler.frontend.indexing import UNGUARDED, parts, valid_indices
from plectra.compiler.frontend.induction import Access, Induction, subscript
from plectra.compiler.frontend.lanes import Lanes, Mask
from plectra.compiler.frontend.loops import CountingLoops
from plectra.compiler.frontend.state import State

FARTHEST = 1 << 40
"""An offset or a step beyond this is left to the guards, so that no sum here can overflow."""
COPY = "unguarded"
"""The prefix of the labels of the blocks in the unguarded copy."""


def from_one(array: str) -> str:
    """What a function's library notes when a loop writes an array from index 1 on."""
    return f"{array}.from one"


class VersioningLoops(CountingLoops):
    blkmap: dict[int, llvm_ir.Block]

    def pre_lower(self) -> None:
        super().pre_lower()
        self.versioned: dict[int, tuple[Loop, ir.Expr, list[Access]]] = {}
        self.unguarded: dict[int, set[int]] = {}
        """While the copy is lowered, the axes that need no guard in each of its statements."""
        self.turning_back: dict[int, dict[int, llvm_ir.Block]] = {}
        """For each block of a guarded loop, where its next turn begins: the choice of copy."""
        kinds = self.fndesc.typemap.values()
        if not any(isinstance(x, State) and x.layout.loops_over_arrays for x in kinds):
            return
        graph = compute_cfg_from_blocks(self.blocks)
        for label, loop in graph.loops().items():
            if step := self.step_of_range(self.blocks[label]):
                induction = Induction(self, graph, loop, step)
                self.refuse_gathers(induction)
                is_innermost = graph.loops().keys() & loop.body == {label}
                accesses = list(induction.accesses()) if is_innermost else []
                if any(each.form.slope for each in accesses):
                    self.versioned[id(self.blocks[label])] = loop, step, accesses
                    self.note_start(step, accesses)

    def step_of_range(self, header: ir.Block) -> ir.Expr | None:
        """The expression that takes the next value, if the loop is `for ... in range(...)`."""
        step = next(header.find_exprs("iternext"), None)
        iterator = step and self.expression(step.value, "getiter")
        call = iterator and self.expression(iterator.value, "call")
        return step if call and self.constant(call.func) is range else None

    def note_start(self, step: ir.Expr, accesses: list[Access]) -> None:
        """Note the arrays that the loop writes from index 1 on, as one over a grid does."""
        ends = self.expression(self.expression(step.value, "getiter").value, "call").args
        if len(ends) == 2 and self.constant(ends[0]) == 1:
            written = (each for each in accesses if each.writes and each.form.is_counter)
            self.library.reads.update(from_one(each.state.member) for each in written)

    def refuse_gathers(self, induction: Induction) -> None:
        """Refuse lanes for a loop in which each has its own index. One at a time is quicker."""
        for target, index in filter(None, map(subscript, induction.statements.values())):
            kinds = parts(self.typeof(index.name)) if index else []
            is_array = getattr(self.typeof(target.name), "is_array", False)
            if is_array and any(isinstance(each, Lanes | Mask) for each in kinds):
                raise errors.TypingError("this loop cannot run in lanes", target.loc)

    def lower_inst(self, statement: ir.Stmt) -> None:
        setattr(self.builder, UNGUARDED, self.unguarded.get(id(statement), ()))
        super().lower_inst(statement)

    def lower_block(self, block: ir.Block) -> None:
        if id(block) in self.versioned:
            self.emit_copy(*self.versioned.pop(id(block)))
        outside = self.blkmap
        self.blkmap = outside | self.turning_back.get(id(block), {})
        super().lower_block(block)
        self.blkmap = outside

    def emit_copy(self, loop: Loop, step: ir.Expr, accesses: list[Access]) -> None:
        """Emit the choice and the copy, and leave the builder where the guarded loop begins."""
        b, name = self.builder, step.value.name
        iterator = self.context.make_helper(b, self.typeof(name), self.loadvar(name))
        start, total = frozen(b, b.load(iterator.iter)), frozen(b, b.load(iterator.count))
        is_valid, skipped, turns = self.valid_turns(accesses, start, iterator.step)
        left = b.sub(total, skipped)
        turns = least(b, turns, left)
        is_valid = b.and_(is_valid, b.icmp_signed(">", turns, WORD(0)))
        choice, fast, rest, guarded = map(b.append_basic_block, ["choice", "fast", "rest", "slow"])
        b.branch(choice)
        b.position_at_end(choice)
        is_due = b.and_(is_valid, b.icmp_signed("==", b.load(iterator.count), left))
        b.cbranch(is_due, fast, guarded).set_weights([99, 1])

        b.position_at_end(fast)
        counted = self.counted
        if any(self.blocks[loop.header] is each for each in counted) and not self.may_break(loop):
            self.count_turns(turns)
            self.counted = []
        first = b.add(start, b.mul(skipped, iterator.step))
        last = b.add(first, b.mul(b.sub(turns, WORD(1)), iterator.step))
        for access in (each for each in accesses if each.writes):
            self.note_written(access, first, last)
        b.store(first, iterator.iter)
        b.store(turns, iterator.count)
        self.lower_unguarded(loop, accesses, iterator.count, rest)
        self.counted = counted

        b.position_at_end(rest)
        b.store(b.sub(left, turns), iterator.count)
        b.branch(guarded)
        b.position_at_end(guarded)
        self.turning_back |= {id(self.blocks[x]): {loop.header: choice} for x in loop.body}

    def may_break(self, loop: Loop) -> bool:
        ends = (self.blocks[label].terminator for label in loop.body - {loop.header})
        return any(target not in loop.body for end in ends for target in end.get_targets())

    def lower_unguarded(self, loop: Loop, accesses: list[Access], count: Any, after: Any) -> None:
        """Lower the blocks of a loop once more. When `count` has run out, it goes on to `after`."""
        b, original = self.builder, self.blkmap
        self.blkmap = original | {label: b.append_basic_block(COPY) for label in loop.body}
        self.unguarded = defaultdict(set)
        for each in accesses:
            self.unguarded[id(each.statement)].add(each.axis)
        self.in_range = {name for each in accesses for name in each.form.variables}
        b.branch(self.blkmap[loop.header])
        for label in sorted(loop.body):
            b.position_at_end(self.blkmap[label])
            if label == loop.header:
                with b.if_then(b.icmp_signed("<=", b.load(count), WORD(0))):
                    b.branch(after)
            super().lower_block(self.blocks[label])
        self.blkmap, self.unguarded, self.in_range = original, {}, ()

    def valid_turns(self, accesses: list[Access], first: Any, step: Any) -> tuple[Any, ...]:
        """Whether any turns have valid indices, how many turns precede them, and how many do."""
        b, low, high = self.builder, WORD(-FARTHEST), WORD(FARTHEST)

        def is_within(x: Any, low: Any, high: Any) -> Any:
            return b.and_(b.icmp_signed("<=", low, x), b.icmp_signed("<=", x, high))

        is_valid = b.and_(is_within(step, low, high), b.icmp_signed("!=", step, WORD(0)))
        for _, state, this, axis, form in accesses:
            start, end = valid_indices(state, state.slots(b, this()), axis)
            offset = frozen(b, form.offset())
            if not form.slope:
                is_valid = b.and_(is_valid, is_within(offset, start, end))
                continue
            is_valid = b.and_(is_valid, is_within(offset, WORD(-FARTHEST), WORD(FARTHEST)))
            if form.slope > 0:
                start, end = b.sub(start, offset), b.sub(end, offset)
            else:
                start, end = b.sub(offset, end), b.sub(offset, start)
            low, high = b.select(b.icmp_signed(">", start, low), start, low), least(b, end, high)
        is_valid = b.and_(is_valid, is_within(first, WORD(-FARTHEST), WORD(FARTHEST)))
        rises = b.icmp_signed(">", step, WORD(0))
        near = b.select(rises, b.sub(low, first), b.sub(first, high))
        far = b.select(rises, b.sub(high, first), b.sub(first, low))
        is_valid = b.and_(is_valid, b.icmp_signed(">=", far, WORD(0)))
        pace = b.select(
            b.icmp_signed("<", step, WORD(0)), b.neg(step), b.select(rises, step, WORD(1))
        )
        near = b.select(b.icmp_signed(">", near, WORD(0)), near, WORD(0))
        skipped = b.udiv(b.add(near, b.sub(pace, WORD(1))), pace)
        turns = b.sub(b.add(b.udiv(far, pace), WORD(1)), skipped)
        return is_valid, skipped, turns

    def note_written(self, access: Access, *counters: Any) -> None:
        b, state = self.builder, access.state
        for counter in counters:
            index = b.add(b.mul(counter, WORD(access.form.slope)), access.form.offset())
            changed = arrays.note_written(
                state.slots(b, access.this()), state.member, access.axis, index
            )
            self.library.writes.update(changed)
