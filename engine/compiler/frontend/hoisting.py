"""Keeps the constants of an unguarded loop in registers.

LLVM loads them anew on every turn of a loop that lies deep in a large function, and a loop over
arrays is short of loads as it is. A volatile load, once at the start of the method, hides their
values, so that they are treated as any other variable is.
"""

import re

from plectra.compiler.frontend.versioning import COPY

_ARITHMETIC = re.compile(
    r"= (?:f(?:add|sub|mul|neg)|call(?= [^@]*@llvm\.fma)) (<\d+ x double>|double)"
)
_NUMBER = r"-?\d\.\d+e[-+]\d+|0x[0-9A-F]{16}"
_CONSTANT = re.compile(rf"splat \(double (?:{_NUMBER})\)|(?<= )(?:{_NUMBER})")


def hoist_constants(body: str, symbol: str) -> tuple[str, set[str]]:
    """The function's text with its constants hoisted, and the globals that it now needs."""
    lines, is_inside = body.splitlines(), False
    names: dict[tuple[str, str], str] = {}
    for i, line in enumerate(lines):
        if label := re.match(r"([\w.]+):", line):
            is_inside = label[1].startswith(COPY)
        elif is_inside and (found := _ARITHMETIC.search(line)):
            for value in _CONSTANT.findall(line):
                name = names.setdefault((found[1], value), f"constant.{len(names)}")
                lines[i] = lines[i].replace(f" {value}", f" %{name}", 1)
    start = 2 if re.match(r"\S+:", lines[1]) else 1
    lines[start:start] = (
        f"  %{name} = load volatile {kind}, ptr @{symbol}.{name}, align 8"
        for (kind, _), name in names.items()
    )
    defined = {f"@{symbol}.{name} = internal constant {' '.join(x)}" for x, name in names.items()}
    return "\n".join(lines), defined
