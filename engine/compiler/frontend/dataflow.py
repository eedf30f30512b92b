"""Reads the text of one LLVM function, once its variables have been moved into registers."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from plectra.graph.nodes import postorder

NAME = r'%(?:"[^"]*"|[-\w.$]+)'
_VALUE = rf"(?:{NAME}|splat \([^)]*\)|<[^>]*>|\w+)"
_ARITHMETIC = re.compile(
    rf"  ({NAME}) = (fadd|fsub|fmul) contract (<(\d+) x double>) ({_VALUE}), ({_VALUE})$"
)
_FREE = re.compile(
    r"= (bitcast|getelementptr|insertelement|shufflevector|load|phi|extract|fneg|freeze"
    r"|select.*1> zeroin)"
)
_SLOW = re.compile(r"= fdiv|@llvm\.sqrt|@llvm\.masked\.gather|@plectra\.window")
SLOW_COST = 6


def fix_rounding(body: str, has_fma: bool, keeps_sums: bool) -> tuple[str, set[str]]:
    """Decide which products and sums are one instruction, and give the declarations that needs.

    Otherwise LLVM would decide anew in each kernel, by the surrounding code. With `keeps_sums`, a
    loop's running sum stays a plain addition. That is quicker, as each turn waits for the last.
    """
    running = set(re.findall(rf"({NAME}) = phi ", body) if keeps_sums else ())
    lines, uses = body.splitlines(), Counter(re.findall(NAME, body))
    found = {i: each for i, line in enumerate(lines) if (each := _ARITHMETIC.match(line))}
    products = {x[1]: (x[5], x[6]) for x in found.values() if x[2] == "fmul" and uses[x[1]] == 2}
    declared = set()
    for i, each in found.items() if has_fma else ():
        name, operation, kind, width, left, right = each.groups()
        if operation == "fmul" or not (left in products or right in products):
            continue
        terms = [*products[left], right] if left in products else [*products[right], left]
        if terms[2] in running:
            continue
        lines[i] = ""
        if operation == "fsub":
            negated = 2 if left in products else 0
            lines[i] = f"  %minus.{i} = fneg {kind} {terms[negated]}\n"
            terms[negated] = f"%minus.{i}"
        fma = f"{kind} @llvm.fma.v{width}f64"
        lines[i] += f"  {name} = call {fma}({', '.join(f'{kind} {term}' for term in terms)})"
        declared.add(f"declare {fma}({kind}, {kind}, {kind})")
    return "\n".join(lines).replace(" contract ", " "), declared


@dataclass(eq=False)
class Operation:
    cost: int
    inputs: frozenset[str]
    """The labels of all the inputs that lead to it."""
    sources: tuple["Operation", ...]


def longest_path(operations: Iterable[Operation]) -> int:
    """The cost of the dearest path through some operations, which come inputs first."""
    depths: dict[Operation, int] = {}
    for each in operations:
        depths[each] = each.cost + max((depths.get(x, 0) for x in each.sources), default=0)
    return max(depths.values(), default=0)


class Dataflow:
    def __init__(self, body: str, in_lanes: bool) -> None:
        self.counted = re.compile(r" = .*<\d+ x " if in_lanes else " = ")
        """Matches the lines that have a cost. In lanes, scalars seldom change, so they are free."""
        self.lines = body.splitlines()[1:]
        named = (re.match(rf"  ({NAME}) = ", line) for line in self.lines)
        self.defining = {each[1]: i for i, each in enumerate(named) if each}

    def count(self, pattern: str) -> int:
        return sum(bool(re.search(pattern, line)) for line in self.lines)

    def behind(self, roots: Iterable[str], inputs: Mapping[str, str]) -> Iterator[Operation]:
        """Trace back from the lines that match any of the patterns in `roots`, inputs first.

        Branches, calls and stores to the function's own memory always count as roots. `inputs` has
        a label for each of the values that the operations may depend on.
        """
        pattern = re.compile("|".join([r"^  (br|switch|call) ", r"^  store (?!.*%slot\.)", *roots]))
        starts = [i for i, line in enumerate(self.lines) if pattern.search(line)]
        found: dict[int, Operation] = {}
        for i in postorder(starts, self._sources):
            line, cost = self.lines[i], 0
            if self.counted.search(line) and not _FREE.search(line):
                cost = SLOW_COST if _SLOW.search(line) else 1
            sources = tuple(found[each] for each in self._sources(i) if each in found)
            own = frozenset(inputs[each] for each in re.findall(NAME, line) if each in inputs)
            found[i] = Operation(cost, own.union(*(each.inputs for each in sources)), sources)
            yield found[i]

    def _sources(self, i: int) -> list[int]:
        return [self.defining[x] for x in re.findall(NAME, self.lines[i]) if x in self.defining]
