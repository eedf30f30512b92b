"""Counts that start at zero on each call of `tick` or `tune`, and that all its helpers share.

Numba compiles each helper alone, so a counter is first a global. Once the helpers are inlined, it
becomes a variable on the method's stack.
"""

import re

from llvmlite import ir

from plectra.compiler.codegen.vector import WORD

TURNS = "turns"
"""The counter of the turns of all loops. Each delay line also has a counter of its writes."""
_PREFIX = "plectra.counter."
_NAME = rf'@"?{re.escape(_PREFIX)}[^\s,"]+"?'


def _place(b: ir.IRBuilder, name: str) -> ir.Value:
    symbol = _PREFIX + name
    return b.module.globals.get(symbol) or ir.GlobalVariable(b.module, WORD, symbol)


def writes_of(line: str) -> str:
    return f"writes.{line}"


def count(b: ir.IRBuilder, name: str, times: ir.Value | None = None) -> None:
    b.store(b.add(b.load(_place(b, name)), times or WORD(1)), _place(b, name))


def exceeds(b: ir.IRBuilder, name: str, most: int) -> ir.Value:
    return b.icmp_signed(">", b.load(_place(b, name)), WORD(most))


def localised(text: str) -> str:
    """A module's IR, with the counters moved into the functions that use them."""

    def with_variables(function: re.Match[str]) -> str:
        head, body = function.groups()
        names = ("%" + each[1:] for each in sorted(set(re.findall(_NAME, body))))
        start = "".join(f"  {x} = alloca i64\n  store i64 0, ptr {x}\n" for x in names)
        return head + start + re.sub(_NAME, lambda found: "%" + found[0][1:], body)

    return re.sub(r"(?ms)^(define [^\n]*\n(?:\S+:\n)?)(.*?^})", with_variables, text)
