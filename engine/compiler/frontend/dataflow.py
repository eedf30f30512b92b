"""Reading the text of one LLVM function, once its variables are out of memory."""

import re
from collections import Counter
from collections.abc import Iterable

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


def fix_rounding(body: str, has_fma: bool) -> tuple[str, set[str]]:
    """Decide which products and sums are one instruction, and give the declarations that needs.

    Left to itself LLVM decides anew in each kernel, by what is around them.
    """
    lines, uses = body.splitlines(), Counter(re.findall(NAME, body))
    found = {i: each for i, line in enumerate(lines) if (each := _ARITHMETIC.match(line))}
    products = {x[1]: (x[5], x[6]) for x in found.values() if x[2] == "fmul" and uses[x[1]] == 2}
    declared = set()
    for i, each in found.items() if has_fma else ():
        name, operation, kind, width, left, right = each.groups()
        if operation == "fmul" or not (left in products or right in products):
            continue
        terms = [*products[left], right] if left in products else [*products[right], left]
        lines[i] = ""
        if operation == "fsub":
            negated = 2 if left in products else 0
            lines[i] = f"  %minus.{i} = fneg {kind} {terms[negated]}\n"
            terms[negated] = f"%minus.{i}"
        fma = f"{kind} @llvm.fma.v{width}f64"
        lines[i] += f"  {name} = call {fma}({', '.join(f'{kind} {term}' for term in terms)})"
        declared.add(f"declare {fma}({kind}, {kind}, {kind})")
    return "\n".join(lines).replace(" contract ", " "), declared


class Dataflow:
    def __init__(self, body: str, in_lanes: bool) -> None:
        self.counted = re.compile(r" = .*<\d+ x " if in_lanes else " = ")
        """In lanes, what is not a vector seldom changes from frame to frame."""
        self.lines = body.splitlines()[1:]
        named = (re.match(rf"  ({NAME}) = ", line) for line in self.lines)
        self.defining = {each[1]: i for i, each in enumerate(named) if each}

    def count(self, pattern: str) -> int:
        return sum(bool(re.search(pattern, line)) for line in self.lines)

    def behind(self, roots: Iterable[str]) -> tuple[set[str], int, int]:
        """The values that lead to the lines which match any of some patterns, their cost, and that
        of the dearest path. All branches count, and all memory of the function's own."""
        pattern = re.compile("|".join([r"^  (br|switch|call) ", r"^  store (?!.*%slot\.)", *roots]))
        starts = [i for i, line in enumerate(self.lines) if pattern.search(line)]
        names, total, depths = set(), 0, dict[int, int]()
        for i in postorder(starts, self._sources):
            line, cost = self.lines[i], 0
            if self.counted.search(line) and not _FREE.search(line):
                cost = SLOW_COST if _SLOW.search(line) else 1
            names.update(re.findall(NAME, line))
            depths[i] = cost + max((depths.get(each, 0) for each in self._sources(i)), default=0)
            total += cost
        return names, total, max(depths.values(), default=0)

    def _sources(self, i: int) -> list[int]:
        return [self.defining[x] for x in re.findall(NAME, self.lines[i]) if x in self.defining]
