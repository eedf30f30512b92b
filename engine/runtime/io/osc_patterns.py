"""The address patterns of OSC 1.0.

A match follows every way through the pattern at once, as a set of positions in the name. So it
never backtracks, as a regular expression of many stars would for ever.
"""

import re
from collections.abc import Iterable

from plectra.errors import PatchError

LONGEST = 1024
"""The most characters that a pattern may have."""
_TOKEN = re.compile(r"\*+|\[[^\]]*\]|\{[^}]*\}|.", re.DOTALL)
_RANGE = re.compile(r"(.)(?:-(.))?", re.DOTALL)


def is_pattern(address: str) -> bool:
    return any(each in address for each in "?*[{")


def matching(pattern: str, addresses: Iterable[str]) -> list[str]:
    """Return the addresses that a pattern matches. A wildcard never matches a slash."""
    if len(pattern) > LONGEST:
        raise PatchError(f"a pattern has {len(pattern)} characters, and the most is {LONGEST}")
    parts = [_TOKEN.findall(each) for each in pattern.split("/")]
    if any(token in ("[", "{") for part in parts for token in part):
        raise PatchError(f"a bracket is not closed in {pattern}")
    return [
        each
        for each in addresses
        if len(names := each.split("/")) == len(parts) and all(map(_matches, parts, names))
    ]


def _matches(tokens: list[str], name: str) -> bool:
    reached = {0}
    for token in tokens:
        if token[0] == "*":
            reached = set(range(min(reached), len(name) + 1))
        elif token[0] == "{":
            words = set(token[1:-1].split(","))
            reached = {i + len(x) for i in reached for x in words if name.startswith(x, i)}
        else:
            reached = {i + 1 for i in reached if i < len(name) and _admits(token, name[i])}
        if not reached:
            return False
    return len(name) in reached


def _admits(token: str, character: str) -> bool:
    if token[0] != "[":
        return token in ("?", character)
    is_negated = token[1] == "!"
    ranges = _RANGE.findall(token[1 + is_negated : -1])
    return is_negated != any(low <= character <= (high or low) for low, high in ranges)
